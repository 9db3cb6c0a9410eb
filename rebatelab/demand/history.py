"""The sales table as arrays, with each product's rows together and in order of date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rebatelab.arrays import Columns, Floats, Ints, ratio
from rebatelab.errors import SalesError
from rebatelab.sales import as_names, as_sales, read_sales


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
    paid: Floats  # the rate with personal discounts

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
        paid = rate
        if "posted_rate" in sales:
            posted = sales["posted_rate"].to_numpy(float, na_value=np.nan)[order]
            rate = np.where(np.isnan(posted), paid, posted)
        numbers = {name: control_values(sales, name)[order] for name in controls}
        return cls(products, starts, day, price, rate, units, numbers, labels, paid)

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

    def facts(self) -> Columns:
        """What the rows say of each product before any curve is fitted."""
        return {
            "price": self.price[self.ends],
            "rows": self.rows,
            "personal_rate": np.zeros(len(self.rows))
            if self.paid is self.rate
            else ratio(self.total((self.paid - self.rate) * self.units), self.total(self.units)),
            "units": self.total(self.units),
            "lowest_rate": np.minimum.reduceat(self.rate, self.starts),
            "highest_rate": np.maximum.reduceat(self.rate, self.starts),
        }

    def tried(self) -> pd.DataFrame:
        """By product, and rate to the nearest percent: in how many `periods` it was posted."""
        rows = np.flatnonzero(self.rate >= 0.005)
        owner = np.searchsorted(self.starts, rows, side="right") - 1
        percent = np.minimum(np.rint(100 * self.rate[rows]), 99).astype(int)
        keys, periods = np.unique(100 * owner + percent, return_counts=True)
        return pd.DataFrame(
            {"product": self.products[keys // 100], "rate": keys % 100 / 100, "periods": periods}
        )

    def promotion_spans(self) -> Ints:
        """For each run of rows with a rebate: the days from its first row to its last."""
        on = self.rate >= 0.02
        joined = np.append(False, on[1:] & on[:-1])
        joined[self.starts] = False
        return self.day[on & ~np.append(joined[1:], False)] - self.day[on & ~joined]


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
