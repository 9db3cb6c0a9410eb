"""Tables out: whole or not at all, and with text that a spreadsheet takes as text."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from rebatelab.errors import SettingError

PathLike = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
SHEET_ROWS = 1_048_576
# Text that already starts with apostrophes gets one more, so that dropping one always undoes it.
FORMULA = r"('*[=+\-@\t\r])"


def check_output(
    path: PathLike, inputs: Iterable[object] = (), suffixes: Iterable[str] = TABLE_SUFFIXES
) -> Path:
    """`path`, if a file can be written there without harm. Inputs that are no paths are skipped."""
    path, suffixes = Path(path), list(suffixes)
    if os.path.isdir(path):
        raise SettingError(f"{path} is a folder. Name a file in it, such as plan{suffixes[0]}.")
    if path.suffix.lower() not in suffixes:
        raise SettingError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    if not os.path.isdir(path.parent):
        raise SettingError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")
    if not os.access(path.parent, os.W_OK):
        raise SettingError(f"Cannot write {path}: its folder is read-only. Choose another.")
    for source in inputs:
        if isinstance(source, str | os.PathLike) and _same_file(path, source):
            raise SettingError(f"Writing {path} would replace the input {source}. Rename it.")
    return path


def _same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path beside `path`, with its suffix, that takes its place if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}{Path(path).suffix}")
    try:
        yield draft
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise SettingError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Close it if it is open elsewhere, or choose another place."
        ) from error
    finally:
        if os.path.exists(draft):
            draft.unlink()


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame` as CSV, xlsx or Parquet, by the suffix. A named index becomes a column."""
    suffix = check_output(path).suffix.lower()
    frame = frame.reset_index(drop=not any(frame.index.names))
    if suffix == ".xlsx" and len(frame) >= SHEET_ROWS:
        raise SettingError(f"{len(frame):,} rows do not fit in {path}. Write .csv or .parquet.")
    with replacing(path) as draft, draft.open("wb") as file:
        if suffix == ".parquet":
            frame.to_parquet(file, index=False)
        elif suffix == ".xlsx":
            with pd.ExcelWriter(file, engine="xlsxwriter") as writer:
                sheet = writer.book.add_worksheet("Sheet1")
                sheet.add_write_handler(str, _write_text)
                frame.to_excel(writer, index=False, freeze_panes=(1, 0))
                sheet.autofit()
        else:
            for name in frame.select_dtypes(["str", "object", "category"]):
                frame[name] = (
                    frame[name].astype("str").str.replace(f"^{FORMULA}", r"'\1", regex=True)
                )
            # With CRLF the writer quotes a cell that holds either kind of line break.
            frame.to_csv(file, index=False, encoding="utf-8", lineterminator="\r\n")


def _write_text(sheet: Any, row: int, column: int, text: str, *style: object) -> int | None:
    """Left to itself, the workbook library turns some text into formulas and links."""
    return sheet.write_string(row, column, text, *style) if text else None
