"""What a column of discounts could mean, and the price and rate that each meaning gives."""

import re

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio
from rebatelab.errors import SalesError, count, option
from rebatelab.sales.amounts.reconcile import (
    GIFT,
    PER_LINE,
    PER_ORDER,
    ROUNDING,
    TIP,
    Orders,
    goods_discount,
    is_named,
)
from rebatelab.sales.columns.roles import CURRENCIES, MONEY, key
from rebatelab.sales.columns.spare import NO, YES
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import matches, text

DISCOUNT_LINE = r"(.*\W)?(discounts?|coupon|promo(tion)?|rabatt|remise|descuento|korting)(\W.*)?"
KINDS = {
    "fraction": "a fraction (0.1)",
    "percent": "a percentage (10)",
    "per-unit": "an amount per unit",
    "per-line": "an amount per line",
    "per-order": "an amount per order",
}


def exact(values: Floats) -> Floats:
    """Fourteen digits, so that what division leaves over does not pass for a change in price."""
    size = np.log10(np.abs(values), out=np.zeros(len(values)), where=np.abs(values) > 1e-200)
    scale = 10.0 ** (13 - np.floor(size))
    return np.round(values * scale) / scale


def set_aside_flag(sheet: Sheet, options: Options) -> None:
    """A "Discount" of yes and no says that there was one, and leaves its size to other columns."""
    if "discount" not in sheet or options.discount or "discount" in options.columns:
        return
    if sheet.cells["discount"].dtype.kind == "f":
        flag = np.isin(np.nan_to_num(sheet["discount"]), (0, 1)).all()
        flag &= (sheet["discount"] == 1).any() and sum(role in sheet for role in MONEY) > 1
    else:
        cells = text(sheet.cells["discount"])
        flag = matches(cells, f"{YES}|{NO}", empty=True).all() and matches(cells, YES).any()
    if flag:
        sheet.set_aside("discount", idle=True)


def from_own_lines(sheet: Sheet) -> None:
    """Take a line called "Discount", with an amount below 0, as the discount of its order."""
    if "order" not in sheet or "order_discount" in sheet:
        return
    if not (named := is_named(sheet, DISCOUNT_LINE)).any():
        return
    amount = np.full(len(named), np.nan)
    roles = [role for role in MONEY if role in sheet]
    for role in roles:
        units = 1.0 if role in PER_LINE else np.nan_to_num(sheet["units"], nan=1.0)
        amount = np.where(np.abs(amount) > 0, amount, sheet[role] * units)
    product = sheet.cells["product"].array.codes
    goods = np.isin(product, product[named & (amount > 0)])  # a "Promo shirt" can be returned
    if (named := named & (amount < 0) & ~goods).any():
        sheet.cells["order_discount"] = Orders(sheet).sum(-amount * named)
        sheet.headers["order_discount"] = sheet.headers[roles[0]]
        sheet.drop(named, None)
        sheet.notes.remarks.append(f"Took {count(named.sum(), 'line')} as an order's discount.")
        if len(roles) == 1 and roles[0] in ("net", "total"):
            sheet.rename(roles[0], "gross")


def sizes(sheet: Sheet, role: str, price: Floats) -> Floats:
    """Discounts as positive numbers. Files write them with either sign, but not with both."""
    values = sheet[role]
    if values.min() >= 0:
        return values
    if not sheet.layout.shop and role != "order_discount" and not _of_orders(sheet, role):
        sheet.note(np.isnan(values), "Took {} with an empty discount or rate as having no rebate.")
    values = np.where(np.abs(values) > 1e-12, values, 0.0)
    fraction = role == "rate" and key(sheet.headers[role]) == "rate"
    odd = values < 0 if fraction or values.sum() >= 0 else values > 0
    if odd.any():
        whole = {"rate": 1.0, "percent": 100.0}.get(role, price * sheet["units"])
        usual = np.abs(values[~odd & (values != 0)])
        # A bare "Discount" may be no amount at all, so it must be small beside the others too.
        limit = np.minimum(ROUNDING * whole, np.median(usual) / 10 if len(usual) else np.inf)
        rounding = odd & (np.abs(values) <= limit)
        sheet.note(rounding, "Took a tiny discount of the other sign as rounding in {}.")
        values = np.where(rounding, 0.0, values)
    below, above = values < 0, values > 0
    if fraction:
        sheet.refuse(below, role, "is below 0. A rate is the share taken off, such as 0.1.")
    if below.any() and above.any() and not sheet.layout.shop:
        odd = below if below.sum() <= above.sum() else above
        sheet.refuse(odd, role, "has the other sign than most discounts. Write them all one way.")
    return np.abs(values)


def _of_orders(sheet: Sheet, role: str) -> bool:
    """Whether a discount comes from a table of orders, or is given once beside an order's total."""
    if role in sheet.of_orders:
        return True
    if not any(each in sheet for each in PER_ORDER) or "line" in key(sheet.headers[role]):
        return False
    orders, values = Orders(sheet), np.abs(sheet[role])
    several = orders.sum(np.ones(len(values))) > 1
    repeated = orders.sum(values != orders.first(values)) == 0
    alone = orders.sum(~np.isnan(values)) == 1
    given = several & (orders.sum(values) > 0)
    return bool(given.any() and (repeated | alone)[given].all())


