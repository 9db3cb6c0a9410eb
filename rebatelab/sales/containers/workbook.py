"""An xlsx, ods or xls workbook to a sheet of cells. Imported only when there is one to read."""

import io
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rebatelab.errors import SalesError, count
from rebatelab.sales.columns.roles import DATES
from rebatelab.sales.columns.search import Search
from rebatelab.sales.containers.grid import as_headers, find_header, gather, match, unpack
from rebatelab.sales.containers.workbook_faults import (
    Findings,
    check_extent,
    inspect_ods,
    inspect_xls,
    inspect_xlsx,
)
from rebatelab.sales.sheet import Sheet

MAX_BYTES = 1_000_000_000
DAYS_TO_1904 = 1462
SERIALS = 10_000, 100_000  # the numbers that are read as dates: five digits
DESCRIPTIVE = ("label", "code", "customer", "store", "kind", "parent", "unused")


def from_workbook(name: str, data: bytes, limit: int, search: Search) -> list[Sheet]:
    inspect = _inspector(name, data, min(limit, MAX_BYTES))
    pages = _pages(name, data, search.options.sheet)
    tops = {title: find_header(rows, search) for title, rows in pages.items()}
    titles = search.worksheets(name, {t: as_headers(top[2]) for t, top in tops.items()})
    search = replace(search, partial=search.partial or len(titles) > 1)
    sheets = []
    for title in titles:
        place = f'{name}, sheet "{title}"' if len(pages) > 1 or search.options.sheet else name
        number = tops[title][1]
        sheets.append(_read(place, pages[title], number, inspect(title, number), search))
        sheets[-1].optional = title != titles[0]
    return sheets


def _read(name: str, rows: list[list[Any]], number: int, found: Findings, search: Search) -> Sheet:
    """The table whose headers are in row `number`."""
    sheet, places = match(name, rows[number - 1] if number else [], search)
    _refuse_faults(sheet, places, found, number)
    for n in {places[role] for role in DATES if role in places and found.from_1904}:
        for row in rows[number:]:
            if isinstance(row[n], int | float) and SERIALS[0] <= row[n] < SERIALS[1]:
                row[n] += DAYS_TO_1904
    for n in found.percent_columns & set(places.values()):
        for row in rows[number:]:
            row[n] = f"{row[n] * 100:.14e}%" if isinstance(row[n], float) else row[n]
    gather(sheet, places, iter(rows[number:]), number + 1)
    return sheet


def _inspector(name: str, data: bytes, limit: int) -> Callable[[str, int], Findings]:
    """Check a workbook's size, and give a way to look into a sheet below its row of headers."""
    if not data.startswith(b"PK"):
        return partial(inspect_xls, data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_extent(name, unpack(name, map(archive.open, archive.infolist()), limit))
    if "xl/workbook.xml" in archive.namelist():
        return partial(inspect_xlsx, data)
    tables = inspect_ods(name, archive.read("content.xml"))
    return lambda title, _: tables.get(title, Findings())


def _pages(name: str, data: bytes, wanted: str | None) -> dict[str, list[list[Any]]]:
    """The rows of the `wanted` worksheet, or of each visible one."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [
            page.name
            for page in book.sheets_metadata
            if page.typ == SheetTypeEnum.WorkSheet
            and (page.name == wanted if wanted else page.visible == SheetVisibleEnum.Visible)
        ]
        if not titles:
            raise SalesError(
                f'{name} has no sheet "{wanted or ""}". Pass --sheet (sheet=) with one of: '
                f"{', '.join(book.sheet_names)}."
            )
        return {
            each: book.get_sheet_by_name(each).to_python(skip_empty_area=False) for each in titles
        }
    except CalamineError:
        raise SalesError(f"{name} is damaged, cut short or locked. Export it again.") from None


def _refuse_faults(sheet: Sheet, places: dict[str, int], found: Findings, header_row: int) -> None:
    """Stop at a cell without a true value, unless the table is right without its column."""
    from openpyxl.utils import get_column_letter

    needed = {
        place: role
        for role, place in places.items()
        if role.partition(":")[0] not in DESCRIPTIVE and sheet.headers[role] not in sheet.spare
    }
    cells = sorted(cell for cell in found.faults if cell[0] > header_row and cell[1] in needed)
    if cells:
        row, column = cells[0]
        more = f" {count(len(cells), 'cell')} have no value." if len(cells) > 1 else ""
        raise SalesError(
            f"{sheet.name}, cell {get_column_letter(column + 1)}{row}, column "
            f'"{sheet.headers[needed[column]]}": this is {found.faults[row, column]}.{more}'
        )
