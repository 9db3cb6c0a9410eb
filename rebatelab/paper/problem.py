"""The paper's problem (1), with margins, fees and stock:

    maximize  Σ q(r) p (m − κ r)   subject to   Σ q(r) p κ r ≤ budget,   low ≤ r ≤ high

where m is 1 for revenue and 1 − cost/p for profit, and κ is what one unit of rebate offered costs
after redemption and fees. Price the budget at λ and write x = 1 / (1 + λ): the products separate,
and each one's best rate is a straight line in x, clipped to its limits.

Products lie along the last axis. Any axes before it are separate problems, solved together.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper.curves import Curve, Power

HIGHEST_RATE = 1 - 1e-9  # a log-linear curve is infinite at 1


@dataclass(frozen=True)
class Problem:
    curve: Curve
    price: Floats
    low: Floats
    high: Floats
    margin: Floats | float = 1.0
    outlay: float = 1.0
    stock: Floats | None = None

    def units(self, rate: Floats) -> Floats:
        units = self.curve.units(rate)
        return units if self.stock is None else np.minimum(units, self.stock)

    def spend(self, rate: Floats) -> Floats:
        gross = self.units(rate)
        gross *= self.price
        return self.outlay * np.einsum("...p,...p->...", gross, rate)

    def parts(self, rate: Floats) -> tuple[Floats, Floats]:
        """Each product's share of the objective and of the spend."""
        gross = self.units(rate) * self.price
        spend = self.outlay * gross * rate
        return gross * self.margin - spend, spend

    def value(self, rate: Floats) -> Floats:
        return self.parts(rate)[0].sum(-1)

    @cached_property
    def ceiling(self) -> Floats:
        """The upper limit, lowered to the rate at which the stock sells out."""
        if self.stock is None:
            return self.high
        with np.errstate(all="ignore"):
            sold_out = np.where(self.curve.slope > 0, self.curve.rate_for(self.stock), np.inf)
        return np.maximum(np.fmin(sold_out, self.high), self.low)

    @cached_property
    def line(self) -> tuple[Floats, Floats]:
        """Steepness and offset of the best rate in x. Both are 0 where a rebate cannot pay."""
        with np.errstate(all="ignore"):
            steepness, offset = self.curve.best_rate()
            steepness *= np.maximum(self.margin, 0) / self.outlay
            if isinstance(self.curve, Power) and np.any(self.margin > self.outlay):
                steepness, offset = self._with_chords(steepness, offset)
        idle = ~(steepness > 0)
        if idle.any():
            steepness[idle] = offset[idle] = 0
        return steepness, offset

    def _with_chords(self, steepness: Floats, offset: Floats) -> tuple[Floats, Floats]:
        """With few rebates claimed, even an inelastic product can pay, and more so at higher rates.

        It then jumps from one limit to the other at its average return between them.
        """
        (least, cheapest), (most, dearest) = self.parts(self.low), self.parts(self.ceiling)
        jump = (dearest - cheapest) / (most - least + dearest - cheapest)
        inelastic = (self.curve.slope <= 1) & (most > least) & (dearest > cheapest)
        return np.where(inelastic, 1e6, steepness), np.where(inelastic, -1e6 * jump, offset)

    def rates(self, x: Floats) -> Floats:
        """The best rates when the budget is priced at λ = 1/x − 1."""
        steepness, offset = self.line
        rate = steepness * x[..., None]
        rate += offset
        return np.minimum(np.maximum(rate, self.low, out=rate), self.ceiling, out=rate)

    def returns(self, rate: Floats) -> Floats:
        """What one more unit of spend earns on each product: the paper's h."""
        steepness, offset = self.line
        if offset.max() <= 0:
            return steepness / np.maximum(rate - offset, 1e-12) - 1
        # A linear curve that starts below zero sells nothing until the rate is twice the offset.
        sells = 2 * offset < self.ceiling
        return sells * steepness / np.maximum(np.maximum(rate, 2 * offset) - offset, 1e-12) - 1

    def multiplier(self, rate: Floats) -> float:
        """The best return among the products that can take more."""
        return float(np.max(self.returns(rate) * (rate < self.ceiling - 1e-9), initial=0))

    def take(self, chosen: Any) -> Self:
        """The same problem for some of the products."""

        def narrowed(whole: Any) -> Any:
            values = {field.name: getattr(whole, field.name) for field in fields(whole)}
            return replace(whole, **{n: v[..., chosen] for n, v in values.items() if np.ndim(v)})

        return replace(narrowed(self), curve=narrowed(self.curve))
