"""Which product should get what rebate?

plan = rebatelab.plan("sales.csv", budget=5000, days=84)
"""

from rebatelab import aliases
from rebatelab.analysis import Review, plan, replan, review
from rebatelab.demand import Demand, backtest, fit
from rebatelab.errors import DataWarning, InputError
from rebatelab.planning import Plan, allocate, budget_curve, budget_for, evaluate
from rebatelab.reporting.figures import plot
from rebatelab.sales import read_sales
from rebatelab.simulation import Market, Study, policies, simulate, sweep

__all__ = [
    "DataWarning",
    "Demand",
    "InputError",
    "Market",
    "Plan",
    "Review",
    "Study",
    "allocate",
    "backtest",
    "budget_curve",
    "budget_for",
    "evaluate",
    "fit",
    "plan",
    "plot",
    "policies",
    "read_sales",
    "replan",
    "review",
    "simulate",
    "sweep",
]

aliases.install()
