"""The periods of a history, numbered from 0, and the weekdays, months and trend over them.

Days are counted from 1970-01-01, as NumPy does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.sales import period_of

PERIOD_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
# A year and a quarter: with less, no month has come twice, and growth could pass for a season.
SEASON_DAYS = 450
_TREND_DAYS = 56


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
    recorded: Mask  # per period: False where the whole shop is missing from the record
    open_weekdays: Mask
    cut_short: tuple[int, ...] = ()  # first or last periods that the export covers only in part

    @classmethod
    def daily(cls, days: int, first_day: int = 0) -> "Calendar":
        return cls("day", first_day, np.ones(days, bool), np.ones(7, bool))

    @classmethod
    def of(cls, days: Ints, rows: Ints, units: Floats) -> "Calendar":
        """The calendar of a history with these `rows` and `units` on each of the sorted `days`."""
        period = period_of(days.astype("datetime64[D]"))
        bare = cls(period, int(days[0]), np.ones(0, bool), np.ones(7, bool))
        per_period = np.bincount(bare.index(days), rows)
        # Chance leaves a period empty once in a thousand when it should hold seven rows.
        recorded = (per_period > 0) | (per_period.mean() < 7)
        open_weekdays = bare.open_weekdays
        if period == "day" and len(recorded) >= 28 and rows.sum() >= 60:
            seen = np.bincount(weekday_of(days), minlength=7) > 0
            open_weekdays = seen if seen.sum() >= 2 else open_weekdays
            recorded &= open_weekdays[weekday_of(days[0] + np.arange(len(recorded)))]
        cut_short = []
        if len(recorded) > 4 * bare.week:
            sold = np.bincount(bare.index(days), units)
            for end, inward in ((0, 1), (len(sold) - 1, -1)):
                edge, *alike = sold[end :: inward * bare.week][:7]
                # A holiday among those alike says nothing of what is usual.
                least = min(filter(None, alike), default=0)
                if least >= 50 and edge < least / 2:
                    cut_short.append(end)
        return cls(period, int(days[0]), recorded, open_weekdays, tuple(cut_short))

    def __len__(self) -> int:
        return len(self.recorded)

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
        """The period that each day begins."""
        if self.period == "month":
            return month_of(day) - month_of(self.first_day)
        return day - self.first_day if self.period == "day" else (day - self.first_day + 3) // 7

    def day(self, index: Ints) -> Ints:
        """The first day of each period."""
        if self.period == "month":
            months = (month_of(self.first_day) + index).astype("datetime64[M]")
            return months.astype("datetime64[D]").astype(np.int64)
        return self.first_day + index * int(self.period_days)

    def month(self, index: Ints) -> Ints:
        """The month in the middle of each period. January is 0."""
        return month_of(self.day(index) + int(self.period_days / 2)) % 12

    def trend(self, index: Ints) -> Floats:
        """Ramps that each rise from -1 to 0 over one stretch of the history, and then stay.

        Any mix of them is a broken line that ends at 0, so a forecast keeps the latest level.
        """
        days = len(self) * self.period_days
        stretches = int(np.clip(round(days / _TREND_DAYS), 1, 4 if days >= SEASON_DAYS else 6))
        position = index[:, None] * stretches / max(len(self) - 1, 1)
        return np.clip(position - np.arange(stretches), 0, 1) - 1

    @cached_property
    def terms(self) -> dict[str, Floats]:
        """The regressors that the history is long and fine enough for, a row per period."""
        index = np.arange(len(self))
        terms = {"trend": self.trend(index)}
        if self.period == "day":
            terms["weekday"] = np.eye(7)[weekday_of(self.day(index))]
        if len(self) * self.period_days >= SEASON_DAYS:
            terms["month"] = np.eye(12)[self.month(index)]
        if self.cut_short:
            terms["cut short"] = 1.0 * (index[:, None] == self.cut_short)
        return terms

    def periods_in(
        self, start: int, days: float, weekday: Floats | None, month: Floats | None
    ) -> Floats | float:
        """How many ordinary periods' sales fall in `days` from day `start`.

        `weekday` and `month` hold each product's sales on those, relative to an ordinary period.
        """
        day = start + np.arange(np.ceil(days), dtype=int)
        weight = np.minimum(days - (day - start), 1)
        periods = np.bincount(weekday_of(day), weight, 7) * self.open_weekdays / self.period_days
        total = periods.sum() if weekday is None else weekday @ periods
        if month is None:
            return total
        return total * (month @ np.bincount(month_of(day) % 12, weight / days, 12))
