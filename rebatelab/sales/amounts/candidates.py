"""The ways in which a file's amounts could be read, and how far each strays from the headers."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rebatelab.errors import ON_COMMAND_LINE, option
from rebatelab.sales.amounts.ledger import (
    PER_LINE,
    PER_ORDER,
    PER_UNIT,
    Amount,
    Ledger,
    follows_quantity,
)
from rebatelab.sales.columns.roles import CURRENCIES, DISCOUNTS, key, looks_like
from rebatelab.sales.options import mapping

KINDS = {
    "fraction": "a fraction (0.1)",
    "percent": "a percentage (10)",
    "per-unit": "an amount per unit",
    "per-line": "an amount per line",
    "per-order": "an amount per order",
}
# How much a meaning strains a header. One that goes AGAINST it needs the file's own evidence.
UNUSUAL, AGAINST = 1, 4
# By role, the strain of coming before the discount, and of coming after it.
SIDES = {
    "regular": (0, AGAINST),
    "gross": (0, UNUSUAL),
    "price": (0, UNUSUAL),
    "paid": (AGAINST, 0),
    "net": (AGAINST, 0),
    "total": (0, 0),
    "subtotal": (0, 0),
    "order_total": (AGAINST, 0),
    "": (0, 0),
}


@dataclass(frozen=True)
class Use:
    """A column taken as the amount of one unit or of a whole line."""

    amount: Amount
    per_line: bool
    strain: int = 0
    less_tax: bool = False


@dataclass(frozen=True)
class Candidate:
    """One reading: two of what comes `before` the discount, what comes `after`, and the discount.

    With one of them alone, it shows no rebate.
    """

    before: Use | None = None
    after: Use | None = None
    discount: Amount | None = None
    kind: str = ""
    kind_strain: int = 0

    @property
    def uses(self) -> list[Use]:
        return [each for each in (self.before, self.after) if each]

    @property
    def amounts(self) -> list[Amount]:
        return [each.amount for each in self.uses] + ([self.discount] if self.discount else [])

    @property
    def guessed(self) -> bool:
        return any(not each.role for each in self.amounts)

    @property
    def side_strain(self) -> int:
        strain = SIDES[self.after.amount.role][1] if self.after else 0
        # A line's "Sale price" cannot yet know of what is taken off the whole order.
        if self.before and not (self.kind == "per-order" and self.before.amount.role == "paid"):
            strain += SIDES[self.before.amount.role][0]
        return strain

    @property
    def other_strain(self) -> int:
        return self.kind_strain + sum(each.strain for each in self.uses)

    @property
    def strain(self) -> int:
        """Among equals, a price that is written down is better than one that is worked out."""
        base = self.uses[0]
        loose = base.amount.role in ("total", "") and self.kind != "per-order"
        worked_out = (loose or not self.before) + base.less_tax
        return self.side_strain + self.other_strain + UNUSUAL * worked_out

    @property
    def roles(self) -> dict[str, Amount]:
        """The role that each of its columns has, in the words of `columns`."""
        roles = {}
        if self.before:
            roles["gross" if self.before.per_line else "price"] = self.before.amount
        if self.after:
            role = "net" if self.after.per_line else "paid"
            roles[self.after.amount.role if self.after.amount.of_order else role] = (
                self.after.amount
            )
        if self.discount:
            roles[self.discount.role or "discount"] = self.discount
        return roles

    @property
    def flags(self) -> str:
        """What to pass to get this reading."""
        pairs = {role: amount.header for role, amount in self.roles.items()}
        kind = [option("discount", self.kind)] if self.kind else []
        if ON_COMMAND_LINE.get():
            return " ".join([*itertools.starmap(mapping, pairs.items()), *kind])
        return ", ".join([f"columns={pairs!r}", *kind])


def scopes(ledger: Ledger, amount: Amount, fixed: bool) -> list[Use]:
    """An amount per unit and per line, as far as its header and its lines leave both open."""
    by_header = amount.role in (*PER_LINE, *PER_ORDER)
    if fixed or amount.named or amount.of_order:
        return [Use(amount, by_header)]
    shown = follows_quantity(ledger, amount)
    if abs(shown) == 2 or (shown and not amount.role):
        return [Use(amount, shown > 0)]
    if (ledger["units"] == 1).all():
        return [Use(amount, by_header)]
    open_question = not amount.role or (shown and (shown > 0) != by_header)
    return [Use(amount, by_header), Use(amount, not by_header, 0 if open_question else AGAINST)]


def kinds(ledger: Ledger, amount: Amount, stated: str | None) -> dict[str, int]:
    """What a discount column could hold, each kind with its strain on the header and the cells."""
    if amount.role == "order_discount":
        return {"per-order": 0}
    if "%" in amount.signs or stated:
        return {"percent" if "%" in amount.signs else str(stated): 0}
    size = np.abs(np.nan_to_num(ledger[amount]))
    if not size.any():
        return {"fraction": 0}
    likely = _likely_kinds(ledger, amount, size)
    strains = {kind: 0 if kind in likely else AGAINST for kind in KINDS}
    if amount.of_order and "per-order" in likely and (size % 1).any() and size.max() > 1:
        strains["percent"] += UNUSUAL  # it stands with the order's sums, and has cents like them
    if "order" not in ledger or ledger.varies(size).any():
        del strains["per-order"]
    return strains


def _likely_kinds(ledger: Ledger, amount: Amount, size: np.ndarray) -> list[str]:
    header, whole = key(amount.header), not (size % 1).any()
    if amount.role == "percent" or "%" in header:
        return ["percent", "fraction"] if size.max() <= 1 and not whole else ["percent"]
    if amount.role == "rate":
        large = header != "rate" and size.max() > 1 and size[size > 0].min() >= 1
        return ["percent"] if large else ["fraction"]
    if "unit" in header:  # "UnitPriceDiscount" is a fraction in Microsoft's sample databases
        return ["fraction", "percent", "per-unit"] if "price" in header else ["per-unit"]
    is_money = amount.signs & CURRENCIES.keys() or re.search("amount|amt|value|total|line", header)
    shares = [] if is_money else ["fraction", "percent"]
    if amount.of_order:  # one below 0 is written to be added to the subtotal
        return ["per-order"] if (ledger[amount] < 0).any() else [*shares, "per-order"]
    if follows_quantity(ledger, amount) == 2:
        # Whole numbers could be percentages that rise with the quantity.
        return ["per-line", "percent"] if whole and shares else ["per-line"]
    likely = [*shares, "per-line"]
    if not re.search("line|total", header) and ledger.having(*PER_UNIT):
        likely.append("per-unit")
    if "line" not in header and _once_per_order(ledger, size):
        likely.append("per-order")
    return likely


def _once_per_order(ledger: Ledger, size: np.ndarray) -> bool:
    """Whether orders of several lines always have it on the first alone, or the same on all."""
    if "order" not in ledger:
        return False
    first, total = ledger.first(size), ledger.by_order(size)
    telling = (ledger.by_order(np.ones(len(size))) > 1) & (total > 0)
    once = (first == total)[telling].all() or (first == size)[telling].all()
    return bool(once) and len(np.unique(ledger["order"][telling])) > 1


def candidates(
    ledger: Ledger, uses: list[Use], stated: str | None, fixed: bool, alone: bool
) -> list[Candidate]:
    """Every reading that keeps to what the user said.

    `fixed` headers are known to be true. `alone` allows a price that shows no rebate.
    """
    lines = [use for use in uses if not use.amount.of_order]
    discounts = ledger.having(*DISCOUNTS[:3]) or ledger.having("order_discount")
    insisted = stated or fixed or any(each.named for each in discounts)
    found = [] if discounts and insisted else list(_gaps(lines, uses))
    if alone and not discounts:
        found += _lone_prices(lines)
    for discount in discounts or filter(partial(_may_be_off, ledger), ledger.having("")):
        found += _with_discount(ledger, lines, discount, stated)
    found = [each for each in found if _obeys(each, fixed)]
    named = {each for each in ledger.amounts if each.named and each.role in SIDES}
    most = max((len(named.intersection(each.amounts)) for each in found), default=0)
    return [each for each in found if len(named.intersection(each.amounts)) == most]


def _lone_prices(lines: list[Use]) -> Iterator[Candidate]:
    for use in lines:
        if use.amount.role:
            yield Candidate(after=use) if use.amount.role in ("paid", "net") else Candidate(use)


def _with_discount(
    ledger: Ledger, lines: list[Use], discount: Amount, stated: str | None
) -> Iterator[Candidate]:
    bases = [use for use in lines if use.amount != discount]
    if "tax" in ledger and not ledger.shop:
        bases += [replace(use, less_tax=True) for use in bases if use.per_line]
    for kind, strain in kinds(ledger, discount, stated).items():
        for base in bases:
            yield Candidate(base, None, discount, kind, strain)
            yield Candidate(None, base, discount, kind, strain)


def _gaps(lines: list[Use], uses: list[Use]) -> Iterator[Candidate]:
    for before, after in itertools.product(lines, uses):
        if before.amount != after.amount and after.amount.role != "regular":
            yield Candidate(before, after)


def _may_be_off(ledger: Ledger, amount: Amount) -> bool:
    """Whether a column under an unknown header could be a discount: some lines have none."""
    given = np.abs(ledger[amount]) > 0
    return bool(given.any() and (looks_like(amount.header) == "a discount" or not given.all()))


def _obeys(candidate: Candidate, fixed: bool) -> bool:
    """Whether each column that the user or the layout has named is what they say."""
    for after, use in enumerate((candidate.before, candidate.after)):
        if use and (fixed or use.amount.named) and SIDES[use.amount.role][after]:
            return False
    return not (fixed and candidate.kind_strain)
