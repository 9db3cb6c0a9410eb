"""The sales table -> a curve per product."""

from rebatelab._compat import keep_old_names
from rebatelab.demand.batch import fit_batch
from rebatelab.demand.calendar import Calendar, weekday_of
from rebatelab.demand.events import Events
from rebatelab.demand.fitting import fit
from rebatelab.demand.held_out import SHALLOWEST, calendar_of, open_rows, sample
from rebatelab.demand.history import days_of, further_columns
from rebatelab.demand.interactions import SHARPNESS, moments, spread
from rebatelab.demand.model import Demand
from rebatelab.demand.settings import MISSING, MODELS, FitSettings
from rebatelab.demand.uncertainty import Total, quantile
from rebatelab.demand.validation import backtest, calibrated, compared, explained

keep_old_names(__name__)
