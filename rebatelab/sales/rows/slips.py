"""Single cells that would move a plan: a quantity, a date or a price far from all the others."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ranges
from rebatelab.errors import Note
from rebatelab.sales.notes import Notes
from rebatelab.sales.rows.periods import days_in, nearest

Place = Callable[[int], str]  # where the line with a label is in its file

ODD_RATIO = 1.5  # a gap this wide between a product's prices is no ordinary change
ABSURD_RATIO = 4.0  # and one this wide is none even if the next line repeats it
FEW_LINES, FEW_SHARE = 3, 0.01  # at most this many lines, or this share of them, are "a few"
ENOUGH_LINES, OWN_LINES = 20, 8  # fewer do not show what is ordinary in a file, or for a product
# A slip of the finger multiplies a quantity by ten or more, and a promotion may by thirty.
FAR_UNITS, FAR_UNITS_ON_SALE = 10, 30
MOVES_PLAN = 0.05  # the share of its product's units, and of the shop's takings, from which it can
ABSURD_FACTOR = 100  # no order is this many times the next largest, whatever its share
# The days without a sale that set the last lines apart, and the first: a shop may open slowly.
LATE_DAYS, EARLY_DAYS = 14, 300


def without_slips(lines: pd.DataFrame, place: Place, notes: Notes) -> pd.DataFrame:
    """Leave out the few lines with a quantity or a date that cannot be meant, and name them."""
    for find, what in ((far_quantities, "an amount"), (far_dates, "a date")):
        if len(rows := find(lines)):
            named = [
                f'{place(line.Index)} ({line.units:,.0f} of "{line.product}" at {line.price:,.2f} '
                f"on {line.date:%Y-%m-%d})"
                for line in lines.iloc[rows[:FEW_LINES]].itertuples()
            ]
            text = f"Set aside {{}} with {what} far from all the others: {'; '.join(named)}."
            notes.add(Note(text, math.inf), len(rows))
            lines = lines.drop(index=lines.index[rows])
    return lines


def far_quantities(lines: pd.DataFrame) -> Ints:
    """The places of the lines that dwarf all others of their product, or of the shop."""
    if len(lines) < ENOUGH_LINES:
        return np.zeros(0, int)
    product, units = lines["product"].array.codes, lines["units"].to_numpy()
    value = np.nan_to_num(units * lines["price"].to_numpy())
    top = np.flatnonzero(value > value.max() / ABSURD_FACTOR)
    far = []
    if len(top) <= FEW_LINES and np.count_nonzero(value) >= ENOUGH_LINES:
        far.append(top[np.bincount(product)[product[top]] < OWN_LINES])
    sold = np.bincount(product, units)
    large = units > np.maximum(MOVES_PLAN * sold, FAR_UNITS).take(product)
    if large.any():
        rows = np.flatnonzero(np.isin(product, product[large]) & (units > 0))
        rows = rows[np.lexsort((-units[rows], product[rows]))]
        by_product = pd.Series(units[rows]).groupby(product[rows])
        factor = np.where(lines["rate"].to_numpy()[rows] > 0, FAR_UNITS_ON_SALE, FAR_UNITS)
        factor[value[rows] < MOVES_PLAN * value.sum()] = ABSURD_FACTOR
        edge = (units[rows] > factor * by_product.shift(-1)) & (by_product.cumcount() < FEW_LINES)
        edge &= by_product.transform("size") >= OWN_LINES
        rows = rows[edge[::-1].groupby(product[rows][::-1]).cummax()[::-1] & large[rows]]
        # On a day on which several products leap, something did happen.
        day = pd.factorize(days_in(lines)[rows])[0]
        far.append(rows[np.bincount(day)[day] < FEW_LINES])
    return np.unique(np.concatenate([np.zeros(0, int), *far]))


def far_dates(lines: pd.DataFrame) -> Ints:
    """The places of the few lines at either end, beyond a gap much wider than any other."""
    day = days_in(lines)
    if len(lines) < ENOUGH_LINES or not np.ptp(day):
        return np.zeros(0, int)
    counts = np.bincount(day - day.min())
    days = np.flatnonzero(counts)
    gaps, before = np.diff(days), np.cumsum(counts[days])[:-1]
    early, late = before <= FEW_LINES, len(lines) - before <= FEW_LINES
    wide = gaps > 3 * gaps[~early & ~late].max(initial=gaps.min())
    first = days[1:][early & wide & (gaps > EARLY_DAYS)].max(initial=0)
    last = days[:-1][late & wide & (gaps > LATE_DAYS)].min(initial=days[-1])
    return np.flatnonzero((day < day.min() + first) | (day > day.min() + last))


def without_odd_prices(
    lines: pd.DataFrame, of_prices_paid: bool, place: Place, notes: Notes
) -> pd.DataFrame:
    """Give the few lines whose price stands far from the product's others its nearest price."""
    product, price = lines["product"].array.codes, lines["price"].to_numpy()
    rows = np.flatnonzero(_have_far_prices(product, price)[product] & (price > 0))
    if not len(rows):
        return lines
    some = lines.iloc[rows].sort_values(["product", "date"], kind="stable")
    product = some["product"].array.codes
    price, rate = some["price"].to_numpy(), some["rate"].to_numpy()
    gap = _gap_to_the_rest(product, price)
    if of_prices_paid:  # a low one is a rebate
        gap[(gap < 0) & (gap > -np.log(2 * ABSURD_RATIO))] = 0
    again = (np.diff(product) == 0) & (gap[1:] * gap[:-1] > 0)
    repeated = np.append(again, False) | np.append(False, again)
    odd = (gap != 0) & (~repeated | (np.abs(gap) >= np.log(ABSURD_RATIO)))
    if not odd.any():
        return lines

    usual = nearest(some, np.where(odd, np.nan, price))[odd]
    price, rate, labels = price[odd], rate[odd], some.index[odd]
    # Where the amount paid is an ordinary one, the rate came from the wrong price.
    paid = price * (1 - rate)
    cut = (price < usual) & (price > usual / ABSURD_RATIO)
    rate = np.where(cut | (paid < np.minimum(ODD_RATIO * usual, price / 2)), 1 - paid / usual, rate)
    stakes = np.abs(price - usual) * some["units"].to_numpy()[odd]
    worst = int(stakes.argmax())
    text = (
        "Took the product's usual price in {} with a price far from all its others, such as "
        f'{price[worst]:,.2f} for "{some["product"][labels[worst]]}" in {place(labels[worst])}, '
        f"where {usual[worst]:,.2f} is usual."
    )
    notes.add(Note(text, stakes.sum()), len(labels))
    lines = lines.copy(deep=False)
    lines.loc[labels, ["price", "rate"]] = np.c_[usual, np.maximum(rate, 0).round(12)]
    return lines


