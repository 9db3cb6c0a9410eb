"""Which product should get what rebate?

sales = rebatelab.read_sales("sales.csv")
plan = rebatelab.allocate(rebatelab.fit(sales), budget=5000, days=84)
"""

from rebatelab import aliases
from rebatelab.demand import Demand, backtest, fit
from rebatelab.errors import DataWarning, InputError
from rebatelab.planning import Plan, allocate, budget_curve, budget_for, evaluate, replan
from rebatelab.reporting.figures import plot
from rebatelab.sales import read_sales
from rebatelab.simulation import Market, Study, policies, simulate, sweep

__all__ = [
    "DataWarning",
    "Demand",
    "InputError",
    "Market",
    "Plan",
    "Study",
    "allocate",
    "backtest",
    "budget_curve",
    "budget_for",
    "evaluate",
    "fit",
    "plot",
    "policies",
    "read_sales",
    "replan",
    "simulate",
    "sweep",
]

aliases.install()
