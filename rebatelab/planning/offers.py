"""Plans in which each product picks its rate from a short list.

Offers, steps and curves that are not concave all come to this. `options` has a rising row of rates
for each choice and a column per product, and its first row is the lower limit.
"""

import numpy as np
from numpy.typing import ArrayLike

from rebatelab.arrays import Floats
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.problem import ShopProblem
from rebatelab.planning.rounding import Steps

# A curve that is not concave is searched everywhere on the first grid, then nearby on the others.
_GRIDS = (0.025, 0.005, 0.001, 0.0002)
# With so few products, one coarse step is much of the budget, so the first grid is skipped.
_FEW = 10
# Of the search with rivals: the most rounds, the first charge on a move, and the share of the
# budget under which a round's promise is not worth another.
_ROUNDS, _FIRST_CHARGE, _NOTHING = 40, 0.01, 1e-5


def within_limits(problem: ShopProblem, rates: ArrayLike) -> Floats:
    """The options from rising `rates`, which are the same for all products or have a row each."""
    rows = np.asarray(rates, float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    return np.vstack([problem.low, np.clip(rows, problem.low, problem.high)])


def outcomes(problem: ShopProblem, options: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """The value and spend of each option, if its product alone moved to it from `rate`.

    They include what the move does to the rivals. Stock is an upper limit on the rate, so an
    option that would sell more than there is has a value of minus infinity.
    """
    units, rivalry = problem.units_alone(rate, options), problem.rivalry
    oversold = None
    if problem.stock is not None:
        oversold = (units > problem.stock * (1 + 1e-9)) & (options > problem.low)
        units = np.minimum(units, problem.stock)
    gross = units * problem.price
    spend = gross * options * problem.outlay
    value = gross * problem.margin - spend
    if rivalry is not None:
        sold = problem.units(rate)
        # What sells out loses no sales to a rival.
        exposed = sold * problem.price * (True if problem.stock is None else sold < problem.stock)
        paid, moved = problem.outlay * rate, rivalry.moved(rate, options)
        value += rivalry.spillover(moved, exposed * (problem.margin - paid))
        spend += rivalry.spillover(moved, exposed * paid)
    if oversold is not None:
        value[oversold] = -np.inf
    return value, spend


def best_of(
    problem: ShopProblem, options: Floats, budget: float, start: Floats | None = None
) -> Floats:
    """The best options within `budget`. With rivals, a local optimum found from `start`."""
    start = problem.low if start is None else start
    if problem.rivalry is None:
        return picked(options, choose(*outcomes(problem, options, start), budget))
    return _with_rivals(problem, options, budget, start)


def on_finer_grids(problem: ShopProblem, budget: float) -> tuple[Floats, Floats]:
    """The best rates where `curve.best_rate` does not hold, and the options that they beat."""
    first, *finer_steps = _GRIDS[1:] if len(problem.low) <= _FEW else _GRIDS
    coarse = np.round(np.arange(1, problem.high.max() / first + 1) * first, 12)
    rate = best_of(problem, within_limits(problem, coarse), budget)
    for step in finer_steps:
        nearby = within_limits(problem, Steps(step).near(rate))
        finer = best_of(problem, nearby, budget, rate)
        rate = max(rate, finer, key=lambda each: float(problem.value(each)))
    return rate, np.vstack([within_limits(problem, coarse), nearby])


def _with_rivals(problem: ShopProblem, options: Floats, budget: float, rate: Floats) -> Floats:
    """A proximal method: each round solves the knapsack as if the moves from `rate` added up.

    Rivals that move together overshoot, so moves are charged by their size. The charge rises after
    a round that did no good, which is then undone, and falls after one that did.
    """

    def worth(rate: Floats) -> float:
        value, spend = (part.sum() for part in problem.parts(rate))
        allowed = (options == rate).any(0).all() and spend <= budget * (1 + 1e-9)
        return float(value) if allowed else -np.inf

    # Twins would move together at any one charge. These factors are spread evenly around 1.
    uneven = 0.5 + np.arange(len(rate)) * (5**0.5 - 1) / 2 % 1
    best, charge = worth(rate), 0.0
    value, spend = outcomes(problem, options, rate)
    for _ in range(_ROUNDS):
        size = abs(problem.curve.units(options) - problem.curve.units(rate)) * problem.price
        charged, room = value - charge * uneven * size, budget
        for _ in range(3):
            pick = choose(charged, spend, room)
            tried = picked(options, pick)
            over = float(problem.spend(tried)) - budget * (1 + 1e-9)
            if over <= 0:
                break
            room = float(picked(spend, pick).sum()) - over * 1.1
        found = worth(tried)
        last = picked(charged, pick).sum() <= best + _NOTHING * min(budget, abs(best))
        if found > best or best == -np.inf:
            rate, best, charge = tried, found, charge / 2
            value, spend = outcomes(problem, options, rate)
        else:
            charge = max(3 * charge, _FIRST_CHARGE)
        if last:
            break
    return rate if best > -np.inf else problem.low.copy()
