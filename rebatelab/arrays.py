"""Names for the array types of the kernels, and the few helpers that they share."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Record = TypeVar("Record")  # a dataclass of arrays, or None, with a row per product


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """`top / bottom`, and `otherwise` where `bottom` is 0."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, dtype=float)
    return np.divide(top, bottom, out=result, where=bottom != 0)


def totals(group: Ints, values: NDArray[Any], groups: int = 0) -> Floats:
    """The sum of the rows of `values` in each numbered group, for at least `groups` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, groups).astype(float, copy=False)
    width = int(np.prod(values.shape[1:]))
    cells = (group[:, None] * width + np.arange(width)).ravel()
    groups = max(groups, group.max(initial=-1) + 1)
    return totals(cells, values.ravel(), groups * width).reshape(groups, *values.shape[1:])


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, joined."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def joined(parts: Iterable[Record]) -> Record:
    """The records of several sets of products as one."""
    first, *_ = records = list(parts)
    names = [name for name, values in vars(first).items() if values is not None]
    return type(first)(**{n: np.concatenate([getattr(r, n) for r in records]) for n in names})


def taken(record: Record, rows: Any) -> Record:
    """A record for some of its products, or for all in another order."""
    return type(record)(**{n: v[rows] for n, v in vars(record).items() if v is not None})


def frozen(values: Floats) -> Floats:
    """A view that cannot be written to, for handing to a user's function."""
    view = values.view()
    view.flags.writeable = False
    return view
