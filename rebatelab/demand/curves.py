"""Units sold over a campaign as a function of the rebate rate r, at a settled price.

Each curve knows the rate that maximizes q(r) * (u - r), where u is the rate at which a sale would
be worth nothing. For all three that rate is a straight line in u, which is why one allocator
serves them all. Arrays hold a value per product, after any leading batch axes.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats

# exp() of more than this overflows once it is multiplied by money.
_LARGEST_EXPONENT = 500.0


@dataclass(frozen=True)
class Depth:
    """How much of each rate counts: a broken line from (0, 0) that all products share."""

    rates: tuple[float, ...]
    effective: tuple[float, ...]

    def __call__(self, rate: Floats | float) -> Floats:
        return np.asarray(np.interp(rate, self.rates, self.effective))


@dataclass(frozen=True)
class Linear:
    """q = level + slope * r, and never below zero."""

    level: Floats
    slope: Floats
    smooth = True  # whether `best_rate` holds

    def units(self, rate: Floats | float) -> Floats:
        return np.maximum(self.level + self.slope * rate, 0)

    def rate_for(self, units: Floats) -> Floats:
        return (units - self.level) / self.slope

    def best_rate(self) -> tuple[Floats, Floats]:
        """The best rate is `steepness * u + offset`, where the steepness is positive."""
        return 0.5 * (self.slope > 0), -0.5 * self.level / self.slope


@dataclass(frozen=True)
class Power:
    """q = level * (1 - r) ** -slope, where the slope is the size of the rebate elasticity."""

    level: Floats
    slope: Floats
    smooth = True

    def units(self, rate: Floats | float) -> Floats:
        return self.level * np.exp(np.minimum(-self.slope * np.log1p(-rate), _LARGEST_EXPONENT))

    def rate_for(self, units: Floats) -> Floats:
        return 1 - (self.level / units) ** (1 / self.slope)

    def best_rate(self) -> tuple[Floats, Floats]:
        offset = 1 / (1 - self.slope)
        return (1 - offset) * (self.slope > 1), offset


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
        return self.level * np.exp(np.minimum(self.slope * rate, _LARGEST_EXPONENT))

    def rate_for(self, units: Floats) -> Floats:
        rate = np.log(units / self.level) / self.slope
        if self.depth is None:
            return rate
        return np.interp(rate, self.depth.effective, self.depth.rates, left=-1.0)

    def best_rate(self) -> tuple[Floats, Floats]:
        return 1.0 * (self.slope > 0), -1 / self.slope


Curve = Linear | Power | Exponential


def curve_at(
    model: str,
    intercept: Floats,
    price_slope: Floats,
    rebate_slope: Floats,
    price: Floats,
    periods: Floats | float,
    depth: Depth | None = None,
) -> Curve:
    """A model's coefficients as the curve of total units over `periods`, at `price`."""
    if model.startswith("linear"):
        return Linear(periods * (intercept + price_slope * price), periods * rebate_slope * price)
    exponent = np.minimum(intercept + price_slope * np.log(price), _LARGEST_EXPONENT / 5)
    level = periods * np.exp(exponent)
    if model.startswith("log-linear"):
        return Power(level, -rebate_slope)
    return Exponential(level, rebate_slope, depth)
