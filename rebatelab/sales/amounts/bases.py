"""Which of a file's amounts come before the discount, and which after, whatever they are called."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.sales.amounts.discounts import apply_discount, exact, possible_kinds
from rebatelab.sales.amounts.quantities import ENOUGH_LINES, MOSTLY, sample
from rebatelab.sales.amounts.reconcile import PER_LINE, PER_UNIT, ROUNDING, agree, misses
from rebatelab.sales.columns.layouts import PLAIN
from rebatelab.sales.columns.roles import DISCOUNTS, MONEY, key
from rebatelab.sales.options import Options
from rebatelab.sales.rows.periods import nearest
from rebatelab.sales.sheet import Sheet

RARELY = 0.02  # a price that fewer of the lines were sold at is not the shop's regular one


def per_unit(sheet: Sheet, role: str) -> Floats:
    return exact(ratio(sheet[role], sheet["units"], np.nan)) if role in PER_LINE else sheet[role]


def discount_role(sheet: Sheet) -> str | None:
    return next((role for role in DISCOUNTS if role in sheet), None)


def before_and_after(sheet: Sheet, options: Options) -> tuple[str | None, str | None]:
    """The roles of the amounts before the discount and after it, where the file has them."""
    if not options.columns.keys() & MONEY:
        _rate_as_price(sheet, options)
        _gross_with_tax(sheet)
        _never_charged(sheet)
        if sheet.layout is PLAIN and (role := discount_role(sheet)) and role != "order_discount":
            _markdown_beside_discount(sheet, options, role)
            _by_usual_price(sheet, options, role)
    before = next((role for role in ("regular", "gross", "price") if role in sheet), None)
    after = next((r for r in ("paid", "net", "price") if r in sheet and r != before), None)
    if (
        before == "price"
        and after
        and (role := discount_role(sheet))
        and "price" not in options.columns
    ):
        paid_too = agree(sheet["price"], per_unit(sheet, after)).all()
        if paid_too and (np.abs(sheet[role]) > 0).any():
            before = None
    return before, after


def forget_empty(sheet: Sheet) -> None:
    """An empty column of amounts must not stand in for one that is filled."""
    roles = [role for role in MONEY if role in sheet]
    if len(roles) + bool(discount_role(sheet)) > 2:
        empty = [role for role in roles if np.isnan(sheet[role]).all()]
        sheet.forget(*empty * (empty != roles))


def _rate_as_price(sheet: Sheet, options: Options) -> None:
    """On an invoice, the "Rate" is the price of one unit."""
    if "rate" not in sheet or "rate" in options.columns or any(r in sheet for r in PER_UNIT):
        return
    if key(sheet.headers["rate"]) == "rate" and "%" not in sheet.units["rate"]:
        line = next(role for role in PER_LINE if role in sheet)
        if np.mean((sheet["rate"] > 0) & agree(sheet["rate"], per_unit(sheet, line))) > 1 - MOSTLY:
            sheet.rename("rate", "price")


def _never_charged(sheet: Sheet) -> None:
    """A list price above the shop's own on every line is the maker's, or is that with tax."""
    lower = next((role for role in ("price", "paid") if role in sheet), None)
    if not (lower and "regular" in sheet) or len(sheet.cells) < ENOUGH_LINES:
        return
    share = ratio(sheet[lower], sheet["regular"], np.nan)
    if np.mean(share < 1 - ROUNDING) < 1 - RARELY:
        return
    role = discount_role(sheet)
    plain = ~(np.abs(sheet[role]) > 0) if role else None
    if plain is None:
        if lower == "price" and any(each in sheet for each in ("paid", "net")):
            sheet.set_aside("regular", idle=True)
    elif plain.sum() >= ENOUGH_LINES and not plain.all():
        sheet.set_aside("regular", idle=True)
        if lower == "paid":  # its other lines will show whether it has the discount taken off
            sheet.rename("paid", "price")


def _gross_with_tax(sheet: Sheet) -> None:
    """In much of the world a "gross" amount is the net one with tax, and so after the discount."""
    after = next((role for role in ("net", "paid") if role in sheet), None)
    if not (after and "gross" in sheet):
        return
    paid = per_unit(sheet, after)
    if role := discount_role(sheet):
        telling = (np.abs(sheet[role]) > 0) & ~np.isnan(paid)
        fitting = ~misses(sheet, "gross", paid, ~telling)
    elif "tax" in sheet:
        telling = sheet["tax"] > 0
        fitting = agree(paid * sheet["units"] + sheet["tax"], sheet["gross"], ROUNDING)
    else:
        return
    if telling.any() and fitting[telling].mean() > 0.9:
        sheet.notes.remarks.append(f'"{sheet.headers["gross"]}" is after any discount.')
        sheet.forget("gross")


def _markdown_beside_discount(sheet: Sheet, options: Options, role: str) -> None:
    """Where a price is below the regular one without any discount, the two are separate cuts."""
    lower = next((each for each in ("paid", "price") if each in sheet), None)
    if not (lower and "regular" in sheet):
        return
    regular, given = sheet["regular"], np.abs(sheet[role]) > 0
    price = np.where(np.isnan(sheet[lower]), regular, sheet[lower])
    if np.sum(~given & (price < regular * (1 - ROUNDING))) < ENOUGH_LINES:
        return
    for _, rate in _readings(sheet, options, role, "regular", regular=True):
        if given.any() and agree(regular * (1 - rate), price, ROUNDING)[given].mean() > MOSTLY:
            return
    if lower == "paid" and given.any() and not agree(price, regular)[given].any():
        sheet.forget(*DISCOUNTS[:3])  # the price paid has both cuts in it
        return
    sheet.cells[lower] = price
    if lower == "paid":
        sheet.rename("paid", "price")
    sheet.rename("regular", "compare")


def _by_usual_price(sheet: Sheet, options: Options, role: str) -> None:
    """Place a file's one price by how it compares with that of the lines without a discount."""
    roles = [each for each in MONEY if each in sheet]
    base = roles[0]
    if role not in sheet or base == "regular" or {"gross", "paid"} & {*roles[1:]}:
        return
    if base != "price" and {*roles[1:]} - {"total"}:
        return
    part = sample(sheet)
    given, header = np.abs(part[role]) > 0, sheet.headers[base]
    as_it_is = usual_share(part, per_unit(part, base), given)
    if as_it_is > MOSTLY and base in ("paid", "net", "total"):
        sheet.notes.remarks.append(f'"{header}" was read as before the discount.')
        sheet.rename(base, "price" if base == "paid" else "gross")
    elif as_it_is < 1 - MOSTLY and base in ("price", "gross", "total"):
        for taxed in [False] + [True] * (base != "price" and "tax" in sheet):
            trial = replace(part, cells=_less_tax(part, base)) if taxed else part
            readings = _readings(trial, options, role, base, regular=False)
            if any(usual_share(trial, price, given) > MOSTLY for price, _ in readings):
                sheet.notes.remarks.append(f'"{header}" was read as after the discount.')
                sheet.cells = _less_tax(sheet, base) if taxed else sheet.cells
                sheet.rename(base, "paid" if base == "price" else "net")
                return


def _less_tax(sheet: Sheet, role: str) -> pd.DataFrame:
    return sheet.cells.assign(**{role: sheet[role] - np.nan_to_num(sheet["tax"])})


def _readings(
    sheet: Sheet, options: Options, role: str, base: str, regular: bool
) -> list[tuple[Floats, Floats]]:
    """The price and rate under each kind that a line's discount could be."""
    size, amount = np.abs(np.nan_to_num(sheet[role])), per_unit(sheet, base)
    kinds = [k for k in possible_kinds(sheet, options, role, size, base) if k != "per-order"]
    return [apply_discount(sheet, kind, size, amount, regular) for kind in kinds]


def usual_share(sheet: Sheet, price: Floats, given: Mask) -> float:
    """The share of the lines `given` a discount whose `price` is the product's nearest without.

    NaN if too few can be compared.
    """
    if not ENOUGH_LINES <= given.sum() < len(given):
        return np.nan
    usual = nearest(sheet.cells, np.where(given | ~(price > 0), np.nan, price))
    both = given & ~np.isnan(usual) & ~np.isnan(price)
    if both.sum() < ENOUGH_LINES:
        return np.nan
    return float(agree(price, usual, ROUNDING)[both].mean())
