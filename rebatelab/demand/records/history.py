"""The sales table as arrays, with each product's rows together and in order of date."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.errors import SalesError
from rebatelab.sales import as_names, as_sales, read_sales

# A row that joins days or stores counts if so much of it was in stock. A chain always lacks some.
IN_STOCK = 0.9


@dataclass(frozen=True)
class History:
    products: pd.Index
    starts: Ints  # each product's first row
    day: Ints
    price: Floats
    rate: Floats
    units: Floats
    controls: dict[str, Floats]
    labels: pd.DataFrame  # per product, from its latest row: category, cost, group of rivals
    paid: Floats | None = None  # the rate with personal discounts, where `rate` is without
    sold_out: Mask | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # how the sales were read

    @classmethod
    def of(cls, sales: Any, controls: Sequence[str] = (), rivals: str | None = None) -> "History":
        asked = further_columns(controls, rivals)
        sales = as_sales(sales, keep=asked)
        day = days_of(sales["date"])
        products, starts, order = _grouped(sales["product"], day)
        day = day[order]
        repeated = day[1:] == day[:-1]
        repeated[starts[1:] - 1] = False
        if repeated.any():
            return cls.of(read_sales(sales, keep=asked), controls, rivals)
        latest = np.append(starts[1:], len(day)) - 1
        named = [name for name in dict.fromkeys(["category", "cost", rivals]) if name in sales]
        labels = sales[named].iloc[latest if isinstance(order, slice) else order[latest]]
        price, rate, units = (sales[n].to_numpy(float)[order] for n in ("price", "rate", "units"))
        paid = sold_out = None
        if "posted_rate" in sales:
            posted = sales["posted_rate"].to_numpy(float, na_value=np.nan)[order]
            paid, rate = rate, np.where(np.isnan(posted), rate, posted)
        if "in_stock" in sales:
            sold_out = sales["in_stock"].to_numpy(float, na_value=np.nan)[order] < IN_STOCK
        numbers = {name: control_values(sales, name)[order] for name in controls}
        rows = day, price, rate, units, numbers
        reading = sales.attrs.get("reading", {})
        return cls(products, starts, *rows, labels, paid, sold_out, reading)

    @cached_property
    def rows(self) -> Ints:
        """How many rows each product has."""
        return np.diff(self.starts, append=len(self.day))

    @property
    def ends(self) -> Ints:
        """Each product's last row."""
        return self.starts + self.rows - 1

    def total(self, values: NDArray[Any]) -> Floats:
        """The sum of a value per row for each product."""
        return np.add.reduceat(values, self.starts, dtype=float)

    def owners(self) -> Ints:
        """Each row's product."""
        return np.repeat(np.arange(len(self.starts)), self.rows)

    def where(self, kept: Mask) -> "History":
        """The rows marked, of which every product needs one."""
        return self.of_rows(kept, self.total(kept).astype(int))

    def of_rows(self, chosen: Ints | Mask, rows: Ints) -> "History":
        """The `chosen` rows, where each product has so many `rows` of them."""
        columns = {name: getattr(self, name)[chosen] for name in ("day", "price", "rate", "units")}
        controls = {name: values[chosen] for name, values in self.controls.items()}
        starts = np.cumsum(rows) - rows
        return replace(self, starts=starts, controls=controls, paid=None, sold_out=None, **columns)


def codes(labels: pd.DataFrame, name: str | None, distinct: pd.Index) -> Ints:
    """Each product's place among the `distinct` labels. Those without one come last, together."""
    if distinct.empty:
        return np.zeros(len(labels), int)
    return distinct.get_indexer(labels[name].astype("str")) % (len(distinct) + 1)


def further_columns(controls: Sequence[str] | None, rivals: str | None) -> list[str]:
    """What a fit with these terms needs beyond the sales table's own columns."""
    return as_names([*as_names(controls), *([rivals] if rivals else [])])


def days_of(dates: pd.Series) -> Ints:
    """Dates as days since 1970-01-01."""
    stamps = dates.to_numpy()
    ticks = np.timedelta64(1, "D").astype(stamps.dtype.str.replace("M8", "m8")).view(np.int64)
    return stamps.view(np.int64) // int(ticks)


def control_values(rows: pd.DataFrame, name: str) -> Floats:
    values = pd.to_numeric(rows[name], errors="coerce").to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all():
        at = np.isfinite(values).argmin()
        raise SalesError(
            f'The control "{name}" is "{rows[name].iloc[at]}" in a row of product '
            f'"{rows["product"].iloc[at]}". Give it a number in every row, such as 0 or 1.'
        )
    return values


def _grouped(product: pd.Series, day: Ints) -> tuple[pd.Index, Ints, Ints | slice]:
    """The products, their first rows, and the order of rows that brings each one's together."""
    names = product.array
    new = np.append(True, np.asarray(names[1:] != names[:-1]))
    starts = np.flatnonzero(new)
    # Most tables come sorted, and seeing that costs less than hashing every row's name.
    if (new[1:] | (day[1:] >= day[:-1])).all():
        products = pd.Index(names[starts], name="product").astype("str")
        if products.is_unique:
            return products, starts, slice(None)
    codes, distinct = pd.factorize(product)
    order = np.argsort(codes * (np.ptp(day) + 1) + day, kind="stable")
    rows = np.bincount(codes)
    return pd.Index(distinct, name="product").astype("str"), np.cumsum(rows) - rows, order
