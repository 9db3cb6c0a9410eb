"""Which of a file's spare columns to control for, and which products compete."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.analysis.panel import HistoryPanel
from rebatelab.analysis.spare import Kind, as_numbers, kind_of
from rebatelab.arrays import Floats, ratio
from rebatelab.demand import calendar_of, days_of, sample
from rebatelab.errors import Note, option
from rebatelab.sales import as_names

_STANDARD = {"product", "date", "price", "rate", "units", "cost", "posted_rate", "in_stock", "name"}
_STANDARD |= {"rebate", "rival", "spread"}  # the model's own terms
_MONTH = 28  # time effects this far apart leave a shop-wide advertisement something to explain
_MOVES = 0.15  # a weaker correlation with the rate can hardly bias its slope
_CLEAR = 3.0  # standard errors, for one of many columns that are tried
# Missing real rivals costs far more than modelling rivals that are not there.
_LIKELY = 2.0
_SHOP_WIDE = 0.9  # of the products on sale


@dataclass(frozen=True, eq=False)
class Choices:
    """What `choose` settled on.

    Attributes
    ----------
    sales : DataFrame
        The table to fit, with the chosen controls as numbers.
    controls : tuple of str
    rivals : str or None
    notes : tuple of Note
        What was chosen and what was passed over, and why.
    suspects : tuple of str
        Unused columns that move with the rate and explain sales beyond it.
    """

    sales: pd.DataFrame
    controls: tuple[str, ...] = ()
    rivals: str | None = None
    notes: tuple[Note, ...] = ()
    suspects: tuple[str, ...] = ()


def choose(
    sales: pd.DataFrame,
    *,
    model: str = "pooled",
    controls: Sequence[str] | None = None,
    rivals: str | None = None,
    compete: bool = True,
) -> Choices:
    """Choose the `controls` and `rivals` that are None. Without `compete`, no rivals are sought."""
    given = as_names(controls)
    spare = [c for c in sales if isinstance(c, str) and c not in {*_STANDARD, *given, rivals}]
    seek = rivals is None and compete and model == "pooled"
    if not spare or not sales["rate"].any() or not sales["units"].any():
        return Choices(sales, tuple(given), rivals or None)
    calendar = calendar_of(days_of(sales["date"]), sales["units"].to_numpy())
    some = sample(sales, len(calendar))
    changes = some[spare].groupby(some["product"].to_numpy()).nunique(dropna=False).gt(1).any()
    numbers = {c: as_numbers(some[c]) for c in spare if changes[c] and c != "category"}
    values = {name: v for name, v in numbers.items() if v is not None and np.ptp(v)}
    kinds = {name: kind_of(name, v, some) for name, v in values.items()}
    panel = HistoryPanel.of(some.assign(**values), calendar, [*given, *values])

    found = [] if controls is not None else _advertising(panel, kinds)
    used = [*given, *found]
    base = [panel.rate, *(panel.columns[name] for name in used)]
    notes = []
    if found:
        notes.append(_controlled(panel, found, base))
    moving = [
        c for c in kinds if c not in used and abs(panel.correlation(panel.columns[c])) > _MOVES
    ]
    passed = [c for c in moving if kinds[c] in (Kind.DISCOUNT, Kind.OUTCOME)]
    suspects = [c for c in moving if c not in passed and _inflates(panel, base, c)]
    for name in moving:
        why = f", as it {kinds[name].value}" if name in passed else ""
        notes.append(
            Note(
                f'The column "{name}" moves with the rate, but is not controlled for{why}. If it '
                f"records something else that lifts sales, pass {option('controls', name)}."
            )
        )
    if seek:
        labels = [c for c in spare if c == "category" or not changes[c]]
        rivals = _competing(sales, panel, base, labels)
        if rivals:
            notes.append(
                Note(
                    f'Products of the same "{rivals}" take sales from each other, so the gain is '
                    "net of what a rebate costs its rivals.",
                    math.inf,
                )
            )
    sales = sales.assign(**{name: as_numbers(sales[name]) for name in found})
    return Choices(sales, tuple(used), rivals or None, tuple(notes), tuple(suspects))


def _advertising(panel: HistoryPanel, kinds: dict[str, Kind]) -> list[str]:
    """The columns named like advertising, then the flags that behave like it."""
    found: list[str] = []
    for kind in (Kind.ADVERTISING, Kind.FLAG):
        for name in (name for name in kinds if kinds[name] is kind):
            column, base = panel.columns[name], [panel.rate, *(panel.columns[c] for c in found)]
            if kind is Kind.ADVERTISING:
                wanted = panel.regress([*base, column], _MONTH)[-1].t > 0
            else:
                wanted = abs(panel.correlation(column)) > _MOVES and _inflates(panel, base, name)
            if wanted:
                found.append(name)
    return found


def _inflates(panel: HistoryPanel, base: list[Floats], name: str) -> bool:
    """Whether leaving the column out would clearly credit the rate with too much."""
    column = panel.columns[name]
    effect = panel.regress([*base, column], _MONTH)[-1]
    return bool(effect.t * np.sign(panel.correlation(column)) > _CLEAR)


def _controlled(panel: HistoryPanel, found: list[str], base: list[Floats]) -> Note:
    without, with_them = (panel.regress(terms, _MONTH)[0] for terms in (base[:1], base))
    names = " and ".join(f'"{name}"' for name in found)
    text = f"Took {names} as advertising or display, whose lift is not credited to rebates."
    if without.t < _CLEAR or with_them.slope > 0.95 * without.slope:
        return Note(text)
    share = min(1 - with_them.slope / without.slope, 1)
    return Note(f"{text} That is about {share:.0%} of what rebates seemed to do.", math.inf)


def _competing(
    sales: pd.DataFrame, panel: HistoryPanel, base: list[Floats], labels: list[str]
) -> str | None:
    """The grouping in which the others' rates most clearly lower a product's sales, if any does.

    Rivals' rates come from the whole table, since a sample would hold few of a large group.
    """
    if not labels or len(panel.products) < 2:
        return None
    place, products = pd.factorize(sales["product"])
    a_row = np.zeros(len(products), int)
    a_row[place] = np.arange(len(place))
    units = np.bincount(place, sales["units"])
    takings = np.bincount(place, sales["price"] * sales["units"])
    steps = panel.units.shape[1]
    rates = sales["posted_rate" if "posted_rate" in sales else "rate"]
    rate = rates.groupby(place * steps + panel.steps(sales["date"]), sort=False).mean()
    owner, step = np.divmod(rate.index.to_numpy(), steps)
    sampled = pd.Index(products).astype("str").get_indexer(panel.products)
    # In a shop-wide sale every rival is promoted, and the holiday behind it would hide the loss.
    ordinary = panel.only((panel.promoted < _SHOP_WIDE) | (np.median(panel.promoted) > 0.5))
    row = pd.Index(sampled).get_indexer(owner)

    clarity, taken = {}, {}
    for name in labels:
        label = sales[name].iloc[a_row]
        group, distinct = pd.factorize(label.mask(label.astype("str") == ""))
        if len(distinct) in (0, len(products)):
            continue
        share = ratio(units, np.bincount(group + 1, units)[group + 1]) * (group >= 0)
        weighted = share[owner] * rate.to_numpy()
        cell = (group[owner] + 1) * steps + step
        others = np.bincount(cell, weighted, (len(distinct) + 1) * steps).reshape(-1, steps)
        others = others[group[sampled] + 1]
        others[row[row >= 0], step[row >= 0]] -= weighted[row >= 0]
        # Effects by week are the safer, but absorb the rivals' rates if the shop is one group.
        weekly, slower = (ordinary.regress([*base, others], days)[-1] for days in (0, 2 * _MONTH))
        if weekly.t < -_LIKELY or slower.t < -_CLEAR:
            loss = min(weekly, slower, key=lambda estimate: estimate.t)
            clarity[name] = -loss.t
            taken[name] = -loss.slope * np.vecdot(1 - share, takings * (group >= 0))
    # Two sizes of one article may compete very clearly and still be a small part of the loss.
    large = [name for name in taken if taken[name] >= max(taken.values()) / 2]
    return max(large, key=clarity.__getitem__, default=None)
