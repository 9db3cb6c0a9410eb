"""`allocate`, and the questions around it: other budgets, a target, a user's own rates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import Demand
from rebatelab.display import money
from rebatelab.errors import InfeasibleError, SettingError, number
from rebatelab.paper import root
from rebatelab.planning import (
    Campaign,
    Plan,
    PlanSettings,
    best_plan,
    curve_of,
    least_budget,
    proposed,
    rates_by_product,
    takes_settings,
)
from rebatelab.trials import full_plan


@takes_settings
def allocate(demand: Demand, budget: float, days: float, **settings: Any) -> Plan:
    """The rates that earn the most over `days` for a total `budget`.

    This is problem (1) of Agrawal, Ieong and Velu (2011), with the limits of their section 3.

    Parameters
    ----------
    demand : Demand
        The curves, from `fit` or `Demand.from_coefficients`.
    budget : float
        What the rebates and fees of the whole campaign may cost.
    days : float
        The campaign's length.

    Returns
    -------
    Plan
    """
    return full_plan(_upcoming(demand, days, settings), number("budget", budget, 0))


def _upcoming(demand: Demand, days: float, settings: dict[str, Any]) -> Campaign:
    campaign = Campaign.of(demand, days, PlanSettings.of(**settings))
    calendar = demand.calendar
    if campaign.start <= calendar.next_day - calendar.period_days:
        raise SettingError(
            f"start is {np.datetime64(campaign.start, 'D')}, but the sales run to "
            f"{np.datetime64(int(calendar.next_day) - 1, 'D')}. Give a later start, or use replan "
            "for a campaign that has begun."
        )
    return campaign


@takes_settings
def evaluate(demand: Demand, rates: Any, days: float, **settings: Any) -> Plan:
    """The outcome of your own `rates`, which no limit or list of offers changes.

    Parameters
    ----------
    demand : Demand
        The curves, from `fit` or `Demand.from_coefficients`.
    rates : float, mapping, Series, DataFrame or path
        One rate for all, rates by product, or a table with a `rate` column, such as a plan file.
        Products left out get no rebate.
    days : float
        The campaign's length.

    Returns
    -------
    Plan
        Its budget is what it spends.
    """
    campaign = Campaign.of(demand, days, PlanSettings.of(**settings))
    if campaign.settings.explore or campaign.settings.holdout:
        raise SettingError("evaluate draws no trial. Pass explore or holdout to allocate.")
    return proposed(campaign, rates_by_product(demand, rates))


@takes_settings
def budget_curve(
    demand: Demand, budgets: Iterable[float], days: float, **settings: Any
) -> pd.DataFrame:
    """What the best plan does with each of several budgets.

    Parameters
    ----------
    demand : Demand
        The curves, from `fit` or `Demand.from_coefficients`.
    budgets : iterable of float
        The budgets to plan for.
    days : float
        The campaign's length.

    Returns
    -------
    DataFrame
        By budget: `spend`, `revenue`, `gain`, `multiplier`, and the gain's 90% interval from `low`
        to `high`.
    """
    return curve_of(_upcoming(demand, days, settings), budgets, full_plan)


@takes_settings
def budget_for(demand: Demand, revenue: float, days: float, **settings: Any) -> float:
    """The least budget whose best plan earns `revenue`.

    With `explore` or `holdout`, the budget pays for the trial as well.

    Parameters
    ----------
    demand : Demand
        The curves, from `fit` or `Demand.from_coefficients`.
    revenue : float
        The target for the whole campaign, net of rebates and fees.
    days : float
        The campaign's length.

    Returns
    -------
    float
        A budget at which `allocate`, with the same settings, meets the target.
    """
    campaign, target = _upcoming(demand, days, settings), number("revenue", revenue)
    least, explore = least_budget(campaign), campaign.settings.explore
    if best_plan(campaign, least).revenue >= target:
        return least

    def earned(budget: float) -> Plan:
        # A holdout lowers the plan's revenue, while a trial of higher rates only takes budget.
        if campaign.settings.holdout:
            return full_plan(campaign, budget)
        return best_plan(campaign, max(budget * (1 - explore), least))

    if explore == 1:
        raise InfeasibleError(f"With explore at 1, no budget is left to earn {money(target)}.")
    richest = earned(least + 1e3 * abs(target))
    if richest.revenue < target * (1 - 1e-9):
        raise InfeasibleError(
            f"No budget earns {money(target)}. The most that it can earn is "
            f"{money(richest.revenue)}, with a budget of {money(richest.spend)}."
        )
    most = (campaign.fee + campaign.spend_at_risk(richest.column("rate"))) / (1 - explore)
    # A local optimum may need more budget than it spends in order to be found.
    while most < richest.budget and earned(most).revenue < target * (1 - 1e-9):
        most = max(1.25 * most, 1e-9 * richest.budget)

    # Counted down from the most, so that the answer falls on the side that meets the target.
    def shortfall(saved: Floats) -> Floats:
        return np.asarray(target - earned(most - float(saved)).revenue)

    # Offers earn more in jumps, and each try is a knapsack, so their search stops sooner.
    width = 1e-10 if campaign.settings.offers == "any" and campaign.problem.convex else 1e-5
    return most - float(root(shortfall, np.asarray(most - least), 0.0, width=width))
