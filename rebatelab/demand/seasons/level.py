"""A step in the latest weeks' sales, so that a plan starts from where they are now.

Bayesian model averaging over the date of a single change point (Smith, 1975).
"""

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.demand.records.calendar import Calendar

_SHIFT_SHAPE = 8.0  # of the gamma prior on a step: a standard deviation of about a third
_SHIFT_DAYS = 63  # an older step is the trend's to follow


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
    path = np.ones(units.shape)
    recent = np.s_[:, : -1 - max(round(_SHIFT_DAYS / calendar.period_days), 3) : -1]
    units, fitted, flat = (values[recent] / dispersion[:, None] for values in (units, fitted, flat))
    # A bulk order or half a day is no step: a period counts only so far beyond its neighbours.
    level = np.pad(ratio(units, fitted, 1), ((0, 0), (1, 1)), constant_values=1)
    low = fitted * np.minimum(np.minimum(level[:, :-2], level[:, 2:]), 1)
    high = fitted * np.maximum(np.maximum(level[:, :-2], level[:, 2:]), 1)
    units = np.clip(units, low - 3 * np.sqrt(low) - 2, high + 3 * np.sqrt(high) + 2)
    seen, unchanged, held = (
        _SHIFT_SHAPE + np.cumsum(values, 1) for values in (units, fitted, flat)
    )

    # The gamma-Poisson Bayes factor, by Stirling's formula.
    odds = seen * np.log(seen / unchanged) - seen + unchanged - np.log(seen / _SHIFT_SHAPE) / 2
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
