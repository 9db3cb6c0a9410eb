"""CSV and its kin: the separator, the quoting, and a fast way through regular files."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from rebatelab.errors import SalesError
from rebatelab.sales.grid import check_size, find_header, gather, match
from rebatelab.sales.layouts import Search
from rebatelab.sales.sheet import Sheet


def from_text(name: str, data: bytes, search: Search) -> Sheet:
    top = data[:1_000_000]
    declared = top.lstrip(b'"')[4:5].decode("latin-1") * top.lstrip(b'"').lower().startswith(
        b"sep="
    )
    separators = dict.fromkeys(declared.strip('\r\n" ') + ",;\t|")
    tops = {each: find_header(_records(top, each), search) for each in separators}
    separator = max(tops, key=lambda each: tops[each][0])
    _, number, header = tops[separator]
    if not top.strip():
        raise SalesError(f"{name} is empty. Export it again.")
    sheet, places = match(name, header, search)
    sheet.delimited, sheet.decimal = True, "." if separator == "," else None
    lines = (data.count(b"\n") or data.count(b"\r")) + (not data.endswith((b"\n", b"\r")))
    check_size(name, lines - number)

    quoted = b'"' in data
    if not (quoted and (separator == "\t" or f'{separator} "'.encode() in data)):
        cells = _regular(data, separator, number, len(header), places)
        # Fewer rows than lines means line breaks in cells, or a stray quote that swallowed rows.
        if cells is not None and len(cells) == lines - number:
            sheet.cells = cells.set_axis(pd.RangeIndex(number + 1, lines + 1))
            return sheet
    try:
        rows = _rows(sheet, _records(data, separator, strict=True), number, len(header))
        gather(sheet, places, rows, number + 1)
    except csv.Error:  # only where tabs separate, in which case quotes may be plain text
        rows = _rows(sheet, _records(data, separator, quoting=csv.QUOTE_NONE), number, len(header))
        gather(sheet, places, rows, number + 1)
    return sheet


def _records(data: bytes, separator: str, **dialect: Any) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)


def _regular(
    data: bytes, separator: str, skip: int, width: int, places: dict[str, int]
) -> pd.DataFrame | None:
    """The fast way, for a file whose rows all have `width` cells."""
    from pyarrow import csv as arrow

    names = list(map(str, range(width)))
    try:
        table = arrow.read_csv(
            pa.BufferReader(data),
            arrow.ReadOptions(skip_rows=skip, column_names=names),
            arrow.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                include_columns=[names[n] for n in set(places.values())],
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return pa.table({role: table[names[n]] for role, n in places.items()}).to_pandas()


def _rows(sheet: Sheet, reader: Any, skip: int, width: int) -> Iterator[list[str]]:
    """The rows below the header, each `width` cells long."""
    tabs, number, line, short = reader.dialect.delimiter == "\t", 0, 0, []
    try:
        for number, row in enumerate(reader, 1):
            if tabs and reader.line_num > line + 1 and any("\t" in cell for cell in row):
                raise csv.Error
            line = reader.line_num
            if number <= skip:
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise SalesError(
                    f"{sheet.name}, row {number}: there are {len(row)} cells under {width} "
                    "headers. "
                    f"Put quotes around any cell that holds {reader.dialect.delimiter!r}."
                )
            if 2 < len(row) < width:
                short.append(number)
            yield row + [""] * (width - len(row))
    except csv.Error:
        if tabs and reader.dialect.quoting != csv.QUOTE_NONE:
            raise
        raise SalesError(
            f'{sheet.name}, row {number + 1}: a quote (") is out of place or never closed, or a '
            f"cell is longer than {csv.field_size_limit():,} characters. Correct that row."
        ) from None
    if short:
        sentence = "Took the last cells as empty in {} with fewer cells than the header."
        sheet.notes.add(sentence, len(short), f"{sheet.name}, row {short[0]}")
