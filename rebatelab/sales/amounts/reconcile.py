"""Hold a reading against the file's own totals, for a line or for an order."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.sales.columns.roles import key
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import matches

PER_UNIT = ("regular", "price", "paid")
PER_LINE = ("gross", "net", "total")
PER_ORDER = ("subtotal", "order_total")
CENT = 0.0101
ROUNDING = 0.005  # a smaller share of an amount is no rebate, and no contradiction
MAX_TAX = 0.3  # no country's standard rate of VAT is higher
TIP = "tip|tips|gratuity"
GIFT = r".*\b(e-?)?gift[ _-]?(cards?|certificates?|vouchers?)\b.*|.*gutschein.*"
FREE_SHIPPING = ".*(free.?ship|ship.?free|shipping|deliver|postage|versand|livraison|envio).*"


def agree(one: Floats, other: Floats, slack: float = 1e-4) -> Mask:
    """Equal but for rounding, or not to be compared."""
    return ~(np.abs(one - other) > CENT + slack * np.abs(other))


def is_named(sheet: Sheet, pattern: str) -> Mask:
    """The lines whose product, name or kind is `pattern`."""
    roles = [role for role in ("product", "name", "kind") if role in sheet]
    return np.any([matches(sheet.cells[role], pattern) for role in roles], axis=0)


@dataclass
class Orders:
    """Sums and facts of each line's order, as one value for each line."""

    sheet: Sheet

    @cached_property
    def number(self) -> Ints:
        return self.sheet.orders()

    def sum(self, values: Floats | Mask) -> Floats:
        return totals(self.number, np.nan_to_num(values))[self.number]

    def first(self, values: Floats) -> Floats:
        """The first value that the order has."""
        known = np.flatnonzero(~np.isnan(values))[::-1]
        found = np.full(int(self.number.max(initial=0)) + 1, np.nan)
        found[self.number[known]] = values[known]
        return found[self.number]

    def once(self, values: Floats) -> Floats:
        """An amount that the order has on one of its lines, or repeats on all."""
        return np.nan_to_num(self.first(np.where(values == 0, np.nan, values)))

    def extra(self, role: str) -> Floats:
        """The order's tax or shipping, whether it is given once or line by line."""
        if role not in self.sheet:
            return np.zeros(len(self.number))
        values = self.sheet[role]
        return self.sum(values) if self.varies(values).any() else self.once(values)

    def varies(self, values: Floats) -> Mask:
        """Whether the order's lines have different amounts, leaving aside empty ones and zeros."""
        return self.sum((np.abs(values) > 0) & (values != self.once(values))) > 0


def sort_out_totals(sheet: Sheet) -> None:
    """Give an amount that every line of an order repeats the role of that order's total."""
    if "order" not in sheet:
        sheet.forget(*PER_ORDER)
        return
    amounts = [role for role in (*PER_ORDER, *PER_LINE) if role in sheet]
    if sheet.layout.shop or not amounts:
        return
    orders = Orders(sheet)
    price = next((role for role in PER_UNIT if role in sheet), None)
    worth = sheet[price] * sheet["units"] if price else sheet.cells["product"].array.codes + 1.0
    telling = orders.varies(worth)
    for role in amounts:
        values = sheet[role]
        repeated = telling.any() and orders.varies(values)[telling].mean() < 0.05
        # Without prices, only a shop that sells everything at one price could look like this.
        repeated = repeated and (price or len(np.unique(orders.once(values)[telling])) > 1)
        if role in PER_ORDER and telling.any() and not repeated:
            sheet.set_aside(role)
        elif role in PER_LINE and repeated:
            header = sheet.headers[role]
            new = "subtotal" if re.search("sub|gross", key(header)) else "order_total"
            sheet.rename(role, new)
            sheet.notes.remarks.append(f'"{header}" was read as the total of an order.')
            if not any(each in sheet for each in (*PER_UNIT, *PER_LINE)):
                sheet.fail(
                    f'"{header}" is the same on every line of an order, so it is the order\'s and '
                    "gives no product's price. Name or export the column with each line's price."
                )


