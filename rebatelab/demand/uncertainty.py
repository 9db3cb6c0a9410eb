"""How far a total, such as a plan's spend, may land from its forecast.

For a sum of expected units with weights, the variance has four sources:

- noise in each product's own sales;
- errors in the fitted levels and slopes, each product's own and those shared through its
  category and the shop, and in the shop's terms, such as the share that is taken from rivals;
- shocks that move a whole category or the whole shop, passing or lasting (pooled model only);
- yearly peaks that were seen only once, and may not come again.

Shared parts add before they are squared, so they do not shrink as the catalogue grows.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.lift.response import NUISANCES
from rebatelab.demand.model import Demand
from rebatelab.paper import FORMS


@dataclass(frozen=True)
class Miss:
    """A total less its forecast: a normal distribution for each combination of the shop's effects.

    An effect that is probably absent, but large if not, gives it a long tail on one side.
    """

    chance: Floats
    means: Floats
    variances: Floats

    @property
    def variance(self) -> float:
        return float(self.chance @ (self.variances + self.means**2))

    def times(self, factor: float) -> "Miss":
        return Miss(self.chance, factor * self.means, factor**2 * self.variances)

    def below(self, value: float) -> float:
        """The chance that it is under `value`."""
        z = (value - self.means) / np.sqrt(np.maximum(self.variances, 1e-300))
        return float(self.chance @ [NormalDist().cdf(each) for each in z])

    def quantile(self, chance: float) -> float:
        # Chebyshev's inequality bounds it.
        low = -(high := (self.variance / min(chance, 1 - chance)) ** 0.5)
        for _ in range(45):
            middle = (low + high) / 2
            low, high = (middle, high) if self.below(middle) < chance else (low, middle)
        return high


@dataclass(frozen=True)
class Total:
    """A weighted sum of units, as rows. A product may have several, such as one per week."""

    place: Ints  # the row's product
    when: Ints  # the row's week; rows of a whole campaign share one
    rate: Floats  # as it counts: in the Poisson models, the derivative of log units in the slopes
    price: Floats
    units: Floats  # expected
    weight: Floats  # money per unit
    noisy: Floats  # the expected units whose noise counts
    by_terms: Floats  # the total's derivative in each of the shop's terms

    def miss(self, demand: Demand, start: int, days: float) -> Miss:
        """By the delta method, before any calibration."""
        known, shocks, products = demand.errors, demand.shocks, len(demand.table)
        noise, gradients, errors = self._gradients(demand, days)
        shared: Floats = np.zeros((*gradients.shape, 2))
        if known and known.shared is not None:
            shared = known.shared[:, : gradients.shape[1]]
        variance = noise + np.sum(gradients**2 * np.maximum(errors**2 - (shared**2).sum(2), 0))
        if not known or known.shared is None or demand.outlook is None:
            return Miss(np.ones(1), np.zeros(1), np.array([variance]))

        weeks, listed = days / max(demand.calendar.period_days, 7), self.when.max() + 1
        lasting = shocks.passing / shocks.weeks + shocks.drift * (weeks + 4) / 3
        for tier, group in enumerate([np.zeros(products, int), demand.facts.category]):
            cell = group[self.place] * listed + self.when
            by_week = np.bincount(cell, self.weight * self.units)
            variance += shocks.passing[tier] * (by_week**2).sum() / max(weeks / listed, 1)
            variance += lasting[tier] * (np.bincount(group, gradients[:, 0]) ** 2).sum()
            variance += (totals(group, gradients * shared[..., tier], group.max() + 1) ** 2).sum()
        variance += (gradients[:, 0] @ demand.outlook.doubt(start, days)) ** 2

        # The shop's terms move the total themselves, and through the slopes that err with them.
        response, posterior = demand.response, demand.response.posterior
        assert known.typical_terms is not None and known.with_terms is not None
        direct = self.by_terms - gradients[:, 0] @ known.typical_terms
        direct[response.slots(*NUISANCES)] = 0  # the days ahead have their usual share of these
        with_slopes = gradients[:, 2] @ known.with_terms
        through_slopes = np.linalg.solve(response.covariance, with_slopes)
        rest, by_terms = (
            max(variance - through_slopes @ with_slopes, noise),
            direct + through_slopes,
        )
        means = (posterior.means - posterior.mean) @ by_terms
        return Miss(posterior.chance, means, rest + posterior.covariances @ by_terms @ by_terms)

    def _gradients(self, demand: Demand, days: float) -> tuple[float, Floats, Floats]:
        """The noise; then, by product, the total's delta-method gradients in the level and in the
        slopes of price and rebate; and the standard errors of those."""
        known, products = demand.errors, len(demand.table)

        def detail(name: str, otherwise: float) -> Floats:
            values = getattr(known, name, None)
            if values is None:
                return np.full(products, otherwise)
            return np.where(np.isfinite(values), values, otherwise)

        periods = days / demand.calendar.period_days / (self.when.max() + 1)
        by_level, dispersion = self.weight * self.units, detail("dispersion", 1)[self.place]
        terms = [np.log(self.price), self.rate]
        if known and known.variance is not None:
            logged, regressors = FORMS[demand.model]
            terms, residual_variance = (
                (regressors(self.price, self.rate) * 2)[:2],
                detail("variance", 0),
            )
            if logged:
                dispersion = (
                    np.expm1(np.minimum(residual_variance, 5))[self.place] * self.units / periods
                )
            else:
                by_level = self.weight * periods * (self.units > 0)
                dispersion = ratio(residual_variance[self.place] * periods, self.units)
        noise = float(self.weight**2 @ (dispersion * self.noisy))
        if not known:
            return noise, np.zeros((products, 0)), np.zeros((products, 0))

        # Level and slopes are about independent when measured from the middle of the evidence.
        typical = known.typical[self.place, :2].T
        by_row = [
            by_level,
            *(by_level * (term - middle) for term, middle in zip(terms, typical, strict=True)),
        ]
        errors = [detail("level_variance", 0) ** 0.5]
        errors += [np.nan_to_num(demand.column(f"{name}_slope_se")) for name in ("price", "rebate")]
        gradients = [totals(self.place, lever, products) for lever in by_row]
        return noise, np.transpose(gradients), np.transpose(errors)


def quantile(mean: float, variance: float, chance: float) -> float:
    """The value that a positive total stays under with this chance, taking it as log-normal."""
    if mean <= 0:
        return mean
    log_variance = np.log1p(variance / mean**2)
    z = NormalDist().inv_cdf(chance)
    return float(mean * np.exp(z * np.sqrt(log_variance) - log_variance / 2))


def standardized(real: float, mean: float, variance: float) -> float:
    """The normal score at which `quantile` gives `real`; NaN where a log-normal cannot."""
    if min(real, mean, variance) <= 0:
        return float("nan")
    log_variance = np.log1p(variance / mean**2)
    return float((np.log(real / mean) + log_variance / 2) / np.sqrt(log_variance))
