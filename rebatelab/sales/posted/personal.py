"""Posted discounts, open to every buyer, told from personal ones, which follow the order.

Only the first kind can show what a rebate does. A discount for buying ten goes with large
quantities whether or not anyone buys more for it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, totals
from rebatelab.errors import Note, count, option
from rebatelab.sales.columns.roles import NAMES, key, keys
from rebatelab.sales.columns.spare import by_product
from rebatelab.sales.notes import Notes
from rebatelab.sales.posted.offered import Lines, are_scattered, offered_rates
from rebatelab.sales.posted.thresholds import candidate, threshold_of
from rebatelab.sales.record import reading_of
from rebatelab.sales.rows.periods import days_in, in_order
from rebatelab.sales.values.spans import period_of

SAMPLE_LINES = 30_000  # enough to find a kind of discount, so that a clean file is soon done
GLANCE_LINES = 10_000  # enough to see that a table has no threshold
OF_ORDERS = ("order", "customer")  # columns that only a file of order lines has
PERIOD_DAYS = {"day": 1, "week": 7, "month": 31}


@dataclass(frozen=True)
class Threshold:
    """A discount for every line, or whole order, of at least `least` in units or in money."""

    of_order: bool
    in_money: bool
    least: float = 0.0

    def __str__(self) -> str:
        amount = f"{self.least:,.2f}".removesuffix(".00")
        what = "orders" if self.of_order else "lines"
        return f"{what} {f'worth {amount}' if self.in_money else f'of {amount} units'} or more"


def spread_rows(rows: int, wanted: int) -> Ints:
    """Up to `wanted` of so many rows, unevenly apart so as not to meet one product or weekday."""
    step = rows // (wanted + 1) + 1
    starts = np.arange(0, rows - step + 1, step)
    return starts + np.arange(len(starts)) ** 2 // 7 % step


def may_have_personal(table: pd.DataFrame) -> bool:
    """A quick look at a sales table: whether `with_posted_rates` could find anything in it.

    Rows that repeat a product and date are not looked for, since they have to be read in any case.
    """
    if "posted_rate" in table or reading_of(table).get("all_posted"):
        return False
    headers = {key(str(header)) for header in table.columns}
    if any(headers.intersection(keys(NAMES[role])) for role in OF_ORDERS):
        return True
    rows = spread_rows(len(table), GLANCE_LINES)
    price, rate, units = (table[name].to_numpy()[rows] for name in ("price", "rate", "units"))
    return any(candidate(size, rate) is not None for size in (units, price * units))


def with_posted_rates(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """`lines`, with a column `posted_rate` if some of their discounts are personal."""
    if "posted_rate" in lines or not lines["rate"].to_numpy().any():
        return lines
    book = _Book(lines)
    rows = book.sorted(book.sample())
    sample = book.lines(rows)
    # Repeated weeks are stores or channels, whose promotions may well differ.
    repeats = (sample.period_days == 1 or "code" in lines) and bool((sample.gaps == 0).any())
    are_orders = repeats or any(name in lines for name in OF_ORDERS)
    thresholds = _thresholds(book, rows, are_orders)
    rule, _ = book.reached(thresholds, rows)
    scattered = are_orders and are_scattered(sample[rule == 0])
    if not (thresholds or scattered):
        return lines

    rows = book.sorted(np.arange(len(lines)))
    thresholds = [book.lowered(each, rows) for each in thresholds]
    rule, size = book.reached(thresholds, rows)
    posted, rules = np.zeros(len(rows)), np.zeros(len(rows), int)
    offered = offered_rates(book.lines(rows), size, rule, scattered)
    posted[rows[offered > 0]], rules[rows[rule > 0]] = offered[offered > 0], rule[rule > 0]
    posted = (book.markdown + posted * book.scale * (1 - book.markdown)).round(12)
    _describe(lines, posted, rules, thresholds, notes)
    return lines.assign(posted_rate=posted)


def _add_on_scale(product: Ints, price: Floats, rate: Floats) -> Floats:
    """One amount off a product is one offer, though add-ons make it a smaller share of some lines.

    This is each line's rate over that of the product's cheapest line with the same amount off.
    """
    if by_product(product, price):
        return np.ones(1)
    rows, scale = np.flatnonzero(rate > 0), np.ones(len(rate))
    offer = [product[rows], (price * rate)[rows].round(2)]
    scale[rows] = pd.Series(price[rows]).groupby(offer).transform("min") / price[rows]
    return scale


class _Book:
    """The columns of the lines that matter here. A marked-down price counts as the price."""

    def __init__(self, lines: pd.DataFrame) -> None:
        self.frame = lines
        self.product = lines["product"].array.codes
        self.units, self.price = lines["units"].to_numpy(), lines["price"].to_numpy()
        self.rate, self.markdown = lines["rate"].to_numpy(), np.zeros(1)
        if "markdown" in lines:
            self.markdown = np.nan_to_num(lines["markdown"].to_numpy())
            self.price = self.price * (1 - self.markdown)
            rest = (self.rate - self.markdown) / (1 - self.markdown)
            self.rate = np.maximum(rest, 0).round(9)
        self.scale = _add_on_scale(self.product, self.price, self.rate)
        self.rate = self.rate / self.scale
        day = days_in(lines)
        self.day = (day - day.min()).astype(np.int32)
        dates = day.min() + np.flatnonzero(np.bincount(self.day))
        self.period_days = PERIOD_DAYS[period_of(dates.astype("M8[D]"))]
        self.order: Ints | None = None
        if "order" in lines:
            order = pd.factorize(lines["order"].to_numpy())[0]
            self.order = np.where(order < 0, len(order) + np.arange(len(order)), order)

    def sample(self) -> Ints:
        """All the lines of some products."""
        step = len(self.product) // SAMPLE_LINES + 1
        chosen = np.arange(int(self.product.max()) + 1) % step == int(self.product[0]) % step
        return np.flatnonzero(chosen[self.product])

    def shelves(self, rows: Ints) -> Ints:
        shelf = self.product[rows].astype(np.int64)
        if "store" not in self.frame:
            return shelf
        store = self.frame["store"].array.codes[rows].astype(np.int64) + 1
        return np.unique(shelf * (store.max() + 1) + store, return_inverse=True)[1]

    def sorted(self, rows: Ints) -> Ints:
        # Shuffled within a day: a file sorted by discount or customer would seem to have spells.
        order = rows if self.order is None else self.order[rows]
        shuffled = (order * 2_654_435_761 >> 16) & 0xFFFF
        cell = self.shelves(rows) * (int(self.day.max()) + 1) + self.day[rows]
        return rows[in_order(cell << 16 | shuffled)[0]]

    def lines(self, rows: Ints) -> Lines:
        order = rows if self.order is None else self.order[rows]
        columns = self.shelves(rows), self.day[rows], order, self.rate[rows]
        return Lines(*columns, self.period_days, self.order is not None)

    def size(self, of: Threshold, rows: Ints) -> Floats:
        if of.of_order and self.order is not None:
            amounts = self.units * self.price if of.in_money else self.units
            return totals(self.order, amounts)[self.order[rows]].round(6)
        return (self.units[rows] * (self.price[rows] if of.in_money else 1)).round(6)

    def lowered(self, threshold: Threshold, rows: Ints) -> Threshold:
        """A threshold from the sample, down to the last full price below it in all the lines."""
        size = self.size(threshold, rows)
        full = size[(size < threshold.least) & (self.rate[rows] == 0)]
        return replace(threshold, least=size[size > full.max()].min())

    def reached(self, thresholds: list[Threshold], rows: Ints) -> tuple[Ints, Floats]:
        """The first threshold, counted from 1, that each line reached, and its size by that."""
        rule, sizes = np.zeros(len(rows), int), np.zeros(len(rows))
        for number, threshold in enumerate(thresholds, 1):
            size = self.size(threshold, rows)
            new = (rule == 0) & (size >= threshold.least)
            rule[new], sizes[new] = number, size[new]
        return rule, sizes


def _thresholds(book: _Book, rows: Ints, are_orders: bool) -> list[Threshold]:
    """The thresholds in the lines, each being the one that explains most of those left."""
    scopes = (False,) if book.order is None else (False, True)
    kinds = [Threshold(of_order, in_money) for of_order in scopes for in_money in (False, True)]
    sizes = {kind: book.size(kind, rows) for kind in kinds}
    rate, product = book.rate[rows], book.product[rows]
    found: list[Threshold] = []
    left = np.ones(len(rows), bool)

    def edge_of(kind: Threshold) -> float | None:
        unit = book.price[rows] if kind.in_money else np.ones(len(rows))
        lines = sizes[kind][left], rate[left], product[left]
        return threshold_of(*lines, None if are_orders else unit[left])

    while True:
        edges = {kind: edge_of(kind) for kind in sizes}
        reach = {k: left & (sizes[k] >= edge) for k, edge in edges.items() if edge is not None}
        if not reach:
            return found
        best = max(reach, key=lambda kind: np.sum(rate[reach[kind]] > 0))
        found.append(Threshold(best.of_order, best.in_money, sizes.pop(best)[reach[best]].min()))
        left &= ~reach[best]


def _describe(
    lines: pd.DataFrame, posted: Floats, rule: Ints, thresholds: list[Threshold], notes: Notes
) -> None:
    gross, rate = (lines["price"] * lines["units"]).to_numpy(), lines["rate"].to_numpy()
    personal = np.maximum(rate - posted, 0) * gross
    has_personal: Mask = rate > posted + 0.005
    labels = ["that other buyers did not get at the time, such as codes and trade terms"]
    labels += [f"on {threshold}" for threshold in thresholds]
    amounts = np.bincount(rule, personal, len(labels))
    numbers = np.bincount(rule, has_personal, len(labels)).astype(int)
    kinds = [
        f"{amounts[n]:,.0f} {labels[n]} ({count(numbers[n], 'line')})"
        for n in np.argsort(-amounts)
        if numbers[n]
    ]
    if not kinds:
        return
    total = rate @ gross
    text = (
        f"Of {total:,.0f} in discounts, {max(total - personal.sum(), 0):,.0f} was open to every "
        f"buyer and {personal.sum():,.0f} followed the order: {'; '.join(kinds)}. Only open "
        "discounts are evidence of lift and count against the budget; the others are taken to go "
        f"on as usual. If all were open to everyone, pass {option('all_posted', True)}."
    )
    notes.add(Note(text, gross[has_personal].sum()))
