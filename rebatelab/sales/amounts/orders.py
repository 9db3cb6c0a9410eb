"""A discount on a whole order: how much of it was off the goods, and each line's share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.sales.amounts.ledger import CENT, ROUNDING, Amount, Ledger, agree


class Caveat(NamedTuple):
    """A sentence on the marked lines, to be said if the reading is accepted."""

    rows: Mask
    sentence: str
    doubtful: bool = False


def worth(ledger: Ledger, price: Floats) -> Floats:
    """What each line's order comes to at these prices. A tip is no part of its total."""
    return ledger.by_order(price * ledger["units"] * ~ledger.marked("tip"))


def shared(ledger: Ledger, whole: Floats, price: Floats, rate: Floats) -> Floats:
    """Share an order's discount by line value. Gift cards and tips are never discounted."""
    takes = (rate < 1) & ~ledger.marked("tip") & ~ledger.marked("gift")
    share = ratio(whole, ledger.by_order(price * ledger["units"] * takes))
    return np.minimum(rate + share * takes, 1).round(12)


def without_charges(ledger: Ledger, amount: Amount) -> list[Floats]:
    """What a total could come to without tax and shipping: it may hold either, both or neither."""
    forms = [ledger.first(ledger[amount]) if amount.of_order else ledger[amount]]
    for name in ("tax", "shipping"):
        if name in ledger:
            charge = ledger.charge(name) if amount.of_order else np.nan_to_num(ledger[name])
            forms += [form - charge for form in forms]
    return forms


def off_goods(
    ledger: Ledger, stated: Floats, price: Floats, rate: Floats
) -> tuple[Floats, list[Caveat], bool]:
    """What each order had off its goods beyond its lines' own `rate`, and if its subtotal says so.

    The discount `stated` for it may be off its shipping. A subtotal after discounts settles that.
    """
    own = worth(ledger, price * rate)
    if ledger.shop or (own.any() and agree(stated, own, ROUNDING)[own > 0].mean() > 0.5):
        # The order's figure includes the discounts of its lines.
        stated = np.where(agree(stated, own), 0.0, np.maximum(stated - own, 0)).round(9)
    free = _ships_free(ledger, stated)
    goods, caveats = np.where(free, 0.0, stated), []
    gap = _below_subtotal(ledger, stated, worth(ledger, price * (1 - rate)), free)
    if gap is not None:
        header = ledger.having("subtotal")[0].header
        short = f'In {{}} the order\'s lines come to less than its "{header}".'
        beyond = f'Went by "{header}" in {{}} of orders whose discount does not explain it.'
        unexplained = (gap > stated) & ~agree(gap, stated, ROUNDING)
        caveats = [Caveat(gap < 0, short, True), Caveat(unexplained, beyond, True)]
        goods = np.where(gap >= 0, gap, goods)
    on_shipping = "Did not count a discount on shipping as a rebate, in {}."
    return goods, [*caveats, Caveat(goods < stated - CENT, on_shipping)], gap is not None


def _below_subtotal(ledger: Ledger, stated: Floats, ours: Floats, free: Mask) -> Floats | None:
    """How far each order's subtotal is below its lines, if subtotals are after the discount."""
    if not (subtotals := ledger.having("subtotal")):
        return None
    written, tax = ledger.first(ledger[subtotals[0]]), ledger.charge("tax")
    subtotal = max(  # it may have tax that the prices lack, or the reverse
        (written, written + tax, written - tax),
        key=lambda form: np.sum(agree(form, ours) | agree(form, ours - stated)),
    )
    gap = (ours - subtotal).round(9)
    gap[np.abs(gap) < CENT * np.maximum(ledger.by_order(ledger["units"]) / 2, 1)] = 0
    after = (stated > 0) & (gap > 0) & agree(gap, stated, ROUNDING)
    before = (stated > ledger.charge("shipping") + CENT) & (gap == 0) & ~free
    if totals := ledger.having("order_total"):
        forms = without_charges(ledger, totals[0])
        before &= np.any([np.abs(subtotal - stated - form) < CENT for form in forms], axis=0)
    elif ledger.shop:  # without its amount, the shipping could have been any size
        before &= "shipping" in ledger
    return gap if after.sum() + ledger.shop > before.sum() else None


def _ships_free(ledger: Ledger, stated: Floats) -> Mask:
    """The orders whose discount is their shipping: by its code, or as it follows the charge."""
    shipping = ledger.charge("shipping")
    equal = (stated > 0) & agree(stated, shipping)
    code = ledger["code"] if "code" in ledger else np.zeros(len(ledger), int)
    named = ledger.by_order(ledger.marked("ships_free")) > 0
    follows = np.zeros(len(ledger), bool)
    if equal.any():  # one amount could be a code for 5 off in a shop that charges 5
        charges = pd.Series(shipping[equal]).groupby(code[equal]).nunique()
        follows = np.isin(code, charges.index[charges > 1])
    return (equal & (named | follows)) | (named & (shipping == 0))
