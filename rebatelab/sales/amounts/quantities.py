"""Whether an amount is that of one unit or of a whole line, by how it follows the quantity."""

import re
from dataclasses import replace
from typing import NoReturn

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.sales.amounts.advice import Advice, ask
from rebatelab.sales.amounts.discounts import exact
from rebatelab.sales.amounts.reconcile import CENT, PER_UNIT
from rebatelab.sales.columns.layouts import PLAIN
from rebatelab.sales.columns.roles import key
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet

SAMPLE_ROWS = 10_000  # enough to see how a product's lines compare
# What a product's lines show overrules a header only if this many lines, and this share, show it.
ENOUGH_LINES, MOSTLY = 5, 0.8


def sample(sheet: Sheet) -> Sheet:
    """The lines of some of the products, since each is compared only with its own."""
    if len(sheet.cells) <= SAMPLE_ROWS:
        return sheet
    codes = sheet.cells["product"].array.codes
    step = min(len(codes) // SAMPLE_ROWS, int(codes.max()) // ENOUGH_LINES + 1)
    chosen = (np.arange(int(codes.max()) + 1) % step == 0).take(codes)
    rows = np.flatnonzero(chosen)
    return replace(sheet, cells=sheet.cells.take(rows[:: len(rows) // (2 * SAMPLE_ROWS) + 1]))


def _neighbours(sheet: Sheet, role: str) -> tuple[Floats, Floats]:
    """How an amount changes between two lines of a product that differ in quantity.

    The first is the change in the amount, and the second that in the amount per unit. Below 1
    they are relative, since half a cent is then more than rounding.
    """
    rows = sample(sheet).cells[["product", "units", role]]
    rows = rows[rows[role].abs() > 0].sort_values("product", kind="stable")
    amount, units = rows[role].to_numpy(), rows["units"].to_numpy()
    pairs = (np.diff(rows["product"].cat.codes) == 0) & (np.diff(units) != 0)
    whole, each = (
        np.abs(np.diff(values) / np.minimum(np.abs(values[1:]), 1))[pairs]
        for values in (amount, ratio(amount, units, np.nan))
    )
    return whole, each


def _repeats(sheet: Sheet, role: str) -> tuple[int, int, int]:
    """Of the pairs of neighbours: how many repeat the amount, how many that per unit, and all."""
    whole, each = _neighbours(sheet, role)
    return int(np.sum(whole < CENT / 2)), int(np.sum(each < CENT / 2)), len(each)


def grows_with_quantity(sheet: Sheet, role: str) -> bool:
    """Whether an amount is, beyond doubt, in proportion to the quantity."""
    whole, each, pairs = _repeats(sheet, role)
    return each >= max(4 * ENOUGH_LINES, 4 * whole, pairs / 4)


def check_per_unit(sheet: Sheet, options: Options) -> None:
    """A price that keeps in step with the quantity is a line's total, and the reverse."""
    if sheet.layout is not PLAIN:
        return
    for role in PER_UNIT:
        unit, line = ("paid", "net") if role == "paid" else ("price", "gross")
        if role not in sheet or unit in options.columns:
            continue
        whole, each, pairs = _repeats(sheet, role)
        if each > max(2 * whole, pairs / 4, 1):
            if line in sheet or not grows_with_quantity(sheet, role):
                ask_unit_or_line(sheet, sheet.headers[role], unit, line)
            sheet.notes.remarks.append(f'"{sheet.headers[role]}" was read as the total of a line.')
            # A plain "Price" says nothing of whether it is before the discount.
            sheet.rename(role, "total" if role == "price" and "total" not in sheet else line)
    price = next((role for role in ("regular", "price") if role in sheet), None)
    if price and "total" in sheet and "paid" not in sheet and "total" not in options.columns:
        several = sheet["units"] > 1
        same = np.abs(sheet["total"] - sheet[price])[several] < CENT
        if same.sum() >= max(ENOUGH_LINES, len(same) / 4):
            sheet.notes.remarks.append(f'"{sheet.headers["total"]}" was read as a price per unit.')
            sheet.rename("total", "paid")


def ask_unit_or_line(sheet: Sheet, header: str, unit: str, line: str) -> NoReturn:
    ask(
        sheet,
        f'"{header}" rises with the quantity, like the total of a line.',
        [Advice("it is one", line, header), Advice("it is per unit", unit, header)],
    )


def read_cost(sheet: Sheet, options: Options) -> None:
    """Make `cost` that of one unit. It is a line's if it grows with the quantity."""
    if "cost" not in sheet and "line_cost" in sheet:
        sheet.rename("line_cost", "cost")
    sheet.forget("line_cost")
    if "cost" not in sheet:
        return
    header = sheet.headers["cost"]
    whole, each = _neighbours(sheet, "cost")
    # Costs drift, so they need not repeat to the cent as prices do.
    as_line, as_unit = int(np.sum(each < whole / 4)), int(np.sum(whole < each / 4))
    if "cost" in options.columns or re.search("unit|each|item|price", key(header)):
        per_line = as_line > max(4 * as_unit, 0.8 * len(each), 5)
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
