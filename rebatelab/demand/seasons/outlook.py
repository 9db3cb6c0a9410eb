"""Ordinary sales on any day, relative to an ordinary period at the end of the history."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, ranges, ratio, totals
from rebatelab.demand.lift.response import Response
from rebatelab.demand.records.calendar import weekday_of
from rebatelab.demand.records.presence import Presence
from rebatelab.demand.seasons.timeline import Timeline

# The chance that a peak which was seen once, at no known event, comes again a year later.
_RECURS = 0.5


@dataclass(frozen=True)
class Shocks:
    """Variances of log sales that many products share, for the shop and for a category."""

    passing: Floats  # of one week's shock (one month's in a monthly history)
    drift: Floats  # added to the level with each week
    weeks: float  # in the history

    @classmethod
    def none(cls) -> "Shocks":
        return cls(np.zeros(2), np.zeros(2), 1.0)


@dataclass(frozen=True)
class Outlook:
    """The pooled model's calendar. A product follows one series, and departs from it in its way."""

    timeline: Timeline
    presence: Presence
    series: Ints  # by product
    smooth: Floats  # (series, stretch): the level and the yearly wave, in log units
    peaks: Floats  # (series, stretch): events and yearly peaks
    doubtful: Floats  # (series, stretch): those of the peaks that were seen only once
    slopes: Floats  # (product, regressor): its departure, on the timeline's regressors
    weekday: Floats  # (product, 7)
    shift: Floats  # by product: its latest step, which the history did not have
    response: Response  # for the turn of the month

    def periods(self, start: int, days: float) -> Floats:
        """For each product, how many ordinary periods' sales fall in `days` from day `start`."""
        day, share = self.timeline.calendar.ahead(start, days)
        # Days that are alike for every product are added up first.
        regressors = self.timeline.regressors[self.timeline.stretch(day)]
        patterns, pattern = np.unique(regressors, axis=0, return_inverse=True)
        cell = pattern.ravel() * 7 + weekday_of(day)
        sums = totals(cell, (self._shared(day) * share).T, 7 * len(patterns))
        total = np.zeros(len(self.series))
        for row, by_weekday in zip(patterns, sums.reshape(len(patterns), 7, -1), strict=True):
            total += np.exp(self.slopes @ row) * np.vecdot(self.weekday, by_weekday.T[self.series])
        return total * (1 - self.presence.days_off(start, start + len(day)) / len(day))

    def factor(self, place: Ints, day: Ints) -> Floats:
        """For rows of a product and the first day of a period: its sales in ordinary periods,
        given that it is on sale."""
        calendar = self.timeline.calendar
        periods, period = np.unique(calendar.index(day), return_inverse=True)
        first = calendar.day(periods)
        lengths = calendar.day(periods + 1) - first
        by_day = self._shared(ranges(first, lengths))
        shared = np.add.reduceat(by_day, np.cumsum(lengths) - lengths, axis=1) / lengths
        regressors = self.timeline.regressors[self.timeline.stretch(first)]
        factor = shared[self.series[place], period] * self.weekday[place, weekday_of(day)]
        factor *= np.exp(np.vecdot(self.slopes[place], regressors[period]))
        return factor / np.where(periods[period] < len(calendar), self.shift[place], 1)

    def doubt(self, start: int, days: float) -> Floats:
        """By product: the standard deviation that peaks seen once give its sales, as a share."""
        day, share = self.timeline.calendar.ahead(start, days)
        with_them, without = (self._shared(day, recurs) @ share for recurs in (1, 0))
        deviation = (_RECURS * (1 - _RECURS)) ** 0.5 * (with_them - without)
        return ratio(deviation, self._shared(day) @ share)[self.series]

    def _shared(self, day: Ints, recurs: float = _RECURS) -> Floats:
        """(series, day). An uplift that the user expects takes the place of the peaks seen."""
        stretch, events = self.timeline.stretch(day), self.timeline.events
        ahead = day >= self.timeline.calendar.next_day
        peaks = np.exp(self.peaks[:, stretch])
        peaks *= 1 + ahead * (1 - recurs) * np.expm1(-self.doubtful[:, stretch])
        if events is not None:
            given, factor = events.expected(day)
            peaks = np.where(given & ahead, factor, peaks)
        return np.exp(self.smooth[:, stretch] + self.response.turn(day)) * peaks