def goods_only(sheet: Sheet, role: str) -> list[Floats]:
    """What a total could come to without tax and shipping: it may hold either, both or neither."""
    orders = Orders(sheet) if role in PER_ORDER else None
    forms = [orders.first(sheet[role]) if orders else sheet[role]]
    if role in PER_UNIT:
        return [forms[0] * sheet["units"]]
    for extra in ("tax", "shipping"):
        if extra in sheet:
            amount = orders.extra(extra) if orders else np.nan_to_num(sheet[extra])
            forms += [form - amount for form in forms]
    return forms


def misses(sheet: Sheet, role: str, paid: Floats, plain: Mask, slack: float = 1e-4) -> Mask:
    """Where `paid` per unit does not add up to the file's own `role`.

    The `plain` lines, whose reading is not in doubt, may show a tax that has no column.
    """
    units = sheet["units"]
    ours: Floats = paid * units
    if role in PER_ORDER:
        orders = Orders(sheet)
        ours, units = orders.sum(ours * ~is_named(sheet, TIP)), orders.sum(units)
        plain = orders.sum(~plain) == 0
    forms = goods_only(sheet, role)
    shown = ratio(forms[0], ours, np.nan)[plain]
    if (shown > 0).any():
        factor = float(np.median(shown[shown > 0]))
        if 1 / (1 + MAX_TAX) < factor < 1 + MAX_TAX:
            forms.append(forms[0] / factor)
        if role not in PER_ORDER and not agree(forms[-1], ours, slack)[plain].all():
            forms.append(forms[0] / tax_factors(sheet, ratio(forms[0], ours * plain, np.nan)))
    return min(
        (~agree(ratio(ours, units), ratio(form, units), slack) for form in forms),
        key=np.count_nonzero,
    )


def tax_factors(sheet: Sheet, shown: Floats) -> Floats:
    """One plus each product's own rate of tax, from the lines' ratios of a total to the goods.

    A product's top ratios are those without a discount. They count if several lines
    agree on them.
    """
    product = sheet.cells["product"].array.codes
    top = pd.Series(shown).groupby(product).transform("quantile", 0.9).to_numpy()
    lines = np.bincount(product, np.abs(shown - top) < ROUNDING / 2)[product]
    return np.where((lines >= 3) & (top > 1 + ROUNDING) & (top < 1 + MAX_TAX), top, 1.0)


def check_totals(sheet: Sheet, price: Floats, rate: Floats, roles: list[str]) -> None:
    """Say where one of the file's totals is neither the lines' sum before discounts, nor after."""
    for role in roles:
        readings = [price * (1 - rate)] + [price] * (role in ("total", *PER_ORDER))
        off = min(
            (misses(sheet, role, each, rate == 0, ROUNDING) for each in readings),
            key=np.count_nonzero,
        )
        if "returns" in sheet:
            off &= ~(np.abs(sheet["returns"]) > 0)
        if role in PER_ORDER and _has_other_charges(sheet, role, price, rate, off):
            sheet.note(off, f'"{sheet.headers[role]}" is above its order\'s lines in {{}}.')
            continue
        sheet.doubt(
            off,
            f'Went by the price and the discount in {{}} where "{sheet.headers[role]}" does not '
            "agree with them, even allowing for tax and shipping.",
        )


def _has_other_charges(sheet: Sheet, role: str, price: Floats, rate: Floats, off: Mask) -> bool:
    """Whether orders only ever cost more than their lines, and as often without a discount."""
    orders = Orders(sheet)
    plain = orders.sum(rate) == 0
    ours = orders.sum(price * (1 - rate) * sheet["units"])
    above = not (orders.first(sheet[role]) < ours * (1 - ROUNDING) - CENT).any()
    return above and bool(plain.any() and off[plain].mean() > off.mean() / 2)


