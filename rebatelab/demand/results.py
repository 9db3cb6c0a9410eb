"""What a fit finds. Every array has a row per product."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask

NO_GROUP = -1  # as an index, it is the last row


@dataclass(frozen=True)
class Estimates:
    """What any model's kernel returns. Terms are price, rate, the controls, and then the rest."""

    intercept: Floats
    intercept_se: Floats
    slopes: Floats  # (product, term), as are the next five
    errors: Floats
    varies: Mask
    estimated: Mask
    usual: Floats  # the terms' means over the periods
    typical: Floats  # their means over the evidence, where level and slopes err independently
    level_variance: Floats  # of the fitted outcome there
    used: Ints  # periods
    # Least squares.
    variance: Floats | None = None  # of the residuals
    r2: Floats | None = None
    adjusted_r2: Floats | None = None
    # Both Poisson models.
    dispersion: Floats | None = None
    control_effect: Floats | None = None  # of the controls' usual mix of values, on log units
    separated: Mask | None = None  # no finite slope is the likeliest
    # The pooled model.
    borrowed: Floats | None = None  # the share of the rebate slope that comes from other products
    shared: Floats | None = None  # see `Errors`
    with_terms: Floats | None = None  # see `Errors`, as for the next
    typical_terms: Floats | None = None
    weekday: Floats | None = None  # (product, 7): sales relative to an ordinary day
    calendar: Floats | None = None  # (product, regressor): slopes of the timeline's regressors
    shift: Floats | None = None  # the latest step in its level, which `intercept` includes


@dataclass(frozen=True)
class Facts:
    """What a planner needs to know of each product."""

    category: Ints
    presence: Floats  # the chance that it is still on sale; 0 once that is too small to plan for
    estimated: Mask  # its own history shows a response to the rate
    new: Mask  # it is so new that its level rests on a handful of sales
    personal_rate: Floats  # the discounts that follow the order, over the gross
    usual_controls: Floats  # (product, control)
    control_effect: Floats  # what their usual mix adds to the intercept
    cost: Floats | None = None
    silent_days: Floats | None = None  # since its last sale

    @classmethod
    def known(cls, products: int) -> "Facts":
        """For curves that were given, not fitted."""
        none = np.zeros(products, int)
        zeros, controls = np.zeros(products), np.zeros((products, 0))
        return cls(none, zeros + 1, none == 0, none == 1, zeros, controls, zeros)

    @property
    def selling(self) -> Mask:
        return self.presence > 0


@dataclass(frozen=True)
class Groups:
    """Products that compete."""

    group: Ints  # from 0; `NO_GROUP` for a product whose only rivals are the rest of the shop
    share: Floats  # of the group's units
    usual_rate: Floats
    departure: Floats  # of its own c from the shop's

    @property
    def rivalled(self) -> Mask:
        return self.group != NO_GROUP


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
    # (product, shop's term): its covariance with the rebate slope, and where it is `typical`.
    with_terms: Floats | None = None
    typical_terms: Floats | None = None
