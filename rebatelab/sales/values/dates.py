"""Cells to days. A sale's day is the one written in the file, whatever the time or offset."""

import datetime as dt
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Mask
from rebatelab.errors import ON_COMMAND_LINE, option
from rebatelab.sales.columns.roles import DATES, WEEK_END, key
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.spans import period_of
from rebatelab.sales.values.text import matches, text, tidy, used

WEEK_ONE = dt.date(2001, 1, 1)
# English, German, French, Spanish and Dutch. Any start of a name that fits one month will do.
MONTHS = """january januar janvier enero januari; february februar fevrier febrero februari;
    march marz mrz mars marzo maart mrt; april avril abril; may mai mayo mei; june juni juin junio;
    july juli juillet julio; august aout agosto augustus; september septembre septiembre;
    october oktober octobre octubre; november novembre noviembre;
    december dezember decembre diciembre""".split(";")  # noqa: SIM905
FILLER = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|at|of|de|er|z|utc|[年月日년월일]"
)
TIME = (
    r"(?i)(?:T|\b)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.? ?m\b\.?)?"
    r"\s*(?:[a-z]+/[a-z_]+|z|utc|gmt|[a-z]{1,3}t\b)?\s*(?:[+-]\d\d?:?\d*)?\s*(?:[(\[].*)?|T\d{6}.*"
    r"| \d\d\.\d\d\.\d\d$"
)
ISO = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)", re.ASCII)
WEEK = re.compile(r"(?i)(?:(\d{4})\W*)?(?:w|wk|week|kw)?\W*(\d{1,4})(?:\W+(\d{4}))?")

Either = tuple[dt.date | None, dt.date | None]


def date_role(sheet: Sheet) -> str:
    return next(role for role in DATES if role in sheet)


def without_times(column: pd.Series) -> pd.Series:
    """A column of dates as text, or as they are if their type says that they are dates."""
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        column = column.dt.tz_localize(None).dt.normalize()
    return text(column, lambda values: tidy(tidy(values).str.replace(TIME, " ", regex=True)))


def _date(year: int, month: int, day: int) -> dt.date | None:
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return dt.date(year, month, day) if 1900 <= year <= 2200 else None
    except (ValueError, OverflowError):
        return None


def _months(start: str) -> list[int]:
    return [n for n, known in enumerate(MONTHS, 1) if f" {start}" in f" {known}"]


def is_month(word: str) -> bool:
    return (
        len(_months(re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", word.lower()))))
        == 1
    )


def _read(cell: str, monthly: bool) -> Either:
    """The date if the day comes first, and if the month does. Most forms leave no choice."""
    if iso := ISO.fullmatch(cell):
        return (_date(*map(int, iso.groups())),) * 2
    cell = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell[:60].lower()))
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", cell):
        return (dt.date(1899, 12, 30) + dt.timedelta(int(cell[:5])),) * 2
    if re.fullmatch(r"\d{6}" if monthly else r"(19|20)\d{6}(\d{6})?", cell):
        cell = f"{cell[:4]} {cell[4:6]} {cell[6:8]}"
    digits = re.findall(r"\d+", cell)
    names = re.findall(r"[^\W\d]+", unicodedata.normalize("NFC", cell))
    if names := [name for name in names if not FILLER.fullmatch(name)]:
        return (_with_month_name(names, digits, monthly),) * 2
    return _in_digits(digits)


def _with_month_name(names: list[str], digits: list[str], monthly: bool) -> dt.date | None:
    months, numbers = _months(names[0]), [int(part) for part in digits]
    if len(names) > 1 or len(months) != 1 or len(names[0]) < 3:
        return None
    if len(digits) == 1 and (monthly or len(digits[0]) == 4):
        return _date(numbers[0], months[0], 1)
    if len(digits) == 2:
        year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
        return _date(year, months[0], day)
    return None


