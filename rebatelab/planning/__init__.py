"""Curves, a budget and limits -> a plan."""

from rebatelab._compat import keep_old_names
from rebatelab.planning.allocation import (
    best_plan,
    curve_of,
    least_budget,
    proposed,
    prudent,
    rates_by_product,
)
from rebatelab.planning.campaign import Campaign, reach
from rebatelab.planning.listing import LIFT_PARTS, names_of
from rebatelab.planning.plan import Plan, Progress
from rebatelab.planning.problem import NOTABLE
from rebatelab.planning.reasons import Cause
from rebatelab.planning.rounding import Offers, Steps
from rebatelab.planning.settings import PlanSettings, day_number, takes_settings

keep_old_names(__name__)
