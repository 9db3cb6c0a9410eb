"""Planning when a rebate takes sales from other products.

Hold the rivals' rates, and charge each product for what its own rate costs them. That is the
separate problem again with shifted lines, so the same search solves it; repeat until it settles.
The whole problem is not convex, and among close substitutes it is often best to promote only some.
So the search runs from several starts, and the result is a local optimum.
"""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from rebatelab.arrays import Floats, Mask, ratio, totals
from rebatelab.paper import dual, root, within
from rebatelab.planning.problem import ShopProblem

_HANDFUL = 6
_WORK = 60_000  # products times starts


@dataclass(frozen=True)
class Local:
    """A problem with rivals, as each product sees it near some rates."""

    own: ShopProblem  # at the rivals' present rates
    rate: Floats
    their_margin: Floats  # change in the rivals' margin before rebates, per unit of own rate
    their_spend: Floats

    @classmethod
    def at(cls, problem: ShopProblem, rate: Floats) -> "Local":
        rivalry = problem.rivalry
        assert rivalry is not None
        curve = replace(problem.curve, level=problem.curve.level * rivalry.factor(rate))
        own = replace(problem, curve=curve, rivalry=None)
        units = curve.units(rate)
        gross = units * problem.price
        margin, spend = gross * problem.margin, gross * problem.outlay * rate
        if problem.stock is not None:
            # What sells out loses no sales, but needs a higher rate to go on selling out.
            sold_out = units > problem.stock * (1 - 1e-3)
            topped_up = -problem.outlay * ratio(gross, curve.slope) * (rate > problem.low + 1e-4)
            margin, spend = margin * ~sold_out, np.where(sold_out, topped_up, spend)
        return cls(own, rate, rivalry.response(rate, margin), rivalry.response(rate, spend))

    def charged(self) -> ShopProblem:
        """The separate problem whose best rates allow for the rivals' losses."""
        own = self.own
        slope = own.curve.slope
        response = np.maximum(slope, 0) * own.curve.units(self.rate) * own.price
        # Their spend falls with their sales, which acts on the offset as a steeper curve would.
        inverse = ratio(1, slope) + ratio(self.their_spend, own.outlay * response)
        curve = replace(own.curve, slope=ratio(1, np.maximum(inverse, 1e-9)) * (response > 0))
        margin = own.margin + ratio(self.their_margin, response)
        return ShopProblem(curve, own.price, own.low, own.ceiling, margin, own.outlay)


def with_rivals(problem: ShopProblem, budget: float) -> Floats:
    """The best rates found. They are never worse than those that ignore the rivals."""
    assert problem.rivalry is not None
    ignoring = within(problem, dual(replace(problem, rivalry=None), budget), budget)
    promoted = _starts(problem)
    held_back = replace(problem, high=np.where(promoted, problem.high, problem.low))
    rate = _settle(held_back, np.where(promoted, ignoring, problem.low), budget, 8)[0]
    rate, x = _settle(problem, rate, budget, 50)

    # Groups are independent at a given price of budget, so each may take its best start.
    group = problem.rivalry.group
    value, spend = (totals(group, part.T, group.max() + 1) for part in problem.parts(rate))
    best = [(at * value - (1 - at) * spend).argmax(1)[group] for at in x]
    mixed = np.take_along_axis(rate, np.unique(best, axis=0), axis=0)
    found = np.vstack([ignoring, rate, _settle(problem, mixed, budget, 60)[0]])
    ranked = found[np.argsort(-problem.value(found))]
    tried = np.array([_polished(problem, rate, budget) for rate in ranked[:: -(-len(ranked) // 3)]])
    return tried[problem.value(tried).argmax()]


def _polished(problem: ShopProblem, rate: Floats, budget: float) -> Floats:
    """For a handful of products, try moving any three at once, in ever finer moves.

    Stock limits make corners, at which the lines above can stop short.
    """
    if len(rate) > _HANDFUL or problem.stock is None:
        return rate
    at_once, reach = min(len(rate), 3), 8 if len(rate) <= 3 else 2
    grid = np.array(list(product(range(-reach, reach + 1), repeat=at_once)))
    moves = np.vstack(
        [grid @ np.eye(len(rate))[list(some)] for some in combinations(range(len(rate)), at_once)]
    )
    for size in 0.08 * 0.6 ** np.arange(15):
        tried = np.clip(np.round(rate + size * moves, 12), problem.low, problem.high)
        tried = np.vstack([rate, within(problem, tried, budget)])
        value = np.where(problem.spend(tried) <= budget * (1 + 1e-9), problem.value(tried), -np.inf)
        rate = tried[value.argmax()]
    return rate


def _starts(problem: ShopProblem) -> Mask:
    """Which products may have a rebate at first: every subset of a group of up to four."""
    assert problem.rivalry is not None
    rank, group = problem.rivalry.rank, problem.rivalry.group
    size = np.bincount(group)[group]
    members = min(size.max(), 4)
    subsets = sorted(range(1, 2**members), key=lambda bits: bits.bit_count() % members)
    chosen = np.array(subsets[: max(_WORK // len(rank), 1)])[:, None]
    return (chosen >> rank % members & 1 > 0) | (size == 1)


def _settle(
    problem: ShopProblem, rate: Floats, budget: float, rounds: int
) -> tuple[Floats, Floats]:
    x: Floats = np.ones(len(rate))
    pace, move = 0 * rate + 0.6, 0 * rate
    for _ in range(rounds):
        charged = Local.at(problem, rate).charged()

        def excess(x: Floats, charged: ShopProblem = charged) -> Floats:
            return problem.spend(charged.rates(x)) - budget

        x = root(excess, np.ones_like(x), 1e-8 * budget, np.maximum(x, 1e-6))
        target = charged.rates(x)
        if np.abs(target - rate).max() < 1e-5:
            break
        # Rivals that all answer each other at once overshoot, so a rate that turns slows down.
        pace = np.where(move * (target - rate) < 0, pace / 2, np.minimum(pace * 1.2, 1))
        move = pace * (target - rate)
        rate = rate + move
    return within(problem, rate + (target - rate) * (np.abs(target - rate) < 1e-3), budget), x
