"""A file's amounts as plain values, with what their headers say and nothing yet decided."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.sales.columns.roles import DISCOUNTS, MONEY, key

PER_UNIT = ("regular", "price", "paid")
PER_LINE = ("gross", "net", "total")
PER_ORDER = ("subtotal", "order_total")
CENT = 0.0101
ROUNDING = 0.005  # a smaller share of an amount is no rebate, and no contradiction
# What the lines show overrules a header only if this many of them, and this share, show it.
ENOUGH_LINES, MOSTLY = 5, 0.8
RARELY = 0.02  # a price that fewer of the lines were sold at is not the shop's regular one
SAMPLE_LINES = 3_000  # enough to tell readings apart; the one accepted is then held to all lines


@dataclass(frozen=True)
class Amount:
    """A column of numbers. Its `role` is what its header says, or "" if that is not known."""

    column: str
    header: str
    role: str
    signs: frozenset[str] = frozenset()  # "%", "$", "eur", ...
    named: bool = False  # the user gave it its role
    of_order: bool = False  # it is the order's, and not the line's


@dataclass(frozen=True, eq=False)
class Ledger:
    """The lines of one file.

    `columns` has product, day and units, each of the `amounts`, and any of order, tax, shipping,
    code, and the marks tip, gift, returned and ships_free.
    """

    columns: Mapping[str, np.ndarray]
    amounts: Sequence[Amount]
    shop: bool = False  # the layout is a shop's own, so the headers are known to be true

    def __getitem__(self, name: str | Amount) -> np.ndarray:
        return self.columns[name if isinstance(name, str) else name.column]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self["units"])

    def having(self, *roles: str) -> list[Amount]:
        return [each for role in roles for each in self.amounts if each.role == role]

    def marked(self, name: str) -> Mask:
        return self[name] if name in self else np.zeros(len(self), bool)

    def per_unit(self, amount: Amount) -> Floats:
        """Going by its header."""
        return (
            ratio(self[amount], self["units"], np.nan) if amount.role in PER_LINE else self[amount]
        )

    def by_order(self, values: Floats | Mask) -> Floats:
        """The sum over each line's order."""
        return totals(self["order"], np.nan_to_num(values))[self["order"]]

    def first(self, values: Floats) -> Floats:
        """The first value that each line's order has."""
        known = np.flatnonzero(~np.isnan(values))[::-1]
        found = np.full(int(self["order"].max(initial=0)) + 1, np.nan)
        found[self["order"][known]] = values[known]
        return found[self["order"]]

    def once(self, values: Floats) -> Floats:
        """An amount that the order has on one of its lines, or repeats on all."""
        return np.nan_to_num(self.first(np.where(values == 0, np.nan, values)))

    def varies(self, values: Floats) -> Mask:
        """Whether the order's lines have different amounts, leaving aside empty ones and zeros."""
        return self.by_order((np.abs(values) > 0) & (values != self.once(values))) > 0

    def charge(self, name: str) -> Floats:
        """The order's tax or shipping, whether it is given once or line by line."""
        if name not in self:
            return np.zeros(len(self))
        return self.by_order(self[name]) if self.varies(self[name]).any() else self.once(self[name])

    @cached_property
    def in_time(self) -> Ints:
        """The lines by product and day."""
        return np.lexsort((self["day"], self["product"]))

    def sample(self) -> "Ledger":
        """Some products' lines, some discounted ones, and the rest of their orders."""
        if len(self) <= SAMPLE_LINES:
            return self
        product = self["product"]
        step = min(len(self) // SAMPLE_LINES, int(product.max()) // ENOUGH_LINES + 1)
        picks = [_thinned((np.arange(int(product.max()) + 1) % step == 0)[product], SAMPLE_LINES)]
        for each in self.having(*DISCOUNTS):
            size = np.abs(np.nan_to_num(self[each]))
            picks += [_thinned(size > 0, SAMPLE_LINES // 10), size.argmax(keepdims=True)]
        rows = np.unique(np.concatenate(picks))
        if "order" in self:
            rows = np.flatnonzero(np.isin(self["order"], self["order"][rows]))
        columns = {name: values[rows] for name, values in self.columns.items()}
        if "order" in self:
            columns["order"] = np.unique(columns["order"], return_inverse=True)[1]
        return replace(self, columns=columns)


def _thinned(chosen: Mask, most: int) -> Ints:
    rows = np.flatnonzero(chosen)
    return rows[:: len(rows) // most + 1]


def agree(one: Floats, other: Floats, slack: float = 1e-4) -> Mask:
    """Equal but for rounding, or not to be compared."""
    return ~(np.abs(one - other) > CENT + slack * np.abs(other))


def exact(values: Floats) -> Floats:
    """Fourteen digits, so that what division leaves over does not pass for a change in price."""
    size = np.log10(np.abs(values), out=np.zeros(len(values)), where=np.abs(values) > 1e-200)
    scale = 10.0 ** (13 - np.floor(size))
    return np.round(values * scale) / scale


def steps(ledger: Ledger, values: Floats) -> tuple[Floats, Floats]:
    """How an amount changes between two neighbouring lines of a product that differ in quantity.

    The first is the change in the amount, and the second that in the amount per unit. Below 1
    they are relative, since half a cent is then more than rounding.
    """
    rows = ledger.in_time[np.abs(values[ledger.in_time]) > 0]
    amount, units = values[rows], ledger["units"][rows]
    pairs = (np.diff(ledger["product"][rows]) == 0) & (np.diff(units) != 0)
    whole, each = (
        np.abs(np.diff(column) / np.minimum(np.abs(column[1:]), 1))[pairs]
        for column in (amount, ratio(amount, units, np.nan))
    )
    return whole, each


def follows_quantity(ledger: Ledger, amount: Amount) -> int:
    """2 if an amount is surely in proportion to the quantity and 1 if it seems so.

    Likewise -2 and -1 if it stays the same whatever the quantity, and 0 if the lines do not show.
    """
    changes = steps(ledger, ledger[amount])
    same, in_step = (int(np.sum(each < CENT / 2)) for each in changes)
    more, fewer, pairs = max(same, in_step), min(same, in_step), len(changes[0])
    sure = more >= max(4 * ENOUGH_LINES, 4 * fewer, pairs / 4)
    return int(np.sign(in_step - same)) * (2 if sure else more > max(2 * fewer, pairs / 4, 1))


def repeats_in_orders(ledger: Ledger, values: Floats) -> bool | None:
    """Whether the lines of an order all have the same amount, though they differ in worth.

    None if no order has lines that differ.
    """
    prices = ledger.having(*PER_UNIT)
    worth = ledger[prices[0]] * ledger["units"] if prices else ledger["product"] + 1.0
    if not (telling := ledger.varies(worth)).any():
        return None
    # Without prices, only a shop that sells everything at one price could look like this.
    several = bool(prices) or len(np.unique(ledger.once(values)[telling])) > 1
    return several and bool(ledger.varies(values)[telling].mean() < 0.05)


def described(ledger: Ledger) -> Ledger:
    """The ledger with the roles that its own lines rule out put right, each by itself."""
    part = ledger.sample()
    amounts = [each if ledger.shop else _placed(part, each) for each in ledger.amounts]
    part = replace(part, amounts=amounts)
    amounts = [
        replace(each, of_order=True) if _is_orders_discount(part, each) else each
        for each in amounts
        if not _never_charged(part, each)
    ]
    return replace(ledger, amounts=amounts)


def _placed(ledger: Ledger, amount: Amount) -> Amount:
    """An amount that every line of an order repeats is the order's, and an invoice has rates."""
    name = key(amount.header)
    if amount.role in (*PER_ORDER, *PER_LINE):
        repeated = "order" in ledger and repeats_in_orders(ledger, ledger[amount])
        if amount.role in PER_ORDER and repeated is False:
            return replace(amount, role="", of_order=False)
        if amount.role in PER_LINE and repeated:
            role = "subtotal" if re.search("sub|gross", name) else "order_total"
            return replace(amount, role=role, of_order=True, named=False)
    if name == "rate" and not (amount.named or "%" in amount.signs or ledger.having(*PER_UNIT)):
        for line in ledger.having(*PER_LINE):
            is_price = (ledger[amount] > 0) & agree(ledger[amount], ledger.per_unit(line))
            if is_price.mean() > 1 - MOSTLY:
                return replace(amount, role="price")
    return amount


def _is_orders_discount(ledger: Ledger, amount: Amount) -> bool:
    """Whether a discount is given once for each order, beside that order's total."""
    if amount.role not in DISCOUNTS or "line" in key(amount.header) or "order" not in ledger:
        return False
    values = np.abs(ledger[amount])
    repeated = ledger.by_order(values != ledger.first(values)) == 0
    alone = ledger.by_order(~np.isnan(values)) == 1
    given = (ledger.by_order(np.ones(len(values))) > 1) & (ledger.by_order(values) > 0)
    return bool(ledger.having(*PER_ORDER) and given.any() and (repeated | alone)[given].all())


def _never_charged(ledger: Ledger, amount: Amount) -> bool:
    """A list price above the shop's own on every line is the maker's, or is that with tax."""
    lower = ledger.having("price", "paid")
    if amount.role != "regular" or amount.named or not lower or len(ledger) < ENOUGH_LINES:
        return False
    if np.mean(ledger[lower[0]] < ledger[amount] * (1 - ROUNDING)) < 1 - RARELY:
        return False
    if discounts := ledger.having(*DISCOUNTS):
        plain = ~(np.abs(ledger[discounts[0]]) > 0)
        return bool(plain.sum() >= ENOUGH_LINES and not plain.all())
    return lower[0].role == "price" and len(ledger.having(*MONEY)) > 2
