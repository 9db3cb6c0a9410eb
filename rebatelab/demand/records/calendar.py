"""The periods of a history, numbered from 0, and which of them the shop was open in.

Days are counted from 1970-01-01, as NumPy does.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.sales import period_of

PERIOD_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
# Chance leaves a stretch without a sale once in a thousand when it should hold seven.
SURPRISING = 7
# A weekday that is open this often is always open, but for holidays.
_REGULAR = 0.75
_RECENT_DAYS = 182  # opening days are taken from the latest half year


def weekday_of(day: Ints) -> Ints:
    """Monday is 0."""
    return (day + 3) % 7


def month_of(day: Ints | int) -> Ints:
    """Months since January 1970."""
    return np.asarray(day).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def weekly(values: Floats, week: int) -> Floats:
    """Sums over whole weeks of `week` periods along the last axis, counted back from its end."""
    weeks = values.shape[-1] // week
    whole = values[..., values.shape[-1] - weeks * week :]
    return np.einsum("...d->...", whole.reshape(*values.shape[:-1], weeks, week))


@dataclass(frozen=True)
class Calendar:
    period: str
    first_day: int
    recorded: Mask  # per period: False where the shop was closed or is missing from the record
    opening: Floats  # per weekday: the share of weeks in which the shop opens on it
    cut_short: tuple[int, ...] = ()  # first or last periods that the export covers only in part

    @classmethod
    def daily(cls, days: int, first_day: int = 0) -> "Calendar":
        return cls("day", first_day, np.ones(days, bool), np.ones(7))

    @classmethod
    def of(cls, days: Ints, rows: Ints | Floats, units: Floats) -> "Calendar":
        """The calendar of a history in which `rows` products sold `units` on the sorted `days`."""
        period = period_of(days.astype("datetime64[D]"))
        bare = cls(period, int(days[0]), np.ones(0, bool), np.ones(7))
        sold = totals(bare.index(days), units)
        selling = totals(bare.index(days), rows) * (sold > 0)
        weekday = weekday_of(bare.day(np.arange(len(sold))))
        opening = bare.opening
        # With four weeks and sixty sales, a weekday without any is no accident.
        if period == "day" and len(sold) >= 28 and selling.sum() >= 60:
            opening = 1.0 * (np.bincount(weekday, selling, 7) > 0)
        recorded = opening[weekday] > 0
        recorded[recorded] = ~_closed(selling[recorded])
        if period == "day" and len(sold) >= 28:
            opening = opening * _opening(recorded[-_RECENT_DAYS:], weekday[-_RECENT_DAYS:])
        return cls(period, int(days[0]), recorded, opening, _cut_short(sold, bare.week))

    def __len__(self) -> int:
        return len(self.recorded)

    @property
    def open_weekdays(self) -> Mask:
        return self.opening > 0

    @property
    def complete(self) -> Mask:
        """Per period: the shop was open, and the export covers all of it."""
        return self.recorded & ~np.isin(np.arange(len(self)), self.cut_short)

    @property
    def period_days(self) -> float:
        return PERIOD_DAYS[self.period]

    @property
    def week(self) -> int:
        """Periods in a week, or 1 where periods are longer."""
        return 7 if self.period == "day" else 1

    @property
    def next_day(self) -> int:
        """The first day after the history."""
        return int(self.day(np.array(len(self))))

    def index(self, day: Ints) -> Ints:
        """The period that each day begins, give or take three days where periods are weeks."""
        return self.containing(day + 3 if self.period == "week" else day)

    def containing(self, day: Ints) -> Ints:
        """The period that each day lies in."""
        if self.period == "month":
            return month_of(day) - month_of(self.first_day)
        since = day - self.first_day
        return since if self.period == "day" else since // 7

    def day(self, index: Ints) -> Ints:
        """The first day of each period."""
        if self.period == "month":
            months = (month_of(self.first_day) + index).astype("datetime64[M]")
            return months.astype("datetime64[D]").astype(np.int64)
        return self.first_day + index * int(self.period_days)

    def ahead(self, start: int, days: float) -> tuple[Ints, Floats]:
        """Each of `days` from day `start`, and how much of an open period it is."""
        day = start + np.arange(np.ceil(days), dtype=int)
        share = np.minimum(days - (day - start), 1) * self.opening[weekday_of(day)]
        return day, share / self.period_days


def _closed(selling: Floats) -> Mask:
    """Runs of periods without any sale that are too long for chance, given the products selling."""
    empty = selling == 0
    run = np.cumsum(~empty)
    return empty & (np.bincount(run, empty)[run] * selling.mean() >= SURPRISING)


def _opening(recorded: Mask, weekday: Ints) -> Floats:
    """By weekday, the share of days open. Weeks that were closed throughout are not counted."""
    week = np.cumsum(weekday == 0)
    counted = np.bincount(week, recorded)[week] > 0
    share = ratio(np.bincount(weekday, recorded, 7), np.bincount(weekday, counted, 7), 1)
    return np.where(share >= _REGULAR, 1, share)


def _cut_short(sold: Floats, week: int) -> tuple[int, ...]:
    """The ends that sold under half as much as each of the six like periods next to them."""
    ends = []
    for end, inward in ((0, 1), (len(sold) - 1, -1)) if len(sold) > 4 * week else ():
        edge, *alike = sold[end :: inward * week][:7]
        # A holiday among those alike says nothing of what is usual, and under 50 units may halve
        # by chance.
        least = min(filter(None, alike), default=0)
        if least >= 50 and 0 < edge < least / 2:
            ends.append(end)
    return tuple(ends)
