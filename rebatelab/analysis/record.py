"""`Analysis`: what a plan was made from, and the comparisons that a report draws on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.analysis.forecast import Forecast
from rebatelab.arrays import Floats
from rebatelab.demand import compared
from rebatelab.errors import SalesError, SettingError
from rebatelab.paper import root
from rebatelab.planning import Plan, curve_of, least_budget, proposed
from rebatelab.sales import Options

# "Your recent rates" are averaged over eight weeks, to take in several promotions.
RECENT_DAYS = 56
_SHARES_OF_SPEND = np.array([0, 0.25, 0.5, 1, 1.5, 2.5])


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `plan` or `replan` worked from. It is `plan.analysis`.

    The settings of the fit and of the allocation, with the automatic choices filled in, are
    `plan.demand.settings` and `plan.settings`.

    Attributes
    ----------
    sales : DataFrame or None
        The sales table that was fitted. None where it is too large to hold in memory.
    reading : Options
        The keywords of `read_sales` that were given.
    notes : tuple of str
        All that was assumed or chosen. A `Note` also has the `money` at stake.
    forecast : Forecast or None
        The campaign's takings beside those of the latest weeks and of a year before.
    target : float or None
        The revenue for which the budget was found.
    proposal : Plan or None
        The outcome of the user's own `rates`.
    learnt : bool
        Whether the slopes rest on a randomized schedule as well as on the history.
    """

    sales: pd.DataFrame | None
    reading: Options
    notes: tuple[str, ...]
    forecast: Forecast | None
    target: float | None
    proposal: Plan | None
    learnt: bool
    _plan: Plan

    @property
    def source(self) -> dict[str, Any]:
        """How the sales were read: their `attrs["reading"]`, if they came from `read_sales`."""
        return {} if self.sales is None else self.sales.attrs.get("reading", {})

    @cached_property
    def backtest(self) -> pd.DataFrame | None:
        """`backtest` with the plan's settings, or None where the history does not allow it."""
        if self.sales is None:
            return None
        try:
            return compared(self.sales, self._plan.demand.settings, intervals=False)
        except SalesError:
            return None

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The plan beside other ways to spend: `spend`, and `gain` from `low` to `high`."""
        plan, campaign = self._plan, self._plan.campaign
        every = np.ones(len(plan.table))

        def excess(rate: Floats) -> Floats:
            return campaign.problem.spend(rate * every) + campaign.fee - plan.spend

        flat = 0.0
        if plan.spend > campaign.fee:
            flat = float(root(excess, np.asarray(0.95), 1e-9 * plan.spend))
        plans = {"This plan": plan}
        if flat:
            plans[f"One flat rate of {flat:.1%}"] = proposed(campaign, flat * every)
        if self.sales is not None:
            dates = self.sales["date"]
            recent = self.sales[dates > dates.max() - pd.Timedelta(days=RECENT_DAYS)]
            rates = posted_rates(recent).groupby(recent["product"]).mean()
            rates = rates.reindex(plan.demand.products, fill_value=0)
            plans["Your recent rates"] = proposed(campaign, rates.to_numpy())
        if self.proposal is not None:
            plans["Your proposed rates"] = self.proposal
        rows = [(each.spend, each.gain, *each.interval()) for each in plans.values()]
        return pd.DataFrame(rows, list(plans), ["spend", "gain", "low", "high"])

    @cached_property
    def budgets(self) -> pd.DataFrame:
        """`budget_curve`, up to two and a half times what the plan spends."""
        plan = self._plan
        campaign = replace(plan.campaign, solver="dual")
        least = least_budget(campaign)
        span = max(max(plan.spend, 0.4 * plan.budget) - least, 0)
        return curve_of(campaign, np.unique(least + span * _SHARES_OF_SPEND))


def analysis_of(plan: Plan) -> Analysis:
    """`plan.analysis`, for a report that cannot do without it."""
    if plan.analysis is None:
        raise SettingError("This needs a plan from plan() or replan(), which keep their sales.")
    return plan.analysis


def posted_rates(sales: pd.DataFrame) -> pd.Series:
    """Each row's rate that was open to every buyer."""
    return sales["posted_rate"].fillna(sales["rate"]) if "posted_rate" in sales else sales["rate"]
