"""From whatever the user has to a sales table that still holds its spare columns."""

import math
from typing import Any

import pandas as pd

from rebatelab.errors import Note, SettingError, count, option, warn
from rebatelab.sales import IN_MEMORY_ROWS, as_names, as_sales, is_folder, parts_of, read_sales


def load(sales: Any, reading: dict[str, Any], needed: list[str]) -> pd.DataFrame | None:
    """The sales table with the `needed` columns, or None if it has to stay in its partitions."""
    parts = parts_of(sales) if is_folder(sales) else []
    if hasattr(sales, "to_delayed") or sum(part.rows for part in parts) > IN_MEMORY_ROWS:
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
    reading = reading | {"keep": keep}
    return read_sales(sales, **reading)
