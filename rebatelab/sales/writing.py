"""Tables out: whole or not at all, and with text that a spreadsheet takes as text."""

import io
import os
import re
import shutil
import signal
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.errors import SettingError
from rebatelab.sales.containers.parquet import parquet_files

PathLike = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
SHEET_ROWS = 1_048_576
DATE_FORMAT = "yyyy-mm-dd"
RATE_COLUMN = "(^|_)(rate|share)$"
MAX_WIDTH = 100  # characters; about a screen
# Text that already starts with apostrophes gets one more, so that dropping one always undoes it.
FORMULA = r"('*[=+\-@\t\r])"
_DRAFTS: ContextVar[dict[Path, Path] | None] = ContextVar("drafts", default=None)


def check_output(
    path: PathLike, inputs: Iterable[object] = (), suffixes: Iterable[str] = TABLE_SUFFIXES
) -> Path:
    """`path`, if a file can be written there without harm.

    `inputs` are files, folders or lists of them, under any spelling. Anything else is skipped.
    """
    path, suffixes = Path(os.path.expanduser(path)), list(suffixes)
    if os.path.isdir(path):
        raise SettingError(f"{path} is a folder. Name a file in it, such as plan{suffixes[0]}.")
    if path.suffix.lower() not in suffixes:
        raise SettingError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
    if not os.path.isdir(path.parent):
        raise SettingError(f"Cannot write {path}: there is no folder {path.parent}. Make it first.")
    if not os.access(path.parent, os.W_OK):
        raise SettingError(f"Cannot write {path}: its folder is read-only. Choose another.")
    target = Path(os.path.realpath(path))
    for source in _paths(inputs):
        files = parquet_files(source) if os.path.isdir(source) else [source]
        if any(_same_file(path, file) for file in files):
            raise SettingError(f"Writing {path} would replace the input {source}. Rename it.")
        if path.suffix.lower() == ".parquet" and any(_same_file(source, p) for p in target.parents):
            raise SettingError(
                f"{path} would be read as sales along with the rest of {source}. Put it elsewhere."
            )
    return path


def _paths(inputs: Iterable[object]) -> Iterator[Path]:
    for each in inputs:
        if isinstance(each, str | os.PathLike):
            yield Path(os.path.expanduser(each))
        elif isinstance(each, list | tuple):
            yield from _paths(each)


def _same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def together() -> Iterator[dict[Path, Path]]:
    """All the files that the block writes with `replacing` change when it ends, or none does.

    Yields their drafts so far, by target. A block within another is part of that one.
    """
    if (drafts := _DRAFTS.get()) is not None:
        yield drafts
        return
    drafts = {}
    token = _DRAFTS.set(drafts)
    try:
        yield drafts
        with _uninterrupted():
            _put_in_place(drafts)
    finally:
        _DRAFTS.reset(token)
        _discard(*drafts.values())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path beside `path`, with its suffix, that takes its place if the block succeeds."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = _hidden_beside(target).with_suffix(Path(path).suffix)
    with together() as drafts:
        try:
            yield draft
            if target.exists():
                draft.chmod(target.stat().st_mode)
            drafts[target] = draft
        except OSError as error:
            raise _cannot_write(path, error) from error
        finally:
            if drafts.get(target) != draft:
                _discard(draft)


def _put_in_place(drafts: dict[Path, Path]) -> None:
    """Rename each draft to its target. If one cannot be, put back those that were."""
    earlier = {target: _hidden_beside(target) for target in drafts if target.exists()}
    try:
        # New files go first: one of them may be the copy of a file that is about to be replaced.
        for target in sorted(drafts, key=lambda target: target in earlier):
            if target in earlier:
                _second_name(target, earlier[target])
            drafts[target].replace(target)
    except BaseException as error:
        for changed in (each for each, draft in drafts.items() if not draft.exists()):
            if changed in earlier:
                earlier[changed].replace(changed)
            else:
                _discard(changed)
        _discard(*earlier.values())
        if isinstance(error, OSError):
            raise _cannot_write(target, error) from error
        raise
    _discard(*earlier.values())


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Let the block finish in spite of Ctrl-C or a request to end. For renames, which are quick."""
    # Only the main thread is interrupted, and only it may say what a signal does.
    stops = (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ()
    with ExitStack() as restore:
        for stop in stops:
            restore.callback(signal.signal, stop, signal.signal(stop, signal.SIG_IGN))
        yield


def _second_name(path: Path, name: Path) -> None:
    try:
        os.link(path, name)
    except OSError:  # memory sticks and some network drives have no hard links
        shutil.copy2(path, name)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}")


def _discard(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _cannot_write(path: PathLike, error: OSError) -> SettingError:
    return SettingError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Close it if it is open elsewhere, or choose another place."
    )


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
            file.write(_workbook(frame))
        else:
            for name in frame.select_dtypes(["str", "object", "category"]):
                frame[name] = (
                    frame[name].astype("str").str.replace(f"^{FORMULA}", r"'\1", regex=True)
                )
            # With CRLF the writer quotes a cell that holds either kind of line break.
            content = frame.to_csv(index=False, lineterminator="\r\n")
            # Without a byte-order mark, Excel on Windows takes UTF-8 for its own code page.
            file.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _workbook(frame: pd.DataFrame) -> bytes:
    """Made in memory, so that a full disk is met by our own write and not inside the library."""
    content, options = io.BytesIO(), {"options": {"in_memory": True}}
    with pd.ExcelWriter(
        content, "xlsxwriter", DATE_FORMAT, DATE_FORMAT, engine_kwargs=options
    ) as writer:
        sheet = writer.book.add_worksheet("Sheet1")
        sheet.add_write_handler(str, _write_text)
        frame.to_excel(writer, index=False, freeze_panes=(1, 0))
        sheet.set_row(0, None, writer.book.add_format({"bold": True}))
        sheet.autofilter(0, 0, len(frame), max(len(frame.columns) - 1, 0))
        for place, (name, column) in enumerate(frame.items()):
            shown, width = _appearance(str(name), column)
            # The filter's button covers the end of the header.
            width = min(max(width + 1, len(str(name)) + 3), MAX_WIDTH)
            sheet.set_column(place, place, width, writer.book.add_format({"num_format": shown}))
    return content.getvalue()


def _appearance(name: str, column: pd.Series) -> tuple[str, int]:
    """A column's number format, and the characters that its widest cell then takes."""
    if column.dtype.kind == "M":
        return DATE_FORMAT, len(DATE_FORMAT) + 1
    if column.dtype.kind not in "iuf":
        return "General", int(np.nan_to_num(column.astype("str").str.len().max()))
    if re.search(RATE_COLUMN, name):
        return "0.0%", len("100.0%")
    sizes = np.abs(column.to_numpy(float, na_value=np.nan))
    width = len(f"-{sizes[np.isfinite(sizes)].max(initial=0):,.2f}")
    if column.dtype.kind != "f" and not re.search("price|cost", name):
        return "0", width
    return "#,##0.0" if name.endswith("units") else "#,##0.00", width


def _write_text(sheet: Any, row: int, column: int, text: str, *style: object) -> int | None:
    """Left to itself, the workbook library turns some text into formulas and links."""
    return sheet.write_string(row, column, text, *style) if text else None
