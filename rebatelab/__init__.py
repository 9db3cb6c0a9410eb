"""Which product should get what rebate?

plan = rebatelab.plan("sales.csv", budget=5000, days=84)
"""

from typing import TYPE_CHECKING

from rebatelab.lazy import load_on_first_use

if TYPE_CHECKING:
    from rebatelab import policies
    from rebatelab.analysis import (
        allocate,
        budget_curve,
        budget_for,
        evaluate,
        plan,
        replan,
        review,
    )
    from rebatelab.demand import Demand, backtest, fit
    from rebatelab.errors import DataWarning, InputError
    from rebatelab.paper import Market, Study, simulate, sweep
    from rebatelab.planning import Plan
    from rebatelab.reporting import plot
    from rebatelab.sales import read_sales
    from rebatelab.trials import Review

load_on_first_use(__name__)
