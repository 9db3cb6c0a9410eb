"""The paper's problem, for products that may take sales from each other."""

from dataclasses import dataclass

import numpy as np

from rebatelab import paper
from rebatelab._compat import keep_old_names
from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand import NO_GROUP, Exponential, Groups, Response, Weights

NOTABLE = 0.1  # a smaller share of a lift is well inside any plan's interval


@dataclass(frozen=True)
class Rivalry:
    """The nested logit of `demand/terms.py`, for a campaign. Products lie on the last axis."""

    curve: Exponential
    group: Ints  # 0 holds the products that have none
    in_group: Floats  # each product's share
    in_shop: Floats  # each group's share
    from_group: Floats  # c, by group
    own: Floats  # and by product: how far its units fall as its group's index rises
    from_shop: float  # d

    @classmethod
    def of(cls, curve: Exponential, price: Floats, groups: Groups, response: Response) -> "Rivalry":
        weights, group = Weights.of(groups.group, curve.level, price), groups.group - NO_GROUP
        in_group = ratio(weights.in_group, totals(group, weights.in_group)[group])
        in_shop = ratio(totals(group, weights.in_shop), weights.in_shop.sum())
        from_group = response.total("group") * (np.arange(len(in_shop)) > 0)
        own = from_group[group] + groups.departure
        return cls(curve, group, in_group, in_shop, from_group, own, response.total("shop"))

    @property
    def in_earnest(self) -> bool:
        """Whether products compete enough for that to be given as a reason."""
        return (1 - self.from_group.max()) * (1 - self.from_shop) < 1 - NOTABLE

    def factor(self, rate: Floats) -> Floats:
        """The multiplier on each product's units."""
        index, shop = self._indices(self.curve.attraction(rate))
        return index[..., self.group] ** -self.own * shop**-self.from_shop

    def moved(self, rate: Floats, options: Floats) -> tuple[Floats, Floats]:
        """As each product alone moves from `rate` to each of its `options`: the growth of its
        group's index, and the ratio by which the shop's index changes all units."""
        now, c = self.curve.attraction(rate), self.from_group[self.group]
        indices, shop = self._indices(now)
        index = indices[self.group]
        growth = 1 + self.in_group * (self.curve.attraction(options) - now) / index
        in_shop = self.in_shop[self.group] * index ** (1 - c) / shop
        return growth, (1 + in_shop * (growth ** (1 - c) - 1)) ** -self.from_shop

    def spillover(self, moved: tuple[Floats, Floats], amount: Floats) -> Floats:
        """How such moves change the other products' total `amount`, which goes with their units."""
        (growth, elsewhere), size = moved, abs(amount)
        theirs = ratio(self._others(size * self.own), self._others(size).round(9))  # their mean c
        near = self._others(amount) * (growth**-theirs - 1) * elsewhere
        return near + (amount.sum() - amount) * (elsewhere - 1)

    def _others(self, values: Floats) -> Floats:
        return totals(self.group, values)[self.group] - values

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
        growth, elsewhere = self.rivalry.moved(rate, options)
        factor = self.rivalry.factor(rate) * growth**-self.rivalry.own * elsewhere
        return self.curve.units(options) * factor


keep_old_names(__name__)