def possible_kinds(sheet: Sheet, options: Options, role: str, size: Floats, base: str) -> list[str]:
    """What a discount column could hold, by its header and by how its cells look."""
    header, units = key(sheet.headers[role]), sheet.units.get(role, set())
    if role == "order_discount":
        return ["per-order"]
    if "%" in units:
        return ["percent"]
    if stated := options.discount or sheet.layout.discount:
        return [stated]
    if role == "percent" or "%" in header:
        doubt = size.max() <= 1 and (size % 1).any()
        return ["percent", "fraction"] if doubt else ["percent"]
    if role == "rate":
        whole = header != "rate" and size.max() > 1 and size[size > 0].min() >= 1
        return ["percent"] if whole else ["fraction"]
    if "unit" in header:  # "UnitPriceDiscount" is a fraction in Microsoft's sample databases
        return ["fraction", "percent", "per-unit"] if "price" in header else ["per-unit"]
    is_money = bool(units & CURRENCIES.keys() or re.search("amount|amt|value|total|line", header))
    if _of_orders(sheet, role):
        kinds = ["per-order"]
        is_money |= bool((sheet[role] < 0).any())  # written to be added to the subtotal
    else:
        kinds = ["per-line"]
        if not re.search("line|total", header) and (base not in PER_LINE or "price" in sheet):
            kinds.append("per-unit")
        if "line" not in header and _once_per_order(sheet, size):
            kinds.append("per-order")
    return kinds if is_money else ["fraction", "percent", *kinds]


def _once_per_order(sheet: Sheet, size: Floats) -> bool:
    """Whether orders of several lines always have it on the first alone, or the same on all."""
    if "order" not in sheet:
        return False
    orders = pd.Series(size).groupby(sheet.orders()).agg(["size", "first", "sum", "min", "max"])
    orders = orders[(orders["size"] > 1) & (orders["max"] > 0)]
    first, same = orders["first"] == orders["sum"], orders["min"] == orders["max"]
    return len(orders) > 1 and bool(first.all() or same.all())


def apply_discount(
    sheet: Sheet, kind: str, size: Floats, amount: Floats, regular: bool
) -> tuple[Floats, Floats]:
    """Price and rate for a discount of `kind`. `amount` is the `regular` price, or that paid."""
    if kind in ("fraction", "percent"):
        rate = size if kind == "fraction" else (size / 100).round(14)
        return (amount if regular else exact(ratio(amount, 1 - rate))), rate
    off: Floats
    if kind == "per-order":
        off = amount * spread_over_lines(sheet, size, amount, np.zeros(len(size)))
    else:
        off = size if kind == "per-unit" else ratio(size, sheet["units"])
    price = amount if regular else exact(amount + off)
    return price, np.nan_to_num(ratio(off, price)).round(12)


def add_order_discount(sheet: Sheet, size: Floats, price: Floats, rate: Floats) -> Floats:
    """Add to each line's `rate` its share of what its order had off the goods."""
    goods = goods_discount(sheet, _whole(sheet, size), price, rate)
    return spread_over_lines(sheet, goods, price, rate)


def _whole(sheet: Sheet, size: Floats) -> Floats:
    """The order's discount, on each of its lines."""
    if "order" not in sheet:
        sheet.fail(f"a discount per order needs the order of each line. Pass {mapping('order')}.")
    whole = pd.Series(size).groupby(sheet.orders()).transform("max").to_numpy()
    if not sheet.layout.shop and (differs := (size > 0) & (size != whole)).any():
        raise SalesError(
            f"{sheet.place(differs)}: the lines of this order differ in a discount per order."
            f" If it is per line, pass {mapping('discount')} and {option('discount', 'per-line')}."
        )
    return whole


def spread_over_lines(sheet: Sheet, size: Floats, price: Floats, rate: Floats) -> Floats:
    """Share an order's discount by line value. Gift cards and tips are never discounted."""
    whole = _whole(sheet, size)
    takes = (rate < 1) & ~is_named(sheet, f"{TIP}|{GIFT}")
    shared = ratio(whole, Orders(sheet).sum(price * sheet["units"] * takes))
    return np.minimum(rate + shared * takes, 1).round(12)


def add_markdowns(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Make a compare-at price the regular one, if the product has really sold at it."""
    if "compare" not in lines:
        return lines
    price, compare = lines["price"].to_numpy(), lines["compare"].to_numpy()
    lines = lines.drop(columns="compare")
    marked = (compare * (1 - ROUNDING) > price) & (price > 0) & lines["rate"].notna().to_numpy()
    if not marked.any():
        return lines
    if lines["date"].min() < lines["date"].max():  # one day cannot show another day's price
        product, sold = lines["product"].array.codes, lines["units"].to_numpy() > 0
        charged = pd.MultiIndex.from_arrays([product[sold], price[sold].round(2)])
        claimed = pd.MultiIndex.from_arrays([product, compare.round(2)])
        never = marked & ~claimed.isin(charged.unique())
        if never.any():
            notes.doubt(
                "Counted no rebate in {} with a compare-at price at which the product never sold.",
                int(never.sum()),
            )
        marked &= ~never
    markdown = np.where(marked, 1 - ratio(price, compare), 0.0).round(12)
    if marked.any():
        notes.remarks.append(
            f"A compare-at price is the regular price in {marked.sum():,} of {len(lines):,} lines."
        )
    return lines.assign(
        price=np.where(marked, compare, price),
        rate=(1 - (1 - markdown) * (1 - lines["rate"])).round(12),
        markdown=markdown,
    )
