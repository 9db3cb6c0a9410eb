"""The paper's problem, for products that may take sales from each other."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rebatelab import paper
from rebatelab._compat import keep_old_names
from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand import SHARPNESS, moments, spread


@dataclass(frozen=True)
class Rivalry:
    """How a group's rates scale each product's units: see `demand/interactions.py`."""

    group: Ints
    share: Floats
    slope: Floats  # of the rivals' weighted rates
    spread_slope: Floats  # of how unevenly the group is rebated

    @cached_property
    def rank(self) -> Ints:
        """Each product's place in its group, from the smallest share."""
        return pd.Series(self.share).groupby(self.group).rank(method="first").to_numpy(int) - 1

    def total(self, values: Floats) -> Floats:
        """For each product, the sum of `values` over its group."""
        return totals(self.group, values.T, self.group.max() + 1).T[..., self.group]

    def others(self, values: Floats) -> Floats:
        return self.total(values) - values

    def factor(self, rate: Floats, own: bool = True) -> Floats:
        """The multiplier on units. Without `own`, as if the product alone had no rebate."""
        mean, lift = (self.total if own else self.others)(self.share * moments(rate))
        others = mean - own * self.share * rate
        return np.exp(self.slope * others + self.spread_slope * spread(mean, lift))

    def factor_alone(self, rate: Floats, options: Floats) -> Floats:
        """A product's `factor` at each row of `options`, while its rivals stay at `rate`."""
        return self.factor(rate) * np.exp(self.spread_slope * self._moves(rate, options)[1])

    def spillover(
        self, rate: Floats, options: Floats, gross: Floats, shares: list[Floats]
    ) -> list[Floats]:
        """How such a move changes each of some `shares` of the rivals' `gross` sales.

        It is exact to first order, and altogether where the rivals have the same slopes.
        """
        mean, uneven = self._moves(rate, options)

        def first_order(amount: Floats) -> Floats:
            by_mean, by_spread = (self.others(each * amount) for each in slopes)
            return by_mean * mean + by_spread * uneven

        slopes = self.slope, self.spread_slope
        exponent = np.clip(ratio(first_order(gross), self.others(gross)), -50, 50)
        bend = ratio(np.expm1(exponent), exponent, 1.0)
        return [first_order(gross * share) * bend for share in shares]

    def _moves(self, rate: Floats, options: Floats) -> tuple[Floats, Floats]:
        """The change in the group's mean rate and in its spread, as each product alone moves."""
        now = self.share * moments(rate)
        before = self.total(now)
        mean, lift = self.share * moments(options) - now[:, None]
        return mean, spread(before[0] + mean, before[1] + lift) - spread(*before)

    def response(self, rate: Floats, amount: Floats) -> Floats:
        """How the group's total `amount`, which goes with its units, moves with each rate."""
        lift = moments(rate)[1]
        turn = 2 * ((1 + lift) / (1 + self.total(self.share * lift)) - 1) / SHARPNESS
        by_spread = turn * self.total(self.spread_slope * amount)
        return self.share * (self.others(self.slope * amount) + by_spread)


@dataclass(frozen=True)
class ShopProblem(paper.Problem):
    """The best rates of `line` ignore `rivalry`, and `take` is for products that have none."""

    rivalry: Rivalry | None = None

    def units(self, rate: Floats) -> Floats:
        if self.rivalry is None:
            return super().units(rate)
        units = self.curve.units(rate) * self.rivalry.factor(rate)
        return units if self.stock is None else np.minimum(units, self.stock)


keep_old_names(__name__)
