"""Further columns: those that the user keeps, those worth keeping, and the stock."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask
from rebatelab.errors import SalesError
from rebatelab.sales.columns.roles import key
from rebatelab.sales.options import Options
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.numbers import read_if_numbers, read_numbers
from rebatelab.sales.values.text import EMPTY, NO, YES, matches, text

GROUP = re.compile(r"(store|shop|location|branch|outlet|region|channel)(id|no|number|code)?")
# A column of up to this many labels, one of which means "none", is read as a flag.
MAX_FLAG_LABELS = 12


def kept(sheet: Sheet, role: str, options: Options) -> pd.Series | Floats:
    """A further column: numbers if it measures something, and text if it names something."""
    column, header = sheet.cells[role], sheet.headers[role]
    names = GROUP.fullmatch(key(header)) or header in map(sheet.headers.get, sheet.roles("product"))
    if column.dtype.kind in "iufb" and not names:
        return column.to_numpy(float, na_value=np.nan)
    cells = text(column)
    if not (names or sheet.typed or matches(cells, r"0\d+").any()):
        if matches(cells, "true|false", empty=True).all():
            return np.where(cells.isna(), np.nan, matches(cells, "true"))
        if matches(cells, rf"{EMPTY}|\W*\d[\d\W]*(e[+-]?\d+)?", empty=True).all():
            with suppress(SalesError):
                read_numbers(sheet, [role], options.decimal)
                return sheet[role]
    return cells


def read_stock(sheet: Sheet, options: Options) -> None:
    """Fill `in_stock` with 1 or 0, from a flag either way round or from the stock on hand."""
    for role in ("in_stock", "sold_out"):
        if role not in sheet:
            continue
        column = sheet.cells[role]
        if column.dtype.kind not in "iufb":
            column = text(column)
            yes = matches(column, f"{YES}|in.?stock|available" if role == "in_stock" else YES)
            no = matches(column, NO)
            out = matches(column, "out.?of.?stock|sold.?out|unavailable|oos")
            yes, no = (yes, no | out) if role == "in_stock" else (yes | out, no)
            if (yes | no | matches(column, EMPTY, empty=True)).all():
                sheet.cells[role] = np.where(yes, 1.0, np.where(no, 0.0, np.nan))
        read_if_numbers(sheet, role, options.decimal)
        if role in sheet:
            values = sheet[role]
            if role == "sold_out":
                values = 1.0 - (values > 0)
            sheet.cells["in_stock"] = np.nan_to_num(np.clip(values, 0, 1), nan=1.0)
            return


def trust_stock(lines: pd.DataFrame) -> pd.DataFrame:
    """A product that sold but never was in stock is untracked, or has today's stock on each row."""
    if "in_stock" not in lines:
        return lines
    stock, product = lines["in_stock"].fillna(1.0).to_numpy(), lines["product"].array.codes
    untracked = (np.bincount(product, stock) == 0) & (np.bincount(product, lines["units"]) > 0)
    return lines.assign(in_stock=np.where(untracked[product], 1.0, stock))


def by_product(product: np.ndarray, values: np.ndarray, known: Mask | slice = slice(None)) -> bool:
    """Whether each product has one value, wherever it has any."""
    product, values = product[known], values[known]
    one = np.zeros(int(product.max(initial=0)) + 1, values.dtype)
    one[product] = values
    return bool((one[product] == values).all())


def choose_spare(lines: pd.DataFrame, headers: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """Keep the spare columns that could be controls, as numbers, or groupings, as text."""
    product, chosen = lines["product"].array.codes, {}
    headers = [header for header in headers if f"keep:{header}" in lines]
    for header in headers:
        column = lines[f"keep:{header}"]
        numeric, known = column.dtype.kind == "f", column.notna().to_numpy()
        values = column.to_numpy() if numeric else column.array.codes
        distinct = column.nunique()
        fixed = by_product(product, values, known)
        if fixed and distinct > 1:
            # A label that every product has to itself groups nothing.
            whole = not numeric or not (values[known] % 1).any()
            if whole and distinct < np.count_nonzero(np.bincount(product[known])):
                labels = text(column)
                chosen[header] = labels.groupby(product).transform("first")
        elif numeric and distinct > 1:
            chosen[header] = column
        elif numeric and distinct and not known.all():
            chosen[header] = column.fillna(0.0)  # a mark on some rows, and nothing on the rest
        elif not numeric and 0 < distinct <= MAX_FLAG_LABELS:
            off = matches(column, f"{NO}|{EMPTY}|no .*|not .*", empty=True)
            if off.any() and not off.all():
                chosen[header] = pd.Series(1.0 - off, lines.index)
    lines = lines.drop(columns=[f"keep:{header}" for header in headers])
    return lines.assign(**{f"keep:{name}": each for name, each in chosen.items()}), list(chosen)
