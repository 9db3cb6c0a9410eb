"""The dual search: spend rises with x = 1 / (1 + λ), so one root gives the whole plan."""

from collections.abc import Callable

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper.problem import Problem

_SAMPLE = 2**12
_IN_CACHE = 2**15


def root(
    excess: Callable[[Floats], Floats],
    high: Floats,
    tolerance: Floats | float,
    guess: Floats | None = None,
    slope: Floats | float = np.nan,
    width: float = 1e-15,
) -> Floats:
    """The largest x from 0 to `high` at which the rising `excess` is at most 0.

    Secant steps, with bisection when they stall. The answer is always on the allowed side: its
    excess is within `tolerance` below 0, or a point within `width` of it is not allowed.
    A `guess` at the root and at the `slope` there saves steps.
    """
    below, above = np.zeros_like(high), np.full_like(high, np.inf)
    x = high if guess is None else np.minimum(guess, high)
    last_x = last = steps = stale = np.full_like(high, np.inf)
    done = np.zeros(high.shape, bool)
    for attempt in range(200):
        value = excess(x) + tolerance / 2
        allowed = value <= tolerance / 2
        below = np.where(allowed & ~done, x, below)
        above = np.where(allowed, above, x)
        done |= (allowed & (value >= -tolerance / 2)) | (below >= high)
        done |= above - below <= width * np.minimum(above, high)
        if done.all():
            break
        with np.errstate(all="ignore"):
            secant = x - value / ((value - last) / (x - last_x) if attempt else slope)
        sound = (
            (secant > below) & (secant < np.minimum(above, high)) & (abs(secant - x) < stale / 2)
        )
        last_x, last = x, value
        x = np.where(sound, secant, np.minimum((below + above) / 2, high))
        stale, steps = steps, abs(x - last_x)
    return below


def dual(problem: Problem, budget: Floats | float) -> Floats:
    """The best rates within `budget`, in O(n) for each step of the search."""
    budget = np.asarray(budget, float)
    products = problem.low.shape[-1]
    if products < 4 * _SAMPLE:
        return problem.rates(price_of_budget(problem, budget))

    # A sample of the products comes close at next to no cost, and pieces stay in the cache.
    sample = problem.take(np.linspace(0, products - 1, _SAMPLE).astype(int))
    guess = price_of_budget(sample, budget * _SAMPLE / products)
    rise = sample.spend(sample.rates(guess * 1.001)) - sample.spend(sample.rates(guess * 0.999))
    slope = rise * products / _SAMPLE / (0.002 * guess + 1e-300)
    pieces = [problem.take(slice(at, at + _IN_CACHE)) for at in range(0, products, _IN_CACHE)]

    def excess(x: Floats) -> Floats:
        return sum((piece.spend(piece.rates(x)) for piece in pieces), -budget)

    x = root(excess, np.ones_like(budget), 1e-9 * budget, np.maximum(guess, 1e-6), slope)
    return np.concatenate([piece.rates(x) for piece in pieces], axis=-1)


def price_of_budget(problem: Problem, budget: Floats) -> Floats:
    """The x at which the best rates just use the budget, or 1 if they never do."""

    def excess(x: Floats) -> Floats:
        return problem.spend(problem.rates(x)) - budget

    return root(excess, np.ones_like(budget), 1e-12 * budget)


def within(problem: Problem, rate: Floats, budget: Floats | float) -> Floats:
    """`rate`, pulled toward the lower limits just enough to fit the budget."""

    def scaled(share: Floats) -> Floats:
        return problem.low + share[..., None] * (rate - problem.low)

    whole = np.ones(rate.shape[:-1])
    return scaled(root(lambda s: problem.spend(scaled(s)) - budget, whole, 1e-12 * budget))
