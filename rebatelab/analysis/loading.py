"""From whatever the user has to a sales table that still holds its spare columns."""

import math
from typing import Any

import pandas as pd

from rebatelab.analysis.settings import part
from rebatelab.demand import in_memory
from rebatelab.errors import Note, SettingError, count, option, warn
from rebatelab.sales import (
    IN_MEMORY_ROWS,
    Options,
    as_names,
    as_sales,
    is_folder,
    mended,
    parts_of,
    read_products,
    read_sales,
    reading_of,
)


def load_or_sample(
    sales: Any, reading: dict[str, Any], needed: list[str], rivals: str
) -> tuple[pd.DataFrame, bool]:
    """The sales table with the `needed` columns, and whether it is whole.

    Of sales that have to stay in their partitions, it is a sample that keeps `rivals` together.
    """
    parts, whole = parts_of(sales) if is_folder(sales) else [], True
    if hasattr(sales, "to_delayed") or sum(part.rows for part in parts) > IN_MEMORY_ROWS:
        sales, whole = in_memory(sales, rivals)
    if not whole and reading:
        raise SettingError(
            f"{option(min(reading))} cannot be applied to sales that are fitted in parts. "
            "Read each part with read_sales, and save those tables."
        )
    if not whole:
        warn(Note("These sales are fitted in parts. The choices and checks rest on a sample."))
    return load(sales, reading, needed), whole


def load(sales: Any, reading: dict[str, Any], needed: list[str]) -> pd.DataFrame:
    keep = ["auto", *as_names(reading.get("keep")), *needed]
    if isinstance(sales, pd.DataFrame) and reading.keys() <= {"schedule"}:
        about = sales.attrs.get("reading")
        if isinstance(about, dict) and (unused := about.get("unused")):
            text = (
                f"The sales were read without {count(len(unused), 'column')} "
                f"({', '.join(unused[:5])}), which could record advertising or rivals. Give the "
                'file itself, or read it with keep="auto".'
            )
            warn(Note(text, math.inf))
        return mended(as_sales(sales, keep), reading.get("schedule"))
    reading = reading | {"keep": keep}
    return read_sales(sales, **reading)


def reading_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `read_sales`, with the tables that bear on what the sales mean."""
    reading = part(given, Options)
    if given.get("schedule") is not None:
        reading["schedule"] = given["schedule"]
    if given.get("products") is not None and "replaced_by" in read_products(given["products"]):
        reading["products"] = given["products"]
    return reading


def at_current_prices(sales: pd.DataFrame, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords, with today's price for each product that seems marked down for good.

    A rebate off its former price would otherwise raise what the buyer pays.
    """
    current = pd.Series(reading_of(sales).get("marked_down", {}), dtype=float, name="price")
    products = pd.DataFrame() if given.get("products") is None else read_products(given["products"])
    current = current.drop(products.get("price", current[:0]).dropna().index, errors="ignore")
    if current.empty:
        return given
    text = (
        f"Planned {count(len(current), 'product')} from the marked-down price of today, such as "
        f'"{current.index[0]}" from {current.iloc[0]:,.2f}. If it will rise again, give the '
        f"price in {option('products')}."
    )
    warn(Note(text, math.inf))
    return given | {"products": products.combine_first(current.rename_axis("product").to_frame())}
