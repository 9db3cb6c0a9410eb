"""A quick second opinion on a history: one slope per regressor, for a sample of its products.

The estimator is Poisson pseudo-maximum likelihood with product and time effects (Wooldridge,
1999). It shares nothing with the pooled model but the rows, and is cheap enough to run many times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand import SHALLOWEST, Calendar, Events, days_of, open_rows

_FEWEST_WEEKS = 12  # a shorter daily history is kept in days
_NOVELTY_DAYS = 42  # a new product sells for being new
_CLEARANCE_DAYS = 84  # one that is about to go is marked down because it has stopped selling
_UNUSUAL_WAIT = 4  # times the usual, which chance brings about once in fifty
_STEADY = 0.9  # the share of steps with a row; a Poisson seller of two or three a step
_NEWTON_STEPS = 12


@dataclass(frozen=True)
class Slope:
    """A slope and its standard error, which is infinite where the history cannot show it."""

    slope: float
    error: float
    influence: Floats  # by step: about how far the slope would fall without it

    @property
    def t(self) -> float:
        return self.slope / self.error


@dataclass(frozen=True, eq=False)
class HistoryPanel:
    """Arrays by product and step, where a step is a week if the history is in days."""

    products: pd.Index
    calendar: Calendar
    length: int  # periods in a step
    exposure: Floats  # the periods in which the product could be bought
    units: Floats
    rate: Floats
    columns: dict[str, Floats]  # the means of the user's columns
    steady: Mask  # by product: the file shows its rate in nearly every step

    @classmethod
    def of(
        cls, sales: pd.DataFrame, calendar: Calendar, columns: Sequence[str], missing: str = "auto"
    ) -> "HistoryPanel":
        rows = open_rows(sales, columns, missing, calendar)
        place, products = pd.factorize(rows["product"])
        length = calendar.week if len(calendar) >= _FEWEST_WEEKS * calendar.week else 1
        shape = len(products), -(-len(calendar) // length)
        cell = place * shape[1] + calendar.index(days_of(rows["date"])) // length

        def total(values: pd.Series | None) -> Floats:
            return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape) * 1.0

        exposure, units = total(None), total(rows["units"])
        means = {name: ratio(total(rows[name]), exposure) for name in ["rate", *columns]}
        rate, steady = means.pop("rate"), _steady(sales, products, calendar, length, exposure)
        panel = cls(products, calendar, length, exposure, units, rate, means, steady)

        sold = units > 0
        launched = _edge(sold, _NOVELTY_DAYS / panel.days)
        cleared = _edge(sold[:, ::-1], _CLEARANCE_DAYS / panel.days)[:, ::-1]
        return panel.only(~launched & ~cleared & sold.any(0))

    @property
    def days(self) -> float:
        """In a step."""
        return self.length * self.calendar.period_days

    def steps(self, dates: pd.Series) -> Ints:
        return self.calendar.index(days_of(dates)) // self.length

    def only(self, kept: Mask) -> "HistoryPanel":
        return replace(self, exposure=self.exposure * kept, units=self.units * kept)

    def outside(self, events: Events | None) -> "HistoryPanel":
        """Without the steps that an event touches."""
        if events is None:
            return self
        edges = self.calendar.day(np.arange(self.units.shape[1] + 1) * self.length)
        return self.only(~np.any(events.family_shares(edges), axis=0))

    @property
    def promoted(self) -> Floats:
        """By step, the share of the products on sale that had a rebate."""
        listed = self.exposure > 0
        return ratio((listed & (self.rate >= SHALLOWEST)).sum(0), listed.sum(0))

    def deviation(self, values: Floats) -> Floats:
        """`values` less each product's mean, and 0 where it was not on sale."""
        mean = ratio(np.vecdot(values, self.exposure), self.exposure.sum(1))
        return (values - mean[:, None]) * (self.exposure > 0)

    def correlation(self, values: Floats) -> float:
        """Of `values` with the rate, within products."""
        one, other = self.deviation(values).ravel(), self.deviation(self.rate).ravel()
        return float(ratio(one @ other, np.sqrt((one @ one) * (other @ other))))

    def regress(self, regressors: Sequence[Floats], every: float = 0) -> list[Slope]:
        """A slope for each regressor, with a time effect for each step or `every` so many days.

        Errors are clustered by step or by product, whichever gives more.
        """
        steps = self.units.shape[1]
        time = np.arange(steps) // max(round(every / self.days), 1)
        firsts = np.flatnonzero(np.diff(time, prepend=-1))
        x = np.array([self.deviation(values) for values in regressors])
        sizes = np.abs(x).max((1, 2), initial=0).round(9)
        x = ratio(x, sizes[:, None, None])

        def by_time(values: Floats) -> Floats:
            return np.add.reduceat(values.sum(-2), firsts, axis=-1)[..., None, time]

        slopes, mean, within = np.zeros(len(x)), self.exposure.copy(), x.copy()
        for _ in range(_NEWTON_STEPS):
            for _ in range(3):  # the effects are profiled out by alternating projections
                mean *= ratio(self.units.sum(1), mean.sum(1))[:, None]
                mean *= ratio(by_time(self.units), by_time(mean))
                within -= ratio(np.vecdot(within, mean), mean.sum(1))[..., None]
                within -= ratio(by_time(within * mean), by_time(mean))
            information = np.tensordot(within * mean, within, ((1, 2), (1, 2)))
            # A slight ridge keeps regressors that repeat each other from breaking the solve.
            inverse = np.linalg.inv(information + 1e-9 * (1 + mean.sum()) * np.eye(len(x)))
            scores = within * (self.units - mean)
            change = inverse @ scores.sum((1, 2))
            change /= max(np.abs(change).max(), 1)
            slopes += change
            mean *= np.exp(np.tensordot(change, within, 1))
            if np.abs(change).max() < 1e-4:
                break

        by_step, by_product = inverse @ scores.sum(1), inverse @ scores.sum(2)
        poisson = np.diag(inverse)  # a floor, since a few clusters can agree by chance
        variance = np.max([(by_step**2).sum(1), (by_product**2).sum(1), poisson], axis=0)
        shown = np.diag(information) > 1e-6 * mean.sum()
        return [
            Slope(slopes[k] / size, variance[k] ** 0.5 / size, by_step[k] / size)
            if size and shown[k]
            else Slope(0.0, np.inf, np.zeros(steps))
            for k, size in enumerate(sizes)
        ]


def _steady(
    sales: pd.DataFrame, products: pd.Index, calendar: Calendar, length: int, exposure: Floats
) -> Mask:
    place = products.get_indexer(sales["product"])
    step = calendar.index(days_of(sales["date"])) // length
    listed = np.zeros(exposure.shape, bool)
    listed[place[place >= 0], step[place >= 0]] = True
    return listed.sum(1) >= _STEADY * (exposure > 0).sum(1)


def _edge(sold: Mask, steps: float) -> Mask:
    """Up to `steps` after the first sale, for products that came out during the history."""
    first = sold.argmax(1)[:, None]
    # A slow seller's first sale comes late by chance, about as late as its sales are apart.
    usual_wait = ratio(sold.shape[1] - first, sold.sum(1, keepdims=True))
    return (first >= _UNUSUAL_WAIT * usual_wait) & (np.arange(sold.shape[1]) < first + steps)
