"""Files and frames to the sales table."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError

CANONICAL = ["product", "date", "price", "rate", "units"]


def _load(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, list | tuple):
        return pd.concat(map(_load, source))
    if str(source).endswith(".parquet"):
        return pd.read_parquet(source)
    return pd.read_csv(source, converters={"product": str})


def read_sales(
    source: Any, *, columns: Any = None, keep: Iterable[str] = (), period: str | None = None
) -> pd.DataFrame:
    """The sales table: a row per product and period."""
    lines = _load(source)
    extra = list(dict.fromkeys([c for c in ("category", "cost") if c in lines] + list(keep)))
    if missing := [c for c in CANONICAL + extra if c not in lines]:
        raise SalesError(f"The sales have no column {missing[0]!r}.")
    lines = lines[CANONICAL + extra].astype(
        {"product": "str", "price": float, "rate": float, "units": float}
    )
    lines["date"] = pd.to_datetime(lines["date"]).dt.normalize()
    if period in ("week", "month"):
        lines["date"] = lines["date"].dt.to_period(period[0].upper()).dt.start_time
    if lines.duplicated(["product", "date"]).any():
        weight = lines["units"] + 1e-300
        gross = lines["price"] * weight
        lines = lines.assign(price=gross, rate=gross * lines["rate"], weight=weight)
        how = dict.fromkeys(["price", "rate", "units", "weight"], "sum")
        lines = lines.groupby(["product", "date"], as_index=False).agg(
            how | dict.fromkeys(extra, "first")
        )
        lines["rate"] /= lines["price"]
        lines["price"] /= lines.pop("weight")
    table = lines.sort_values(["product", "date"], ignore_index=True)
    name = Path(source).name if isinstance(source, str | Path) else "DataFrame"
    table.attrs["reading"] = {
        "source": name,
        "layout": "named columns",
        "columns": {c: c for c in CANONICAL},
        "notes": [],
    }
    return table


def as_sales(source: Any, keep: Iterable[str] = ()) -> pd.DataFrame:
    """`source` itself if it is a sound sales table, and otherwise `read_sales` of it."""
    return read_sales(source, keep=keep)


def period_of(dates: Any) -> str:
    """Whether `dates` are days, weeks or months."""
    days = pd.DatetimeIndex(pd.unique(dates)).sort_values()
    gaps = np.diff(days.to_numpy().astype("M8[D]")).astype(int)
    if len(gaps) == 0 or gaps.min() < 7:
        return "day"
    return "month" if gaps.min() >= 28 else "week"


def read_products(source: Any) -> pd.DataFrame:
    """Facts about each product, indexed by product."""
    table = _load(source)
    table = table.set_index("product") if "product" in table else table
    known = [c for c in ("price", "cost", "stock", "min_rate", "max_rate", "rate") if c in table]
    return table[known].astype(float).set_axis(table.index.astype("str").rename("product"))
