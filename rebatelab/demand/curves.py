"""The Poisson models' curve, and the choice between it and the paper's two."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper import (
    FORMS,
    LARGEST_EXPONENT,
    Linear,
    Power,
    log_linear_level,
    regression_curve,
)


@dataclass(frozen=True)
class Depth:
    """How much of each rate counts: a broken line from (0, 0) that all products share."""

    rates: tuple[float, ...]
    effective: tuple[float, ...]

    def __call__(self, rate: Floats | float) -> Floats:
        return np.asarray(np.interp(rate, self.rates, self.effective))

    @property
    def notable(self) -> bool:
        """Whether a rate of up to 30% counts for a third of a point more or less than it is."""
        rates = np.array([0.05, 0.1, 0.2, 0.3])
        return bool(np.abs(self(rates) - rates).max() >= 0.003)


@dataclass(frozen=True)
class Exponential:
    """q = level * exp(slope * r), or exp(slope * depth(r)), less the lift that is `pulled`."""

    level: Floats
    slope: Floats
    depth: Depth | None = None
    pulled: float = 0.0  # the share of the lift that later days of the same campaign lose

    @property
    def smooth(self) -> bool:
        return self.depth is None and not self.pulled

    def attraction(self, rate: Floats | float) -> Floats:
        """Units as a multiple of the level."""
        rate = rate if self.depth is None else self.depth(rate)
        lifted = np.exp(np.minimum(self.slope * rate, LARGEST_EXPONENT))
        return lifted - self.pulled * (lifted - 1) if self.pulled else lifted

    def units(self, rate: Floats | float) -> Floats:
        return self.level * self.attraction(rate)

    def rate_for(self, units: Floats) -> Floats:
        lifted = np.maximum(units / self.level - self.pulled, 0) / (1 - self.pulled)
        rate = np.log(lifted) / self.slope
        if self.depth is None:
            return rate
        return np.interp(rate, self.depth.effective, self.depth.rates, left=-1.0)

    def best_rate(self) -> tuple[Floats, Floats]:
        return 1.0 * (self.slope > 0), -1 / self.slope


def curve_at(
    model: str,
    intercept: Floats,
    price_slope: Floats,
    rebate_slope: Floats,
    price: Floats,
    periods: Floats | float,
    depth: Depth | None = None,
) -> Linear | Power | Exponential:
    """A model's coefficients as the curve of total units over `periods`, at `price`."""
    if model in FORMS:
        return regression_curve(model, intercept, price_slope, rebate_slope, price, periods)
    level = periods * log_linear_level(intercept, price_slope, price)
    return Exponential(level, rebate_slope, depth)
