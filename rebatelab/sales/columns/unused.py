"""Columns without a role. One that could change what the file means is named."""

import re
from collections.abc import Sequence

from rebatelab.sales.columns.roles import MONEY, key, looks_like
from rebatelab.sales.columns.spare import by_product
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import EMPTY, NO, YES, matches, text

MAX_NAMED = 20
# How much an unused column matters is unknown. This share of the gross gets its note shown.
UNUSED_STAKE = 0.05


def find_idle(sheet: Sheet) -> None:
    """List the unused columns that are blank, or that cannot hold what their header suggests."""
    for role in sheet.roles("unused"):
        if kind := looks_like(sheet.headers[role]):
            cells = text(sheet.cells[role])
            idle = bool(matches(cells, rf"{EMPTY}|{NO}|\W*0[0\W]*", empty=True).all())
            if kind == "a variant":
                known = cells.notna().to_numpy()
                idle = by_product(sheet.cells["product"].array.codes, cells.array.codes, known)
            elif kind == "a discount":  # yes and no say nothing of its size
                idle |= bool(matches(cells, rf"[01]([.,]0+)?|{YES}|{NO}", empty=True).all())
            if idle:
                sheet.idle.add(sheet.headers[role])
    sheet.forget(*sheet.roles("unused"), *(f"keep:{h}" for h in sheet.explained & {*sheet.spare}))
    sheet.spare = [header for header in sheet.spare if header not in sheet.explained]


def account_for_unused(sheets: Sequence[Sheet], spare: Sequence[str], options: Options) -> None:
    """Name each unused column that looks as if it mattered, and warn if it may."""
    for sheet in sheets:
        unused = [each for each in sheet.unused if not (each in spare and each in sheet.idle)]
        used = {key(header) for role, header in sheet.headers.items() if role in MONEY}
        named = {header: kind for header in unused if (kind := looks_like(header))}
        for header, kind in list(named.items())[:MAX_NAMED]:
            sentence = f'Did not use the column "{header[:60]}", which looks like {kind}.'
            harmless = (
                header in sheet.idle | sheet.explained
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
