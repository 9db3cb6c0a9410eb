"""What a randomized schedule shows, from its draw alone.

The model has the form of a multiplicative structural mean model:

    E[units] = product effect * period effect * exp(slope * dose)

The effects are fitted by Poisson pseudo-likelihood. The slope is not: it solves our own equation

    Σ weight * (drawn − chance) / (1 − chance) * (units − fitted) = 0,

whose instrument has mean zero by the draw, whatever else moves sales.

One slope for all products is precise, but misses a lift that differs between cheap and dear ones.
Adding the residuals in money gives the augmented inverse-probability estimate (Robins, Rotnitzky
and Zhao, 1994), which needs no such model and is noisier. The total is the first, but never
further from the second than one standard error of their difference: a limited translation rule
(Efron and Morris, 1971). So the model can do little harm where it is wrong.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.trials.panel import EARLIER, Panel

_ROUNDS = 200
_LARGEST_LIFT = 4.0  # in logs; the slope is infinite where one side of the draw sold nothing
# A category gets period effects of its own when it has this many groups to estimate them from.
_STRATUM = 20
# Above this share of a stratum's sales, one group's draw would pass for the period's effect.
_DOMINANT = 0.75
# From this many periods on, the campaign shows each product's level better than the past does.
_ENOUGH_PERIODS = 4
# With fewer units than this on the low side, their own count says too little of their noise.
_FEW_UNITS = 10


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error, and the degrees of freedom of that."""

    value: float
    error: float
    freedom: float = np.inf

    def interval(self, level: float = 0.9) -> tuple[float, float]:
        from scipy.special import stdtrit

        reach = float(stdtrit(self.freedom, (1 + level) / 2)) * self.error
        return self.value - reach, self.value + reach