def _have_far_prices(product: Ints, price: Floats) -> Mask:
    """By product: whether its prices differ enough for one to be odd."""
    highest, lowest = np.zeros(int(product.max()) + 1), np.full(int(product.max()) + 1, np.inf)
    if not price.min() > 0:
        product, price = product[price > 0], price[price > 0]
    np.maximum.at(highest, product, price)
    np.minimum.at(lowest, product, price)
    return highest >= ODD_RATIO * lowest


def _gap_to_the_rest(product: Ints, price: Floats) -> Floats:
    """For the few prices beyond a wide gap, the log ratio to the product's median; else 0."""
    order = np.lexsort((price, product))
    logs = np.log(price[order])
    starts = np.flatnonzero(np.diff(product[order], prepend=-1))
    lines = np.diff(starts, append=len(order))
    low, median, high = (
        logs[starts + np.rint(q * (lines - 1)).astype(int)] for q in (0.3, 0.5, 0.7)
    )
    wide = np.log(ODD_RATIO) + 3 * (high - low)
    few = np.minimum(np.maximum(FEW_LINES, FEW_SHARE * lines), lines // 4).astype(int)
    owner, depth = np.repeat(np.arange(len(starts)), few), ranges(0 * few, few)
    gap = np.zeros(len(order))
    for inward, ends in ((1, starts), (-1, starts + lines - 1)):
        at = ends[owner] + inward * depth
        beyond = np.abs(logs[at + inward] - logs[at]) >= wide[owner]
        deepest = np.full(len(starts), -1)
        np.maximum.at(deepest, owner[beyond], depth[beyond])
        odd = depth <= deepest[owner]
        gap[order[at[odd]]] = logs[at[odd]] - median[owner[odd]]
    return gap