def goods_discount(sheet: Sheet, stated: Floats, price: Floats, rate: Floats) -> Floats:
    """What each order had off its goods, beyond its lines' own `rate`.

    The discount `stated` for it may be off its shipping. A subtotal after discounts settles that.
    """
    orders = Orders(sheet)
    value = price * sheet["units"] * ~is_named(sheet, TIP)
    own = orders.sum(value * rate)
    if sheet.layout.shop or (own.any() and agree(stated, own, ROUNDING)[own > 0].mean() > 0.5):
        # The order's figure includes the discounts of its lines.
        stated = np.where(agree(stated, own), 0.0, np.maximum(stated - own, 0)).round(9)
    shipping, free = orders.extra("shipping"), _free_shipping(orders, stated)
    goods = np.where(free, 0.0, stated)
    if "subtotal" in sheet:
        subtotal, ours = orders.first(sheet["subtotal"]), orders.sum(value * (1 - rate))
        subtotal = max(  # it may have tax that the prices lack, or the reverse
            (subtotal + sign * orders.extra("tax") for sign in (0, 1, -1)),
            key=lambda form: np.sum(agree(form, ours) | agree(form, ours - stated)),
        )
        gap = (ours - subtotal).round(9)
        gap[np.abs(gap) < CENT * np.maximum(orders.sum(sheet["units"]) / 2, 1)] = 0
        after = (stated > 0) & (gap > 0) & agree(gap, stated, ROUNDING)
        before = (stated > shipping + CENT) & (gap == 0) & ~free
        if "order_total" in sheet:
            forms = goods_only(sheet, "order_total")
            before &= np.any([np.abs(subtotal - stated - form) < CENT for form in forms], axis=0)
        elif sheet.layout.shop:  # without its amount, the shipping could have been any size
            before &= "shipping" in sheet
        if after.sum() + sheet.layout.shop > before.sum():
            header = sheet.headers["subtotal"]
            sheet.doubt(gap < 0, f'In {{}} the order\'s lines come to less than its "{header}".')
            sheet.doubt(
                (gap > stated) & ~agree(gap, stated, ROUNDING),
                f'Went by "{header}" in {{}} of orders whose discount does not explain it.',
            )
            goods = np.where(gap >= 0, gap, goods)
            sheet.forget("order_total")
            sheet.checked |= set(PER_ORDER)
    if "shipping" in sheet:
        sheet.cells["shipping"] = np.where(free, 0.0, shipping)
    sheet.note(goods < stated - CENT, "Did not count a discount on shipping as a rebate, in {}.")
    return goods


def _free_shipping(orders: Orders, stated: Floats) -> Mask:
    """The orders whose discount is their shipping: by its code, or as it follows the charge."""
    sheet, shipping = orders.sheet, orders.extra("shipping")
    equal = (stated > 0) & agree(stated, shipping)
    code, named = np.zeros(len(stated), int), np.zeros(len(stated), bool)
    if "code" in sheet:
        code = sheet.cells["code"].array.codes
        named = orders.sum(matches(sheet.cells["code"], FREE_SHIPPING)) > 0
    # One amount could be a code for 5 off in a shop that charges 5.
    charges = pd.Series(shipping[equal]).groupby(code[equal]).nunique()
    follows = np.isin(code, charges.index[charges > 1])
    return (equal & (named | follows)) | (named & (shipping == 0))


def unstated_discount(sheet: Sheet, price: Floats) -> Floats | None:
    """What each order had off by its total alone, if other orders' totals are their lines' sums."""
    for role in (role for role in PER_ORDER if role in sheet):
        worth = Orders(sheet).sum(price * sheet["units"] * ~is_named(sheet, TIP))
        total = max(goods_only(sheet, role), key=lambda form: agree(form, worth).sum())
        same = agree(total, worth)
        if same.any() and not same.all() and (total < worth)[~same].all():
            sheet.notes.add(f'Took "{sheet.headers[role]}" as what was paid for a whole order.')
            return np.where(same, 0.0, worth - total)
    return None
