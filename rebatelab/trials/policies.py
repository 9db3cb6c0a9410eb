"""Policies that steer: they plan again from the sales so far, or experiment in order to learn."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.demand import MODELS, fit_batch
from rebatelab.errors import choice, number
from rebatelab.paper import HIGHEST_RATE, Problem, Shop, dual
from rebatelab.planning import reach
from rebatelab.trials.steering import HEADROOM

# An experiment's high rate: the least that shows a slope, the one tried before any sale is seen,
# and the most that a shop would risk on a guess.
_TRIAL_RATES = 0.04, 0.12, 0.25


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
        for name in ("max_change", "headroom"):
            if (limit := getattr(self, name)) is not None:
                number(name, limit, 0, 1)

    def __call__(self, shop: Shop) -> Floats:
        rate = planned_rates(shop, self.model, self.headroom)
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
        return planned_rates(shop, "pooled", HEADROOM, self.boldness * shop.dice())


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
        return (
            planned_rates(shop, self.model, None)
            if shop.day < self.learn + self.every
            else shop.rate
        )


def planned_rates(
    shop: Shop, model: str, headroom: float | None, draw: Floats | float = 0.0
) -> Floats:
    """Fit all the sales so far, and plan the days left with the budget left."""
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