@dataclass(frozen=True, eq=False)
class Experiment:
    """The fitted model. Arrays have a row per product and a column per period."""

    outcome: Floats
    fitted: Floats
    dose: Floats
    contrast: Floats  # (drawn − chance) / (1 − chance)
    weight: Floats
    slope: float
    group: Ints  # by product: the unit of randomization
    stratum: Ints  # by product: who shares period effects; -1 for none

    @classmethod
    def fit(
        cls,
        outcome: Floats,
        exposure: Floats,
        dose: Floats,
        contrast: Floats,
        weight: Floats,
        group: Ints,
        category: Ints,
    ) -> "Experiment | None":
        """The model by Newton's method, or None if the draw has not yet set two rates apart."""
        outcome, instrument = outcome * (exposure > 0), weight * contrast
        stratum = _strata(outcome.sum(1), group, category)
        if not np.any(dose * instrument * exposure * outcome.sum(1, keepdims=True)):
            return None
        limit, slope = _LARGEST_LIFT / np.abs(dose).max(), 0.0
        fitted = exposure
        for _ in range(50):
            fitted = _raked(fitted, outcome, stratum)
            model = cls(outcome, fitted, dose, contrast, weight, slope, group, stratum)
            if not model.strength > 1e-6 * np.sum(np.abs(instrument * dose) * fitted):
                return None
            step = np.sum(instrument * (outcome - fitted)) / model.strength
            step = np.clip(slope + np.clip(step, -limit / 8, limit / 8), -limit, limit) - slope
            if abs(step) < 1e-8 * limit:
                break
            slope, fitted = slope + float(step), fitted * np.exp(step * dose)
        return model

    @classmethod
    def of(
        cls,
        panel: Panel,
        dose: Floats,
        weight: Floats,
        category: Ints,
        outcome: Floats | None = None,
    ) -> "Experiment | None":
        """The model for a schedule's draw. `dose` and `weight` cover the campaign's periods."""
        schedule, exposure = panel.schedule, panel.exposure.copy()
        periods = np.count_nonzero(exposure[:, EARLIER:].any(0))
        exposure[:, :EARLIER] *= panel.plain & (periods < _ENOUGH_PERIODS)
        contrast = ratio(schedule.drawn - schedule.chance, 1 - schedule.chance)
        return cls.fit(
            panel.units if outcome is None else outcome,
            exposure,
            padded(dose),
            padded(contrast * in_trial(panel)),
            padded(weight),
            schedule.group,
            category,
        )

    @cached_property
    def lever(self) -> Floats:
        """The instrument, less what the product and period effects absorb of it."""
        return self._residual(self.weight * self.contrast)

    @cached_property
    def strength(self) -> float:
        """How fast the estimating equation falls with the slope: the first stage."""
        return float(np.sum(self.lever * self.fitted * self.dose))

    def slope_estimate(self) -> Estimate:
        whole = np.zeros(len(self.group), int)
        return self._estimates(np.array([self.slope]), self.lever / self.strength, whole)[0]

    def lift(
        self, counted: Mask, price: Floats, share: Floats, paid: Floats, part: Ints
    ) -> list[Estimate]:
        """What the `counted` doses added, less what they cost: in all, and then in each `part`.

        A `share` of each product's `price` counts: all of it for revenue, the margin for profit.
        `paid` is the cost of each unit sold, by product and period.
        """
        worth, whole = counted * price[:, None], np.zeros_like(part)
        added = -np.expm1(-self.slope * self.dose) * worth
        rise = ((worth - added) * self.dose + added * self._residual(self.dose)) * self.fitted
        modelled = (share[:, None] * added * self.fitted - paid * self.outcome).sum(1)
        direct = share[:, None] * (added - self._residual(added)) - paid
        pooled = share @ rise.sum(1) / self.strength * self.lever

        # What the residuals add when every product counts by its own money.
        instrument = price[:, None] * self.contrast
        lever = self._residual(instrument)
        scale = share[:, None] * ratio(rise.sum(), np.sum(lever * self.fitted * self.dose))
        # The lever would give the same sum, but lay one product's draw on the others' residuals.
        own, mended = scale * lever, (scale * instrument * (self.outcome - self.fitted)).sum(1)
        gap = self._estimates(np.array([mended.sum()]), own - pooled, whole)[0]
        kept = max(1 - float(ratio(gap.error, abs(gap.value))), 0)

        # A gap that was too small to keep may still be real, so half of its variance always counts.
        influence = direct + pooled + max(kept, 0.5) ** 0.5 * (own - pooled)
        total = self._estimates(np.array([modelled.sum() + kept * gap.value]), influence, whole)
        parts = self._estimates(totals(part, modelled + mended), direct + own, part)
        # The parts give up the rest of the gap in proportion to their variances, and so add up.
        rest = float(ratio((1 - kept) * gap.value, sum(each.error**2 for each in parts)))
        return total + [replace(each, value=each.value - rest * each.error**2) for each in parts]

    def _estimates(self, values: Floats, influence: Floats, part: Ints) -> list[Estimate]:
        """Sandwich errors, with a dispersion for each group and Satterthwaite's (1946) freedom.

        A group's dispersion is taken from both sides of its draw, as a permutation test would.
        The few held-out periods alone would often miss the spikes of real sales.
        """
        fitted, group, groups = self.fitted, self.group, self.group.max() + 1
        by_group = totals(group, fitted, groups)[group]
        rivalled = ratio(by_group, _by_stratum(fitted, self.stratum)) * (self.stratum >= 0)[:, None]
        free = (1 - ratio(fitted, fitted.sum(1, keepdims=True))) * np.maximum(1 - rivalled, 0)

        # Rivals' errors are added up in money, which is what the influence goes with.
        size = np.abs(self.weight).max(1, keepdims=True)
        size = ratio(size, totals(group, size, groups)[group], 1)
        squares = (totals(group, size * (self.outcome - fitted), groups) ** 2).sum(1)
        expected = np.bincount(group, (size**2 * fitted * free).sum(1))
        whole = np.bincount(group, (size**2 * fitted).sum(1))
        periods = (totals(group, fitted, groups) > 0).sum(1)
        freedom = periods * ratio(expected, whole)
        # A group with next to no residuals left falls back on Poisson noise.
        dispersion = (freedom * ratio(squares, expected) + 0.5) / (freedom + 0.5)

        low_side = self.contrast < 0
        if self.outcome[low_side].sum() < _FEW_UNITS:
            fitted = fitted * np.exp(np.maximum(self.slope * (self.dose.max() - self.dose), 0))
        variance = (influence**2 * fitted).sum(1) * dispersion[group]
        pairs, pair = np.unique(part * groups + group, return_inverse=True)
        shares = np.bincount(pair, variance)
        total = np.bincount(pairs // groups, shares)
        doubt = np.bincount(pairs // groups, shares**2 / (freedom + 0.5)[pairs % groups])
        degrees = np.maximum(ratio(total**2, doubt, np.inf), 1)
        return [
            Estimate(float(value), float(np.sqrt(spread)), float(each))
            for value, spread, each in zip(values, total, degrees, strict=True)
        ]

    def _residual(self, values: Floats) -> Floats:
        """`values` less their projection on the effects, by alternating weighted means."""
        weight, effects = self.fitted, (self.stratum >= 0)[:, None]
        by_product, by_period = weight.sum(1), _by_stratum(weight, self.stratum)
        scale = np.abs(values).max()
        for _ in range(_ROUNDS):
            values = values - ratio((weight * values).sum(1), by_product)[:, None]
            mean = ratio(_by_stratum(weight * values, self.stratum), by_period) * effects
            values = values - mean
            if np.abs(mean).max() <= 1e-9 * scale:
                break
        return values


def in_trial(panel: Panel) -> Mask:
    """The periods in which a product, or one of its rivals, had its rate chosen by chance."""
    schedule = panel.schedule
    return (
        totals(schedule.group, 1.0 * schedule.tested, schedule.group.max() + 1)[schedule.group] > 0
    )


def padded(values: NDArray[Any]) -> NDArray[Any]:
    """The campaign's columns with zeros for the periods before it."""
    return np.pad(values, ((0, 0), (EARLIER, 0)))


def _strata(sold: Floats, group: Ints, category: Ints) -> Ints:
    """Who shares period effects: each category that is varied enough, and the rest together."""

    def varied(stratum: Ints, least: int) -> Mask:
        pairs, pair = np.unique(stratum * (group.max() + 1) + group, return_inverse=True)
        owner, size = pairs // (group.max() + 1), np.bincount(pair, sold)
        largest = np.zeros(stratum.max() + 1)
        np.maximum.at(largest, owner, size)
        enough = np.bincount(owner, size > 0) >= least
        return (enough & (largest <= _DOMINANT * np.bincount(owner, size)))[stratum]

    stratum = np.where(varied(category, _STRATUM), category + 1, 0)
    if varied(stratum, 2).all():
        return stratum
    return np.where(varied(0 * stratum, 2), 0, -1)


def _by_stratum(values: Floats, stratum: Ints) -> Floats:
    """For each product, the sums over its stratum."""
    return totals(stratum + 1, values, stratum.max() + 2)[stratum + 1]


def _raked(fitted: Floats, outcome: Floats, stratum: Ints) -> Floats:
    """`fitted`, scaled until its sums by product and period are the outcome's (Deming and
    Stephan, 1940). That is the Poisson fit of both kinds of effect."""
    by_product, by_period = outcome.sum(1), _by_stratum(outcome, stratum)
    for _ in range(_ROUNDS):
        fitted = fitted * ratio(by_product, fitted.sum(1))[:, None]
        if stratum.min() < 0:
            break
        factor = ratio(by_period, _by_stratum(fitted, stratum), 1)
        fitted = fitted * factor
        if np.abs(factor - 1).max() < 1e-10:
            break
    return fitted
