"""Whether an amount is that of one unit or of a whole line, by how it follows the quantity."""

import re
from typing import NoReturn

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.sales.advice import Advice, ask
from rebatelab.sales.discounts import exact
from rebatelab.sales.layouts import PLAIN
from rebatelab.sales.reconcile import CENT, PER_UNIT
from rebatelab.sales.roles import key
from rebatelab.sales.sheet import Options, Sheet, mapping

SAMPLE_ROWS = 20_000  # enough to see whether an amount follows the quantity


def _neighbours(sheet: Sheet, role: str) -> tuple[Floats, Floats]:
    """How an amount changes between two lines of a product that differ in quantity.

    The first is the change in the amount, and the second that in the amount per unit.
    """
    rows = sheet.cells[["product", "units", role]].iloc[: 10 * SAMPLE_ROWS]
    rows = rows.sort_values("product", kind="stable").iloc[:SAMPLE_ROWS]
    amount, units = rows[role].to_numpy(), rows["units"].to_numpy()
    pairs = (np.diff(rows["product"].cat.codes) == 0) & (np.diff(units) != 0)
    return np.abs(np.diff(amount))[pairs], np.abs(np.diff(ratio(amount, units, np.nan)))[pairs]


def check_per_unit(sheet: Sheet, options: Options) -> None:
    """Ask about a price that keeps in step with the quantity, as a line's total would."""
    for role in PER_UNIT:
        unit, line = ("paid", "net") if role == "paid" else ("price", "gross")
        if role in sheet and unit not in options.columns and sheet.layout is PLAIN:
            whole, each = _neighbours(sheet, role)
            if np.sum(each < CENT / 2) > max(2 * np.sum(whole < CENT / 2), len(each) / 4, 1):
                ask_unit_or_line(sheet, sheet.headers[role], unit, line)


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
    as_line, as_unit = np.sum(each < whole / 4), np.sum(whole < each / 4)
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
