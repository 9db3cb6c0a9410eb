"""What a file itself offers to hold a reading against.

Its other amounts must follow from the reading: price times quantity, less the discount, summed
over an order. And a product's regular price is the same with a discount as without.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.sales.amounts.candidates import KINDS, SIDES, Use
from rebatelab.sales.amounts.ledger import CENT, ENOUGH_LINES, ROUNDING, Amount, Ledger, agree
from rebatelab.sales.amounts.orders import without_charges, worth
from rebatelab.sales.amounts.pricing import MAX_TAX, Priced, discounted, tax_factors

MAX_MISSED = 0.1  # of the discounted lines, for slips and edited orders


@dataclass(frozen=True)
class Identity:
    """A reading held against one amount, in the sense of that amount which fits best."""

    use: Use
    after: bool  # the amount comes after the discount
    given: Mask  # the lines, or for an order's total the orders, that have a discount
    gap: Floats  # theirs less ours as a share of ours, and 0 where that is a rounded cent

    @property
    def holds(self) -> bool:
        missed = self.gap != 0
        return _share(missed, self.given) <= MAX_MISSED and _share(missed, ~self.given) < 0.5

    @property
    def missed(self) -> Mask:
        return np.abs(self.gap) > ROUNDING

    @property
    def refutes(self) -> bool:
        """The amount fits the lines without a discount, and so should fit those with one."""
        fits = np.sum(~self.given) >= ENOUGH_LINES and _share(self.missed, ~self.given) < MAX_MISSED
        return bool(fits) and _share(self.missed, self.given) > 2 * MAX_MISSED

    @property
    def shows_more(self) -> bool:
        """It shows more discount than the reading, and too often for slips, which go both ways."""
        lower, higher = np.sum(self.gap < -ROUNDING), np.sum(self.gap > ROUNDING)
        more, fewer = (lower, higher) if self.after or lower > higher else (higher, lower)
        return self.holds and bool(more > max(MAX_MISSED * self.given.sum(), 4 * fewer))

    @property
    def strain(self) -> int:
        return self.use.strain + SIDES[self.use.amount.role][self.after]


def _share(rows: Mask, among: Mask) -> float:
    return int(np.count_nonzero(rows & among)) / (int(np.count_nonzero(among)) or 1)


def check(ledger: Ledger, lines: Priced, uses: list[Use]) -> Identity:
    """`uses` are the scopes that one amount could have."""
    given = lines.rate != 0
    paid = [(True, lines.price * (1 - lines.rate)), (False, lines.price)]
    if uses[0].amount.of_order:
        given = ledger.by_order(given) > 0
    elif lines.own_rate.any() and lines.own_rate is not lines.rate:
        # A line's own total may or may not have its share of the order's discount taken off.
        paid.append((True, lines.price * (1 - lines.own_rate)))
    checks = [
        Identity(use, after, given, _gap(ledger, use, ours, ~given))
        for use in uses
        for after, ours in paid
    ]
    best = min(checks, key=lambda it: (not it.holds, np.count_nonzero(it.gap), it.strain))
    return best if best.holds else min(checks, key=lambda it: it.strain)


def _gap(ledger: Ledger, use: Use, ours: Floats, plain: Mask) -> Floats:
    """The `plain` lines, whose reading is not in doubt, may show a tax that has no column."""
    amount, written = use.amount, ledger[use.amount]
    forms = [written]
    units: Floats = np.ones(len(ledger))
    if use.per_line:
        forms, units = without_charges(ledger, amount), ledger["units"]
        ours = worth(ledger, ours) if amount.of_order else ours * units
        units = ledger.by_order(units) if amount.of_order else units
    slack = CENT * np.maximum(units, 1) + 1e-4 * np.abs(ours)
    if len(ledger) >= 4 * ENOUGH_LINES and not (written % 1 > 0).any():
        slack += 0.5  # it is rounded to whole units of money
    # A few lines that are blank or come to 0 were refunded or never paid, and refute nothing.
    void = ~(np.abs(forms[0]) > 0) & (ours > 0)
    exempt = ledger.marked("returned") | (void & (_share(void, ~plain | plain.all()) < 0.5))

    def gap(theirs: Floats) -> Floats:
        missed = (void | (np.abs(theirs - ours) > slack)) & ~exempt
        return np.where(missed, ratio(np.nan_to_num(theirs), ours, 2.0) - 1, 0.0)

    best = min(map(gap, forms), key=np.count_nonzero)
    shown = ratio(forms[0], ours * plain, np.nan)
    if _share(best != 0, plain) > MAX_MISSED and np.sum(shown > 0) > 1:
        factor = float(np.median(shown[shown > 0]))
        factors: list[Floats | float] = [factor] if 1 / (1 + MAX_TAX) < factor < 1 + MAX_TAX else []
        if amount.role and not amount.of_order:
            factors.append(tax_factors(ledger, shown))
        best = min([best, *(gap(forms[0] / each) for each in factors)], key=np.count_nonzero)
    return best


def states_discount(ledger: Ledger, lines: Priced, amount: Amount) -> tuple[bool, bool]:
    """Whether a column, in some kind, is the reading's discount, and whether it is part of it."""
    given = np.abs(ledger[amount]) > 0
    whole = part = False
    for kind in KINDS:
        if kind != "per-order" or "order" in ledger:
            rate = discounted(ledger, amount, kind, lines.price, True)[1]
            same = agree(lines.price * (1 - rate), lines.price * (1 - lines.rate), ROUNDING / 5)
            whole |= _share(~same, given | (lines.rate > 0)) <= MAX_MISSED
            part |= _share(~same & (rate > lines.rate), given) <= MAX_MISSED
    return whole, whole or part


def steadiness(ledger: Ledger, lines: Priced) -> float:
    """The share of discounted lines whose price is that of the product's last or next without.

    NaN if too few can be compared.
    """
    order = ledger.in_time
    price, given, product = lines.price[order], lines.rate[order] > 0, ledger["product"][order]
    plain, rows = np.flatnonzero(~given & (price > 0)), np.flatnonzero(given & (price > 0))
    if not len(plain):
        return np.nan
    beside = plain[(np.searchsorted(plain, rows) - [[1], [0]]).clip(0, len(plain) - 1)]
    own = product[beside] == product[rows]
    same = (own & agree(price[rows], price[beside], ROUNDING)).any(0)
    return _share(same, own.any(0)) if own.any(0).sum() >= ENOUGH_LINES else np.nan


def roundness(ledger: Ledger, lines: Priced) -> float:
    """The share of discounts that are a multiple of 5%, as few amounts are by chance."""
    gross, rate = lines.price * ledger["units"], lines.rate
    stepped = np.round(20 * rate) / 20
    return _share((stepped > 0) & agree(gross * rate, gross * stepped), rate > 0)
