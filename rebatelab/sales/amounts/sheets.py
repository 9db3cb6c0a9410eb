"""A sheet's columns of numbers, gathered into a ledger."""

import re
from dataclasses import replace

import numpy as np

from rebatelab.arrays import Mask, ratio
from rebatelab.errors import count
from rebatelab.sales.amounts.ledger import (
    ENOUGH_LINES,
    MOSTLY,
    PER_LINE,
    PER_ORDER,
    PER_UNIT,
    SAMPLE_LINES,
    Amount,
    Ledger,
    described,
    exact,
    repeats_in_orders,
    steps,
)
from rebatelab.sales.columns.roles import DISCOUNTS, KEY, MONEY, OTHER_KEY, key, looks_like
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.numbers import numbers_in
from rebatelab.sales.values.text import NO, YES, matches, text

TIP = "tip|tips|gratuity"
GIFT = r".*\b(e-?)?gift[ _-]?(cards?|certificates?|vouchers?)\b.*|.*gutschein.*"
FREE_SHIPPING = ".*(free.?ship|ship.?free|shipping|deliver|postage|versand|livraison|envio).*"
DISCOUNT_LINE = r"(.*\W)?(discounts?|coupon|promo(tion)?|rabatt|remise|descuento|korting)(\W.*)?"
# Numbers under these headers add up with a price too, but are no part of what the buyer paid.
NOT_PAID = re.compile("cost|cogs|profit|margin|tax$|vat$|fee|commission|weight|stock")
MAX_UNKNOWN = 8  # each is tried in every role, so the time grows with the cube of their number


def ledger_of(sheet: Sheet, options: Options) -> Ledger:
    """The amounts under known headers, and the other columns of numbers that could be any."""
    ledger = _known(sheet, options)
    columns, unknown = dict(ledger.columns), []
    for role in [*sheet.roles("returns"), *sheet.roles("coupon"), *sheet.roles("unused")]:
        header, name = sheet.headers[role], key(sheet.headers[role])
        values = None if KEY.search(name) else numbers_in(sheet, role, options.decimal)
        if values is None:
            continue
        if re.search("refund|return|reversal", name):
            columns["returned"] = columns.get("returned", False) | (np.abs(values) > 0)
        elif not (NOT_PAID.search(name) or np.isin(np.nan_to_num(values), (0, 1)).all()):
            columns[role] = values
            unknown.append(Amount(role, header, "", frozenset(sheet.units[role])))
    unknown.sort(key=lambda each: not looks_like(each.header))
    amounts = [*ledger.amounts, *unknown[:MAX_UNKNOWN]]
    if "order" in sheet and any(each.of_order or each.role in DISCOUNTS for each in amounts):
        columns |= {"tip": _is_named(sheet, TIP), "gift": _is_named(sheet, GIFT)}
    if "code" in sheet:
        codes = sheet.cells["code"]
        columns |= {"code": codes.array.codes, "ships_free": matches(codes, FREE_SHIPPING)}
    if "order" not in sheet and (options.discount == "per-order" or "order_discount" in sheet):
        sheet.fail(f"a discount per order needs the order of each line. Pass {mapping('order')}.")
    return described(replace(ledger, columns=columns, amounts=amounts))


def _known(sheet: Sheet, options: Options) -> Ledger:
    columns: dict[str, np.ndarray] = {"units": sheet["units"]}
    columns |= {name: sheet[name] for name in ("tax", "shipping") if name in sheet}
    columns |= {"product": sheet.cells["product"].array.codes, "day": sheet["date"]}
    if "order" in sheet:
        columns["order"] = sheet.orders()
    roles = [role for role in (*MONEY, *PER_ORDER, *DISCOUNTS) if role in sheet]
    # An empty column of amounts must not stand in for one that is filled.
    filled = [role for role in roles if role in DISCOUNTS or not np.isnan(sheet[role]).all()]
    amounts = []
    for role in filled if len(set(filled) & set(MONEY)) + ("discount" in roles) > 1 else roles:
        if "order" in sheet or role not in PER_ORDER or not sheet.layout.shop:
            named = {"regular": "price", "price": ""}.get(role, role) in options.columns
            named |= role in DISCOUNTS and bool(options.discount)
            of_order = role in (*PER_ORDER, "order_discount") or role in sheet.of_orders
            signs = frozenset(sheet.units.get(role, ()))
            amounts.append(Amount(role, sheet.headers[role], role, signs, named, of_order))
            columns[role] = sheet[role]
    return Ledger(columns, amounts, sheet.layout.shop)


