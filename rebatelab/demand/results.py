"""What a fit knows besides its coefficients. Every array has a row per product."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Facts:
    """What a planner needs to know of each product."""

    category: Ints
    presence: Floats  # the chance that it is still on sale; 0 once that is too small to plan for
    estimated: Mask  # its own history shows a response to the rate
    new: Mask  # it is so new that its level rests on a handful of sales
    personal_rate: Floats  # the discounts that follow the order, over the gross
    cost: Floats | None = None

    @classmethod
    def known(cls, products: int) -> "Facts":
        """For curves that were given, not fitted."""
        none = np.zeros(products, int)
        return cls(none, np.ones(products), none == 0, none == 1, np.zeros(products))

    @property
    def selling(self) -> Mask:
        return self.presence > 0


@dataclass(frozen=True)
class Groups:
    """Products that compete."""

    group: Ints
    share: Floats  # of the group's takings
    usual_rate: Floats


@dataclass(frozen=True)
class Errors:
    """What intervals need besides the slopes' standard errors."""

    typical: Floats  # (product, term): where the level's error is independent of the slopes'
    level_variance: Floats  # of the fitted outcome there
    dispersion: Floats | None = None  # Poisson models: variance over mean
    variance: Floats | None = None  # least squares: of the residuals
    # Pooled model: (product, level and then each term, shop or category). The parts of the
    # standard errors that the product shares with the rest of the shop and of its category.
    shared: Floats | None = None
