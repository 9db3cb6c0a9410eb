"""Shoppers who choose among products, so that part of a lift is taken from the others.

A market is a finite list of kinds of shopper, who arrive as a Poisson process. Its expected sales
are therefore an exact mean of choice probabilities. The products of a category are adjacent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, logsumexp

from benchmarks.shoppers.shop import Floats, Shop, promotions, shelf, weekly_history

WEEKS = 52
KINDS = 300  # of shopper
SHELVES = ((8, 6), (10, 5), (9, 6), (10, 6), (12, 5), (7, 8))  # categories, and brands in each


@dataclass(frozen=True)
class Market:
    """Shoppers who consider each product on its own, and so never switch: a binary logit."""

    arrivals: float  # shoppers a week
    taste: Floats  # by kind and product: the utility at the regular price
    sensitivity: Floats  # by kind and product: the utility of a rebate of the whole price

    def utility(self, rates: Floats) -> Floats:
        return self.taste + self.sensitivity * rates

    def chances(self, rates: Floats) -> Floats:
        """That an arriving shopper buys, by kind and product."""
        return expit(self.utility(rates))

    def extra_units(self, rates: Floats) -> Floats:
        """The mean number of units in a purchase, beyond the first."""
        return np.zeros_like(rates)

    def purchases(self, rates: Floats) -> Floats:
        """By week and product. Equal weeks are computed once."""
        distinct = {week.tobytes(): week for week in rates}
        chances = {key: self.chances(week).mean(axis=0) for key, week in distinct.items()}
        return self.arrivals * np.array([chances[week.tobytes()] for week in rates])

    def units(self, rates: Floats) -> Floats:
        return self.purchases(rates) * (1 + self.extra_units(rates))


@dataclass(frozen=True)
class MixedLogit(Market):
    """Each shopper buys one product of the whole shop, or the outside good, whose utility is 0."""

    def chances(self, rates: Floats) -> Floats:
        weight = np.exp(self.utility(rates))
        return weight / (1 + weight.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Chain(Market):
    """Whether to visit, whether to buy in each category, which brand, and how many.

    The brand is a multinomial logit. The category is a binary logit in the brands' inclusive value,
    and the visit one in the sum of the categories' values, so a rebate brings other aisles a halo.
    The quantity is one plus a Poisson count.
    """

    need: Floats  # by kind and category: the log odds of a purchase at an inclusive value of 0
    expansion: Floats  # by category: the weight of the inclusive value in those odds
    habit: Floats | None  # by kind: the log odds of a visit to an empty shop; None if all visit
    draw: float  # the weight of the shop's value in those odds
    extra: Floats  # by product: units beyond the first at the regular price
    extra_slope: float

    def chances(self, rates: Floats) -> Floats:
        weight = np.exp(self.utility(rates)).reshape(*self.need.shape, -1)
        total = weight.sum(axis=2)
        odds = np.exp(self.need) * total**self.expansion
        buys = odds / (1 + odds)
        if self.habit is not None:
            buys *= expit(self.habit + self.draw * np.log1p(odds).sum(axis=1))[:, None]
        return (weight * (buys / total)[:, :, None]).reshape(self.taste.shape)

    def extra_units(self, rates: Floats) -> Floats:
        return self.extra * np.exp(self.extra_slope * rates)


def _tastes(rng: Generator, products: pd.DataFrame, spread: float) -> Floats:
    return products["appeal"].to_numpy() + rng.normal(0, spread, (KINDS, len(products)))


def _sensitivities(rng: Generator, products: pd.DataFrame, typical: float) -> Floats:
    """They differ by shop, shopper, category and product, and a dearer pack's rebate is larger."""
    category, names = pd.factorize(products["category"])
    dearness = products["price"] / products.groupby("category")["price"].transform("mean")
    by_product = (
        rng.lognormal(0, 0.12, len(names))[category]
        * rng.lognormal(0, 0.12, len(products))
        * dearness.to_numpy() ** 0.25
    )
    return typical * rng.uniform(0.9, 1.1) * rng.lognormal(0, 0.25, (KINDS, 1)) * by_product


def independent(rng: Generator, products: pd.DataFrame) -> Market:
    taste = _tastes(rng, products, 0.5) - 5
    return Market(rng.uniform(3000, 8000), taste, _sensitivities(rng, products, 3.45))


def mixed_logit(rng: Generator, products: pd.DataFrame) -> MixedLogit:
    """A strong taste for a category makes its brands each other's closest substitutes."""
    category, names = pd.factorize(products["category"])
    liking = rng.normal(0, rng.uniform(3.0, 4.0), (KINDS, len(names)))
    taste = _tastes(rng, products, 0.5) + liking[:, category]
    taste -= np.median(logsumexp(taste, axis=1)) + rng.uniform(0.2, 1.0)  # most buy nothing
    return MixedLogit(rng.uniform(6000, 16000), taste, _sensitivities(rng, products, 4.4))


def chain(rng: Generator, products: pd.DataFrame, visit: bool) -> Chain:
    """With the visit, the shop is smaller and its categories expand less, so rebates pay less."""
    categories = products["category"].nunique()
    taste = _tastes(rng, products, 0.8)
    expansion = (
        rng.uniform(0.8, 1.2) * rng.uniform(0.6, 1.4, categories) * (0.08 if visit else 0.45)
    )
    value = logsumexp(taste.reshape(KINDS, categories, -1), axis=2).mean(axis=0)
    need = rng.normal(-1.6, 0.3, categories) + rng.normal(0, 0.6, (KINDS, categories))
    return Chain(
        arrivals=rng.uniform(500, 1300),
        taste=taste,
        sensitivity=_sensitivities(rng, products, 3.9 if visit else 4.2),
        need=need - expansion * value,
        expansion=expansion,
        habit=rng.normal(-0.7, 0.7, KINDS) if visit else None,
        draw=rng.uniform(0.1, 0.3),
        extra=rng.uniform(0.2, 0.8, len(products)),
        extra_slope=rng.uniform(1.0, 2.0),
    )


MarketMaker = Callable[[Generator, pd.DataFrame], Market]
MARKETS: dict[str, MarketMaker] = {
    "logit": mixed_logit,
    "visit": partial(chain, visit=True),
    "chain": partial(chain, visit=False),
    "independent": independent,
}


def make(market: str, labels: Literal["true", "none", "wrong"], seed: int) -> Shop:
    """A year of one-week promotions. An odd seed gives daily rows, and an even one weekly rows.

    The `labels` change the category column and nothing else.
    """
    rng = np.random.default_rng([seed, *market.encode()])
    products = shelf(rng, *rng.choice(SHELVES))
    shoppers = MARKETS[market](rng, products)
    rates = promotions(rng, WEEKS, len(products), chance=rng.uniform(0.12, 0.22))
    sales = weekly_history(
        rng, products, shoppers.purchases(rates), rates, seed % 2 == 1, shoppers.extra_units(rates)
    )
    if labels == "none":
        sales = sales.drop(columns="category")
    elif labels == "wrong":
        shuffled = pd.Series(rng.permutation(products["category"].to_numpy()), products.index)
        sales["category"] = sales["product"].map(shuffled)
    return Shop(sales, products["price"], shoppers.units)
