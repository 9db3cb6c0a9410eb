"""Which products take sales from each other: those that share a label, or groups that we find.

For two products, the evidence is a score test: does each sell less than was fitted in the weeks in
which the other is lifted? A grouping's evidence adds that of its pairs. To find one, groups are
merged greedily, and then products move to wherever they add most. That search finds something in
noise too, so it is judged on weeks that it has not seen.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.demand import Demand, days_of, open_rows

# The search's time grows with the cube of the products, and so few pairs stand out among more.
MOST_PRODUCTS = 300
_FEWEST_PRODUCTS, _FEWEST_WEEKS = 6, 20
_FOLDS, _SWEEPS = 5, 3
_LARGEST_LIFT = 5.0  # in log units, so that one giveaway is not all the evidence


@dataclass(frozen=True)
class Substitution:
    """By product and week, from a fit in which products take nothing from their groups."""

    error: Floats  # units less those fitted, over the dispersion
    weight: Floats  # fitted units, over the dispersion
    lift: Floats  # the units that the product's own rebate adds, less their mean
    level: Floats  # by product: its units without rebates

    @classmethod
    def of(cls, demand: Demand, sales: pd.DataFrame) -> "Substitution":
        response = demand.response
        apart = response.at(np.where(np.equal(response.kinds, "group"), 0, response.mean))
        groups = demand.groups and replace(demand.groups, departure=0 * demand.groups.departure)
        return cls(*_weekly(replace(demand, response=apart, groups=groups), sales))

    def evidence(self, group: Ints) -> float:
        """The z-score of one share that is taken in every `group`, where -1 is none."""
        return _z(self._test(group))

    def found(self) -> tuple[Ints, float]:
        """The groups that the search finds, and its cross-validated evidence."""
        products, weeks = self.lift.shape
        if not _FEWEST_PRODUCTS <= products <= MOST_PRODUCTS or weeks < _FEWEST_WEEKS:
            return np.full(products, -1), 0.0
        folds = np.arange(weeks) % _FOLDS == np.arange(_FOLDS)[:, None]
        tests = [self._in(held)._test(self._in(~held)._searched()) for held in folds]
        return self._searched(), _z(np.sum(tests, axis=0))

    def _in(self, weeks: Mask) -> "Substitution":
        error, weight, lift = (each[:, weeks] for each in (self.error, self.weight, self.lift))
        return Substitution(error, weight, lift, self.level)

    def _test(self, group: Ints) -> Floats:
        """The score and the information."""
        own = group + 1
        in_group = totals(own, self.level)[own]
        others = (totals(own, self.lift)[own] - self.lift) * ratio(group >= 0, in_group)[:, None]
        for axis in (1, 0):  # what the products' levels and the weeks' effects leave of it
            weights = self.weight.sum(axis, keepdims=True)
            others -= ratio((self.weight * others).sum(axis, keepdims=True), weights)
        return np.array([-np.sum(self.error * others), np.sum(self.weight * others**2)])

    def _searched(self) -> Ints:
        one_way = np.array([-self.error @ self.lift.T, self.weight @ self.lift.T**2])
        return _grouped((one_way + one_way.mT) * (1 - np.eye(len(self.lift))))


def _weekly(demand: Demand, sales: pd.DataFrame) -> tuple[Floats, Floats, Floats, Floats]:
    calendar = demand.calendar
    rows = open_rows(sales, demand.controls, demand.settings.missing, calendar)
    place, size = demand.places(rows["product"], "the sales"), len(demand.products)
    week = calendar.index(days_of(rows["date"])) // calendar.week
    weeks = week.max(initial=0) + 1

    def by_week(values: Floats) -> Floats:
        return totals(place * weeks + week, values, size * weeks).reshape(size, weeks)

    fitted = demand.predict(rows).to_numpy()
    slope = demand.column("rebate_slope")[place]
    own = np.expm1(np.minimum(slope * rows["rate"].to_numpy(), _LARGEST_LIFT))
    sold, added, periods = by_week(rows["units"].to_numpy()), by_week(own), by_week(1 + 0 * own)
    fitted = by_week(fitted)
    dispersion = np.ones((size, 1))
    for _ in range(3):  # each product gets a level, and each week an effect
        fitted *= ratio(sold.sum(1), fitted.sum(1))[:, None]
        fitted *= ratio((sold / dispersion).sum(0), (fitted / dispersion).sum(0))
        pearson = ratio((sold - fitted) ** 2, fitted).sum(1)
        dispersion = np.maximum(ratio(pearson, (periods > 0).sum(1)), 1e-9)[:, None]
    level = ratio(sold.sum(1), (periods + added).sum(1))[:, None]
    lift = level * (added - ratio(added.sum(1), periods.sum(1))[:, None] * periods)
    error, weight = (sold - fitted) / dispersion, fitted / dispersion
    # What goes with a product's own lift is no evidence on those that are promoted along with it.
    error -= weight * lift * ratio(np.vecdot(error, lift), np.vecdot(weight, lift**2))[:, None]
    return error, weight, lift, level[:, 0]


def _z(test: Floats) -> float:
    return float(ratio(test[0], test[1] ** 0.5))


def _squared(score: Floats, information: Floats) -> Floats:
    """The squared z-score, with its sign."""
    return ratio(np.sign(score) * np.square(score), information)


def _grouped(pairs: Floats) -> Ints:
    """Each product's group, from the score and the information of every two products."""
    size = pairs.shape[1]
    between, within = pairs.copy(), np.zeros((2, size))
    group, there = np.arange(size), np.ones(size, bool)
    while True:
        now = _squared(*within)
        merged = between + within[:, None] + within[:, :, None]
        gain = np.triu(_squared(*merged) - now - now[:, None], 1) * np.outer(there, there)
        one, other = np.unravel_index(gain.argmax(), gain.shape)
        if gain[one, other] <= 0:
            break
        within[:, one] = merged[:, one, other]
        between[:, one] += between[:, other]
        between[:, :, one] += between[:, :, other]
        group[group == other], there[other] = one, False

    for product in np.tile(np.arange(size), _SWEEPS):
        links = totals(group, pairs[:, product].T, size).T
        within[:, group[product]] -= links[:, group[product]]
        gain = _squared(*(within + links)) - _squared(*within)
        # One that stood alone would seem to take from no one, and would attract the budget.
        others = np.bincount(np.delete(group, product), minlength=size) > 0
        group[product] = np.where(others, gain, -np.inf).argmax()
        within[:, group[product]] += links[:, group[product]]
    return np.unique_inverse(group)[1]
