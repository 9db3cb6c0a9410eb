"""How the level of sales moves in ways that the curves do not explain.

`recent_shift` finds a step in the latest weeks, so that a plan starts from where sales are now.
`Shocks` measures how much whole categories and the whole shop wander, for the plan's intervals.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Columns, Floats, ratio
from rebatelab.demand.blocks import RATE
from rebatelab.demand.calendar import Calendar, weekly

_SHIFT_SHAPE = 8.0  # of the gamma prior on a step: a standard deviation of about a third
_SHIFT_DAYS = 63


def recent_shift(
    units: Floats,
    fitted: Floats,
    flat: Floats,
    dispersion: Floats,
    calendar: Calendar,
    every: float,
) -> tuple[Floats, Floats, Floats]:
    """Each row's present level relative to its fit, the variance of that, and its path to there.

    Averages over "nothing changed" and "it changed in period s" for each recent s, weighting each
    by how well it explains the sales. A priori the level takes a step once in `every` days.
    A trend mistakes part of a step for growth, so a step's size is measured against `flat`, the
    fit with its trend held at the end.
    """
    dispersion = np.maximum(dispersion, _weekly_dispersion(units, fitted, calendar.week))[:, None]
    path = np.ones(units.shape)
    recent = np.s_[:, : -1 - max(round(_SHIFT_DAYS / calendar.period_days), 3) : -1]
    units, fitted, flat = (values[recent] / dispersion for values in (units, fitted, flat))
    # A bulk order or half a day is no step: a period counts only so far beyond its neighbours.
    level = np.pad(ratio(units, fitted, 1), ((0, 0), (1, 1)), constant_values=1)
    low = fitted * np.minimum(np.minimum(level[:, :-2], level[:, 2:]), 1)
    high = fitted * np.maximum(np.maximum(level[:, :-2], level[:, 2:]), 1)
    units = np.clip(units, low - 3 * np.sqrt(low) - 2, high + 3 * np.sqrt(high) + 2)
    seen, due, held = (_SHIFT_SHAPE + np.cumsum(values, 1) for values in (units, fitted, flat))

    # The gamma-Poisson Bayes factor, by Stirling's formula.
    odds = seen * np.log(seen / due) - seen + due - np.log(seen / _SHIFT_SHAPE) / 2
    odds += np.log(calendar.period_days / every)
    top = odds.max(1, keepdims=True, initial=0)
    weight = np.exp(odds - top)
    weight /= weight.sum(1, keepdims=True) + np.exp(-top)
    step = seen / held
    change = np.vecdot(weight, step - 1)
    moved = weight[:, ::-1].cumsum(1)[:, ::-1]  # the chance that the step has come by each period
    path[recent] = 1 - moved + ratio(flat, fitted, 1) * (weight * step)[:, ::-1].cumsum(1)[:, ::-1]
    variance = np.vecdot(weight, (step - 1) ** 2 + step / held) - change**2
    # A step that is only imaginable would widen every interval, so it counts by its chance.
    variance *= weight.sum(1) / (1 + change) ** 2
    return 1 + change, variance, path


def _weekly_dispersion(units: Floats, fitted: Floats, week: int) -> Floats:
    """Dispersion from week-to-week changes, less the largest, which may be the step itself."""
    due = weekly(fitted, week)
    swings = np.diff(ratio(weekly(units, week) - due, np.sqrt(due))) ** 2 / 2
    counted = np.maximum((swings > 0).sum(1), 1)
    return (swings.sum(1) - swings.max(1, initial=0)) / counted


@dataclass(frozen=True)
class Shocks:
    """Variances of log sales that many products share, for the shop and for a category."""

    passing: Floats  # of one week's shock (one month's in a monthly history)
    drift: Floats  # added to the level with each week
    slope: Floats  # of the rebate slope, because past rebates met such shocks
    weeks: float  # in the history

    @classmethod
    def none(cls) -> "Shocks":
        return cls(np.zeros(2), np.zeros(2), np.zeros(2), 1.0)

    @classmethod
    def measure(cls, sums: Floats, calendar: Calendar) -> "Shocks":
        """From sums by category and period of: sales, fitted sales less the trend, their own
        variance, and the rebate slope's score, its variance and its information."""
        by_category = weekly(sums, calendar.week)
        shop = by_category.sum(1, keepdims=True)
        relative = by_category.copy()
        common = ratio(shop[0], shop[1])
        relative[1] *= common
        relative[2] *= 1 - ratio(by_category[1], shop[1])
        wander = np.array([_wander(*shop[:3]), _wander(*relative[:3])])
        shop_slope, category_slope = _slope_variance(*shop[3:]), _slope_variance(*by_category[3:])
        slope = np.array([shop_slope, max(category_slope - shop_slope, 0)])
        return cls(wander[:, 0], wander[:, 1], slope, max(shop.shape[-1], 1))

    def widened(self, fitted: Columns) -> Columns:
        """The fit, with these shocks in the errors of the slopes that did not come from pooling."""
        extra = (1 - fitted["borrowed"][:, None] ** 2) * self.slope
        errors, shared = fitted["errors"].copy(), fitted["shared_errors"].copy()
        shared[:, 1 + RATE] = np.sqrt(shared[:, 1 + RATE] ** 2 + extra)
        # A product's own error already holds its share of them, as noise.
        errors[:, RATE] = np.maximum(errors[:, RATE], np.hypot(*shared[:, 1 + RATE].T))
        return fitted | {"errors": errors, "shared_errors": shared}


def _wander(sales: Floats, fitted: Floats, noise: Floats) -> tuple[float, float]:
    """Passing and lasting variance, from how far log sales move in one week and in twelve."""
    lag = min(12, sales.shape[1] // 2)
    if lag < 2:
        return 0.0, 0.0
    level = ratio(sales, fitted)

    def excess(apart: int) -> float:
        early, late = np.s_[:, :-apart], np.s_[:, apart:]
        weight = ratio(fitted[early] * fitted[late], fitted[early] + fitted[late]) ** 2
        own = ratio(noise, fitted**2)
        moved = (level[late] - level[early]) ** 2 - own[early] - own[late]
        size = ((level[late] + level[early]) / 2) ** 2
        return float(ratio(np.sum(weight * moved), np.sum(weight * size)))

    near, far = excess(1), excess(lag)
    # Passing shocks alone make the two differ by chance, so drift must show beyond that.
    drift = max(far - near - abs(near) / np.sqrt(sales.shape[1] - lag), 0) / (lag - 1)
    return max(near - drift, 0) / 2, drift


def _slope_variance(score: Floats, variance: Floats, information: Floats) -> float:
    """The slope's variance with errors clustered by week, beyond that with independent ones."""
    # A week pulls the fit toward itself by its leverage, and few weeks make the estimate shaky.
    leverage = ratio(information, information.sum(1, keepdims=True))
    kept = np.maximum(1 - 2 * leverage, 0.3)
    beyond = np.sum(score**2 / kept - variance) * (1 + 3 * (leverage**2).sum(1).mean())
    return max(float(ratio(beyond, np.sum(information.sum(1) ** 2))), 0)
