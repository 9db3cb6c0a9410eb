"""Columns without a role. One that could change what the file means is named."""

import re
from collections.abc import Sequence

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.sales.amounts.reconcile import agree
from rebatelab.sales.columns.roles import MONEY, key, words
from rebatelab.sales.columns.spare import NO, YES, by_product
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.numbers import readings
from rebatelab.sales.values.text import EMPTY, matches, text

MAX_NAMED = 20
# How much an unused column matters is unknown. This share of the gross gets its note shown.
UNUSED_STAKE = 0.05
# What a header suggests, where leaving the column out could change the meaning of the file.
LOOKS = {
    "a price": re.compile(r"price|preis|prix|precio|msrp|rrp"),
    "a discount": re.compile(r"disc|rebate|coupon|voucher|markdown|rabatt|savings|promo(?!t?ed)"),
    "a status": re.compile(r"status|cancel|void|refund|return"),
    "a variant": re.compile(r"^(sku|size|format|option\d?(value)?)$|colou?r$|variant|variation"),
}
# These are about the delivery, the tax or the reason, whatever else the header says.
HARMLESS = re.compile(
    r"ship|tax|vat|wrap|reason|details?$|name$|ids?$|type$|date$|code$|marital|customer|member|productstatus"
)


def looks_like(header: str) -> str | None:
    """Whether a header suggests a price, a discount, a status or a variant."""
    name = "".join(words(header[:200]))
    if HARMLESS.search(name):
        return None
    return next((kind for kind, sign in reversed(LOOKS.items()) if sign.search(name)), None)


def is_flag(sheet: Sheet, header: str) -> bool:
    """Whether an unused column has only yes and no, and so not the size of a discount."""
    columns = [sheet.cells[role] for role in sheet.roles("unused") if sheet.headers[role] == header]
    return any(
        matches(text(each), rf"[01]([.,]0+)?|{YES}|{NO}", empty=True).all() for each in columns
    )


def find_idle(sheet: Sheet, price: Floats, rate: Floats) -> None:
    """List the unused columns that are blank, or only repeat what was read."""
    for role in sheet.roles("unused"):
        cells = text(sheet.cells[role])
        kind = looks_like(sheet.headers[role])
        idle = bool(matches(cells, rf"{EMPTY}|{NO}|\W*0[0\W]*", empty=True).all())
        if kind == "a variant":
            known = cells.notna().to_numpy()
            idle = by_product(sheet.cells["product"].array.codes, cells.array.codes, known)
        elif kind == "a discount" and is_flag(sheet, sheet.headers[role]):
            idle = True
        elif not idle and kind != "a status":
            amounts = [price, price * (1 - rate), price * rate]
            amounts += [each * sheet["units"] for each in amounts] + [rate, 100 * rate]
            columns = map(np.abs, readings(sheet.cells[role], None).values.values())
            idle = any(agree(column, each).all() for column in columns for each in amounts)
        if idle:
            sheet.idle.add(sheet.headers[role])
        sheet.forget(role)


def account_for_unused(sheets: Sequence[Sheet], spare: Sequence[str], options: Options) -> None:
    """Name each unused column that looks as if it mattered, and warn if it may."""
    for sheet in sheets:
        unused = [each for each in sheet.unused if not (each in spare and each in sheet.idle)]
        used = {key(header) for role, header in sheet.headers.items() if role in MONEY}
        named = {header: kind for header in unused if (kind := looks_like(header))}
        for header, kind in list(named.items())[:MAX_NAMED]:
            sentence = f'Did not use the column "{header[:60]}", which looks like {kind}.'
            harmless = (
                header in sheet.idle
                or key(header) in used  # the same with tax
                or re.search("return|refund", key(header))  # the sale would count all the same
                or (sheet.layout.shop and kind != "a discount")
                or (kind == "a variant" and "product" in options.columns)
            )
            if harmless:
                sheet.notes.remarks.append(sentence)
            else:
                sheet.notes.doubt(f"{sentence} {_advice(header, kind)}", share=UNUSED_STAKE)


def _advice(header: str, kind: str) -> str:
    if kind == "a variant":
        role = "product" if key(header) == "sku" else "variant"
        return f"If it tells products apart, pass {mapping(role, header)}."
    if kind == "a status":
        role = "status" if "status" in key(header) else "cancelled"
        return f"If it marks cancelled lines, pass {mapping(role, header)}."
    return "If it is part of the rebate, the rates read are too low."
