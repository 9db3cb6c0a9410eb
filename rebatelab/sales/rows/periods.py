"""Work along each product's dates: fill in prices, and combine lines into periods."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.errors import ON_COMMAND_LINE, SalesError, count, option
from rebatelab.sales.notes import Notes
from rebatelab.sales.values.dates import period_of
from rebatelab.sales.values.text import spelled

PERIODS = ("day", "week", "month")
WINDOW_DAYS = {"day": 56, "week": 56, "month": 124}
RATES = ("rate", "posted_rate")
# Given enough days with a sale, a price reached on no more than this share of them is not regular.
ODD_SHARE, ENOUGH_DAYS = 0.07, 8
DAY = 86_400_000_000  # in the microseconds of the date column


def complete_prices(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give a price to rows without sales that have none, and infer regular prices if asked to."""
    if (unpriced := ~(lines["price"] > 0)).any():
        lines = lines.assign(price=nearest(lines, lines["price"].mask(unpriced).to_numpy()))
        if lost := int(lines["price"].isna().sum()):
            notes.add("Left out {} of products that have neither a sale nor a price.", lost)
        if filled := int(unpriced.sum()) - lost:
            notes.add("Gave {} without sales or a price the product's nearest price.", filled)
        lines = lines.dropna(subset="price")
        if not len(lines):
            raise SalesError("No row has a sale or a price. Check the quantity and price columns.")
    if not lines["rate"].to_numpy().any():
        _offer_inference(lines, notes)
    elif lines["rate"].hasnans:
        lines = lines.sort_values(["product", "date"], ignore_index=True)
        rows = lines[lines["rate"].isna()]
        period, paid = period_of(rows["date"]), rows["price"].to_numpy()
        regular = infer_regular(rows["product"].cat.codes.to_numpy(), _days(rows), paid, period)
        lines.loc[rows.index, ["price", "rate"]] = np.c_[regular, (1 - paid / regular).round(12)]
        notes.add(
            "The regular price was inferred from the price paid: a dip of under "
            f"{WINDOW_DAYS[period]} days counts as a rebate, which gives one in "
            f"{np.sum(regular > paid):,} of {count(len(paid), 'row')}."
        )
    return lines


def _offer_inference(lines: pd.DataFrame, notes: Notes) -> None:
    """In a file without any discount, say if its prices themselves dip and come back."""
    product, price = lines["product"].array.codes, lines["price"].to_numpy()
    one = np.zeros(int(product.max()) + 1)
    one[product] = price
    if np.sum(one[product] != price) < ENOUGH_DAYS:
        return
    rows = lines[["product", "date", "price"]].sort_values(["product", "date"])
    paid, period = rows["price"].to_numpy(), period_of(rows["date"])
    dips = infer_regular(rows["product"].cat.codes.to_numpy(), _days(rows), paid, period) > paid
    if dips.sum() >= max(ENOUGH_DAYS, ODD_SHARE * len(dips)):
        notes.doubt(
            "No line shows a discount, but in {} the price itself dips for a while. To count those "
            f"as rebates, pass {option('infer_price', True)}.",
            int(dips.sum()),
        )


def _days(lines: pd.DataFrame) -> Ints:
    return lines["date"].to_numpy().view(np.int64) // DAY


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


def combine(
    lines: pd.DataFrame, period: str | None, week_one: pd.Timestamp | None, notes: Notes
) -> pd.DataFrame:
    """Sort, and make one row of each product's lines in a period."""
    days = _days(lines)
    if period:
        days = _period_starts(days, period, week_one, notes)
        lines = lines.assign(date=(days * DAY).view("M8[us]"))
    keys = lines["product"].array.codes * (np.ptp(days) + 1)
    keys += days
    if (keys[1:] < keys[:-1]).any():
        order, keys = _sorted(keys)
        lines = pd.DataFrame(
            {n: column.array.take(order) for n, column in lines.items()}, copy=False
        )
    table = lines
    if (keys[1:] == keys[:-1]).any():
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        notes.remarks.append(
            f"Combined {count(len(lines), 'line')} into {count(len(starts), 'row')}."
        )
        table, group = lines.take(starts), np.cumsum(np.r_[0, keys[1:] != keys[:-1]])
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


def _sorted(keys: Ints) -> tuple[Ints, Ints]:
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
    excess = np.bincount(group, np.where(known, weights * (values - lowest[group]), 0))
    return lowest + ratio(excess, np.bincount(group, weights * known))


def infer_regular(products: Ints, days: Ints, paid: Floats, period: str) -> Floats:
    """The regular price behind each price paid, for rows sorted by product and day.

    A price is a rebate when every stretch of `WINDOW_DAYS` around it has a higher one. So a dip
    is filled in, while a lasting rise or cut is a new regular price.
    """
    window = WINDOW_DAYS[period]
    clock = products.astype(np.int64) * (np.ptp(days) + 2 * window) + (days - days.min())
    times, first, back = np.unique(clock, return_index=True, return_inverse=True)
    daily = pd.Series(np.maximum.reduceat(paid, first), pd.to_datetime(times, unit="s"))
    # Two odd prices a few weeks apart would make a rebate of everything between them.
    around = daily.rolling(f"{2 * window}s", center=True, min_periods=ENOUGH_DAYS)
    daily = daily.clip(upper=around.quantile(1 - ODD_SHARE, interpolation="higher"))
    highest = daily.rolling(f"{window}s").max().to_numpy()
    by_product = pd.Series(times).groupby(products[first])
    # A stretch that begins before the product's history would miss a rebate at its start.
    whole = (times - by_product.transform("min") >= window - 1) | (
        times == by_product.transform("max")
    )
    ends = pd.Series(np.where(whole, highest, np.nan)[::-1], pd.to_datetime(-times[::-1], unit="s"))
    lowest = ends.rolling(f"{window}s").min().to_numpy()[::-1]
    regular = np.where(np.isnan(lowest), highest, lowest)[back]
    return np.where(paid > regular * 0.995, paid, regular)  # smaller gaps are rounding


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
