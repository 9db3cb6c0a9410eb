"""Plans in which each product picks its rate from a short list.

Offers, steps and curves that are not concave all come to this. `options` has a rising row of rates
for each choice and a column per product, and its first row is the lower limit.
"""

from itertools import combinations, product
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from rebatelab.arrays import Floats, Mask
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.problem import Problem
from rebatelab.planning.rounding import Steps

# A curve that is not concave is searched everywhere on the first grid, then nearby on the others.
_GRIDS = (0.025, 0.005, 0.001, 0.0002)
# With so few products, one coarse step is much of the budget, so the first grid is skipped.
_FEW = 10
# Rivals that all answer each other at once overshoot. So in each round, one in so many may move.
_TURNS = (1, 1, 2, 2, 3, 3, 3, 5, 5, 5, 5, 5)
# The most rates that one round of exact moves may evaluate, which is a few milliseconds' work.
_WORK = 100_000


def within_limits(problem: Problem, rates: ArrayLike) -> Floats:
    """The options from rising `rates`, which are the same for all products or have a row each."""
    rows = np.asarray(rates, float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    return np.vstack([problem.low, np.clip(rows, problem.low, problem.high)])


def outcomes(problem: Problem, options: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """The value and spend of each option, if its product alone moved to it from `rate`.

    They include what the move does to the rivals. Stock is an upper limit on the rate, so an
    option that would sell more than there is has a value of minus infinity.
    """
    units, rivalry = problem.curve.units(options), problem.rivalry
    if rivalry is not None:
        units *= rivalry.factor_alone(rate, options)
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
        paid = problem.outlay * rate
        their_value, their_spend = rivalry.spillover(
            rate, options, exposed, [problem.margin - paid, paid]
        )
        value, spend = value + their_value, spend + their_spend
    if oversold is not None:
        value[oversold] = -np.inf
    return value, spend


def best_of(
    problem: Problem, options: Floats, budget: float, start: Floats | None = None
) -> Floats:
    """The best options within `budget`. With rivals, a local optimum found from `start`."""
    start = problem.low if start is None else start
    if problem.rivalry is None:
        return picked(options, choose(*outcomes(problem, options, start), budget))
    rate = _in_turns(problem, options, budget, start)
    return _by_exact_moves(problem, options, budget, rate)


def on_finer_grids(problem: Problem, budget: float) -> tuple[Floats, Floats]:
    """The best rates where `curve.best_rate` does not hold, and the options that they beat."""
    first, *finer_steps = _GRIDS[1:] if len(problem.low) <= _FEW else _GRIDS
    coarse = np.round(np.arange(1, problem.high.max() / first + 1) * first, 12)
    rate = best_of(problem, within_limits(problem, coarse), budget)
    for step in finer_steps:
        nearby = within_limits(problem, Steps(step).near(rate))
        finer = best_of(problem, nearby, budget, rate)
        rate = max(rate, finer, key=lambda each: float(problem.value(each)))
    return rate, np.vstack([within_limits(problem, coarse), nearby])


def _in_turns(problem: Problem, options: Floats, budget: float, start: Floats) -> Floats:
    """Block coordinate ascent: some products solve the knapsack while their rivals stand still."""
    assert problem.rivalry is not None
    best, most = problem.low, float(problem.value(problem.low))

    def moved(rate: Floats, allowed: Mask, core: bool = False, shave: float = 0.0) -> Floats:
        nonlocal best, most
        value, spend = outcomes(problem, options, rate)
        allowed = allowed | (options == rate)
        stuck = ~(allowed & (value > -np.inf)).any(0)
        value[~(allowed | stuck)] = -np.inf
        rate = picked(options, choose(value, spend, budget - shave, core))
        worth, cost = (float(part.sum()) for part in problem.parts(rate))
        if cost <= budget * (1 + 1e-9) and worth > most:
            best, most = rate, worth
        return rate

    rate = start
    for round_number, turns in enumerate(_TURNS):
        rate = moved(rate, (problem.rivalry.rank + round_number) % turns == 0)
    # Moves made together spend a little more or less than each alone, so trim and top up.
    for attempt in range(6):
        over = float(problem.spend(rate)) - budget * (1 + 1e-9)
        if over > 0:
            rate = moved(rate, options < rate, True, attempt * over)
        elif attempt < 3:
            rate = moved(rate, options > rate, True, -0.05 * over)
    return best


def _by_exact_moves(problem: Problem, options: Floats, budget: float, rate: Floats) -> Floats:
    """Local search over the moves of as many products at once as time allows, often all of them."""
    choices, size = options.shape
    work = [comb(size, n) * choices**n * size for n in range(1, min(size, 8) + 1)]
    at_once = max((n for n, cells in enumerate(work, 1) if cells <= _WORK), default=0)
    if not at_once:
        return rate
    movers = np.array(list(combinations(range(size), at_once)))
    picks = np.array(list(product(range(choices), repeat=at_once)))
    movers, picks = movers.repeat(len(picks), 0), np.tile(picks, (len(movers), 1))
    for _ in range(1 if at_once == size else 10):
        tried = np.tile(rate, (len(movers), 1))
        np.put_along_axis(tried, movers, options[picks, movers], 1)
        value, spend = (part.sum(1) for part in problem.parts(tried))
        value[spend > budget * (1 + 1e-9)] = -np.inf
        if value.max() <= float(problem.value(rate)) * (1 + 1e-12):
            break
        rate = tried[value.argmax()]
    return rate
