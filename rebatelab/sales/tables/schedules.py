"""The rows of a schedule file, checked. `planning.schedule` says what they mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError
from rebatelab.sales.columns.search import Search
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options
from rebatelab.sales.rows.lines import TOTAL, drop_rows_without_data
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.sources import Source, load_all
from rebatelab.sales.values.dates import order_shown, read_dates
from rebatelab.sales.values.numbers import read_numbers
from rebatelab.sales.values.text import matches, text, tidy
from rebatelab.sales.writing import FORMULA

_NEEDED = ("product", "date", "rate")
_DRAW = ("draw", "chance", "low_rate", "high_rate")
_RATES = ("rate", "low_rate", "high_rate")
_NUMBERS = (*_RATES, "chance", "promised_gain", "promised_spend")
_ROLES = {name: name for name in (*_NEEDED, *_DRAW, *_NUMBERS, "trial", "end", "group")}
# A spreadsheet that saves the file again writes true and false in its own language.
_WORDS = {
    "trial": (
        "true 1 1.0 yes wahr vrai verdadero vero waar verdadeiro prawda sant",
        "false 0 0.0 no falsch faux falso onwaar fałsz falskt",
    ),
    "draw": ("high", "low"),
}


class _ScheduleSearch(Search):
    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        lacking = [name for name in _NEEDED if name not in sheet.headers]
        if sheet.headers.keys() & _DRAW:
            lacking += [name for name in _DRAW if name not in sheet.headers]
        elif "trial" not in sheet.headers:
            lacking.append("trial")
        if lacking:
            sheet.fail(
                f"this is not a whole schedule: it has no column {' or '.join(lacking)}. Give the "
                'file that plan wrote beside the plan, whose name ends in "-schedule".'
            )


def has_schedule_columns(source: Source) -> bool:
    """Whether the header is a schedule's, whatever is wrong with the cells below it."""
    try:
        return bool(load_all(source, _ScheduleSearch(Options(), Notes(), _ROLES)))
    except SalesError:
        return False


def read_schedule_rows(source: Source) -> pd.DataFrame:
    """A row per product and date, with `trial` and `draw` as booleans."""
    if not isinstance(source, pd.DataFrame | str) and not hasattr(source, "__fspath__"):
        raise SalesError(
            f"The schedule must be plan.schedule or its file, not {type(source).__name__}."
        )
    notes = Notes()
    sheet = load_all(source, _ScheduleSearch(Options(), notes, _ROLES))[0]
    sheet.cells["product"] = tidy(sheet.cells["product"])
    drop_rows_without_data(sheet)
    sheet.drop(sheet.cells["product"].isna(), "with no product")
    undated = tidy(sheet.cells["date"]).isna().to_numpy()
    sheet.drop(undated & matches(text(sheet.cells["product"]), TOTAL), "of totals")
    if not len(sheet.cells):
        sheet.fail("the schedule has no rows below the header.")
    if sheet.delimited:
        products = sheet.cells["product"].str.replace(f"^'{FORMULA}", r"\1", regex=True)
        sheet.cells["product"] = products
    if "group" in sheet:
        sheet.cells["group"] = tidy(sheet.cells["group"]).str.removesuffix(".0")
    _read_days(sheet)
    _read_numbers(sheet)
    for role, (yes, no) in _WORDS.items():
        if role in sheet:
            word = tidy(sheet.cells[role]).str.lower()
            expected = f"is neither {yes.split()[0]} nor {no.split()[0]}."
            sheet.refuse(~word.isin(f"{yes} {no}".split()), role, expected)
            sheet.cells[role] = word.isin(yes.split())
    twice = sheet.cells.duplicated(["product", "date"])
    sheet.refuse(twice, "product", "has a second row for the same date. Keep one.")
    notes.issue()
    return sheet.cells


def _read_days(sheet: Sheet) -> None:
    """Read `date` and `end`. Either may show whether the day or the month comes first."""
    columns = {
        role: replace(
            sheet,
            cells=sheet.cells[[role]].set_axis(["date"], axis=1),
            headers={"date": sheet.headers[role]},
        )
        for role in ("date", "end")
        if role in sheet
    }
    written = [each for each in columns.values() if each.cells["date"].dtype.kind != "M"]
    for column in written:
        column.cells["date"] = text(column.cells["date"])
    shown = set().union(*map(order_shown, written))
    for role, column in columns.items():
        if column.cells["date"].dtype.kind != "M":
            read_dates(column, Options(), shown)
        sheet.refuse(column.cells["date"].isna(), role, "is not a date. Write it as 2026-03-02.")
        sheet.cells[role] = column.cells["date"]
    if "end" in sheet:
        sheet.refuse(sheet.cells["end"] < sheet.cells["date"], "end", "is before the row's date.")


def _read_numbers(sheet: Sheet) -> None:
    read_numbers(sheet, _NUMBERS, None)
    for role in (*_RATES, "chance"):
        if role in sheet:
            values = sheet[role] / (100 if "%" in sheet.units[role] else 1)
            sheet.refuse(np.isnan(values), role, "is empty. Write 0 for none.")
            usable = (values >= 0) & (values <= 1 if role == "chance" else values < 1)
            sheet.refuse(~usable, role, "is not a fraction from 0 to 1, such as 0.1 or 10%.")
            sheet.cells[role] = np.round(values, 14)
