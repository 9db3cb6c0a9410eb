"""One shop's question, from files to an answer. The automatic choices are made here."""

from rebatelab._compat import keep_old_names
from rebatelab.analysis.allocation import allocate, budget_curve, budget_for, evaluate
from rebatelab.analysis.forecast import YEAR, Forecast, weekly_forecast
from rebatelab.analysis.planner import plan, replan
from rebatelab.analysis.record import RECENT_DAYS, Analysis, analysis_of
from rebatelab.analysis.reviewer import review
from rebatelab.analysis.settings import PLAN_GROUPS, REPLAN_GROUPS, REVIEW_GROUPS, names_in
from rebatelab.trials import Review

keep_old_names(__name__)
