"""How far a total, such as a plan's spend, may land from its forecast.

For a sum of expected units with weights, the variance has three sources:

- noise in each product's own sales;
- errors in the fitted levels and rebate slopes, each product's own and those shared through its
  category and the shop;
- shocks that move a whole category or the whole shop, passing or lasting (pooled model only).

Shared parts add before they are squared, so they do not shrink as the catalogue grows.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.model import Demand


@dataclass(frozen=True)
class Total:
    """A weighted sum of units, as rows. A product may have several, such as one per week."""

    place: Ints  # the row's product
    when: Ints  # the row's week; rows of a whole campaign share one
    rate: Floats
    price: Floats
    units: Floats  # expected
    weight: Floats  # money per unit
    noisy: Floats  # the expected units whose noise counts

    def variance(self, demand: Demand, days: float) -> float:
        details, shocks, products = demand._details, demand._shocks, len(demand.table)
        amount = self.weight * self.units
        noise, level, lever = self._sensitivities(demand, days)
        by_level, by_slope = (totals(self.place, v, products) for v in (amount * level, lever))
        shared = details.get("shared_slope_errors", np.zeros((products, 2)))
        own_slope = np.nan_to_num(demand._column("rebate_slope_se")) ** 2 - (shared**2).sum(1)
        variance = noise + by_slope**2 @ np.maximum(own_slope, 0)
        if "level_variance" in details:
            variance += by_level**2 @ np.nan_to_num(details["level_variance"])
        if demand.model != "pooled":
            return float(variance)

        weeks = days / max(demand._calendar.period_days, 7)
        each = max(weeks / (self.when.max() + 1), 1)
        lasting = shocks.passing / shocks.weeks + shocks.drift * (weeks + shocks.weeks) / 3
        lasting[0] += details["shop_level_variance"][0]
        for tier, group in enumerate([np.zeros(products, int), details["category"]]):
            by_week = np.bincount(group[self.place] * (self.when.max() + 1) + self.when, amount)
            variance += shocks.passing[tier] * (by_week**2).sum() / each
            variance += lasting[tier] * (np.bincount(group, by_level) ** 2).sum()
            variance += shocks.slope[tier] * (np.bincount(group, by_slope) ** 2).sum()
            variance += (np.bincount(group, by_slope * shared[:, tier]) ** 2).sum()
        return float(variance)

    def _sensitivities(self, demand: Demand, days: float) -> tuple[float, Floats, Floats]:
        """The noise; the change per unit of level, as a share; the change per unit of slope."""
        details = demand._details

        def detail(name: str, otherwise: float) -> Floats:
            values = details.get(name, np.full(len(demand.table), otherwise))[self.place]
            return np.where(np.isfinite(values), values, otherwise)

        periods = days / demand._calendar.period_days / (self.when.max() + 1)
        amount, pivot, level = self.weight * self.units, detail("pivot", 0), np.ones(len(self.rate))
        dispersion, lever = detail("dispersion", 1), amount * (self.rate - pivot)
        if demand.model == "linear":
            level = ratio(periods * (self.units > 0), self.units)
            lever = amount * level * (self.price * self.rate - pivot)
            if "variance" in details:
                dispersion = detail("variance", 0) * level
        elif demand.model == "log-linear":
            lever = amount * (np.log1p(-self.rate) - pivot)
            if "variance" in details:
                dispersion = np.expm1(np.minimum(detail("variance", 0), 5)) * self.units / periods
        return float(self.weight**2 @ (dispersion * self.noisy)), level, lever


def quantile(mean: float, variance: float, chance: float) -> float:
    """The value that a positive total stays under with this chance, taking it as log-normal."""
    if mean <= 0:
        return mean
    spread = np.log1p(variance / mean**2)
    return float(mean * np.exp(NormalDist().inv_cdf(chance) * np.sqrt(spread) - spread / 2))
