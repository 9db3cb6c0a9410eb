"""Cells to text. Each distinct value is read once, however often it occurs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Ints, Mask

EMPTY = r"|-+|–|—|#?n/?a|nan|nat|null|none|\\n"
YES, NO = "true|yes|y|x|on|ja|oui|si", "false|no|n|off|0|nein|non"
PADDING = " \t\r\n\0\v\f\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff\xa0"


def written(value: Any) -> str | None:
    """A value as a person would have typed it: the float 7.0 of a workbook was the text 7."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if pd.isna(value) is True else str(value)


def tidy(values: pd.Series) -> pd.Series:
    """Text without what cannot be seen, and NaN where that leaves none."""
    if values.dtype != "str" and values.dtype.kind not in "iu":
        values = values.astype(object).map(written)
    values = values.astype("str").str.strip(PADDING)
    if (accented := values.notna() & ~values.str.isascii()).any():
        values[accented] = values[accented].str.normalize("NFC").str.replace("\xa0", " ")
    if values.str.startswith('="').any():  # how exports stop a spreadsheet from dropping zeros
        values = values.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
    return values.where(values != "")


def distinct(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Each cell's place among the column's values, or -1 if it is empty, and those values."""
    if column.dtype != "category":
        return pd.factorize(column)
    return column.array.codes, column.array.categories


def used(column: pd.Series) -> pd.Series:
    """A `text` column without empty cells, rid of the values that its rows no longer have."""
    seen = np.zeros(len(column.cat.categories), bool)
    seen[column.array.codes] = True
    return column if seen.all() else column.cat.set_categories(column.cat.categories[seen])


def text(column: pd.Series, change: Callable[[pd.Series], pd.Series] = tidy) -> pd.Series:
    """A column as tidy text, stored as its sorted distinct values."""
    codes, values = distinct(column)
    merged, names = pd.factorize(change(pd.Series(values)), sort=True)
    if not np.array_equal(merged, np.arange(len(merged))):
        codes = np.append(merged, -1).astype(np.min_scalar_type(-len(names) - 2)).take(codes)
    return pd.Series(pd.Categorical.from_codes(codes, names, validate=False), column.index)


def spelled(column: pd.Series) -> pd.Series:
    """A `text` column with each cell written out."""
    values = column.cat.categories.astype("str").array
    return pd.Series(values.take(column.array.codes, allow_fill=True), column.index, copy=False)


def matches(column: pd.Series, pattern: str, empty: bool = False) -> Mask:
    """Which cells of a `text` column are `pattern`, in any case."""
    hits = column.cat.categories.str.fullmatch(f"(?:{pattern})", case=False)
    if not hits.any():
        return column.array.codes < 0 if empty else np.zeros(len(column), bool)
    return np.append(np.asarray(hits, bool), empty).take(column.array.codes)
