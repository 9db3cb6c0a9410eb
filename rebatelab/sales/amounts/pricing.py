"""The price and the rate that one reading gives each line."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio
from rebatelab.sales.amounts.candidates import Candidate, Use
from rebatelab.sales.amounts.ledger import (
    CENT,
    MOSTLY,
    RARELY,
    ROUNDING,
    Amount,
    Ledger,
    agree,
    exact,
)
from rebatelab.sales.amounts.orders import Caveat, off_goods, shared, without_charges, worth

MAX_TAX = 0.3  # no country's standard rate of VAT is higher


@dataclass(frozen=True)
class Priced:
    """A price per unit before the rebate, and a rate. A rate below 0 is a surcharge."""

    price: Floats
    rate: Floats
    own_rate: Floats  # without the line's share of its order's discount
    caveats: list[Caveat] = field(default_factory=list)
    by_subtotal: bool = False  # the orders' subtotals decided their discounts


def priced(ledger: Ledger, candidate: Candidate) -> Priced:
    before, after, discount = candidate.before, candidate.after, candidate.discount
    caveats: list[Caveat] = []
    price = _per_unit(ledger, candidate.uses[0])
    rate: Floats = np.zeros(len(ledger))
    of_order = next(iter(ledger.having("order_discount")), None)
    if discount and before and candidate.kind == "per-order":
        of_order = discount
    elif discount:
        price, rate = discounted(ledger, discount, candidate.kind, price, bool(before))
        of_order = None if of_order == discount else of_order
    elif before and after and after.amount.of_order:
        ours = worth(ledger, price)
        total = max(without_charges(ledger, after.amount), key=lambda it: agree(it, ours).sum())
        off = np.where(agree(total, ours), 0.0, ours - total)
        return Priced(price, shared(ledger, off, price, rate), rate)
    elif before and after:
        price, rate, caveats = _from_gap(ledger, before, after)
    if of_order is None:
        return Priced(price, rate, rate, caveats)
    stated = ledger.once(np.abs(ledger[of_order]))
    goods, more, by_subtotal = off_goods(ledger, stated, price, rate)
    return Priced(price, shared(ledger, goods, price, rate), rate, caveats + more, by_subtotal)


def _per_unit(ledger: Ledger, use: Use) -> Floats:
    values = ledger[use.amount]
    if use.less_tax:
        values = values - np.nan_to_num(ledger["tax"])
    return exact(ratio(values, ledger["units"], np.nan)) if use.per_line else values


def sizes(ledger: Ledger, discount: Amount) -> Floats:
    """Discounts as positive numbers, whichever sign most have. The others are surcharges."""
    values = ledger[discount]
    if values.min() >= 0:
        return values
    values = np.where(np.abs(values) > 1e-12, values, 0.0)
    if ledger.shop:  # an export may hold both signs, and mean the same by them
        return np.abs(values)
    return values if (np.sign(values).sum(), values.sum()) >= (0, 0) else 0.0 - values


def discounted(
    ledger: Ledger, discount: Amount, kind: str, amount: Floats, regular: bool
) -> tuple[Floats, Floats]:
    """Price and rate for a discount of `kind`. `amount` is the `regular` price, or that paid."""
    size = sizes(ledger, discount)
    if kind in ("fraction", "percent"):
        rate = size if kind == "fraction" else (size / 100).round(14)
        return (amount if regular else exact(ratio(amount, 1 - rate))), rate
    off = size if kind == "per-unit" else ratio(size, ledger["units"])
    if kind == "per-order":
        off = amount * shared(ledger, ledger.once(size), amount, np.zeros(len(size)))
    price = amount if regular else exact(amount + off)
    return price, np.nan_to_num(ratio(off, price)).round(12)


def _from_gap(ledger: Ledger, before: Use, after: Use) -> tuple[Floats, Floats, list[Caveat]]:
    """The rebate as the gap between two amounts, each in the form in which most lines have none."""
    units = ledger["units"]
    pairs = [(one, other) for one in _forms(ledger, before) for other in _forms(ledger, after)]
    regular, paid = pairs[0]
    untold_tax = after.amount.role == "total" and "tax" not in ledger
    if untold_tax and np.mean(paid > regular + CENT) > RARELY:
        pairs.append((regular, paid / tax_factors(ledger, ratio(paid, regular, np.nan))))
    regular, paid = max(pairs, key=lambda pair: agree(*pair).sum())
    often_zero = after.amount.role == "paid" and np.mean(paid == 0) > 1 - MOSTLY
    if often_zero and np.mean(paid == regular) < RARELY:
        paid = np.where(paid == 0, np.nan, paid)  # a sale price of 0 stands for no sale
    one_only = (np.isnan(regular) != np.isnan(paid)) & (units > 0)
    regular = np.where(regular > 0, regular, np.fmax(paid, regular))
    rate = np.nan_to_num(1 - ratio(paid, regular, np.nan)).round(12)
    if after.amount.role == "total":  # tax taken out of it leaves fractions of a cent
        rate[agree(paid, regular)] = 0
    said = Caveat(one_only, "Took {} with an empty regular or paid price as sold without a rebate.")
    return regular, np.where((units == 0) & (rate == 1), 0.0, rate), [said]


def _forms(ledger: Ledger, use: Use) -> list[Floats]:
    if not use.per_line:
        return [ledger[use.amount]]
    forms = without_charges(ledger, use.amount)
    return [exact(ratio(form, ledger["units"], np.nan)) for form in forms]


def tax_factors(ledger: Ledger, shown: Floats) -> Floats:
    """One plus each product's own rate of tax, from the lines' ratios of a total to the goods.

    A product's top ratios are those without a discount. They count if several lines
    agree on them.
    """
    product = ledger["product"]
    top = pd.Series(shown).groupby(product).transform("quantile", 0.9).to_numpy()
    lines = np.bincount(product, np.abs(shown - top) < ROUNDING / 2)[product]
    return np.where((lines >= 3) & (top > 1 + ROUNDING) & (top < 1 + MAX_TAX), top, 1.0)
