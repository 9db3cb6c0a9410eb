"""What a worksheet says beyond its values, which is all that the fast reader gives.

That reader shows an error as an empty cell, and a formula as whatever result was stored with it.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from xml.etree import ElementTree

from rebatelab.errors import SalesError

MAX_CELLS = 50_000_000
FORMAT_ROWS = 200  # a column's format is taken from this many rows
CELL = re.compile(rb"""\sr=["']([A-Z]{1,7})(\d{1,10})["'][^>/]*>""")
UNCALCULATED = (
    "a formula that was never calculated. Open the workbook in a spreadsheet program, "
    "recalculate it and save it"
)


@dataclass
class Findings:
    """Rows count from 1, as in a spreadsheet, and columns from 0."""

    percent_columns: set[int] = field(default_factory=set)  # those that show 0.1 as 10%
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column
    from_1904: bool = False  # its serial dates count from 1904, not from 1900


def _error(text: str | None) -> str:
    known = text if text and re.fullmatch(r"#[\w/]{1,15}[!?]?|Err:\d+", text) else ""
    return f"the error {known}".strip() + ". Correct or clear it"


def _is_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _column(letters: bytes) -> int:
    return sum((code - 64) * 26**n for n, code in enumerate(letters[::-1])) - 1


def _plain(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _check_size(name: str, rows: int, columns: int) -> None:
    """The reader makes room for all cells up to the farthest, so a stray one can fill memory."""
    if rows * columns > MAX_CELLS:
        raise SalesError(
            f"{name} reaches over {rows:,} rows and {columns:,} columns, but the limit is "
            f"{MAX_CELLS:,} cells. Delete any stray, far-off cells, or save it as CSV."
        )


def check_extent(name: str, blocks: Iterable[bytes]) -> None:
    """Refuse far-off cells among the unpacked parts of a workbook, by their xlsx addresses."""
    rows, columns, tail = 0, 0, b""
    for block in blocks:
        if cells := CELL.findall(tail + block):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *(_column(each) + 1 for each in letters))
        tail = block[-200:]
        _check_size(name, rows, columns)


def inspect_xlsx(data: bytes, title: str, header_row: int) -> Findings:
    archive = zipfile.ZipFile(io.BytesIO(data))
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    link = next(_plain(e)["id"] for e in book.iterfind(".//{*}sheet") if e.get("name") == title)
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    page = archive.read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))

    def is_set(tag: str, setting: str) -> bool:
        return any(each.get(setting) in ("1", "true") for each in book.iterfind("{*}" + tag))

    found = Findings(_xlsx_percents(data, title, header_row), {}, is_set("workbookPr", "date1904"))
    if not re.search(rb"""[<:]f[ >/]|\st=["']e["']""", page):
        return found
    zeros, calculated = {}, False
    for place, cell in _xlsx_cells(page):
        value, formula = cell.findtext("{*}v"), cell.find("{*}f") is not None
        if cell.get("t") == "e":
            found.faults[place] = _error(value)
        elif formula and not value and cell.get("t") not in ("str", "inlineStr"):
            found.faults[place] = UNCALCULATED
        elif formula and value == "0":
            zeros[place] = UNCALCULATED
        elif formula:
            calculated = True
    # Libraries that cannot calculate store 0 for each formula, and ask to have it calculated.
    if is_set("calcPr", "fullCalcOnLoad") and not calculated:
        found.faults |= zeros
    return found


def _xlsx_cells(page: bytes) -> Iterator[tuple[tuple[int, int], ElementTree.Element]]:
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(page)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 1)), -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column(letters.encode()) if letters else column + 1
                yield (row, column), cell
            element.clear()


def _xlsx_percents(data: bytes, title: str, header_row: int) -> set[int]:
    # Without formats the values are still read, and a doubtful discount is asked about.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        styles = zipfile.ZipFile(io.BytesIO(data)).read("xl/styles.xml")
        if re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):
            from openpyxl import load_workbook

            page = load_workbook(io.BytesIO(data), read_only=True, data_only=True)[title]
            return {
                cell.column - 1
                for row in page.iter_rows(header_row + 1, header_row + FORMAT_ROWS)
                for cell in row
                if isinstance(cell.value, int | float) and _is_percent(cell.number_format)
            }
    return set()


def inspect_ods(name: str, content: bytes) -> dict[str, Findings]:
    """Each table's findings. An element may stand for many repeated rows or cells."""
    tables: dict[str, Findings] = {}
    found, from_1904, row, width = Findings(), False, 1, 0
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        tag = element.tag.rpartition("}")[2]
        if tag == "null-date":
            from_1904 = _plain(element).get("date-value", "").startswith("1904")
        elif tag == "table":
            found.from_1904, tables[_plain(element).get("name", "")] = from_1904, found
            found, row, width = Findings(), 1, 0
        elif tag == "table-row":
            rows, column = int(_plain(element).get("number-rows-repeated", 1)), 0
            for cell in element:
                about = _plain(cell)
                columns = range(column, column + int(about.get("number-columns-repeated", 1)))
                column = columns.stop
                if not (len(cell) or about.keys() & {"value-type", "formula"}):
                    continue
                width = max(width, column)
                _check_size(name, row + rows - 1, width)
                fault = None
                if about.get("value-type") == "percentage":
                    found.percent_columns.update(columns)
                elif about.get("value-type") == "error":
                    fault = _error(cell.findtext("{*}p"))
                elif "formula" in about and "value-type" not in about and not len(cell):
                    fault = UNCALCULATED
                if fault:
                    found.faults |= {(row, each): fault for each in columns}
            row += rows
            element.clear()
    return tables


def inspect_xls(data: bytes, title: str, header_row: int) -> Findings:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        page = book.sheet_by_name(title)
    except Exception:  # it knows fewer dialects than the reader of the values
        return Findings()
    found = Findings(from_1904=book.datemode == 1)
    for row in range(header_row, page.nrows):
        for column, kind in enumerate(page.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = page.cell_value(row, column)
                found.faults[row + 1, column] = _error(xlrd.error_text_from_code.get(code))
            elif kind == xlrd.XL_CELL_NUMBER and row < header_row + FORMAT_ROWS:
                style = book.format_map.get(
                    book.xf_list[page.cell_xf_index(row, column)].format_key
                )
                if style and _is_percent(style.format_str or ""):
                    found.percent_columns.add(column)
    return found
