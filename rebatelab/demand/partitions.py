"""Catalogues too large for one process: Dask DataFrames and folders of Parquet files.

Each product's rows are brought into one partition. From there the fit is the same code as in
memory, with its blocks in a Dask bag, on whichever scheduler or cluster is active.
"""

from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from rebatelab.demand.history import History
from rebatelab.demand.parts import Parts
from rebatelab.errors import SalesError


def histories_of(sales: Any, controls: Sequence[str], rivals: str | None) -> Parts:
    """The sales as one `History`, or as one for each partition."""
    folder = isinstance(sales, str | PathLike) and Path(sales).is_dir()
    if not folder and not hasattr(sales, "to_delayed"):
        return Parts([History.of(sales, controls, rivals)])
    try:
        import dask.bag
        import dask.dataframe
    except ImportError:
        raise SalesError(
            f'{sales} is a folder, and reading one takes Dask: pip install "dask[dataframe]".'
        ) from None
    if folder:
        if not any(Path(sales).rglob("*.parquet")):
            raise SalesError(f"The folder {sales} holds no .parquet files. Name the files instead.")
        sales = dask.dataframe.read_parquet(sales)
    if "product" not in sales.columns:
        raise SalesError('A partitioned sales table needs a column "product". Rename that column.')
    names = sales["product"].map_partitions(pd.Series.drop_duplicates).compute()
    if names.empty:
        raise SalesError("The partitioned sales table has no rows.")
    if not names.is_unique:
        sales = sales.shuffle("product", shuffle_method="tasks")
    read = dask.delayed(_history)
    pieces = [read(frame, controls, rivals) for frame in sales.to_delayed()]
    return _Bag(dask.bag.from_delayed(pieces).persist(scheduler=_scheduler()))


def _history(frame: pd.DataFrame, controls: Sequence[str], rivals: str | None) -> list[History]:
    return [History.of(frame, controls, rivals)] if len(frame) else []


class _Bag(Parts):
    def map(self, function: Callable[..., Any], *shared: Any) -> Parts:
        self.items = self._each(function, shared).persist(scheduler=_scheduler())
        return self

    def expand(self, function: Callable[..., Any], *shared: Any) -> Parts:
        pieces = self._each(_listed, (function, shared)).flatten()
        self.items = pieces.persist(scheduler=_scheduler())
        return self

    def gather(self, function: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        return iter(self._each(function, shared).compute(scheduler=_scheduler()))

    def _each(self, function: Callable[..., Any], shared: tuple[Any, ...]) -> Any:
        import dask

        return self.items.map_partitions(_apply, function, dask.delayed(shared, traverse=False))


def _apply(items: Any, function: Callable[..., Any], shared: tuple[Any, ...]) -> list[Any]:
    return [function(item, *shared) for item in items]


def _listed(item: Any, function: Callable[..., Any], shared: tuple[Any, ...]) -> list[Any]:
    return list(function(item, *shared))


def _scheduler() -> Any:
    """The active cluster's, or threads: a bag's own default would copy every block at each pass."""
    import dask

    return dask.config.get("scheduler", None) or "threads"
