"""`allocate`, and the questions around it: other budgets, a target, a user's own rates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import Demand
from rebatelab.display import money
from rebatelab.errors import InfeasibleError, SettingError, SolverError, number
from rebatelab.planning import rounding
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.conic import conic
from rebatelab.planning.plan import Plan
from rebatelab.planning.primal_dual import primal_dual
from rebatelab.planning.reasons import reasons
from rebatelab.planning.rivals import Local, polished, with_rivals
from rebatelab.planning.search import dual, root
from rebatelab.planning.trial import with_trial
from rebatelab.sales import read_products

_SOLVERS = {"dual": dual, "primal-dual": primal_dual, "cvxpy": conic}


def allocate(
    demand: Demand,
    budget: float,
    days: float,
    *,
    solver: str = "dual",
    min_rate: float | None = None,
    max_rate: float | None = None,
    products: Any = None,
    objective: str = "revenue",
    fee_rate: float = 0.0,
    fee_fixed: float = 0.0,
    redemption: float = 1.0,
    step: float | None = None,
    confidence: float | None = None,
    explore: float = 0.0,
    seed: int = 0,
) -> Plan:
    """The rates that earn the most over `days` for a total `budget`.

    solver: "dual", "primal-dual" (the paper's Algorithm 1) or "cvxpy".
    min_rate, max_rate: for all products. By default no rate passes the highest in its history.
    products: a table or file with any of price, cost, stock, min_rate and max_rate by product.
    objective: "revenue" or "profit".
    fee_rate, fee_fixed: a share of the rebates paid, and one sum. Both come out of the budget.
    redemption: the share of rebates that is claimed.
    step: rates are multiples of it.
    confidence: the chance that spend stays within the budget; by default it does on average.
    explore, seed: the share of the budget to set aside for a randomized trial, and its seed.
    """
    campaign = Campaign.of(
        demand,
        days,
        solver=solver,
        min_rate=min_rate,
        max_rate=max_rate,
        products=products,
        objective=objective,
        fee_rate=fee_rate,
        fee_fixed=fee_fixed,
        redemption=redemption,
        step=step,
        confidence=confidence,
    )
    return best_plan(campaign, number("budget", budget, 0), explore, seed)


def least_budget(campaign: Campaign) -> float:
    low = campaign.problem.low
    return campaign.fee + (campaign.spend_at_risk(low) if low.any() else 0)


def best_plan(campaign: Campaign, budget: float, explore: float = 0.0, seed: int = 0) -> Plan:
    least = least_budget(campaign)
    if budget < least * (1 - 1e-9):
        causes = ["the minimum rates"] * (least > campaign.fee) + ["the fee"] * (campaign.fee > 0)
        shown = np.ceil(least * 100 - 1e-6) / 100 if least > 1 else least
        raise InfeasibleError(
            f"A budget of {money(budget)} cannot pay for {' and '.join(causes)}. The least budget "
            f"that would do is {shown:,.12g}."
        )
    if number("explore", explore, 0, 1):
        aside = min(explore * budget, budget - least)
        return with_trial(best_plan(campaign, budget - aside), aside, seed)

    problem = campaign.problem
    if problem.rivalry is not None and campaign.solver != "dual":
        raise SolverError(
            f'The solver "{campaign.solver}" cannot take rivals, which make the problem '
            'non-convex. Use solver="dual", or fit without rivals.'
        )
    best, rate = _solve(campaign, max(budget, least) - campaign.fee)
    local = problem if problem.rivalry is None else Local.at(problem, best).charged()
    multiplier = local.multiplier(best)
    multiplier *= multiplier > 1e-5 or campaign.solver != "cvxpy"
    multiplier *= multiplier > 1e-9
    reason = reasons(campaign, local, best, rate, multiplier)
    plan = Plan.at(campaign, rate, reason, multiplier, budget)
    if campaign.step is None:
        return plan
    bound = problem.value(
        _solve(replace(campaign, step=None), max(budget, least) - campaign.fee)[0]
    )
    return replace(plan, gap=max(float(bound - problem.value(rate)), 0))


def _solve(campaign: Campaign, budget: float) -> tuple[Floats, Floats]:
    """The rates before and after rounding, for a budget net of the fixed fee."""
    problem, step = campaign.problem, campaign.step
    floor = float(problem.spend(problem.low)) if problem.low.any() else 0.0
    found: dict[float, tuple[Floats, Floats]] = {}

    def rates(extra: float) -> tuple[Floats, Floats]:
        if extra not in found:
            solve = _SOLVERS[campaign.solver] if problem.rivalry is None else with_rivals
            best = solve(problem, floor + extra) if extra > 0 else problem.low.copy()
            if campaign.demand.model == "linear" and problem.curve.level.min() < 0:
                best = np.where(problem.curve.units(best) > 1e-9, best, problem.low)
            found[extra] = best, best if step is None else in_steps(best, floor + extra, step)
        return found[extra]

    def in_steps(best: Floats, allowed: float, step: float) -> Floats:
        local = None if problem.rivalry is None else Local.at(problem, best)
        room = allowed - float(problem.spend(best))
        ceiling = (problem if local is None else local.own).ceiling
        high = np.maximum(rounding.down(ceiling, step), problem.low)
        rate = rounding.rounded((local or problem).parts, best, problem.low, high, step, room)
        return rate if local is None else polished(problem, rate, allowed, step)

    extra = max(budget - floor, 0)
    if campaign.confidence is None and (problem.rivalry is None or step is None):
        return rates(extra)

    # Plan for a smaller expected spend, until what is at risk fits the budget.
    def excess(planned: Floats) -> Floats:
        return np.asarray(campaign.spend_at_risk(rates(float(planned))[1]) - budget * (1 + 1e-9))

    most = np.asarray(extra if campaign.confidence is None else 4 * budget)
    planned = root(excess, most, 1e-4 * budget, np.asarray(extra), 1.0, width=1e-4)
    return rates(float(planned))


def evaluate(demand: Demand, rates: Any, days: float, **options: Any) -> Plan:
    """The outcome of your own `rates`: one number, a mapping or Series by product, or a table or
    file with a `rate` column. Products left out get no rebate. Options are those of `allocate`."""
    campaign = Campaign.of(demand, days, **options)
    return proposed(campaign, rates_by_product(demand, rates))


def proposed(campaign: Campaign, rate: Floats) -> Plan:
    plan = Plan.at(campaign, rate, "as proposed", float("nan"), 0)
    return replace(plan, budget=plan.spend)


def rates_by_product(demand: Demand, rates: Any, otherwise: Floats | float = 0.0) -> Floats:
    rate = np.zeros(len(demand.table)) + otherwise
    if isinstance(rates, Real):
        return 0 * rate + number("rate", rates, 0, 1, below=True)
    if isinstance(rates, Mapping | pd.Series):
        rates = pd.Series(rates).rename_axis("product").to_frame("rate")
    given = read_products(rates)
    if "rate" not in given:
        raise SettingError('The table of rates has no column "rate".')
    stated = given["rate"].dropna()
    rate[demand.places(stated.index, "the table of rates")] = stated
    return rate


def budget_curve(
    demand: Demand, budgets: Iterable[float], days: float, **options: Any
) -> pd.DataFrame:
    """The best plan's spend, revenue, multiplier and gain (from `low` to `high`) by budget."""
    return curve_of(Campaign.of(demand, days, **options), budgets)


def curve_of(campaign: Campaign, budgets: Iterable[float]) -> pd.DataFrame:
    plans = (best_plan(campaign, number("budget", budget, 0)) for budget in budgets)
    names = ["budget", "spend", "revenue", "gain", "multiplier"]
    rows = [[*(getattr(plan, name) for name in names), *plan.interval()] for plan in plans]
    return pd.DataFrame(rows, columns=[*names, "low", "high"]).set_index("budget")


def budget_for(demand: Demand, revenue: float, days: float, **options: Any) -> float:
    """The least budget whose best plan earns `revenue`. Options are those of `allocate`."""
    campaign, target = Campaign.of(demand, days, **options), number("revenue", revenue)
    least = least_budget(campaign)
    richest = best_plan(campaign, least + 1e3 * abs(target))
    if richest.revenue < target * (1 - 1e-9):
        raise InfeasibleError(
            f"No budget earns {money(target)}. The most that it can earn is "
            f"{money(richest.revenue)}, with a budget of {money(richest.spend)}."
        )
    if best_plan(campaign, least).revenue >= target:
        return least
    most = campaign.fee + campaign.spend_at_risk(richest.table["rate"].to_numpy())

    # Counted down from the most, so that the answer falls on the side that meets the target.
    def shortfall(saved: Floats) -> Floats:
        return np.asarray(target - best_plan(campaign, most - float(saved)).revenue)

    return most - float(root(shortfall, np.asarray(most - least), 0.0, width=1e-10))
