"""The seven policies that the paper compares (its section 7.2.1)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.errors import choice, number
from rebatelab.paper.curves import regression_curve
from rebatelab.paper.dual_search import dual
from rebatelab.paper.engine import Policy, Shop
from rebatelab.paper.problem import HIGHEST_RATE, Problem
from rebatelab.paper.regressions import least_squares

PAPER_MODELS = ("linear", "log-linear")
_NEVER = 10**9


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
class FitThenOptimize:
    """The paper's method: fit the learning period, optimize, and hold those rates.

    Parameters
    ----------
    model : {"linear", "log-linear"}
        The paper's equation 2 or 3.
    """

    model: str = "linear"
    every: ClassVar[int] = _NEVER

    def __post_init__(self) -> None:
        choice("model", self.model, PAPER_MODELS)

    def __call__(self, shop: Shop) -> Floats:
        trials, products, days = shop.past_units.shape
        low = np.zeros((trials, products))
        if not days:
            return low
        rows = shop.past_price.ravel(), shop.past_rate.ravel(), shop.past_units.ravel()
        fitted = least_squares(self.model, days * np.arange(low.size), *rows)
        intercept = fitted.intercept.reshape(low.shape)
        by_price, by_rebate = fitted.slopes.T.reshape(2, trials, products)
        curve = regression_curve(
            self.model, intercept, by_price, by_rebate, shop.price, shop.days_left
        )
        problem = Problem(curve, shop.price, low, low + HIGHEST_RATE)
        return dual(problem, shop.budget_left[:, 0])


def seven_policies(method: type[FitThenOptimize] = FitThenOptimize) -> dict[str, Policy]:
    """The policies of the paper's Table 3, of which two follow its `method`."""
    return {
        **{f"Fix-{points}%": Fixed(points / 100) for points in (5, 10, 15)},
        "Hi-Lo": HiLo(),
        "Adaptive": Adaptive(),
        "Linear": method("linear"),
        "Log-linear": method("log-linear"),
    }


def _check_rates(**settings: Any) -> None:
    for name, rates in settings.items():
        for rate in np.ravel(rates):
            number(name, rate, 0, 1, below=True)
