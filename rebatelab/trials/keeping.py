"""A schedule is the only record of an experiment, so one whose weeks have begun is never lost."""

import filecmp
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from rebatelab.errors import DataWarning, InputError, SettingError
from rebatelab.sales import has_schedule_columns, read_schedule_rows, replacing


def keep_begun_schedules(drafts: Mapping[Path, Path], last_sale: pd.Timestamp) -> dict[Path, Path]:
    """Copy aside each begun schedule that one of `drafts` is about to change.

    Call it at the end of a `together` block, with that block's drafts. Returns each schedule's
    path with that of its copy.
    """
    # The export may be an old one, so the clock counts too.
    today = max(last_sale, pd.Timestamp.now())
    copies = {}
    for path, draft in list(drafts.items()):
        if not path.is_file() or _same_bytes(path, draft):
            continue
        if label := _label_if_begun(path, today):
            copies[path] = _free_name(path, label)
            with replacing(copies[path]) as copy:
                shutil.copy2(path, copy)
    return copies


def _label_if_begun(path: Path, today: pd.Timestamp) -> str | None:
    """What to add to the name of the file's copy, or None if it needs no copy."""
    if path.suffix.lower() in (".html", ".htm"):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            start = read_schedule_rows(path)["date"].min()
    except InputError:
        # A schedule with one mistyped cell can be mended, as long as it is still there.
        meant = path.stem.endswith("-schedule") or has_schedule_columns(path)
        return "earlier" if meant else None
    return f"from-{start:%Y-%m-%d}" if start <= today else None


def _free_name(path: Path, label: str) -> Path:
    """A name beside `path` that holds nothing, or else the same as `path`."""
    copy, number = path.with_stem(f"{path.stem}-{label}"), 1
    while copy.exists() and not _same_bytes(path, copy):
        number += 1
        copy = path.with_stem(f"{path.stem}-{label}-{number}")
    return copy


def _same_bytes(path: Path, other: Path) -> bool:
    try:
        return filecmp.cmp(path, other, shallow=False)
    except OSError as error:
        raise SettingError(
            f"Cannot read {error.filename} to see whether it is a schedule: {error.strerror}. "
            "Close it if it is open elsewhere, or choose another name."
        ) from error
