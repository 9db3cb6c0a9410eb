"""Files and frames to sheets of cells. A file's form is told from its bytes, not from its name."""

import gzip
import io
import mmap
import os
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from rebatelab.errors import InputError, SalesError
from rebatelab.sales.columns.search import Search
from rebatelab.sales.columns.wide import unpivot
from rebatelab.sales.containers.delimited import from_text
from rebatelab.sales.containers.encoding import Bytes, to_utf8
from rebatelab.sales.containers.grid import (
    MAX_BYTES,
    MAX_PACKING,
    SMALL_BYTES,
    SPLIT,
    match,
    uniform,
    unpack,
)
from rebatelab.sales.containers.parquet import file_frame, folder_frame
from rebatelab.sales.record import reading_of
from rebatelab.sales.sheet import Sheet


def load(source: Any, search: Search) -> list[Sheet]:
    """The columns of one path or DataFrame that `search` asks for."""
    if isinstance(source, pd.DataFrame):
        return [_from_frame("DataFrame", source, search)]
    if not isinstance(source, str | os.PathLike):
        raise SalesError(f"Expected a path or a DataFrame, but got {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    try:
        if path.is_dir():
            name = path.resolve().name
            return [_from_frame(name, folder_frame(path, partial(_wanted, name, search)), search)]
        if path.stat().st_size > MAX_BYTES:
            raise SalesError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes. {SPLIT}")
        with path.open("rb") as file:
            data = _contents(path.name, file)
    except OSError as error:
        raise SalesError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        return _from_bytes(path.name, data, search)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, pa.ArrowException):
        # The libraries' own messages can quote a row, and with it a customer.
        raise SalesError(f"{path.name} is damaged, cut short or locked. Export it again.") from None
    finally:
        # A traceback would keep the map alive, and Windows would not let the user mend the file.
        if isinstance(data, mmap.mmap):
            with suppress(BufferError):
                data.close()


def _contents(name: str, file: IO[bytes]) -> Bytes:
    """Mapping a file saves copying it, but an empty file or a pipe cannot be mapped."""
    try:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return b"".join(unpack(name, [file], MAX_BYTES))


def _from_bytes(name: str, data: Bytes, search: Search) -> list[Sheet]:
    limit = min(MAX_BYTES, max(SMALL_BYTES, MAX_PACKING * len(data)))
    if data[:8].startswith(b"\x1f\x8b"):
        data = b"".join(unpack(name, [gzip.GzipFile(fileobj=io.BytesIO(data))], limit))
    if data[:8].startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            return _from_workbook(name, bytes(data), limit, search)
        inside = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(inside) != 1:
            raise SalesError(f"{name} holds several parts. Unpack it, or save it as CSV or xlsx.")
        data = b"".join(unpack(name, [archive.open(inside[0])], limit))
    if data[:8].startswith(b"PAR1"):
        frame = file_frame(name, bytes(data), partial(_wanted, name, search))
        return [_from_frame(name, frame, search)]
    if data[:8].startswith(b"\xd0\xcf\x11\xe0"):
        return _from_workbook(name, bytes(data), limit, search)
    if data[:8].startswith((b"%PDF", b"PK\x03\x04", b"\x1f\x8b")):
        raise SalesError(f"{name} is a PDF or a nested archive. Save it as CSV or xlsx.")
    return [from_text(name, to_utf8(name, data, search.options.encoding, search.notes), search)]


def _from_workbook(name: str, data: bytes, limit: int, search: Search) -> list[Sheet]:
    from rebatelab.sales.containers.workbook import from_workbook

    try:
        return from_workbook(name, data, limit, search)
    except InputError:
        raise
    except (SyntaxError, LookupError, ValueError, StopIteration) as error:  # in its XML
        raise zipfile.BadZipFile from error


def _from_frame(name: str, frame: pd.DataFrame, search: Search) -> Sheet:
    levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
    sheet, places = match(name, [*levels, *frame.columns], search)
    columns = [pd.Series(frame.index.get_level_values(level)) for level in levels]
    columns += [column for _, column in frame.items()]
    cells = {role: uniform(columns[n].reset_index(drop=True), role) for role, n in places.items()}
    sheet.cells = pd.DataFrame(cells, copy=True)
    if frame.index.dtype.kind == "i" and not levels and frame.index.is_unique:
        sheet.cells.index = frame.index
    sheet.typed, sheet.decimal = True, "."
    search.notes.remarks += map(str, reading_of(frame).get("notes", []))
    return sheet


def from_wide(sheets: list[Sheet], search: Search) -> Sheet:
    """Tables with a column per period, as one sheet with a row per product and period."""
    frame = unpivot(sheets, search.options)
    sheet, places = match(sheets[0].name, frame.columns, search)
    sheet.cells = pd.DataFrame({r: uniform(frame.iloc[:, n], r) for r, n in places.items()})
    sheet.decimal = sheets[0].decimal if sheets[0].delimited else "."
    sheet.origins = {f"table:{n}": each.name for n, each in enumerate(sheets)}
    search.notes.remarks.append(f"Each column of {sheet.name} was read as a period.")
    return sheet


def _wanted(name: str, search: Search, headers: list[str]) -> Iterable[int]:
    return match(name, headers, search)[1].values()
