"""A campaign and a budget -> rates, by the method that suits its curves and its allowed rates."""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper import dual, primal_dual, root
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.conic import conic
from rebatelab.planning.knapsack import shadow_price
from rebatelab.planning.offers import best_of, on_finer_grids, outcomes, within_limits
from rebatelab.planning.problem import ShopProblem
from rebatelab.planning.rounding import Offers, Steps

_SOLVERS = {"dual": dual, "primal-dual": primal_dual, "cvxpy": conic}
# Round rates that leave more than this share of the budget give way to the others that were tried.
_IDLE = 0.1
# Tried rates that leave more than this share of the budget, for want of one that fits, give way.
_MOST_IDLE = 0.5
# They give way to whole percents, and to finer rates only if those are too coarse as well.
_SHALLOW_STEPS = (0.01, 0.001, 0.0001)


@dataclass(frozen=True)
class Solution:
    rate: Floats
    budget: float  # the expected spend allowed, which `confidence` lowers
    unrounded: Floats  # before `step`
    options: Floats | None = None  # the rates compared, where there is no formula for the best


def solve(campaign: Campaign, budget: float) -> Solution:
    """The best rates for a budget net of the fixed fee."""
    problem = campaign.problem
    floor = float(problem.spend(problem.low)) if problem.low.any() else 0.0
    extra = max(budget - floor, 0)
    found: dict[float, Solution] = {}

    def solution(extra: float) -> Solution:
        if extra not in found:
            found[extra] = _on_average(campaign, floor + extra, extra > 0)
        return found[extra]

    if campaign.confidence is None:
        return solution(extra)

    # Plan for a smaller expected spend, until what is at risk fits the budget.
    def excess(planned: Floats) -> Floats:
        at_risk = campaign.spend_at_risk(solution(float(planned)).rate)
        return np.asarray(at_risk - budget * (1 + 1e-9))

    # The spend on a list of rates moves in jumps, which a finer search would only chase.
    fine = 1e-4 if solution(extra).options is None else 2e-3
    planned = root(excess, np.asarray(4 * budget), fine * budget, np.asarray(extra), 1.0, fine)
    return solution(float(planned))


def _on_average(campaign: Campaign, budget: float, spare: bool) -> Solution:
    """The best rates whose expected spend is within `budget`; `spare` if that passes the least."""
    problem, ladder = campaign.problem, campaign.ladder
    options: Floats | None = None
    if isinstance(ladder, Offers):
        options = within_limits(problem, ladder.rates)
        rate = best_of(problem, options, budget)
        if campaign.settings.offers == "tried" and ladder.rates:
            rate, options = _with_whole_percents(campaign, rate, options, budget)
            rate = _with_shallow_rates(campaign, rate, budget, ladder.rates[0])
        return Solution(rate, budget, rate, options)

    if not problem.convex:
        best, options = on_finer_grids(problem, budget)
    elif spare:
        best = _SOLVERS[campaign.solver](problem, budget)
        if campaign.demand.model == "linear" and problem.curve.level.min() < 0:
            best = np.where(problem.curve.units(best) > 1e-9, best, problem.low)
    else:
        best = problem.low.copy()
    if ladder is None:
        return Solution(best, budget, best, options)
    rate = best_of(problem, within_limits(problem, ladder.near(best)), budget, best)
    return Solution(rate, budget, best, options)


def _with_whole_percents(
    campaign: Campaign, rate: Floats, options: Floats, budget: float
) -> tuple[Floats, Floats]:
    """`rate` and its `options`, or finer ones where five points is too large a step to afford."""
    problem, tried = campaign.problem, campaign.tried
    if campaign.step or tried.percents == tried.rates:
        return rate, options
    if not _too_coarse(problem, options, rate, budget):
        return rate, options
    finer = within_limits(problem, tried.percents)
    better = best_of(problem, finer, budget, rate)
    return (better, finer) if problem.value(better) > problem.value(rate) else (rate, options)


def _with_shallow_rates(campaign: Campaign, rate: Floats, budget: float, lowest: float) -> Floats:
    """`rate`, and lower rates than the `lowest` tried where the budget cannot pay for that one."""
    problem = campaign.problem
    ceiling = np.minimum(problem.high, lowest)
    cost = problem.curve.units(ceiling) * problem.price * ceiling * problem.outlay
    left = budget - float(problem.spend(rate))
    too_dear = (rate == 0) & (cost > left)
    if left <= _MOST_IDLE * budget or not too_dear.any():
        return rate
    rest = replace(problem, low=rate, high=np.where(too_dear, ceiling, rate))
    for step in [campaign.step] if campaign.step else _SHALLOW_STEPS:
        options = within_limits(rest, Steps(step).down(np.arange(step, lowest - step / 2, step)))
        found = best_of(rest, options, budget)
        if not _too_coarse(rest, options, found, budget):
            break
        # Finer steps need only be tried up to the next rate that did not fit.
        lowest = min(lowest, found[too_dear].max() + step)
    return found


def _too_coarse(problem: ShopProblem, options: Floats, rate: Floats, budget: float) -> bool:
    """Whether much of the budget is left although more would pay."""
    idle = problem.spend(rate) < (1 - _IDLE) * budget
    return bool(idle and shadow_price(*outcomes(problem, options, rate), budget))
