"""Groups of products that take sales from each other, found in the sales where no label tells.

For two products, the evidence is a score test: does each sell less than was fitted in the weeks in
which the other is lifted? A group's evidence adds that of its pairs. Groups are merged greedily,
and then products move to wherever they add most. The search finds something in noise too, so the
result must beat what it finds when the lifts are shifted to the wrong weeks.
"""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand import Demand, days_of, open_rows

# The search's time grows with the cube of the products, and so few pairs stand out among more.
MOST_PRODUCTS = 300
_FEWEST_PRODUCTS, _FEWEST_WEEKS = 6, 20
_SHIFTS, _SWEEPS = 4, 3
_CLEAR = 1.35  # times the evidence that is found in the wrong weeks


def substitutes(demand: Demand, sales: pd.DataFrame) -> pd.Series | None:
    """A number for each product's group, if the `sales` behind `demand` clearly show groups."""
    weeks = len(demand.calendar) // demand.calendar.week
    if not _FEWEST_PRODUCTS <= len(demand.products) <= MOST_PRODUCTS or weeks < _FEWEST_WEEKS:
        return None
    error, weight, lift = _weekly(demand, sales)

    def search(shift: int) -> tuple[Ints, float]:
        shifted = np.roll(lift, shift, axis=1)
        score, information = -error @ shifted.T, weight @ shifted.T**2
        apart = 1 - np.eye(len(lift))
        return _grouped((score + score.T) * apart, (information + information.T) * apart)

    group, evidence = search(0)
    shifts = np.linspace(0, weeks, _SHIFTS + 2)[1:-1].astype(int)
    noise = np.mean([search(shift)[1] for shift in shifts])
    LOG.append((evidence, noise))
    return pd.Series(group, demand.products) if evidence > _CLEAR * noise else None


LOG = []


def _weekly(demand: Demand, sales: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """By product and week: units less those fitted, and those fitted, both over the dispersion;
    and the units that the product's own rebate adds."""
    calendar = demand.calendar
    rows = open_rows(sales, demand.controls, demand.settings.missing, calendar)
    place, size = demand.places(rows["product"], "the sales"), len(demand.products)
    week = calendar.index(days_of(rows["date"])) // calendar.week
    weeks = week.max() + 1

    def by_week(values: Floats) -> Floats:
        return totals(place * weeks + week, values, size * weeks).reshape(size, weeks)

    fitted = demand.predict(rows).to_numpy()
    own = np.expm1(demand.column("rebate_slope")[place] * rows["rate"].to_numpy())
    sold, added, periods = by_week(rows["units"].to_numpy()), by_week(own), by_week(1 + 0 * own)
    fitted = by_week(fitted)
    fitted *= ratio(sold.sum(1), fitted.sum(1))[:, None]
    fitted *= ratio(sold.sum(0), fitted.sum(0))
    seen = periods > 0
    dispersion = np.maximum(ratio(ratio((sold - fitted) ** 2, fitted).sum(1), seen.sum(1)), 1e-9)
    level = ratio(sold.sum(1), (periods + added).sum(1))[:, None]
    lift = level * (added - ratio(added.sum(1), periods.sum(1))[:, None] * periods)
    return (sold - fitted) / dispersion[:, None], fitted / dispersion[:, None], lift


def _evidence(score: Floats, information: Floats) -> Floats:
    """The squared z-score, with its sign."""
    return ratio(score * abs(score), information)


def _grouped(score: Floats, information: Floats) -> tuple[Ints, float]:
    """Each product's group and the groups' total evidence, from those of every two products."""
    pairs, size = np.array([score, information]), len(score)
    between, within = pairs.copy(), np.zeros((2, size))
    group, there = np.arange(size), np.ones(size, bool)
    while True:
        now = _evidence(*within)
        merged = between + within[:, None] + within[:, :, None]
        gain = np.triu(_evidence(*merged) - now - now[:, None], 1) * np.outer(there, there)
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
        gain = _evidence(*(within + links)) - _evidence(*within)
        # One that stood alone would seem to take from no one, and would attract the budget.
        others = np.bincount(np.delete(group, product), minlength=size) > 0
        group[product] = np.where(others, gain, -np.inf).argmax()
        within[:, group[product]] += links[:, group[product]]
    return np.unique_inverse(group)[1], float(_evidence(*within[:, np.unique(group)]).sum())
