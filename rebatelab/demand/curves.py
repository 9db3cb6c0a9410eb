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


@dataclass(frozen=True)
class Exponential:
    """q = level * exp(slope * r), or exp(slope * depth(r))."""

    level: Floats
    slope: Floats
    depth: Depth | None = None

    @property
    def smooth(self) -> bool:
        return self.depth is None

    def units(self, rate: Floats | float) -> Floats:
        rate = rate if self.depth is None else self.depth(rate)
        return self.level * np.exp(np.minimum(self.slope * rate, LARGEST_EXPONENT))

    def rate_for(self, units: Floats) -> Floats:
        rate = np.log(units / self.level) / self.slope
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
