"""Parquet files, and folders of them, to frames."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from rebatelab.errors import SalesError
from rebatelab.sales.containers.grid import MAX_BYTES, SPLIT, check_size

# An analysis of this many rows peaks at about 2 GB. More are fitted in parts, by Dask.
IN_MEMORY_ROWS = 5_000_000
NO_KEY = "__HIVE_DEFAULT_PARTITION__"
ROW_NUMBERS = re.compile(r"__index_level_\d+__|__null_dask_index__")


@dataclass(frozen=True)
class Part:
    """One file of a folder, with the columns that its path gives, as in `store=7/part.parquet`."""

    path: Path
    keys: dict[str, Any]
    columns: list[str]
    rows: int

    def read(self, wanted: Sequence[str] | None = None) -> pd.DataFrame:
        wanted = self.columns if wanted is None else [n for n in wanted if n in self.columns]
        try:
            frame = _columns(self.path, [name for name in wanted if name not in self.keys])
        except (OSError, pa.ArrowException):
            raise _damaged(self.path) from None
        frame = frame.reindex(pd.RangeIndex(self.rows))
        return frame.assign(**{name: key for name, key in self.keys.items() if name in wanted})


def is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source))


def parquet_files(folder: Path) -> list[Path]:
    """The Parquet files in and below a folder. By convention "_" and "." mark what is no data."""
    found = []
    for root, folders, names in os.walk(folder, followlinks=True):
        above = {os.path.realpath(each) for each in [Path(root), *Path(root).parents]}
        folders[:] = [
            name
            for name in folders
            if (name[0] not in "._" or "=" in name)
            and os.path.realpath(Path(root, name)) not in above
        ]
        found += [Path(root, name) for name in names if name[0] not in "._"]
    return sorted(filter(_is_parquet, found))


def _is_parquet(path: Path) -> bool:
    if path.suffix.lower() in (".parquet", ".parq", ".pq"):
        return True
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PAR1"
    return False


def parts_of(folder: str | os.PathLike[str]) -> list[Part]:
    """A folder's files that have rows, known from their footers to belong to one table."""
    import pyarrow.parquet as pq

    folder = Path(os.path.expanduser(folder))
    paths = parquet_files(folder)
    if not paths:
        raise SalesError(f"The folder {folder} holds no .parquet files. Name the files instead.")
    parts = []
    for path, keys in zip(paths, _keys([p.relative_to(folder) for p in paths]), strict=True):
        try:
            with pq.ParquetFile(path) as file:
                names, rows = file.schema_arrow.names, file.metadata.num_rows
        except (OSError, pa.ArrowException):
            raise _damaged(path) from None
        names = [name for name in names if not ROW_NUMBERS.fullmatch(name)]
        keys = {name: key for name, key in keys.items() if name not in names}
        parts += [Part(path, keys, [*names, *keys], rows)] if rows else []
    if not parts:
        raise SalesError(f"The Parquet files in {folder} have no rows.")
    largest = max(parts, key=lambda part: part.rows)
    for part in parts:
        if different := set(part.columns) ^ set(largest.columns):
            raise SalesError(
                f"{part.path} and {largest.path} differ in the columns "
                f"{', '.join(sorted(different)[:10])}. Move out any file that is not of these "
                "sales, or name the files one by one."
            )
    return parts


def _keys(paths: list[Path]) -> list[dict[str, Any]]:
    """The keys in each path. One is a number only if that loses nothing: 007 stays text."""
    keys: list[dict[str, Any]] = []
    for path in paths:
        pairs = [map(unquote, step.split("=", 1)) for step in path.parts[:-1] if "=" in step]
        keys.append({name: None if value == NO_KEY else value for name, value in pairs})
    for name in set().union(*keys):
        given = [each for each in keys if each.get(name) is not None]
        for kind in (int, float):
            with suppress(ValueError):
                if all(str(kind(each[name])) in (each[name], each[name] + ".0") for each in given):
                    for each in given:
                        each[name] = kind(each[name])
                    break
    return keys


def _damaged(path: Path) -> SalesError:
    return SalesError(f"{path} is damaged, cut short or locked. Export it again, or move it out.")


def _columns(source: Any, wanted: list[str]) -> pd.DataFrame:
    import pyarrow.parquet as pq

    # As a dictionary, a long text that repeats takes its room only once.
    with pq.ParquetFile(source, read_dictionary=wanted) as file:
        about = file.metadata
        if sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)) > MAX_BYTES:
            raise SalesError(
                f"A Parquet file unpacks to over the limit of {MAX_BYTES:,} bytes. {SPLIT}"
            )
        table = file.read(wanted)
    return table.to_pandas(ignore_metadata=True, integer_object_nulls=True, date_as_object=False)


def file_frame(
    name: str, data: bytes, choose: Callable[[list[str]], Iterable[int]]
) -> pd.DataFrame:
    """A file's table. Only the columns at the places that `choose` gives are filled."""
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    check_size(name, file.metadata.num_rows)
    names = file.schema_arrow.names
    wanted = list(dict.fromkeys(names[n] for n in choose(names)))
    frame = _with_unread(_columns(pa.BufferReader(data), wanted), names)
    with suppress(ValueError, TypeError):  # a table that pandas saved remembers how it was read
        frame.attrs = json.loads((file.schema_arrow.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
    return frame


def folder_frame(folder: Path, choose: Callable[[list[str]], Iterable[int]]) -> pd.DataFrame:
    """The same for all the files of a folder."""
    parts = parts_of(folder)
    check_size(folder.name, sum(part.rows for part in parts))
    names = parts[0].columns
    wanted = list(dict.fromkeys(names[n] for n in choose(names)))
    return _with_unread(pd.concat([part.read(wanted) for part in parts]), names)


def _with_unread(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    unread = [each for each in names if each not in frame]
    frame = frame.assign(**dict.fromkeys(unread, np.False_))[names]
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
