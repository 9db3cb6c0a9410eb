"""A schedule: every product's rate in every period, and the draw that chose it.

In each period a product runs at its low or its high rate, and chance decides which. A holdout sets
the plan's rate against none, and an exploring trial sets a higher rate against the plan's.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand import days_of
from rebatelab.errors import SalesError
from rebatelab.sales import read_schedule_rows


@dataclass(frozen=True, eq=False)
class Schedule:
    """A schedule as arrays with a row per product and a column per period.

    Attributes
    ----------
    products : Index
    edges : array of int
        The first day of each period and the day after the last, in days since 1970.
    group : array of int
        By product. Rivals share a group, and with it their draws.
    low, high : array of float
        The two rates. Where they are equal, nothing is tested.
    chance : array of float
        The probability that the draw gives the high rate.
    drawn : array of bool
        Whether it did.
    trial : array of bool
        Whether the draw moved the rate from the plan's.
    gain, spend : array of float
        What the plan promised: the revenue over the low rate, and the rebates. NaN if unknown.
    """

    products: pd.Index
    edges: Ints
    group: Ints
    low: Floats
    high: Floats
    chance: Floats
    drawn: Mask
    trial: Mask
    gain: Floats
    spend: Floats

    @classmethod
    def fixed(cls, products: pd.Index, edges: Ints, rate: Floats | float) -> "Schedule":
        """Rates that no draw chose, and for which nothing was promised."""
        sure = np.ones((len(products), len(edges) - 1))
        group, rate, unknown = np.arange(len(products)), rate * sure, np.nan * sure
        return cls(products, edges, group, rate, rate, sure, sure > 0, sure < 0, unknown, unknown)

    @property
    def start(self) -> int:
        return int(self.edges[0])

    @property
    def days(self) -> int:
        return int(self.edges[-1] - self.edges[0])

    @property
    def rate(self) -> Floats:
        return np.where(self.drawn, self.high, self.low)

    @property
    def tested(self) -> Mask:
        """Where chance chose between two different rates."""
        return (self.high > self.low) & (self.chance > 0) & (self.chance < 1)

    @property
    def holdout(self) -> float:
        """The share of periods in which a rebate is withheld, or 0 if the trial only explores."""
        exploring = np.bincount(self.group, (self.trial & self.drawn).any(1))[self.group] > 0
        if not (self.trial & ~self.drawn).any() and (self.chance[~exploring] == 1).all():
            return 0.0
        return float(np.median(1 - self.chance[(self.chance < 1).any(1)]))

    def between(self, first: int, end: int) -> "Schedule":
        """The part from day `first` up to day `end`. A period that is cut keeps its draw."""
        edges = np.clip(self.edges, first, end)
        share = np.diff(edges) / np.diff(self.edges)
        cells = {name: getattr(self, name)[:, share > 0] for name in _CELLS}
        for name in ("gain", "spend"):
            cells[name] = cells[name] * share[share > 0]
        return replace(self, edges=np.unique(edges), **cells)

    def of_products(self, products: pd.Index) -> "Schedule":
        """The same for `products`. One that the schedule lacks gets no rebate and no draw."""
        row = self.products.get_indexer(products)
        absent = row < 0
        cells = {name: getattr(self, name)[row] for name in _CELLS}
        for name, values in cells.items():
            values[absent] = name in ("chance", "drawn")
        group = np.where(absent, self.group.max() + np.cumsum(absent), self.group[row])
        return replace(self, products=products, group=pd.factorize(group)[0], **cells)

    def followed_by(self, rest: "Schedule") -> "Schedule":
        """This schedule and then `rest`, which has the same products."""
        cells = {name: np.hstack([getattr(self, name), getattr(rest, name)]) for name in _CELLS}
        return replace(self, edges=np.append(self.edges[:-1], rest.edges), **cells)

    def to_frame(self) -> pd.DataFrame:
        """The table that `plan.schedule` holds and the schedule file stores."""
        products, periods = self.drawn.shape
        edges = self.edges.astype("datetime64[D]")
        return pd.DataFrame(
            {
                "product": self.products.repeat(periods),
                "date": np.tile(edges[:-1], products),
                "rate": self.rate.ravel(),
                "trial": self.trial.ravel(),
                "end": np.tile(edges[1:] - 1, products),
                "low_rate": self.low.ravel(),
                "high_rate": self.high.ravel(),
                "chance": self.chance.ravel().round(12),
                "draw": np.where(self.drawn.ravel(), "high", "low"),
                "group": self.group.repeat(periods) + 1,
                "promised_gain": self.gain.ravel().round(4) + 0.0,
                "promised_spend": self.spend.ravel().round(4) + 0.0,
            }
        )


_CELLS = [field.name for field in fields(Schedule)][3:]


def read_schedule(source: Any) -> Schedule:
    """A `Schedule` from `plan.schedule` or its file, with or without the columns of the draw."""
    if isinstance(source, Schedule):
        return source
    rows = read_schedule_rows(source)
    place, products = pd.factorize(rows["product"])
    starts, period = np.unique(days_of(rows["date"]), return_inverse=True)

    def cells(name: str, otherwise: float) -> Floats:
        values = np.full((len(products), len(starts)), otherwise, float)
        if name in rows:
            values[place, period] = rows[name]
        return values

    rate, trial = cells("rate", np.nan), cells("trial", 0) > 0
    listed, rate = ~np.isnan(rate), np.nan_to_num(rate)
    if "draw" in rows:
        drawn, chance = cells("draw", 1) > 0, cells("chance", 1)
        # `rate` is what the shop entered, so an edit to it outranks the two rates beside it.
        low = np.where(drawn, cells("low_rate", 0), rate)
        high = np.where(drawn, rate, cells("high_rate", 0))
    else:
        # With only `trial` to go by, a product's weeks were drawn from all of its weeks alike.
        drawn = rate > np.where(listed, rate, 1).min(1, keepdims=True)
        random = trial.any(1, keepdims=True) & listed & drawn.any(1, keepdims=True)
        low = np.where(random, np.where(listed, rate, 1).min(1, keepdims=True), rate)
        high = np.where(random & ~drawn, rate.max(1, keepdims=True), rate)
        chance = np.where(random, drawn.sum(1, keepdims=True) / listed.sum(1, keepdims=True), 1)
        drawn |= ~random
    group = np.arange(len(products))
    if "group" in rows:
        group = pd.factorize(rows["group"].groupby(place).first(), use_na_sentinel=False)[0]
    gain, spend = (
        cells(name, 0 if name in rows else np.nan) for name in ("promised_gain", "promised_spend")
    )
    edges = np.append(starts, _end(rows, starts))
    names = pd.Index(products, name="product").astype("str")
    return Schedule(names, edges, group, low, high, chance, drawn, trial, gain, spend)


def read_schedules(sources: Any) -> list[Schedule]:
    """One schedule or a list of them, as a list."""
    listed = sources if isinstance(sources, list | tuple) else [sources]
    return [read_schedule(source) for source in listed]


def _end(rows: pd.DataFrame, starts: Ints) -> int:
    """The day after the last period. Without `end`, that is as long as the one before."""
    if "end" in rows:
        return int(days_of(rows["end"]).max()) + 1
    if len(starts) < 2:
        raise SalesError('The schedule has only one date. Add a column "end" with its last day.')
    dates = pd.to_datetime(starts, unit="D")
    if dates.is_month_start.all():
        return int(starts[-1] + dates[-1].days_in_month)
    return int(2 * starts[-1] - starts[-2])