def _in_digits(digits: list[str]) -> Either:
    numbers = [int(part) for part in digits]
    if len(digits) == 2 and max(map(len, digits)) == 4 and max(numbers) > 99:
        return (_date(max(numbers), min(numbers), 1),) * 2
    if len(digits) == 3 and len(digits[0]) == 4:
        return (_date(*numbers) if numbers[0] > 99 else None,) * 2
    if len(digits) == 3 and (len(digits[2]) == 2 or numbers[2] > 99):
        return _date(numbers[2], numbers[1], numbers[0]), _date(numbers[2], numbers[0], numbers[1])
    return None, None


def _spread(column: pd.Series, values: list[Any], dtype: str) -> Any:
    """One value for each distinct cell, as one for each row."""
    return np.array(values, dtype).take(column.array.codes)


def order_shown(sheet: Sheet) -> set[bool]:
    """Whether the day comes first, by each cell that can be read only one way."""
    pairs = (_read(cell, False) for cell in sheet.cells[date_role(sheet)].cat.categories)
    return {bool(first) for first, second in pairs if bool(first) != bool(second)}


def read_dates(sheet: Sheet, options: Options, elsewhere: set[bool]) -> None:
    """Fill the `date` column. `elsewhere` is `order_shown` for all the files read together."""
    role = date_role(sheet)
    column = sheet.cells[role]
    if role != "date" and "year" in sheet and matches(column, r"\D*\d?\d?\D*").all():
        parts = {"day": ["year", "month", "day"], "week": ["year", "week"]}.get(
            role, ["year", role]
        )
        if all(part in sheet for part in parts):
            first, *rest = (text(sheet.cells[part]).astype("str").fillna("?") for part in parts)
            column = text(first.str.cat(rest, sep="-"))
            sheet.forget(*(each for each in DATES if each not in parts))
    else:
        sheet.forget("year", *(each for each in DATES if each != role))
    sheet.cells[role] = column = used(column)
    cells = list(column.cat.categories)
    numbered = [
        bool(WEEK.fullmatch(cell)) and not re.fullmatch(r"\d{5}|\d{8}", cell) for cell in cells
    ]
    if np.mean(numbered) > 0.5 and (role == "week" or "w" in cells[0].lower()):
        days = _weeks(sheet, role, cells, options)
    else:
        days = _days(sheet, role, cells, options, elsewhere)
        if WEEK_END.search(key(sheet.headers[role])) and (
            len(days) < 2 or period_of(days) == "week"
        ):
            days = [day and day - dt.timedelta(6) for day in days]
            sheet.notes.remarks.append(
                f'"{sheet.headers[role]}" is the last day of a week. The table has its first.'
            )
    sheet.cells["date"] = pd.Series(_spread(column, days, "M8[us]"), column.index, copy=False)


def _marked(column: pd.Series, flags: list[bool]) -> Mask:
    return _spread(column, flags, "bool") if any(flags) else np.zeros(len(column), bool)


def _days(
    sheet: Sheet, role: str, cells: list[str], options: Options, elsewhere: set[bool]
) -> list[dt.date | None]:
    column, pairs = sheet.cells[role], [_read(cell, role == "month") for cell in cells]
    hint = f" For week numbers, pass {mapping('week', sheet.headers[role])}."
    hint *= all(len(cell) < 5 for cell in cells)
    bad = _marked(column, [not any(pair) for pair in pairs])
    sheet.refuse(bad, role, f"is not a date. Write it like 2026-03-31.{hint}")
    # The rows that can be read only with the day first, and only with the month first.
    only = [_marked(column, [not pair[1 - n] for pair in pairs]) for n in (0, 1)]
    day_first = options.day_first
    if day_first is None:
        _refuse_year_first(sheet, role, cells)
        if only[0].any() or only[1].any():
            _refuse_swapped(sheet, role, pairs, only[0] | only[1])
            day_first = bool(only[0].sum() >= only[1].sum())
        else:
            day_first = _assumed_order(sheet, role, pairs, elsewhere)
    order = "day first" if day_first else "month first"
    problem = f"is not {order}, as the column is read. Write all one way."
    sheet.refuse(only[bool(day_first)], role, problem)
    if any(first != second for first, second in pairs):
        sheet.notes.remarks.append(f"The dates of {sheet.name} were read {order}.")
    return [pair[not day_first] for pair in pairs]


