"""The table of events: a name, its first and last day, and perhaps the uplift expected."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.sales.columns.roles import key
from rebatelab.sales.columns.search import Search
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options
from rebatelab.sales.rows.lines import TOTAL
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.sources import Source, load_all
from rebatelab.sales.values.dates import order_shown, read_dates, without_times
from rebatelab.sales.values.numbers import read_numbers
from rebatelab.sales.values.text import matches, text, tidy

ROLES = {
    "event": "name, event, event name, holiday, title, description",
    "start": "start, start date, starts, from, first day, begin, begins, date",
    "end": "end, end date, ends, to, until, last day",
    "uplift": "uplift, uplift %, expected uplift, expected uplift %, lift, lift %",
}
_LARGEST_UPLIFT = 9.0  # tenfold sales; a larger plain number is a percentage without its sign


class EventSearch(Search):
    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        named = ", ".join(each[:40] for each in headers[:20] if each)
        if not {"event", "start"} <= sheet.headers.keys():
            sheet.fail(f"events need the columns name, start and end, but it has: {named}.")
        if others := [h[:40] for h in headers if h and h not in sheet.headers.values()]:
            sheet.notes.add(f"{sheet.name}: ignored the columns {', '.join(others[:20])}.")


def read_events(source: Source) -> pd.DataFrame:
    """`name`, `start`, `end` and `uplift`. An event without an end lasts one day.

    The uplift is the extra sales expected: 0.5 or 50% for half as much again. NaN if not given.
    """
    notes = Notes()
    sheets = load_all(source, EventSearch(Options(), notes, ROLES))
    table = pd.concat(map(_events, sheets), ignore_index=True)
    notes.issue()
    return table


def _events(sheet: Sheet) -> pd.DataFrame:
    sheet.cells["event"] = tidy(sheet.cells["event"])
    sheet.private = False  # its "name" is no customer's
    name = text(sheet.cells["event"])
    undated = ~matches(text(sheet.cells["start"]), r".*\d.*")
    # Blank rows, and rows of units or totals, have neither a name of their own nor a date.
    sheet.drop(undated & matches(name, f"```|{TOTAL}", empty=True), None)
    sheet.refuse(sheet.cells["event"].isna(), "event", "is empty. Give each event a name.")
    start, end = _days(sheet)
    if "end" in sheet:
        sheet.refuse(end < start, "end", "is before the event's start.")
    columns = {"name": sheet.cells["event"].to_numpy(), "start": start, "end": end}
    return pd.DataFrame(columns | {"uplift": _uplift(sheet)}).astype({"name": "str"})


def _days(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
    """Each event's first and last day. Either column may settle whether days come first."""
    if not len(sheet.cells):
        return np.zeros(0, "M8[us]"), np.zeros(0, "M8[us]")
    roles = ["start", "end" if "end" in sheet else "start"]
    first, last = (without_times(sheet.cells[role]) for role in roles)
    sheet.refuse(first.isna(), "start", "is empty. Give each event its first day.")
    last = last.astype(object).where(last.notna(), first.astype(object))
    views = [
        replace(
            sheet,
            cells=text(column.astype("str")).to_frame("date"),
            headers={"date": sheet.headers[role]},
        )
        for role, column in zip(roles, (first, last), strict=True)
    ]
    shown = order_shown(views[0]) | order_shown(views[1])
    if not shown:
        for view in views:
            unclear = matches(view.cells["date"], r"\d\d?\D\d\d?\D\d{2,4}")
            view.refuse(
                unclear, "date", "could have its day or its month first. Write it like 2026-03-31."
            )
    for view in views:
        read_dates(view, Options(), shown)
    return views[0].cells["date"].to_numpy(), views[1].cells["date"].to_numpy()


def _uplift(sheet: Sheet) -> Floats:
    if "uplift" not in sheet or not len(sheet.cells):
        return np.full(len(sheet.cells), np.nan)
    signed = tidy(sheet.cells["uplift"]).dropna().str.contains("%")
    if signed.any() and not signed.all():
        plain = sheet.cells.index.isin(signed.index[~signed])
        sheet.refuse(plain, "uplift", "has no % sign, but other rows do. Write all one way.")
    read_numbers(sheet, ["uplift"], None)
    percent = signed.any() or "%" in key(sheet.headers["uplift"])
    uplift = sheet["uplift"] / (100 if percent else 1)
    wrong = (uplift < -1) | ((uplift > _LARGEST_UPLIFT) & (not percent))
    advice = "is not an uplift. Write 0.5 or 50% for half as much again, and -100% for a closure."
    sheet.refuse(wrong, "uplift", advice)
    return uplift
