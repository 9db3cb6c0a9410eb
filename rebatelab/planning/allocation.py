"""A campaign and a budget, or a user's own rates, into a `Plan`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rebatelab._compat import keep_old_names
from rebatelab.arrays import Floats
from rebatelab.demand import Demand
from rebatelab.display import money
from rebatelab.errors import InfeasibleError, SettingError, number
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.evidence import LIKELY, chance_of
from rebatelab.planning.listing import facts_by_product
from rebatelab.planning.plan import Plan
from rebatelab.planning.reasons import Cause, causes
from rebatelab.planning.solving import solve

_AFTER_A_FAILED_CHECK = 0.5  # the most of a plan that is kept when its figures may be biased


def least_budget(campaign: Campaign) -> float:
    low = campaign.problem.low
    return campaign.fee + (campaign.spend_at_risk(low) if low.any() else 0)


def best_plan(campaign: Campaign, budget: float) -> Plan:
    """The best rates for the whole of `budget`, held throughout."""
    least = least_budget(campaign)
    if budget < least * (1 - 1e-9):
        costs = ["the minimum rates"] * (least > campaign.fee) + ["the fee"] * (campaign.fee > 0)
        shown = np.ceil(least * 100 - 1e-6) / 100 if least > 1 else least
        raise InfeasibleError(
            f"A budget of {money(budget)} cannot pay for {' and '.join(costs)}. The least budget "
            f"that would do is {shown:,.12g}."
        )
    solution = solve(campaign, max(budget, least) - campaign.fee)
    plan = Plan.at(campaign, solution.rate, *causes(campaign, solution), budget)
    if not campaign.step:
        return plan
    unrounded = solve(replace(campaign, step=None), max(budget, least) - campaign.fee).rate
    bound, value = map(campaign.problem.value, (unrounded, solution.rate))
    return replace(plan, gap=max(float(bound - value), 0))


def prudent(plan: Plan, failed: bool) -> Plan:
    """`plan`, or a smaller one if the evidence is thin or a decisive check has `failed`.

    The less sure we are that the rebates pay, the less of the budget we spend. The rule is our own:
    the share spent rises from nothing at even odds to all where the plan is `LIKELY` to pay.
    """
    campaign, least = plan.campaign, least_budget(plan.campaign)
    if campaign.highest is None or plan.spend <= least * (1 + 1e-9):
        return plan
    rate = plan.column("rate")
    chance = min(chance_of(campaign, rate, campaign.problem.low), campaign.best_chance)
    share = float(np.interp(chance, [0.5, LIKELY], [0, 1]))
    share = min(share, _AFTER_A_FAILED_CHECK) if failed else share
    if share == 1:
        return plan
    smaller = best_plan(
        campaign, least + share * (campaign.fee + campaign.spend_at_risk(rate) - least)
    )
    return replace(smaller, budget=plan.budget, withheld=plan.spend - smaller.spend)


def proposed(campaign: Campaign, rate: Floats) -> Plan:
    plan = Plan.at(campaign, rate, np.full(len(rate), Cause.PROPOSED, np.int8), float("nan"), 0)
    return replace(plan, budget=plan.spend)


def rates_by_product(demand: Demand, rates: Any, otherwise: Floats | float = 0.0) -> Floats:
    rate = np.zeros(len(demand.products)) + otherwise
    if isinstance(rates, Real):
        return 0 * rate + number("rate", rates, 0, 1, below=True)
    if isinstance(rates, Mapping | pd.Series):
        rates = pd.Series(rates).rename_axis("product").to_frame("rate")
    given = facts_by_product(demand, rates)
    if "rate" not in given:
        raise SettingError('The table of rates has no column "rate".')
    stated = given["rate"].dropna()
    rate[demand.places(stated.index, "the table of rates")] = stated
    return rate


def curve_of(
    campaign: Campaign,
    budgets: Iterable[float],
    planner: Callable[[Campaign, float], Plan] = best_plan,
) -> pd.DataFrame:
    plans = (planner(campaign, number("budget", budget, 0)) for budget in budgets)
    names = ["budget", "spend", "revenue", "gain", "multiplier"]
    rows = [[*(getattr(plan, name) for name in names), *plan.interval()] for plan in plans]
    return pd.DataFrame(rows, columns=[*names, "low", "high"]).set_index("budget")


keep_old_names(__name__)
