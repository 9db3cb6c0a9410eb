"""The pooled model's terms, and what is expected of their slopes before any sales are seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints
from rebatelab.demand.records.calendar import weekday_of
from rebatelab.demand.seasons.timeline import Timeline

FREE = 1e3
# Standard deviations expected among products, among categories and for the shop. Each counts as
# one made-up observation, which real data soon outweigh. The last entry is that count for the shop
# tier: the term is either always FREE, or at 1 must earn its place.
PRIORS = {
    "price": (0.5, 0.5, 2.0, FREE),
    "rate": (1.0, 1.0, 10.0, FREE),
    "control": (0.1, 0.1, 1.0, FREE),  # per standard deviation of the control
    "depth": (0.005, 0.005, 0.02, 1.0),
    "rivals": (0.3, 0.3, 1.0, 1.0),
    "spread": (1.0, 1.0, 3.0, 1.0),
    "novelty": (0.2, 0.2, 0.5, FREE),
    "launch rate": (0.5, 0.5, 5.0, FREE),
    "past rate": (0.3, 0.3, 3.0, FREE),
    "past demand": (0.05, 0.05, 0.3, FREE),
    "trend": (0.015, 0.015, 0.025, 1.0),
    "month": (0.03, 0.03, 0.1, 1.0),
    "event": (0.05, 0.05, 0.5, FREE),
    "weekday": (0.04, 0.04, 0.4, FREE),
}


@dataclass(frozen=True)
class Design:
    """Slopes are those of a block's own terms, then of the timeline's regressors, then weekdays."""

    own: Sequence[str]  # the kind of each of a block's terms, a key of PRIORS
    control_scales: Floats  # the controls' standard deviations
    timeline: Timeline
    shop_of: Ints  # of each category
    shop_effects: bool = False  # the one shop has an effect of its own in each stretch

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
        priors = np.array([PRIORS[kind] for kind in self.kinds]).T
        counts = np.ones((3, len(self.kinds)))
        counts[2] = priors[3]
        return (priors[:3] / self.scales) ** 2, counts

    def stretches_in(self, window: slice) -> tuple[slice, Ints]:
        """The stretches that a block's periods touch, and the column at which each begins."""
        stretch = self.stretch[window]
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))
        return slice(stretch[0], stretch[-1] + 1), starts
