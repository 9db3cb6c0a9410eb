"""CSV and its kin: the separator, the quoting, and a fast way through regular files."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from rebatelab.errors import SalesError
from rebatelab.sales.columns.roles import NUMERIC
from rebatelab.sales.columns.search import Search
from rebatelab.sales.containers.encoding import Bytes
from rebatelab.sales.containers.grid import check_size, find_header, gather, match
from rebatelab.sales.sheet import Sheet


def from_text(name: str, data: Bytes, search: Search) -> Sheet:
    top = data[:1_000_000]
    declared = re.match(rb'(?i)"?sep=([ -~\t])', top)
    separators = dict.fromkeys((declared[1].decode().strip('" ') if declared else "") + ",;\t|")
    tops = {each: find_header(_records(top, each), search) for each in separators}
    separator = max(tops, key=lambda each: tops[each][0])
    _, number, header = tops[separator]
    if not top.strip():
        raise SalesError(f"{name} is empty. Export it again.")
    sheet, places = match(name, header, search)
    sheet.delimited, sheet.decimal = True, "." if separator == "," else None
    lines = (_count(data, "\n") or _count(data, "\r")) + (data[-1:] not in b"\r\n")
    check_size(name, lines - number)

    quoted = data.find(b'"') >= 0
    if not (quoted and (separator == "\t" or data.find(f'{separator} "'.encode()) >= 0)):
        mark = search.options.decimal or sheet.decimal
        mark = mark or _mark_shown(islice(_records(top, separator), number, number + 100), places)
        cells = _regular(data, separator, number, len(header), places, mark)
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


def _records(data: Bytes, separator: str, **dialect: Any) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "replace", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, **dialect)


def _mark_shown(rows: Iterator[list[str]], places: dict[str, int]) -> str | None:
    """A comma, if an amount in these rows has it where it can only be the decimal mark."""
    amounts = {n for role, n in places.items() if role in NUMERIC}
    with suppress(csv.Error):
        cells = (cell for row in rows for n, cell in enumerate(row) if n in amounts)
        return "," if any(re.fullmatch(r"-?\d+,\d\d?", cell) for cell in cells) else None
    return None


def _regular(
    data: Bytes, separator: str, skip: int, width: int, places: dict[str, int], mark: str | None
) -> pd.DataFrame | None:
    """The fast way, for rows that all have `width` cells. A known `mark` is faster still."""
    from pyarrow import csv as arrow

    texts = {n for role, n in places.items() if not (mark and role in NUMERIC)}
    coded = pa.dictionary(pa.int32(), pa.string())
    types = {str(n): coded if n in texts else pa.float64() for n in places.values()}
    names = list(map(str, range(width)))
    block = min(len(data) // 16 + (1 << 20), 1 << 25)  # each block lists its distinct texts anew
    try:
        table = arrow.read_csv(
            pa.BufferReader(data),
            arrow.ReadOptions(skip_rows=skip, column_names=names, block_size=block),
            arrow.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                decimal_point=mark or ".",
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return _regular(data, separator, skip, width, places, None) if mark else None
    columns = pa.table({role: table[str(n)] for role, n in places.items()})
    return columns.to_pandas(split_blocks=True)


def _count(data: Bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    codes, step = np.frombuffer(data, np.uint8), 1 << 18
    starts = range(0, len(codes), step)
    return sum(int(np.count_nonzero(codes[n : n + step] == ord(character))) for n in starts)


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
