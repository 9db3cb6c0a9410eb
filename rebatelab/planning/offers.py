"""Plans in which each product picks its rate from a short list.

Offers, steps and curves that are not concave all come to this. `options` has a rising row of rates
for each choice and a column per product, and its first row is the lower limit.
"""

from itertools import combinations, product
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from rebatelab.arrays import Floats, Mask
from rebatelab.planning.knapsack import choose, picked, shadow_price
from rebatelab.planning.problem import ShopProblem
from rebatelab.planning.rounding import Steps

# A curve that is not concave is searched everywhere on the first grid, then nearby on the others.
_GRIDS = (0.025, 0.005, 0.001, 0.0002)
# With so few products, one coarse step is much of the budget, so the first grid is skipped.
_FEW = 10
# Rivals that all answer each other at once overshoot. So in each round, one in so many may move.
_TURNS = (1, 2, 2, 3, 3, 3, 5, 5, 5, 5, 5)
# The most rates that one round of exact moves may evaluate, which is a few milliseconds' work.
_WORK = 100_000
# How many of the largest products in each group are switched on or off, to leave a local optimum.
_SHAKES = 12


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
    problem: ShopProblem, options: Floats, budget: float, start: Floats | None = None
) -> Floats:
    """The best options within `budget`. With rivals, a local optimum found from `start`."""
    start = problem.low if start is None else start
    if problem.rivalry is None:
        return picked(options, choose(*outcomes(problem, options, start), budget))
    seen = _in_turns(problem, options, budget, start, _TURNS)
    seen += _shaken(problem, options, budget, _best_by_group(problem, seen, budget))
    seen += _in_turns(problem, options, budget, _best_by_group(problem, seen, budget), ())
    rate = _best_by_group(problem, seen, budget)
    return _by_exact_moves(problem, options, budget, rate)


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


def _in_turns(
    problem: ShopProblem, options: Floats, budget: float, rate: Floats, turns: tuple[int, ...]
) -> list[Floats]:
    """Block coordinate ascent: some products solve the knapsack while their rivals stand still.

    Returns the rates after each round, some of which may be over the budget.
    """
    assert problem.rivalry is not None
    seen = []

    def moved(rate: Floats, allowed: Mask, room: float, core: bool) -> Floats:
        value, spend = outcomes(problem, options, rate)
        allowed = allowed | (options == rate)
        stuck = ~(allowed & (value > -np.inf)).any(0)
        value[~(allowed | stuck)] = -np.inf
        seen.append(picked(options, choose(value, spend, room, core)))
        return seen[-1]

    for number, one_in in enumerate(turns):
        rate = moved(rate, (problem.rivalry.rank + number) % one_in == 0, budget, False)
    # Moves made together spend a little more or less than each alone, so trim and top up.
    for attempt in range(5):
        over = float(problem.spend(rate)) - budget * (1 + 1e-9)
        if over > 0:
            rate = moved(rate, options < rate, budget - attempt * over, not turns)
        elif attempt < 2:
            rate = moved(rate, options > rate, budget, not turns)
    return seen


def _shaken(problem: ShopProblem, options: Floats, budget: float, rate: Floats) -> list[Floats]:
    """Iterated local search, since among close substitutes the wrong one may hold the rebate.

    In every group at once, one product's rebate is switched on or off, and the best single moves
    follow. A group keeps the result if that is better at the budget's price.
    """
    rivalry, seen = problem.rivalry, []
    assert rivalry is not None
    price = shadow_price(*outcomes(problem, options, rate), budget)

    def merit(value: Floats, spend: Floats) -> Floats:
        return value - price * spend

    alone = merit(*outcomes(problem, options, problem.low))
    switched_on = picked(options, np.where(options > problem.low, alone, -np.inf).argmax(0))
    from_largest = np.bincount(rivalry.group)[rivalry.group] - 1 - rivalry.rank
    for turn in range(min(from_largest.max() + 1, _SHAKES, _WORK // options.size)):
        forced = from_largest == turn
        tried = np.where(forced, np.where(rate > problem.low, problem.low, switched_on), rate)
        for held in (forced, forced, False, False):
            seen.append(tried)
            moves = merit(*outcomes(problem, options, tried))
            gain = np.where(held, 0, moves.max(0) - merit(*problem.parts(tried)))
            most = np.zeros(rivalry.group.max() + 1)
            np.maximum.at(most, rivalry.group, gain)
            moving = (gain > 0) & (gain == most[rivalry.group])
            tried = np.where(moving, picked(options, moves.argmax(0)), tried)
        seen.append(tried)
        better = rivalry.total(merit(*problem.parts(tried)) - merit(*problem.parts(rate))) > 0
        rate = np.where(better, tried, rate)
    return seen


def _best_by_group(problem: ShopProblem, seen: list[Floats], budget: float) -> Floats:
    """Groups share only the budget, so the rates `seen` in each are options of a knapsack."""
    assert problem.rivalry is not None
    rates, group = np.array([problem.low, *seen]), problem.rivalry.group
    parts = [[np.bincount(group, part) for part in problem.parts(rate)] for rate in rates]
    value, spend = np.transpose(parts, (1, 0, 2))
    return picked(rates, choose(value, spend, budget)[group])


def _by_exact_moves(problem: ShopProblem, options: Floats, budget: float, rate: Floats) -> Floats:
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