def _refuse_year_first(sheet: Sheet, role: str, cells: list[str]) -> None:
    """In 26-03-02, the part that changes least is more likely the year."""
    short = [re.fullmatch(r"(\d\d)\D\d\d?\D(\d\d)", cell) for cell in cells]
    heads, tails = ({int(found[n]) for found in short if found} for n in (1, 2))
    if len(tails) > len(heads) and min(heads) > 12:
        sheet.refuse(
            _marked(sheet.cells[role], list(map(bool, short))),
            role,
            "may start with its year. Write years in four digits, or pass "
            f"{option('day_first', True)} if it starts with its day.",
        )


def _is_unclear(pair: Either) -> bool:
    return all(pair) and pair[0] != pair[1]


def _refuse_swapped(sheet: Sheet, role: str, pairs: list[Either], as_text: Mask) -> None:
    """A spreadsheet in the wrong locale swaps what dates it can, and leaves the rest as text."""
    converted = [day for day, other in pairs if day and day == other and day.day != day.month]
    days, months = {day.day for day in converted}, {day.month for day in converted}
    if len(months) > len(days) and max(days) <= 12 and not any(map(_is_unclear, pairs)):
        sheet.refuse(
            as_text,
            role,
            "is text, while a spreadsheet seems to have swapped day and month in the "
            "other dates. Use the export as it was before it was opened.",
        )


def _assumed_order(sheet: Sheet, role: str, pairs: list[Either], elsewhere: set[bool]) -> bool:
    """Whether the day comes first, where no cell shows it: by the other files, or by the layout."""
    unclear = _marked(sheet.cells[role], list(map(_is_unclear, pairs)))
    if len(elsewhere) == 1 or not unclear.any():
        return True in elsewhere
    if sheet.layout.day_first is None:
        one, other = pairs[sheet.cells[role].cat.codes.iloc[np.argmax(unclear)]]
        assert one and other
        either = f"{one.day} {one:%B} or {other.day} {other:%B}"
        other_way = "--month-first" if ON_COMMAND_LINE.get() else option("day_first", False)
        how = f"Pass {option('day_first', True)} or {other_way}."
        sheet.refuse(unclear, role, f"could be {either}, and no other row settles it. {how}")
    sheet.doubt(
        unclear,
        f"Read {{}} month first, as is usual in {sheet.layout.name}; "
        f"if they are not, pass {option('day_first', True)}.",
    )
    return bool(sheet.layout.day_first)


def _weeks(sheet: Sheet, role: str, cells: list[str], options: Options) -> list[dt.date | None]:
    """ISO weeks where a year is given; otherwise weeks counted from `week_one`."""
    start = options.week_one.date() if options.week_one else WEEK_ONE
    days: list[dt.date | None] = []
    counted, assumed = [], False
    for cell in cells:
        found = WEEK.fullmatch(cell)
        try:
            if found and (year := found[1] or found[3]):
                # Other calendars have a week 0 or 53 where ISO's has none: the week of New Year.
                week, first = int(found[2]), dt.date.fromisocalendar(int(year), 1, 1)
                days.append(first + dt.timedelta(weeks=week - 1) if week <= 53 else None)
                assumed |= "-W" not in cell
            else:
                counted.append(int(found[2] if found else "none"))
                days.append(start + dt.timedelta(weeks=counted[-1] - 1))
        except (ValueError, OverflowError):
            days.append(None)
    bad = _spread(sheet.cells[role], [day is None for day in days], "bool")
    sheet.refuse(bad, role, "is not a week. Write a number, an ISO week like 2026-W09, or a date.")
    counted.sort()
    if counted[1:] and counted[0] == 1 and counted[-1] in (52, 53) and np.diff(counted).max() > 13:
        sheet.fail('the week numbers seem to start again at New Year. Add a "Year" column.')
    if assumed:
        sheet.notes.add("Read the week numbers as ISO weeks, which start on Monday.")
    if counted and not options.week_one:
        sheet.notes.add(
            f"The weeks have numbers but no dates, so week 1 was taken to start on {WEEK_ONE}. "
            f"Pass {option('week_one', 'DATE')} for true dates."
        )
    return days
