"""All the rows of some of the products, for work that would take too long on them all."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, totals

# Products times periods in a sample. A fit of so many takes about a quarter of a second.
SAMPLE_CELLS = 60_000
_FEWEST_PRODUCTS = 40
_FEWEST_GROUPS = 4


def sample(sales: pd.DataFrame, periods: int, rivals: str | None = None) -> pd.DataFrame:
    """All rows of few enough products to refit quickly, the same ones every time."""
    room = max(SAMPLE_CELLS // periods, _FEWEST_PRODUCTS)
    place, products = pd.factorize(sales["product"], sort=True)
    if len(products) <= room:
        return sales
    a_row = np.zeros(len(products), int)
    a_row[place] = np.arange(len(place))
    takings = totals(place, (sales["price"] * sales["units"]).to_numpy())
    return sales[drawn(takings, sales[rivals].iloc[a_row] if rivals else None, room)[place]]


def drawn(size: Floats, label: pd.Series | None, room: int) -> Mask:
    """So many products, drawn in proportion to their `size` (Efraimidis and Spirakis, 2006).

    Those that share a `label` are drawn together. A group too large for its part of the `room`
    keeps its largest.
    """
    size, group = size + 1e-9, np.arange(len(size))
    if label is not None:
        group = pd.factorize(label, use_na_sentinel=False)[0]
    weight = np.bincount(group, size)
    turn = np.random.default_rng(0).exponential(size=len(weight)) / weight
    rank = pd.Series(-size).groupby(group).rank(method="first").to_numpy()
    spare = rank > room / min(len(weight), _FEWEST_GROUPS)
    chosen = np.zeros(len(size), bool)
    chosen[np.lexsort((rank, turn[group], spare))[:room]] = True
    return chosen
