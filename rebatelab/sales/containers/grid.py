"""What all forms of file share: limits on size, finding the header, and rows into columns."""

import csv
import gzip
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, Any

import pandas as pd

from rebatelab.errors import SalesError
from rebatelab.sales.columns.roles import NUMERIC
from rebatelab.sales.columns.search import Search
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import PADDING, written

MAX_BYTES = 2_000_000_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 2_000
# Up to SMALL_BYTES a file may be packed any number of times over. Real sales pack 5 to 30 times.
SMALL_BYTES, MAX_PACKING = 250_000_000, 100
TITLE_ROWS = 100
SPLIT = "Split it, or export fewer columns or a shorter time."


def unpack(name: str, streams: Iterable[IO[bytes] | gzip.GzipFile], limit: int) -> Iterator[bytes]:
    """The streams' bytes, counted as they come, since a declared size can be wrong."""
    size = 0
    for stream in streams:
        while block := stream.read(1 << 24):
            if (size := size + len(block)) > limit:
                raise SalesError(
                    f"{name} unpacks to more than its limit of {limit:,} bytes. {SPLIT}"
                )
            yield block


def check_size(name: str, rows: int = 0, columns: int = 0) -> None:
    for size, limit, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > limit:
            raise SalesError(f"{name} has {size:,} {what}, but the limit is {limit:,}. {SPLIT}")


def as_headers(row: Iterable[Any]) -> list[str]:
    headers = [(written(cell) or "").strip(PADDING) for cell in row]
    while headers and not headers[-1]:
        headers.pop()
    return headers


def match(name: str, header: Iterable[Any], search: Search) -> tuple[Sheet, dict[str, int]]:
    headers = as_headers(header)
    check_size(name, columns=len(headers))
    return search.match(name, headers)


def uniform(column: pd.Series, role: str) -> pd.Series:
    """A column of Python objects as one of numbers or one of text."""
    if column.dtype != object:
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind == "string":
        return column.astype("str")
    numbers = kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean")
    if numbers and (role in NUMERIC or role.startswith("keep:")):
        return pd.to_numeric(column).astype(float)
    if role in NUMERIC:  # with an exponent, a true number cannot be taken for thousands
        column = column.map(lambda v: f"{v:.16e}" if isinstance(v, float) and v == v else v)
    return column.map(written).astype("str")


def find_header(
    rows: Iterable[Sequence[Any]], search: Search
) -> tuple[tuple[int, int], int, Sequence[Any]]:
    """The likeliest row of headers: how likely it is, its number from 1, and its cells."""
    best: tuple[tuple[int, int], int, Sequence[Any]] = ((0, 0), 0, [])
    with suppress(csv.Error):  # the wrong separator can make nonsense of the quotes
        for number, row in enumerate(islice(rows, TITLE_ROWS), 1):
            filled = len(row) - row.count("")
            rank = (search.score(row[:MAX_COLUMNS]) if filled > 1 else 0, filled)
            if rank[0] > best[0][0] or (rank > best[0] and best[0][1] < 3):
                best = (rank, number, row)
    return best


def gather(sheet: Sheet, places: dict[str, int], rows: Iterator[Sequence[Any]], first: int) -> None:
    """Fill a sheet from rows, a block at a time, so that few Python objects are alive at once."""
    blocks: list[pd.DataFrame] = []
    while not blocks or len(blocks[-1]):
        block = [
            [row[n] if row[n] != "" else None for n in places.values()]
            for row in islice(rows, 50_000)
        ]
        blocks.append(pd.DataFrame(block, columns=list(places), dtype=object))
        if all(
            pd.api.types.infer_dtype(cells) in ("string", "empty")
            for _, cells in blocks[-1].items()
        ):
            blocks[-1] = blocks[-1].astype("str")
    frame = pd.concat(blocks[:-1] or blocks, ignore_index=True)
    sheet.cells = pd.DataFrame({role: uniform(frame[role], role) for role in places})
    sheet.cells.index = pd.RangeIndex(first, first + len(frame))
