"""An xlsx workbook to a sheet of cells. Imported only when there is one to read."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rebatelab.errors import SalesError
from rebatelab.sales.grid import find_header, gather, match, unpack
from rebatelab.sales.layouts import Search
from rebatelab.sales.sheet import Sheet

MAX_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["'][^>/]*>""")


def from_workbook(name: str, data: bytes, limit: int, search: Search) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(data))
    blocks = unpack(name, map(archive.open, archive.infolist()), min(limit, MAX_BYTES))
    _check_extent(name, blocks)
    pages = _pages(name, data, search.options.sheet)
    tops = {title: find_header(rows, search) for title, rows in pages.items()}
    needed = min(search.enough, max(rank[0] for rank, _, _ in tops.values()))
    titles = [title for title, (rank, _, _) in tops.items() if rank[0] >= needed]
    if len(titles) > 1:
        raise SalesError(
            f"{name} has several sheets that could be meant: {', '.join(titles)}. "
            f'Pass --sheet "{titles[0]}" (sheet="{titles[0]}").'
        )
    (_, number, header), rows = tops[titles[0]], pages[titles[0]]
    sheet, places = match(
        f'{name}, sheet "{titles[0]}"' if len(pages) > 1 or search.options.sheet else name,
        header,
        search,
    )
    for n in _percent_columns(data, titles[0], number) & set(places.values()):
        for row in rows[number:]:
            row[n] = f"{row[n] * 100:.14e}%" if isinstance(row[n], float) else row[n]
    gather(sheet, places, iter(rows[number:]), number + 1)
    return sheet


def _check_extent(name: str, blocks: Iterable[bytes]) -> None:
    """The reader makes room for all cells up to the farthest, so a stray one can fill memory."""
    rows, columns, tail = 0, 0, b""
    for block in blocks:
        if cells := CELL.findall(tail + block):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            for each in letters:
                columns = max(columns, sum((c - 64) * 26**n for n, c in enumerate(each[::-1])))
        tail = block[-200:]
        if rows * columns > MAX_CELLS:
            raise SalesError(
                f"{name} reaches over {rows:,} rows and {columns:,} columns, but the limit is "
                f"{MAX_CELLS:,} cells. Delete any stray, far-off cells, or save it as CSV."
            )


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


def _percent_columns(data: bytes, title: str, header_row: int) -> set[int]:
    """The columns that show 0.1 as 10%. The fast reader gives values without their formats."""
    # Without formats the values are still read, and a doubtful discount is asked about.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        styles = zipfile.ZipFile(io.BytesIO(data)).read("xl/styles.xml")
        if re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):
            from openpyxl import load_workbook

            page = load_workbook(io.BytesIO(data), read_only=True, data_only=True)[title]
            return {
                cell.column - 1
                for row in page.iter_rows(header_row + 1, header_row + 200)
                for cell in row
                if isinstance(cell.value, int | float)
                and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
            }
    return set()
