"""From whatever the user has to a sales table that still holds its spare columns."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet

from rebatelab.errors import Note, SettingError, count, option, warn
from rebatelab.sales import as_names, as_sales, read_sales

# About 2 GB at the peak of an analysis. A larger folder is fitted in parts, by Dask.
MOST_ROWS = 5_000_000


def load(sales: Any, reading: dict[str, Any], needed: list[str]) -> pd.DataFrame | None:
    """The sales table with the `needed` columns, or None if it has to stay in its partitions."""
    if hasattr(sales, "to_delayed") or _rows_in_folder(sales) > MOST_ROWS:
        if reading:
            raise SettingError(
                f"{option(min(reading))} cannot be applied to sales that are fitted in parts. "
                "Read each part with read_sales, and save those tables."
            )
        text = (
            "These sales are fitted in parts, so no controls or rivals were chosen and no checks "
            f"were run. Name any with {option('controls')} and {option('rivals')}."
        )
        warn(Note(text, math.inf))
        return None
    keep = ["auto", *as_names(reading.get("keep")), *needed]
    if isinstance(sales, pd.DataFrame) and not reading:
        about = sales.attrs.get("reading")
        if isinstance(about, dict) and (unused := about.get("unused")):
            text = (
                f"The sales were read without {count(len(unused), 'column')} "
                f"({', '.join(unused[:5])}), which could record advertising or rivals. Give the "
                'file itself, or read it with keep="auto".'
            )
            warn(Note(text, math.inf))
        return as_sales(sales, keep)
    return read_sales(sales, **reading | {"keep": keep})


def _rows_in_folder(sales: Any) -> int:
    """From the files' footers alone. What is wrong with a file is left for the reader to say."""
    if not (isinstance(sales, str | PathLike) and (folder := Path(sales).expanduser()).is_dir()):
        return 0
    try:
        files = folder.rglob("*.parquet")
        return sum(pyarrow.parquet.read_metadata(file).num_rows for file in files if file.is_file())
    except (OSError, pyarrow.ArrowException):
        return 0
