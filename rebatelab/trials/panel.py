"""The sales laid over a schedule: what each product sold, and at what rate, in each period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.demand import Calendar, days_of, weekday_of
from rebatelab.errors import SettingError
from rebatelab.sales import respelled
from rebatelab.trials.schedule import Schedule

EARLIER = 12  # periods before the campaign that show each product's ordinary level
# Chance leaves a period empty once in a thousand when it should hold seven units, or rows.
_SURELY_SELLS = 7
# Prices are rounded, so a rate may be off by two points, or by half of a smaller rebate.
_TOLERANCE = 0.005, 0.02
# Scaling up from less than this share of the scheduled difference would mostly scale up noise.
_FOLLOWED = 1 / 3


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays with a row per product of the schedule.

    The columns are `EARLIER` periods before the campaign, and then the schedule's so far.
    """

    schedule: Schedule  # up to the last day of the sales
    period: str  # of the sales
    price: Floats  # by product: its mean regular price
    units: Floats
    rate: Floats  # the posted rate; NaN where nothing sold
    exposure: Floats  # the days on record, in weeks
    missing: Floats  # the rows that should be there and are not
    recorded: Floats  # the share of each period that they leave; only the campaign's columns
    paid: Floats  # posted rebates; only the campaign's columns
    aligned: bool  # whether every period of the sales lies within one of the schedule

    @classmethod
    def of(cls, sales: pd.DataFrame, schedule: Schedule, missing: str = "auto") -> "Panel":
        day, units = days_of(sales["date"]), sales["units"].to_numpy(float)
        calendar = calendar_of(day, units)
        length = int(np.median(np.diff(schedule.edges)))
        if calendar.period_days > 1.5 * np.diff(schedule.edges).max():
            raise SettingError(
                f"The sales are by {calendar.period}, but the schedule changes every {length} "
                "days. Export the sales by day, or by the schedule's periods."
            )
        if day.max() < schedule.start - calendar.period_days or calendar.next_day <= schedule.start:
            raise SettingError(
                f"The sales end on {date_of(calendar.next_day - 1)}, before the campaign begins on "
                f"{date_of(schedule.start)}. Export them again once it has run for a week."
            )
        if calendar.first_day >= schedule.edges[-1]:
            raise SettingError(
                f"The sales begin on {date_of(calendar.first_day)}, after the campaign ended on "
                f"{date_of(schedule.edges[-1] - 1)}. Export the campaign's weeks too."
            )
        schedule = schedule.between(schedule.start, calendar.next_day)
        step = max(length, round(calendar.period_days))
        edges = np.append(schedule.start - step * np.arange(EARLIER, 0, -1), schedule.edges)

        # First a column for each of the sales' own periods, and then their sums by the schedule's.
        first, last = calendar.index(edges[[0, -1]]) + np.array([-1, 1])
        first, last = max(first, 0), min(last, len(calendar) - 1)
        bounds = calendar.day(np.arange(first, last + 2))
        column = calendar.index(day) - first
        near = (column >= 0) & (column <= last - first)
        codes, names = pd.factorize(sales["product"])
        names = pd.Index(names).astype("str")
        if (lost := respelled(schedule.products, names) != schedule.products).any():
            raise SettingError(
                f'The schedule\'s product "{schedule.products[lost][0]}" has lost its leading '
                "zeros, as in a spreadsheet. Give the schedule as plan wrote it."
            )
        place = schedule.products.get_indexer(names)[codes]
        used, shape = near & (place >= 0), (len(schedule.products), last - first + 1)
        if not used.any():
            raise SettingError(
                f'None of the schedule\'s products, such as "{schedule.products[0]}", is in the '
                "sales of those weeks. Read the sales in the same way as for the plan."
            )
        cell = place[used] * shape[1] + column[used]
        gross = units * sales["price"].to_numpy(float)
        discounts = gross * posted_rates(sales), gross * sales["rate"].to_numpy(float)
        rows, sold, taken, paid, given = (
            np.bincount(cell, values[used], shape[0] * shape[1]).reshape(shape)
            for values in (np.ones(len(day)), units, gross, *discounts)
        )
        shop_rows = np.bincount(column[near], minlength=shape[1])
        closed = np.zeros(shape[1], bool)
        if calendar.period == "day" and shape[1] >= 14:
            weekday = weekday_of(bounds[:-1])
            closed = np.bincount(weekday, shop_rows, 7)[weekday] == 0
        lost = _lost(rows, sold, shop_rows, missing) & ~closed

        overlap = np.minimum(bounds[1:, None], edges[1:]) - np.maximum(
            bounds[:-1, None], edges[:-1]
        )
        share = np.maximum(overlap, 0) / np.diff(bounds)[:, None]
        middle = (bounds[1:, None] + bounds[:-1, None]) / 2
        within = 1.0 * ((edges[:-1] <= middle) & (middle < edges[1:]))
        # A discount of just the scheduled size was the schedule's, whatever the reader made of it.
        due = taken * (schedule.rate @ within[:, EARLIER:].T)
        paid = np.where((due > 0) & (abs(given - due) <= _TOLERANCE[0] * taken), given, paid)
        open_days = ~closed * np.diff(bounds)
        on_record = ~lost * open_days @ within
        return cls(
            schedule,
            calendar.period,
            ratio(taken.sum(1), sold.sum(1)),
            sold @ within,
            ratio(paid @ within, taken @ within, np.nan),
            on_record / 7,
            lost @ within,
            ratio(on_record, open_days @ within, 1)[:, EARLIER:],
            paid @ share[:, EARLIER:],
            bool(np.isin(share[:, EARLIER:], (0, 1)).all()),
        )

    @property
    def departed(self) -> Mask:
        """The campaign's periods in which a product did not sell at the schedule's rate."""
        schedule = self.schedule
        half = np.where(schedule.tested, (schedule.high - schedule.low) / 2, 1)
        return np.abs(self.rate[:, EARLIER:] - schedule.rate) > np.clip(half, *_TOLERANCE)

    @property
    def applied(self) -> Floats:
        """The rates that the shop ran: the schedule's, except where it departed from them."""
        return np.where(self.departed, self.rate[:, EARLIER:], self.schedule.rate)

    @property
    def followed(self) -> bool:
        """Whether enough of the draw's difference in rates reached the customers to measure it."""
        schedule, seen = self.schedule, self.exposure[:, EARLIER:] > 0
        size = self.price * ratio(self.units.sum(1), self.exposure.sum(1))
        sides = [size[:, None] * schedule.tested * seen * (schedule.drawn == on) for on in (1, 0)]

        def contrast(rate: Floats) -> Floats:
            high, low = (ratio(np.sum(w * (rate - schedule.low)), w.sum()) for w in sides)
            return high - low

        return bool(contrast(self.applied) >= _FOLLOWED * contrast(schedule.rate))

    @property
    def plain(self) -> Mask:
        """The earlier periods in which a product had no rebate."""
        return ~(self.rate[:, :EARLIER] > _TOLERANCE[1])


def calendar_of(day: Ints, units: Floats) -> Calendar:
    """The calendar of a sales table with these days and units."""
    since = day - day.min()
    rows = np.bincount(since)
    seen = np.flatnonzero(rows)
    return Calendar.of(seen + day.min(), rows[seen], totals(since, units)[seen])


def posted_rates(sales: pd.DataFrame) -> Floats:
    """The rate that was open to every buyer. Personal discounts are no part of a campaign."""
    rate = sales["posted_rate"].fillna(sales["rate"]) if "posted_rate" in sales else sales["rate"]
    return rate.to_numpy(float)


def date_of(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _lost(rows: Floats, sold: Floats, shop_rows: Ints, missing: str) -> Mask:
    """Which periods without a row are gaps in the record, and not periods without a sale."""
    absent = rows == 0
    if missing != "auto":
        return absent & (missing == "gap")
    lists_zeros = ((rows > 0) & (sold == 0)).any() and absent.mean() < 0.5
    sells = np.median(sold, axis=1, keepdims=True) >= _SURELY_SELLS
    shop_absent = (shop_rows == 0) & (shop_rows.mean() >= _SURELY_SELLS)
    return absent & (lists_zeros | sells | shop_absent)
