"""Ways to set rates. A policy is any function from a `Shop` to rates:

    def cautious(shop):
        ahead = shop.budget_left / shop.budget > shop.days_left / shop.days
        return np.where(ahead, 0.10, 0.07)

It is asked every day, or as often as its attribute `every` says.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.demand import MODELS
from rebatelab.demand.batch import fit_batch
from rebatelab.errors import choice, number
from rebatelab.planning.campaign import reach
from rebatelab.planning.problem import HIGHEST_RATE, Problem
from rebatelab.planning.search import dual
from rebatelab.planning.steering import HEADROOM
from rebatelab.simulation.engine import Policy, Shop

__all__ = [
    "Adaptive",
    "Fixed",
    "HiLo",
    "LearnThenCommit",
    "Learner",
    "Optimized",
    "Paced",
    "Shop",
    "paper",
]

_NEVER = 10**9


@dataclass(frozen=True)
class Fixed:
    """One rate, or one per product, until the budget is gone."""

    rate: Any = 0.10
    every: ClassVar[int] = _NEVER

    def __post_init__(self) -> None:
        for rate in np.ravel(self.rate):
            number("rate", rate, 0, 1, below=True)

    def __call__(self, shop: Shop) -> Any:
        return self.rate


@dataclass(frozen=True)
class HiLo:
    """`low` and `high` in turn, low first. The paper's text says weekly; its tables match daily."""

    low: float = 0.05
    high: float = 0.15
    every: int = 7

    def __call__(self, shop: Shop) -> float:
        return self.high if shop.day // self.every % 2 else self.low


@dataclass(frozen=True)
class Adaptive:
    """Multiply or divide the rate by `factor` when spend is off by more than `tolerance`.

    The paper does not say what is tracked. `track` is one of:
    "spend": all spend so far, against an even schedule;
    "remaining": the budget left, against an even schedule;
    "recent": the latest stretch's spend, against what is left for each stretch to come.
    """

    start: float = 0.05
    factor: float = 1.5
    tolerance: float = 0.1
    every: int = 7
    track: str = "spend"

    def __post_init__(self) -> None:
        choice("track", self.track, ("spend", "remaining", "recent"))

    def __call__(self, shop: Shop) -> Floats | float:
        if shop.day == 0:
            return self.start
        daily, left = shop.budget / shop.days, shop.budget_left
        if self.track == "spend":
            ahead = ratio(shop.budget - left, daily * shop.day) - 1
        elif self.track == "remaining":
            ahead = 1 - ratio(left, daily * shop.days_left)
        else:
            ahead = ratio(shop.spent(self.every), left * self.every / shop.days_left, 2) - 1
        turn = 1.0 * (ahead < -self.tolerance) - (ahead > self.tolerance)
        return np.minimum(shop.rate * self.factor**turn, 0.95)


@dataclass(frozen=True)
class Optimized:
    """The paper's method: fit `model` to the learning period, optimize, and hold those rates."""

    model: str = "linear"
    every: ClassVar[int] = _NEVER

    def __post_init__(self) -> None:
        choice("model", self.model, MODELS)

    def __call__(self, shop: Shop) -> Floats:
        return _plan(shop, self.model, headroom=None)


@dataclass(frozen=True)
class Paced:
    """`replan` as a policy: refit, and plan the days left with the budget left."""

    every: int = 7
    model: str = "pooled"
    max_change: float | None = None

    def __post_init__(self) -> None:
        choice("model", self.model, MODELS)
        number("max_change", self.max_change or 0, 0, 1)

    def __call__(self, shop: Shop) -> Floats:
        rate = _plan(shop, self.model, HEADROOM)
        if self.max_change is None or shop.day == 0:
            return rate
        return np.clip(rate, shop.rate - self.max_change, shop.rate + self.max_change)


@dataclass(frozen=True)
class Learner:
    """Thompson sampling over the pooled model, for a shop with no history.

    Each stretch it plans as `Paced` does, but for slopes drawn from what it believes. `boldness`
    scales those draws: 0 is greedy. With under two weeks of sales it tries random rates.
    """

    every: int = 7
    boldness: float = 1.0

    def __call__(self, shop: Shop) -> Floats:
        if shop.past_units.shape[-1] < max(14, 2 * self.every):
            return _trial_rates(shop, self.every)
        return _plan(shop, "pooled", HEADROOM, self.boldness * shop.dice())


@dataclass(frozen=True)
class LearnThenCommit:
    """Random rates for `learn` days, then the paper's method with what is left."""

    learn: int = 84
    model: str = "linear"
    every: int = 7

    def __call__(self, shop: Shop) -> Floats:
        if shop.day < self.learn:
            return _trial_rates(shop, self.every)
        return _plan(shop, self.model, None) if shop.day < self.learn + self.every else shop.rate


def paper() -> dict[str, Policy]:
    """The seven policies of Table 3."""
    return {
        **{f"Fix-{points}%": Fixed(points / 100) for points in (5, 10, 15)},
        "Hi-Lo": HiLo(),
        "Adaptive": Adaptive(),
        "Linear": Optimized("linear"),
        "Log-linear": Optimized("log-linear"),
    }


def _plan(shop: Shop, model: str, headroom: float | None, draw: Floats | float = 0.0) -> Floats:
    low = np.zeros(shop.rate.shape)
    if not shop.past_units.size:
        return low
    high = low + HIGHEST_RATE if headroom is None else reach(shop.past_rate.max(-1), headroom)
    fitted = fit_batch(model, shop.past_price, shop.past_rate, shop.past_units)
    curve = fitted.curve(shop.price, shop.days_left, draw)
    return dual(Problem(curve, shop.price, low, high), shop.budget_left[:, 0])


def _trial_rates(shop: Shop, every: int) -> Floats:
    """Each product gets a low and a high rate in random order, within each pair of stretches.

    The high rate is what an even pace would pay for, doubled, going by the sales so far.
    """
    high: Floats | float = 0.12
    if shop.day:
        gross = (shop.past_price * shop.past_units).mean(-1).sum(-1, keepdims=True)
        high = np.clip(ratio(2 * shop.budget_left / shop.days_left, gross, 1), 0.04, 0.25)
    if shop.day // every % 2:
        return high * (shop.rate == 0)
    # Half the products go first, so that a good or bad week is not taken for the rebate's doing.
    dice = shop.dice()
    return high * (dice >= np.median(dice, axis=1, keepdims=True))
