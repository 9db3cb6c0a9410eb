"""Which of the terms in `terms.py` a fit has, in the order of its slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints
from rebatelab.demand.lift.response import Response
from rebatelab.demand.records.calendar import weekday_of
from rebatelab.demand.seasons.timeline import Timeline
from rebatelab.demand.terms import PRODUCT_TERMS

# As so many made-up observations, the shop's standard deviation of a term stays as it is.
_FIXED = 1e3


@dataclass(frozen=True)
class Design:
    """Slopes are those of a block's own terms, then of the timeline's regressors, then weekdays."""

    own: Sequence[str]  # the kind of each of a block's terms, a key of PRODUCT_TERMS
    control_scales: Floats  # the controls' standard deviations
    timeline: Timeline
    shop_of: Ints  # of each category
    shop_effects: bool = False  # the one shop has an effect of its own in each stretch
    response: Response = field(default_factory=Response.none)  # its terms, before any is fitted
    groups: int = 0  # of rivals

    @cached_property
    def kinds(self) -> list[str]:
        shared = [kind for kind, columns in self.timeline.terms.items() for _ in columns.T]
        return [*self.own, *shared, *["weekday"] * (7 if self.week > 1 else 0)]

    @cached_property
    def stretch(self) -> Ints:
        """Of each period."""
        past = self.timeline.past
        return np.repeat(np.arange(past), np.diff(self.timeline.edges[: past + 1]))

    @cached_property
    def calendar(self) -> Floats:
        """(period, shared term)"""
        columns = self.timeline.regressors[self.stretch]
        if self.week == 1:
            return columns
        day = self.timeline.calendar.day(np.arange(len(columns)))
        return np.hstack([columns, np.eye(7)[weekday_of(day)]])

    @property
    def week(self) -> int:
        return self.timeline.calendar.week

    @property
    def shops(self) -> int:
        return int(self.shop_of.max()) + 1

    @property
    def effects(self) -> int:
        """How many effects of time the shop has. Its terms follow them."""
        return self.timeline.past * self.shop_effects

    @property
    def common(self) -> int:
        """How many coefficients all products have in common."""
        return self.effects + len(self.response.kinds)

    @property
    def timed(self) -> slice:
        """The slopes of the timeline's regressors."""
        return slice(len(self.own), len(self.own) + self.timeline.regressors.shape[1])

    @property
    def scales(self) -> Floats:
        """The size of each term, where the prior is per that size."""
        scales = np.ones(len(self.kinds))
        scales[self.slots("control")] = self.control_scales
        return scales

    def slots(self, kind: str) -> Ints:
        return np.flatnonzero(np.array(self.kinds) == kind)

    def priors(self) -> tuple[Floats, Floats]:
        """By tier and slope: the variance expected, and how many observations that counts as."""
        terms = [PRODUCT_TERMS[kind] for kind in self.kinds]
        deviations = np.array([(t.among_products, t.among_categories, t.of_shop) for t in terms]).T
        counts = np.ones((3, len(self.kinds)))
        counts[2] = [1 if term.learnt else _FIXED for term in terms]
        return (deviations / self.scales) ** 2, counts
