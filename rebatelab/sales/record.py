"""The record of how a sales table was read, which it carries as `attrs["reading"]`."""

from collections.abc import Mapping
from typing import Any, Self, TypedDict, cast

import pandas as pd


class Reading(TypedDict, total=False):
    """It stays a dict of plain values, since pandas stores `attrs` in a Parquet file as JSON."""

    source: str  # the files' names
    layout: str
    columns: dict[str, str]  # by role, its headers
    totals: str  # a sentence to hold against the shop's own dashboard
    notes: list[str]  # all that was assumed or left out
    spare: list[str]  # the further columns that were kept as possible controls or groupings
    unused: list[str]  # those that `keep="auto"` would have looked at
    all_posted: bool
    names: Mapping[str, str]  # by product
    variants: Mapping[str, str]  # by SKU, the product that it is planned as
    variant_prices: Mapping[str, float]  # by SKU, its latest regular price
    marked_down: Mapping[str, float]  # by SKU, the lower price that it seems set to stay at
    variant_units: Mapping[str, float]  # by SKU, all that it sold


class Lookup(dict[str, Any]):
    """A dict that is never changed. pandas copies `attrs` at every step, so it is shared."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def reading_of(sales: object) -> Reading:
    """The record of a table, which is empty unless the table came from `read_sales`."""
    record = sales.attrs.get("reading") if isinstance(sales, pd.DataFrame) else None
    return cast(Reading, record if isinstance(record, dict) else {})
