"""The paper's problem, for products that may take sales from each other."""

from dataclasses import dataclass

import numpy as np

from rebatelab import paper
from rebatelab._compat import keep_old_names
from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand import NO_GROUP, Exponential, Response, Weights

NOTABLE = 0.1  # a smaller share of a lift is well inside any plan's interval


@dataclass(frozen=True)
class Rivalry:
    """The nested logit of `demand/terms.py`, for a campaign. Products lie on the last axis."""

    curve: Exponential
    group: Ints  # 0 holds the products that have none
    in_group: Floats  # each product's share
    in_shop: Floats  # each group's share
    from_group: Floats  # c, by group
    from_shop: float  # d

    @classmethod
    def of(cls, curve: Exponential, price: Floats, group: Ints, response: Response) -> "Rivalry":
        weights, group = Weights.of(group, curve.level, price), group - NO_GROUP
        in_group = ratio(weights.in_group, totals(group, weights.in_group)[group])
        in_shop = ratio(totals(group, weights.in_shop), weights.in_shop.sum())
        from_group = response.total("group") * (np.arange(len(in_shop)) > 0)
        return cls(curve, group, in_group, in_shop, from_group, response.total("shop"))

    @property
    def in_earnest(self) -> bool:
        """Whether products compete enough for that to be given as a reason."""
        return (1 - self.from_group.max()) * (1 - self.from_shop) < 1 - NOTABLE

    def factor(self, rate: Floats) -> Floats:
        """The multiplier on each product's units."""
        index, shop = self._indices(self.curve.attraction(rate))
        return (index**-self.from_group * shop**-self.from_shop)[..., self.group]

    def moved(self, rate: Floats, options: Floats) -> tuple[Floats, Floats]:
        """How that multiplier changes as each product alone moves from `rate` to each of its
        `options`: the ratio for its own group, and the ratio for all the others."""
        now, c = self.curve.attraction(rate), self.from_group[self.group]
        indices, shop = self._indices(now)
        index = indices[self.group]
        growth = 1 + self.in_group * (self.curve.attraction(options) - now) / index
        in_shop = self.in_shop[self.group] * index ** (1 - c) / shop
        elsewhere = (1 + in_shop * (growth ** (1 - c) - 1)) ** -self.from_shop
        return growth**-c * elsewhere, elsewhere

    def spillover(self, moved: tuple[Floats, Floats], amount: Floats) -> Floats:
        """How such moves change the other products' total `amount`, which goes with their units."""
        of_group = totals(self.group, amount)[self.group]
        return (of_group - amount) * (moved[0] - 1) + (amount.sum() - of_group) * (moved[1] - 1)

    def _indices(self, attraction: Floats) -> tuple[Floats, Floats]:
        index = 1 + totals(self.group, (self.in_group * (attraction - 1)).T).T
        return index, 1 + ((index ** (1 - self.from_group) - 1) @ self.in_shop)[..., None]


@dataclass(frozen=True)
class ShopProblem(paper.Problem):
    """The best rates of `line` ignore `rivalry`, and `take` is for products that have none."""

    rivalry: Rivalry | None = None

    @property
    def convex(self) -> bool:
        """Whether it is still the paper's problem, for which its solvers find the best rates."""
        return self.rivalry is None and self.curve.smooth

    def units(self, rate: Floats) -> Floats:
        if self.rivalry is None:
            return super().units(rate)
        units = self.curve.units(rate) * self.rivalry.factor(rate)
        return units if self.stock is None else np.minimum(units, self.stock)

    def units_alone(self, rate: Floats, options: Floats) -> Floats:
        """What each product could sell at each of its `options`, while the rest stay at `rate`."""
        if self.rivalry is None:
            return self.curve.units(options)
        factor = self.rivalry.factor(rate) * self.rivalry.moved(rate, options)[0]
        return self.curve.units(options) * factor


keep_old_names(__name__)
