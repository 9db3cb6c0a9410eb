"""The sales table -> a curve per product."""

from rebatelab._compat import keep_old_names
from rebatelab.demand.backtests.held_out import SHALLOWEST, calendar_of, open_rows
from rebatelab.demand.backtests.validation import backtest, calibrated, compared, explained
from rebatelab.demand.curves import Exponential
from rebatelab.demand.fitting import fit, fit_with
from rebatelab.demand.lift.competition import Weights
from rebatelab.demand.lift.response import NUDGE, Held, Response
from rebatelab.demand.model import Demand
from rebatelab.demand.pooled.batch import fit_batch
from rebatelab.demand.records.calendar import Calendar, weekday_of
from rebatelab.demand.records.history import days_of, further_columns
from rebatelab.demand.records.partitions import in_memory
from rebatelab.demand.records.sampling import sample
from rebatelab.demand.results import NO_GROUP, Groups
from rebatelab.demand.seasons.events import Events
from rebatelab.demand.settings import MISSING, MODELS, FitSettings
from rebatelab.demand.uncertainty import Miss, Total, quantile

keep_old_names(__name__)
