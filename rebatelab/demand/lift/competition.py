"""How products take sales from each other: the two indices of `terms.py`, period by period.

Within a group shoppers trade unit for unit, so its index weighs products by their units. A pack of
gum does not replace a television, so the shop's index weighs groups by their takings. Products that
have no group are kept together in a last one, which takes nothing from its own members.
"""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand.lift.attraction import Attraction
from rebatelab.demand.lift.response import Response
from rebatelab.demand.results import NO_GROUP

SUMS = 5  # for each group and period


@dataclass(frozen=True)
class Weights:
    """By product."""

    group: Ints
    in_group: Floats
    in_shop: Floats
    controls: Floats | float  # (product, period): advertising draws from rivals as a rebate does

    @classmethod
    def of(
        cls, group: Ints, level: Floats, price: Floats, controls: Floats | float = 1.0
    ) -> "Weights":
        """`level` is each product's units without rebates, and `controls` the factor on those."""
        takings = level * price
        return cls(group, np.where(group == NO_GROUP, takings, level), takings, controls)

    def sums(self, attraction: Attraction, live: Mask) -> tuple[Ints, Floats]:
        """The groups, and (group, sum, period) for `Competition.of`. They add over products."""
        groups, place = np.unique(self.group, return_inverse=True)
        in_group = self.in_group[:, None] * live
        in_shop, advertised = self.in_shop[:, None] * live, in_group * self.controls
        attracted, usual = advertised * attraction.value, advertised * attraction.usual_value
        terms = in_group, in_shop, attracted, usual, attracted * attraction.by_slope
        order = np.argsort(place, kind="stable")
        starts = np.flatnonzero(np.diff(place[order], prepend=-1))
        return groups, np.stack([np.add.reduceat(each[order], starts) for each in terms], axis=1)


@dataclass(frozen=True)
class Competition:
    """By group and period: the log of the factor on its members' units, and its derivatives."""

    log_index: Floats  # of the group itself
    usual_index: Floats  # the same at the usual slopes of `Attraction`
    log_factor: Floats
    by_slope: Floats  # in all the rebate slopes at once
    by_attraction: Floats  # in one member's attraction times its weight
    by_group: Floats  # in c, and like the next, at the usual slopes
    by_shop: Floats  # in d

    @classmethod
    def of(cls, sums: Floats, response: Response) -> "Competition":
        weight, takings, attracted, usual, by_slope = np.moveaxis(sums, 1, 0)
        grouped = (np.arange(len(sums)) < len(sums) - 1)[:, None]
        c, d = response.total("group") * grouped, response.total("shop")

        def indices(attracted: Floats) -> tuple[Floats, Floats, Floats]:
            """The logs of the groups' indices and of the shop's, and each group's share of that."""
            log_index = np.log(ratio(attracted, weight, 1))
            expanded = takings * np.exp((1 - c) * log_index)
            log_shop = np.log(ratio(expanded.sum(0), takings.sum(0), 1))
            return log_index, log_shop, ratio(expanded, expanded.sum(0))

        log_index, log_shop, share = indices(attracted)
        usual_index, usual_shop, usual_share = indices(usual)
        moved, own = ratio(by_slope, attracted), usual_index * grouped
        return cls(
            log_index=log_index * grouped,
            usual_index=own,
            log_factor=-c * log_index - d * log_shop,
            by_slope=-c * moved - d * (share * (1 - c) * moved).sum(0),
            by_attraction=-ratio(c + d * (1 - c) * share, attracted),
            by_group=d * (usual_share * own).sum(0) - own,
            by_shop=np.broadcast_to(-usual_shop, own.shape),
        )

    def of_products(self, group: Ints, window: slice) -> "Competition":
        """With a row for each product, over a `window` of the periods."""
        return Competition(*(values[group, window] for values in vars(self).values()))


@dataclass(frozen=True)
class Lift:
    """All that rebates do to log units on a grid, and its derivatives."""

    attraction: Attraction
    rivals: Competition  # with a row for each product
    weights: Weights

    @property
    def value(self) -> Floats:
        return np.log(self.attraction.value) + self.rivals.log_factor

    @property
    def by_slope(self) -> Floats:
        """In all the rebate slopes at once, which is how their shared errors move them."""
        return self.attraction.by_slope + self.rivals.by_slope

    @property
    def kept(self) -> Floats:
        """The share of a change in a product's own attraction that the indices leave to it."""
        weighted = self.weights.in_group[:, None] * self.attraction.value * self.weights.controls
        return np.maximum(1 + self.rivals.by_attraction * weighted, 0)

    def by_terms(self) -> Floats:
        """(term, product, period). It is 0 for the terms that are no effect of a rebate."""
        response = self.attraction.response
        derivatives = np.zeros((len(response.kinds), *self.attraction.value.shape))
        self.attraction.fill(derivatives, self.kept)
        derivatives[response.slots("group")] = self.rivals.by_group
        derivatives[response.slots("shop")] = self.rivals.by_shop
        return derivatives
