"""The paper's two demand curves: units sold over a campaign at the rebate rate r.

Each curve knows the rate that maximizes q(r) * (u - r), where u is the rate at which a sale would
be worth nothing. That rate is a straight line in u, which is why one allocator serves them all.
Arrays hold a value per product, after any leading batch axes.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from rebatelab.arrays import Floats

# exp() of more than this overflows once it is multiplied by money.
LARGEST_EXPONENT = 500.0


class Curve(Protocol):
    """What the solvers ask of a curve. `Linear` explains each part."""

    __dataclass_fields__: ClassVar[dict[str, Any]]  # so that `dataclasses.replace` applies

    @property
    def level(self) -> Floats: ...
    @property
    def slope(self) -> Floats: ...
    @property
    def smooth(self) -> bool: ...
    def units(self, rate: Floats | float) -> Floats: ...
    def rate_for(self, units: Floats) -> Floats: ...
    def best_rate(self) -> tuple[Floats, Floats]: ...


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
        return self.level * np.exp(np.minimum(-self.slope * np.log1p(-rate), LARGEST_EXPONENT))

    def rate_for(self, units: Floats) -> Floats:
        return 1 - (self.level / units) ** (1 / self.slope)

    def best_rate(self) -> tuple[Floats, Floats]:
        offset = 1 / (1 - self.slope)
        return (1 - offset) * (self.slope > 1), offset


def regression_curve(
    model: str,
    intercept: Floats,
    price_slope: Floats,
    rebate_slope: Floats,
    price: Floats,
    periods: Floats | float,
) -> Linear | Power:
    """A regression's coefficients as the curve of total units over `periods`, at `price`."""
    if model.startswith("linear"):
        return Linear(periods * (intercept + price_slope * price), periods * rebate_slope * price)
    return Power(periods * log_linear_level(intercept, price_slope, price), -rebate_slope)


def log_linear_level(intercept: Floats, price_slope: Floats, price: Floats) -> Floats:
    """Units in one period with no rebate, where their log is linear in the log of the price."""
    return np.exp(np.minimum(intercept + price_slope * np.log(price), LARGEST_EXPONENT / 5))