def _is_named(sheet: Sheet, pattern: str) -> Mask:
    """The lines whose product, name or kind is `pattern`."""
    roles = [role for role in ("product", "name", "kind") if role in sheet]
    return np.any([matches(sheet.cells[role], pattern) for role in roles], axis=0)


def find_order(sheet: Sheet, options: Options) -> None:
    """Find the order's number under any header: its lines share their day, and repeat a total."""
    top = replace(sheet, cells=sheet.cells.iloc[:SAMPLE_LINES])
    for role in sheet.roles("unused") if "order" not in sheet and len(top.cells) else ():
        name, column = key(sheet.headers[role]), text(top.cells[role])
        orders, days = column.nunique(), top.cells["date"].nunique()
        if OTHER_KEY.search(name) or column.hasnans or not 1 < orders < len(column):
            continue
        if top.cells["date"].groupby(column.array.codes).nunique().mean() > 1.01:
            continue
        ledger = _known(replace(top, cells=top.cells.assign(order=column)), options)
        totals = ledger.having(*PER_LINE, *PER_ORDER)
        numbered = KEY.search(name) and orders > 2 * days
        if numbered or any(repeats_in_orders(ledger, ledger[each]) for each in totals):
            header = sheet.headers[role]
            sheet.cells[role] = text(sheet.cells[role])
            sheet.rename(role, "order")
            sheet.unused.remove(header)
            sheet.explained.add(header)
            sheet.notes.remarks.append(f'"{header}" was read as the number of the order.')
            return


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
    roles = [role for role in MONEY if role in sheet]
    if "order" not in sheet or "order_discount" in sheet or not roles:
        return
    if not (named := _is_named(sheet, DISCOUNT_LINE)).any():
        return
    amount = np.full(len(named), np.nan)
    for role in roles:
        units = 1.0 if role in PER_LINE else np.nan_to_num(sheet["units"], nan=1.0)
        amount = np.where(np.abs(amount) > 0, amount, sheet[role] * units)
    product = sheet.cells["product"].array.codes
    goods = np.isin(product, product[named & (amount > 0)])  # a "Promo shirt" can be returned
    if (named := named & (amount < 0) & ~goods).any():
        orders = sheet.orders()
        sheet.cells["order_discount"] = np.bincount(orders, np.where(named, -amount, 0))[orders]
        sheet.headers["order_discount"] = sheet.headers[roles[0]]
        sheet.drop(named, None)
        sheet.notes.remarks.append(f"Took {count(named.sum(), 'line')} as an order's discount.")


def read_cost(sheet: Sheet, options: Options) -> None:
    """Make `cost` that of one unit. It is a line's if it grows with the quantity."""
    if "cost" not in sheet and "line_cost" in sheet:
        sheet.rename("line_cost", "cost")
    sheet.forget("line_cost")
    if "cost" not in sheet:
        return
    header, ledger = sheet.headers["cost"], _known(sheet, options)
    part = replace(ledger, columns={**ledger.columns, "cost": sheet["cost"]}).sample()
    whole, each = steps(part, part["cost"])
    # Costs drift, so they need not repeat to the cent as prices do.
    as_line, as_unit = int(np.sum(each < whole / 4)), int(np.sum(whole < each / 4))
    if "cost" in options.columns or re.search("unit|each|item|price", key(header)):
        per_line = as_line > max(4 * as_unit, MOSTLY * len(each), ENOUGH_LINES)
    elif as_line != as_unit:
        per_line = as_line > max(as_unit, 0.6 * len(each))
    else:
        per_line = key(header) != "cost"
        if not per_line and (sheet["units"] != 1).any() and not any(r in sheet for r in PER_UNIT):
            how = mapping("cost", header)
            sheet.notes.add(f"Ignored a cost that may be per line. If it is per unit, pass {how}.")
            sheet.forget("cost")
    if per_line:
        sheet.cells["cost"] = exact(ratio(sheet["cost"], sheet["units"], np.nan))
        sheet.notes.remarks.append(f'"{header}" was read as the cost of a whole line.')
