"""Catalogues too large for one process: Dask DataFrames and folders of Parquet files.

Each product's rows are brought into one partition. From there the fit is the same code as in
memory, with its blocks in a Dask bag, on whichever scheduler or cluster is active. Sales that still
have to be read, such as order lines, are read in one piece where they fit in memory, since what a
column or a discount means is judged from all of them.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rebatelab.demand.records.history import History, further_columns
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.records.sampling import drawn
from rebatelab.errors import Note, SalesError, warn
from rebatelab.sales import (
    GLANCE_LINES,
    IN_MEMORY_ROWS,
    are_non_goods,
    is_folder,
    is_sound,
    may_have_personal,
    parts_of,
    read_sales,
    spread_rows,
    tidy,
)

PARTITION_ROWS = 2_000_000  # what a worker with 1 GB can fit
SAMPLE_ROWS = 500_000  # the choices and backtests draw their own, smaller samples from these
FEW_PARTITIONS = 8  # enough to keep the cores of one machine busy
Prepare = Callable[[pd.DataFrame], pd.DataFrame]


@dataclass(frozen=True)
class _Glance:
    """What is needed of a partition before it is fitted."""

    rows: int
    products: pd.Series
    sound: bool
    sample: pd.DataFrame


def in_memory(sales: Any, rivals: str | None) -> tuple[pd.DataFrame, bool]:
    """A folder's or a Dask frame's rows, and whether they are all there.

    Where they are too many, they are those of a sample of the products, with `rivals` together.
    """
    dask, frames = _frames(sales)
    counted = pd.concat(dask.compute(*(dask.delayed(_counted)(each, rivals) for each in frames)))
    products = counted.groupby(level=0).agg({"rows": "sum", "label": "last"})
    rows = products["rows"].to_numpy(float)
    if not (whole := bool(rows.sum() <= IN_MEMORY_ROWS)):
        label = products["label"] if products["label"].notna().any() else None
        some = products.index[drawn(rows, label, math.ceil(SAMPLE_ROWS / rows.mean()))]
        frames = [frame[frame["product"].isin(some)] for frame in frames]
    return pd.concat(dask.compute(*frames), ignore_index=True), whole


def _counted(frame: pd.DataFrame, rivals: str | None) -> pd.DataFrame:
    """By product, its rows and its label."""
    label = frame[rivals] if rivals in frame else pd.Series(None, frame.index, "str")
    product = frame["product"] if "product" in frame else pd.Series("", frame.index)
    return label.groupby(product.to_numpy()).agg(rows="size", label="last")


def _frames(sales: Any) -> tuple[Any, list[Any]]:
    """Dask, and each partition as it is: its optimizer merges them differently for each query."""
    try:
        import dask
    except ImportError:
        raise SalesError(
            f'A folder of over {IN_MEMORY_ROWS:,} rows takes Dask: pip install "dask[dataframe]".'
        ) from None
    if is_folder(sales):
        return dask, [dask.delayed(_plain)(dask.delayed(part.read)()) for part in parts_of(sales)]
    return dask, [dask.delayed(_plain)(frame) for frame in sales.to_delayed()]


def histories_of(
    sales: Any, controls: Sequence[str], rivals: str | None, prepare: Prepare | None = None
) -> Parts:
    """The sales as one `History`, or as one for each partition."""
    folder = is_folder(sales)
    if not folder and not hasattr(sales, "to_delayed"):
        return Parts([History.of(sales, controls, rivals)])
    parts = parts_of(sales) if folder else []
    if folder and sum(part.rows for part in parts) <= IN_MEMORY_ROWS and not _on_cluster():
        return Parts([History.of(sales, controls, rivals)])
    dask, frames = _frames(sales)
    if prepare is not None:
        frames = [dask.delayed(prepare)(frame) for frame in frames]
    glance = dask.delayed(_glance)
    glances = dask.compute(*(glance(frame, GLANCE_LINES // len(frames) + 1) for frame in frames))
    rows = sum(each.rows for each in glances)
    if not rows:
        raise SalesError("The partitioned sales table has no rows.")
    sample = pd.concat([each.sample for each in glances if each.rows])
    names = pd.concat([each.products for each in glances])
    ready = all(each.sound for each in glances) and not may_have_personal(sample)
    ready = ready and not (folder and are_non_goods(pd.Index(names.unique())).any())

    if ready or rows > IN_MEMORY_ROWS:
        if "product" not in sample:
            raise SalesError('Partitioned sales need a column "product". Rename that column.')
        if not names.is_unique:
            frames = _shuffled(
                frames, max(rows // PARTITION_ROWS, min(len(frames), FEW_PARTITIONS))
            )
        histories = _bag_of(frames, controls, rivals, folder)
        if ready and histories.total(_rows) == rows:
            return histories
        if rows > IN_MEMORY_ROWS:
            text = (
                "These sales are too many to read in one piece, so each part was read by itself, "
                "and a discount that follows the order may have passed for a posted one. To be "
                "sure, pass each period through read_sales and save those tables."
            )
            warn(Note(text, math.inf))
            return histories
    return Parts([History.of(sales if folder else sales.compute(), controls, rivals)])


def _on_cluster() -> bool:
    return "dask" in sys.modules and _scheduler() != "threads"


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """With the index as a column, and text as text, so that equal names meet in a shuffle."""
    if frame.index.name in ("product", "date") and frame.index.name not in frame:
        frame = frame.reset_index()
    worded = frame.select_dtypes(["category", "string"]).columns
    frame = frame.astype(dict.fromkeys(worded, "str"))
    if "product" in frame and frame["product"].dtype != "str":
        frame["product"] = tidy(frame["product"])
    return frame


def _glance(frame: pd.DataFrame, lines: int) -> _Glance:
    products = frame["product"].drop_duplicates() if "product" in frame else pd.Series(dtype="str")
    sound = frame.empty or (is_sound(frame) and bool((tidy(products) == products).all()))
    return _Glance(len(frame), products, sound, frame.iloc[spread_rows(len(frame), lines)])


def _shuffled(frames: list[Any], partitions: int) -> list[Any]:
    """New partitions, each with all the rows of its products."""
    import dask

    split = dask.delayed(_by_product, nout=partitions)
    pieces = [list(split(frame, partitions)) for frame in frames]
    return [dask.delayed(pd.concat)(list(each)) for each in zip(*pieces, strict=True)]


def _by_product(frame: pd.DataFrame, partitions: int) -> list[pd.DataFrame]:
    owner = pd.util.hash_pandas_object(frame["product"], index=False).to_numpy() % partitions
    return [frame[owner == each] for each in range(partitions)]


def _bag_of(frames: list[Any], controls: Sequence[str], rivals: str | None, read: bool) -> Parts:
    import dask.bag

    pieces = [dask.delayed(_history)(frame, controls, rivals, read) for frame in frames]
    return _Bag(dask.bag.from_delayed(pieces).persist(scheduler=_scheduler()))


def _history(
    frame: pd.DataFrame, controls: Sequence[str], rivals: str | None, read: bool
) -> list[History]:
    if frame.empty:
        return []
    if read:  # as a file would be
        frame = read_sales(frame, keep=further_columns(controls, rivals))
    return [History.of(frame, controls, rivals)]


def _rows(history: History) -> int:
    return len(history.day)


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
