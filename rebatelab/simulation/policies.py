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
# An experiment's high rate: the least that shows a slope, the one tried before any sale is seen,
# and the most that a shop would risk on a guess.
_TRIAL_RATES = 0.04, 0.12, 0.25


@dataclass(frozen=True)
class Fixed:
    """Hold a rate until the budget is gone.

    Parameters
    ----------
    rate : float or sequence of float
        One rate for all products, or one for each; from 0 to below 1.
    """

    rate: Any = 0.10
    every: ClassVar[int] = _NEVER

    def __post_init__(self) -> None:
        _check_rates(rate=self.rate)

    def __call__(self, shop: Shop) -> Any:
        return self.rate


@dataclass(frozen=True)
class HiLo:
    """Offer two rates in turn, the low one first (section 7.2.1 of the paper).

    Parameters
    ----------
    low, high : float
        The two rates.
    every : int
        Days between changes. The paper's text says 7, but its tables match 1.
    """

    low: float = 0.05
    high: float = 0.15
    every: int = 7

    def __post_init__(self) -> None:
        _check_rates(low=self.low, high=self.high)

    def __call__(self, shop: Shop) -> float:
        return self.high if shop.day // self.every % 2 else self.low


@dataclass(frozen=True)
class Adaptive:
    """Raise the rate when spend lags and cut it when spend runs ahead (section 7.2.1).

    Parameters
    ----------
    start : float
        The first rate, for all products.
    factor : float
        What the rate is multiplied or divided by.
    tolerance : float
        The share by which spend may be off before the rate moves.
    every : int
        Days between decisions.
    track : {"spend", "remaining", "recent"}
        What is compared, which the paper does not say: all spend so far with an even pace; the
        budget left with an even pace; or the latest stretch's spend with what is left for each
        stretch to come.
    """

    start: float = 0.05
    factor: float = 1.5
    tolerance: float = 0.1
    every: int = 7
    track: str = "spend"

    def __post_init__(self) -> None:
        _check_rates(start=self.start)
        number("factor", self.factor, 0, above=True)
        number("tolerance", self.tolerance, 0)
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
    """The paper's method: fit the learning period, optimize, and hold those rates.

    Parameters
    ----------
    model : str
        A model of `rebatelab.fit`. The paper's are "linear" and "log-linear".
    headroom : float, optional
        How far a rate may go past the highest that its product has had. By default there is no
        such cap, as in the paper, and the fitted curve is trusted at every rate.
    """

    model: str = "linear"
    headroom: float | None = None
    every: ClassVar[int] = _NEVER

    def __post_init__(self) -> None:
        choice("model", self.model, MODELS)
        _check_limits(headroom=self.headroom)

    def __call__(self, shop: Shop) -> Floats:
        return _plan(shop, self.model, self.headroom)


@dataclass(frozen=True)
class Paced:
    """`replan` as a policy: refit, and plan the days left with the budget left.

    This is certainty-equivalent control with re-solving (Jasin and Kumar, 2012). It differs from
    `Optimized()` in three ways: it plans again, its model is pooled, and its rates are capped.

    Parameters
    ----------
    every : int
        Days between plans.
    model : str
        A model of `rebatelab.fit`.
    max_change : float, optional
        The most that a rate may move from one plan to the next.
    headroom : float or None
        How far a rate may go past the highest that its product has had, in the learning period or
        since. None lifts the cap.
    """

    every: int = 7
    model: str = "pooled"
    max_change: float | None = None
    headroom: float | None = HEADROOM

    def __post_init__(self) -> None:
        choice("model", self.model, MODELS)
        _check_limits(max_change=self.max_change, headroom=self.headroom)

    def __call__(self, shop: Shop) -> Floats:
        rate = _plan(shop, self.model, self.headroom)
        if self.max_change is None or shop.day == 0:
            return rate
        return np.clip(rate, shop.rate - self.max_change, shop.rate + self.max_change)


@dataclass(frozen=True)
class Learner:
    """Thompson sampling (Thompson, 1933) over the pooled model, for a shop with no history.

    It plans as `Paced` does, but for rebate slopes drawn from their posterior. With under two
    weeks of sales it tries a low and a high rate in random order.

    Parameters
    ----------
    every : int
        Days between plans.
    boldness : float
        Multiplies the posterior standard deviation of each draw. 0 is the greedy policy.
    """

    every: int = 7
    boldness: float = 1.0

    def __post_init__(self) -> None:
        number("boldness", self.boldness)

    def __call__(self, shop: Shop) -> Floats:
        if shop.past_units.shape[-1] < max(14, 2 * self.every):
            return _trial_rates(shop, self.every)
        return _plan(shop, "pooled", HEADROOM, self.boldness * shop.dice())


@dataclass(frozen=True)
class LearnThenCommit:
    """Explore, then commit: random rates first, then the paper's method with what is left.

    Parameters
    ----------
    learn : int
        Days of the campaign to spend on the experiment, which its budget pays for.
    model : str
        A model of `rebatelab.fit`.
    every : int
        Days for which each trial rate is held.
    """

    learn: int = 84
    model: str = "linear"
    every: int = 7

    def __post_init__(self) -> None:
        number("learn", self.learn, 0)
        choice("model", self.model, MODELS)

    def __call__(self, shop: Shop) -> Floats:
        if shop.day < self.learn:
            return _trial_rates(shop, self.every)
        return _plan(shop, self.model, None) if shop.day < self.learn + self.every else shop.rate


def paper() -> dict[str, Policy]:
    """The seven policies of the paper's Table 3.

    Returns
    -------
    dict of str to policy
        Fix-5%, Fix-10%, Fix-15%, Hi-Lo, Adaptive, Linear and Log-linear.
    """
    return {
        **{f"Fix-{points}%": Fixed(points / 100) for points in (5, 10, 15)},
        "Hi-Lo": HiLo(),
        "Adaptive": Adaptive(),
        "Linear": Optimized("linear"),
        "Log-linear": Optimized("log-linear"),
    }


def _check_rates(**settings: Any) -> None:
    for name, rates in settings.items():
        for rate in np.ravel(rates):
            number(name, rate, 0, 1, below=True)


def _check_limits(**settings: float | None) -> None:
    for name, limit in settings.items():
        if limit is not None:
            number(name, limit, 0, 1)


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
    least, usual, most = _TRIAL_RATES
    high: Floats | float = usual
    if shop.day:
        gross = (shop.past_price * shop.past_units).mean(-1).sum(-1, keepdims=True)
        high = np.clip(ratio(2 * shop.budget_left / shop.days_left, gross, 1), least, most)
    if shop.day // every % 2:
        return high * (shop.rate == 0)
    # Half the products go first, so that a good or bad week is not taken for the rebate's doing.
    dice = shop.dice()
    return high * (dice >= np.median(dice, axis=1, keepdims=True))
