"""Work along each product's dates: fill in prices, and combine lines into periods."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.errors import ON_COMMAND_LINE, SalesError, count
from rebatelab.sales.notes import Notes
from rebatelab.sales.values.spans import period_of
from rebatelab.sales.values.text import spelled

PERIODS = ("day", "week", "month")
RATES = ("rate", "posted_rate")
DAY = 86_400_000_000  # in the microseconds of the date column


def complete_prices(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give a price to rows without sales that have none."""
    if (unpriced := ~(lines["price"] > 0)).any():
        lines = lines.assign(price=nearest(lines, lines["price"].mask(unpriced).to_numpy()))
        if lost := int(lines["price"].isna().sum()):
            notes.add("Left out {} of products that have neither a sale nor a price.", lost)
        if filled := int(unpriced.sum()) - lost:
            notes.add("Gave {} without sales or a price the product's nearest price.", filled)
        lines = lines.dropna(subset="price")
        if not len(lines):
            raise SalesError("No row has a sale or a price. Check the quantity and price columns.")
    return lines


def days_in(lines: pd.DataFrame) -> Ints:
    return lines["date"].to_numpy().astype("M8[us]", copy=False).view(np.int64) // DAY


def _period_starts(days: Ints, period: str, week_one: pd.Timestamp | None, notes: Notes) -> Ints:
    written = period_of(pd.unique(days).astype("M8[D]"))
    if PERIODS.index(period) < PERIODS.index(written):
        notes.add(f"The dates are {written}s apart, and cannot be split into {period}s.")
    if PERIODS.index(period) <= PERIODS.index(written):
        return days

    def start(of: Ints) -> Ints:
        if period == "month":
            return of.astype("M8[D]").astype("M8[M]").astype("M8[D]").view(np.int64)
        return of - (of + 3 - (week_one.weekday() if week_one else 0)) % 7  # day 0 was a Thursday

    outside = np.array([days.min() - 1, days.max() + 1])
    if written == "day" and (start(outside) == start(outside - [-1, 1])).any():
        notes.add(
            f"The sales cover only part of their first or last {period}, which will look low."
        )
    return start(days)


def by_product_and_day(lines: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """The lines in that order, and a number for each that those of a product's day share."""
    days = days_in(lines)
    keys = lines["product"].array.codes * (np.ptp(days) + 1)
    keys += days
    if (keys[1:] < keys[:-1]).any():
        order, keys = in_order(keys)
        columns = {name: column.array.take(order) for name, column in lines.items()}
        lines = pd.DataFrame(columns, copy=False)
    return lines, keys


def combine(
    lines: pd.DataFrame, period: str | None, week_one: pd.Timestamp | None, notes: Notes
) -> pd.DataFrame:
    """Sort, and make one row of each product's lines in a period."""
    if period:
        days = _period_starts(days_in(lines), period, week_one, notes)
        lines = lines.assign(date=(days * DAY).view("M8[us]"))
    lines, keys = by_product_and_day(lines)
    table = lines
    if (keys[1:] == keys[:-1]).any():
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        notes.remarks.append(
            f"Combined {count(len(lines), 'line')} into {count(len(starts), 'row')}."
        )
        table = lines.take(starts)
        group = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(keys)))
        units = lines["units"].to_numpy()
        table["units"] = np.bincount(group, units)
        weights = np.where(table["units"].to_numpy()[group] > 0, units, 1.0)
        for name, column in lines.drop(columns=["product", "date", "units"]).items():
            if column.dtype.kind == "f":
                by = weights * lines["price"].to_numpy() if name in RATES else weights
                if name == "in_stock":  # by units, the days without stock would count for nothing
                    by = np.ones(len(units))
                table[name] = _mean(column.to_numpy(), by, group, starts)
                continue
            table[name] = column.groupby(group).first().array
            mixed = (
                column.cat.codes.to_numpy() != table[name].cat.codes.to_numpy()[group]
            ) & column.notna()
            if name != "category" and mixed.any():
                apart = 'pass columns={"product": [...]} with each key'
                if ON_COMMAND_LINE.get():
                    apart = "give --column product=HEADER for each key"
                notes.add(
                    f'Combined {{}} with others of another "{name[5:]}", and kept the first. '
                    f"To keep them apart, {apart}.",
                    int(mixed.sum()),
                )
    named = {}
    for name, column in sorted(table.items(), key=lambda item: item[0].startswith("keep:")):
        if column.dtype == "category":
            column = spelled(column)
        elif not np.asarray(column.array).flags.writeable:  # the CSV reader's own memory
            column = column.copy()
        named[name.removeprefix("keep:")] = column.array
    return pd.DataFrame(named, copy=False)


def in_order(keys: Ints) -> tuple[Ints, Ints]:
    """A stable order and the keys in it. Keys with their places in the low bits sort fastest."""
    bits = len(keys).bit_length()
    if int(np.abs(keys).max()).bit_length() + bits > 62:
        return np.argsort(keys, kind="stable"), np.sort(keys)
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1), packed >> bits


def _mean(values: Floats, weights: Floats, group: Ints, starts: Ints) -> Floats:
    """Weighted means, taken around each group's lowest so that a constant stays exactly itself."""
    lowest, known = np.fmin.reduceat(values, starts), ~np.isnan(values)
    excess = values - lowest[group]
    if not excess.any():
        return lowest
    if not known.all():
        excess, weights = np.nan_to_num(excess), weights * known
    return lowest + ratio(np.bincount(group, weights * excess), np.bincount(group, weights))


def nearest(lines: pd.DataFrame, values: Floats) -> Floats:
    """`values`, with each NaN taken from the same product's nearest date, if there is one."""
    rows = pd.DataFrame(
        {
            "key": lines["product"].cat.codes.to_numpy(),
            "date": lines["date"].to_numpy(),
            "value": values,
        }
    ).sort_values("date", kind="stable")
    gaps = rows[rows["value"].isna()].drop(columns="value")
    found = pd.merge_asof(gaps, rows.dropna(), on="date", by="key", direction="nearest")
    filled = values.copy()
    filled[gaps.index] = found["value"]
    return filled
