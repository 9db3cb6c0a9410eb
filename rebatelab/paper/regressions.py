"""The paper's regressions (its equations 2 and 3) and their net-price controls.

Every product is fitted at once: its rows are reduced to centred cross-products, and those small
matrices are inverted together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, joined, ratio
from rebatelab.parallel import each

# For each model: whether it explains log units, and its regressors from price and rate.
FORMS: dict[str, tuple[bool, Callable[[Floats, Floats], list[Floats]]]] = {
    "linear": (False, lambda price, rate: [price, price * rate]),
    "log-linear": (True, lambda price, rate: [np.log(price), np.log1p(-rate)]),
    "linear-np": (False, lambda price, rate: [price * (1 - rate)]),
    "log-linear-np": (True, lambda price, rate: [np.log(price * (1 - rate))]),
}
# A regressor that moves by less than this share of its size has only been rounded.
CONSTANT = 1e-7
_ROWS_IN_CACHE = 2**16


@dataclass(frozen=True)
class Regression:
    """Each product's least-squares fit. Terms are price, rate and then any controls."""

    intercept: Floats
    intercept_se: Floats
    slopes: Floats  # (product, term), as are the next five
    errors: Floats
    varies: Mask
    estimated: Mask
    usual: Floats  # the terms' means
    typical: Floats  # where level and slopes err independently, which is at the means
    level_variance: Floats  # of the fitted outcome there
    used: Ints  # rows
    variance: Floats  # of the residuals
    r2: Floats
    adjusted_r2: Floats


@dataclass(frozen=True)
class _Moments:
    """By product, of the regressors and then the outcome."""

    rows: Ints
    mean: Floats
    cross: Floats  # centred


def least_squares(
    model: str,
    starts: Ints,
    price: Floats,
    rate: Floats,
    units: Floats,
    controls: Sequence[Floats] = (),
) -> Regression:
    """Fit each product, whose rows begin at its entry of `starts`.

    A slope that the rows cannot settle is 0, with NaN for its error and False in `estimated`.
    """
    logged, regressors = FORMS[model]
    edges = np.append(starts, len(units))
    cuts = np.flatnonzero(np.diff(starts // _ROWS_IN_CACHE, prepend=-1))

    def moments(products: tuple[int, int]) -> _Moments:
        first, last = products
        rows = slice(edges[first], edges[last])
        sold = units[rows]
        kept = sold > 0 if logged else None
        outcome = np.log(np.where(sold > 0, sold, 1)) if logged else sold
        columns = [*regressors(price[rows], rate[rows]), *(c[rows] for c in controls), outcome]
        return _moments(columns, edges[first : last + 1] - edges[first], kept)

    return _solve(joined(each(moments, list(pairwise([*cuts, len(starts)])))))


def _moments(columns: list[Floats], edges: Ints, kept: Mask | None) -> _Moments:
    starts, lengths = edges[:-1], np.diff(edges)
    values = np.array(columns, dtype=float)
    rows = lengths if kept is None else np.add.reduceat(kept, starts, dtype=int)
    if kept is not None:
        values *= kept
    mean = np.add.reduceat(values, starts, axis=1) / np.maximum(rows, 1)
    values -= np.repeat(mean, lengths, axis=1)
    if kept is not None:
        values *= kept
    cross = np.empty((len(columns), len(columns), len(starts)))
    for i, j in zip(*np.triu_indices(len(columns)), strict=True):
        cross[i, j] = cross[j, i] = np.add.reduceat(values[i] * values[j], starts)
    return _Moments(rows, mean.T, cross.T)


def _solve(moments: _Moments) -> Regression:
    rows, mean, cross = moments.rows, moments.mean, moments.cross
    squares = np.einsum("pkk->pk", cross)
    varies = squares > CONSTANT**2 * rows[:, None] * mean**2
    inverse, estimated = invert(cross[:, :-1, :-1], varies[:, :-1], rows)
    slopes = np.einsum("pij,pj->pi", inverse, cross[:, :-1, -1])
    residual = np.maximum(squares[:, -1] - np.einsum("pk,pk->p", slopes, cross[:, :-1, -1]), 0)
    freedom = np.maximum(rows - 1 - estimated.sum(1), 0)
    variance = ratio(residual, freedom, np.nan)
    unexplained = ratio(residual, squares[:, -1] * varies[:, -1], np.nan)
    centre = mean[:, :-1]
    leverage = ratio(1, rows, np.nan) + np.einsum("pi,pij,pj->p", centre, inverse, centre)
    errors = np.sqrt(variance[:, None] * np.einsum("pkk->pk", inverse))
    return Regression(
        intercept=mean[:, -1] - np.einsum("pk,pk->p", slopes, centre),
        intercept_se=np.sqrt(variance * leverage),
        slopes=slopes,
        errors=np.where(estimated, errors, np.nan),
        r2=1 - unexplained,
        adjusted_r2=1 - unexplained * ratio(rows - 1, freedom, np.nan),
        used=rows,
        varies=varies[:, :-1],
        estimated=estimated,
        usual=centre,
        typical=centre,
        level_variance=ratio(variance, rows),
        variance=variance,
    )


def with_two_slopes(model: str, found: Regression) -> Regression:
    """A net-price model is the full model with its rebate slope tied to its price slope."""
    names = ("slopes", "errors", "varies", "estimated", "usual", "typical")
    doubled = {n: np.hstack([getattr(found, n)[:, :1], getattr(found, n)]) for n in names}
    doubled["slopes"][:, 1] *= -1 if model == "linear-np" else 1
    return replace(found, **doubled)


def invert(matrices: Floats, usable: Mask, rows: Ints) -> tuple[Floats, Mask]:
    """Invert a stack of cross-product matrices on the columns that the data can settle.

    Columns are swept in order. One is left out if it is not `usable`, if those before it explain
    it, or if there are too few `rows` to leave an error to measure. Returns the inverses, with
    zeros for the columns left out, and which were kept.
    """
    work = np.moveaxis(matrices, 0, -1).copy()
    kept = usable.T & (rows > 1 + usable.sum(1))
    for k in range(len(work)):
        kept[k] &= work[k, k] > 1e-9 * matrices[:, k, k]
        pivot = ratio(1, work[k, k] * kept[k])
        column = work[k].copy()
        work -= column[:, None] * (column * pivot)
        work[k] = work[:, k] = column * pivot
        work[k, k] = -pivot
    return np.moveaxis(-work * (kept[:, None] & kept), -1, 0), kept.T
