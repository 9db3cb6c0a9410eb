"""What the pooled model knows of time: stretches of days, and the regressors that products share.

A stretch is a period, or in a daily history a week from Monday, cut again where an event or a
shop-wide sale begins or ends. The whole shop's sales get an effect of their own in each.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand.records.calendar import Calendar, month_of, weekday_of
from rebatelab.demand.seasons.events import Events

# A year and a quarter: with less, no month has come twice, and growth could pass for a season.
_MONTHS_DAYS = 450
_TREND_DAYS = 56
HORIZON = 3 * 364  # days ahead that are forecast; later ones repeat the last year of those
# The work grows with the square of the stretches, so those over three years old are joined.
_FINE_DAYS, _JOINED = 1100, 8


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    edges: Ints  # the periods at which stretches begin, past and future, and where the last ends
    events: Events | None = None

    @classmethod
    def plain(cls, calendar: Calendar) -> "Timeline":
        """A stretch for each period of the history, and no events."""
        return cls(calendar, np.arange(len(calendar) + 1))

    @classmethod
    def of(cls, calendar: Calendar, events: Events, shop_wide: Mask) -> "Timeline":
        """`shop_wide` marks the periods in which most of the shop was on sale."""
        periods = len(calendar)
        edges = np.arange(periods + round(HORIZON / calendar.period_days) + 1)
        if calendar.period == "day":
            day = calendar.day(edges)
            cut = (weekday_of(day) == 0) | np.isin(day, [events.start, events.stop])
            turns = np.flatnonzero(np.diff(shop_wide)) + 1
            # Sales that come every week are no events, and the weekdays account for their days.
            cut[turns] |= len(turns) < periods / 7
            cut[[0, periods, -1]] = True
            edges = edges[cut]
        old = (periods - edges) * calendar.period_days > _FINE_DAYS
        return cls(calendar, edges[~old | (np.arange(len(edges)) % _JOINED == 0)], events)

    @property
    def past(self) -> int:
        """How many stretches the history has."""
        return int(np.searchsorted(self.edges, len(self.calendar)))

    @cached_property
    def days(self) -> Ints:
        """The edges as days."""
        return self.calendar.day(self.edges)

    def stretch(self, day: Ints) -> Ints:
        """The stretch of each day. Days outside all of them go with the nearest like one."""
        day = day - 364 * np.maximum((day - self.days[-1]) // 364 + 1, 0)
        return np.clip(np.searchsorted(self.days, day, side="right") - 1, 0, len(self.days) - 2)

    @cached_property
    def in_event(self) -> Mask:
        """For each stretch of the history."""
        if self.events is None:
            return np.zeros(self.past, bool)
        return np.any(self.events.family_shares(self.days[: self.past + 1]) > 0, axis=0)

    @cached_property
    def terms(self) -> dict[str, Floats]:
        """By kind, the regressors that the history is long enough for, a row per stretch."""
        terms = {"trend": self._trend()}
        if len(self.calendar) * self.calendar.period_days >= _MONTHS_DAYS:
            terms["month"] = np.eye(12)[month_of((self.days[:-1] + self.days[1:]) // 2) % 12]
        if self.events is not None:
            shares = self.events.family_shares(self.days)
            terms["event"] = shares[shares[:, : self.past].any(1)].T
        return terms

    @cached_property
    def regressors(self) -> Floats:
        """(stretch, term)"""
        return np.hstack(list(self.terms.values()))

    def _trend(self) -> Floats:
        """Ramps that each rise from -1 to 0 over one part of the history, and then stay.

        Any mix of them is a broken line that ends at 0, so a forecast keeps the latest level.
        """
        days = len(self.calendar) * self.calendar.period_days
        parts = int(np.clip(round(days / _TREND_DAYS), 1, 4 if days >= _MONTHS_DAYS else 6))
        middle = (self.edges[:-1] + self.edges[1:] - 1) / 2
        position: Floats = middle[:, None] * parts / max(middle[self.past - 1], 1)
        return np.clip(position - np.arange(parts), 0, 1) - 1
