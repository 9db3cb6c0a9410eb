"""Empirical Bayes over three tiers: product, category, shop.

    product's slopes ~ N(category's, T₀),  category's ~ N(shop's, T₁),  shop's ~ N(0, T₂)

Each pass takes a Newton step for every product, and sends up a Gaussian summary of what its sales
say. The summaries add, so blocks may sit on different machines. From them come the category and
shop means, and a Fisher scoring (REML) step for the diagonal variances T. Several shops, such as
the trials of a study, are fitted side by side and share nothing.

Products that rise and fall together are not independent witnesses. So a category's evidence, and
then the shop's, is divided by how much more its weekly totals vary than independence would allow.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.blocks import Block
from rebatelab.demand.calendar import weekly
from rebatelab.demand.likelihood import Evidence, advance, inflation, weigh
from rebatelab.demand.parts import Parts

# A fixed number, so that a shop's result cannot depend on the shops fitted beside it.
PASSES = 8

# Standard deviations expected among products, among categories and for the shop. Each counts as
# one made-up observation, which real data soon outweigh. The last entry is that count for the shop
# tier: where it is large the term is always left free, and where it is 1 it must earn its place.
PRIORS = {
    "price": (0.5, 0.5, 2.0, 1e3),
    "rate": (1.0, 1.0, 10.0, 1e3),
    "control": (0.1, 0.1, 1.0, 1e3),  # per standard deviation of the control
    "rivals": (0.3, 0.3, 1.0, 1.0),
    "spread": (1.0, 1.0, 3.0, 1.0),
    "past rate": (0.3, 0.3, 3.0, 1e3),
    "past demand": (0.05, 0.05, 0.3, 1e3),
    "trend": (0.015, 0.015, 0.025, 1.0),
    "weekday": (0.04, 0.04, 0.4, 1e3),
    "month": (0.03, 0.03, 0.1, 1.0),
    "cut short": (0.05, 0.05, 3.0, 1e3),
}


@dataclass(frozen=True)
class Design:
    kinds: list[str]  # of each slope, a key of PRIORS
    scales: Floats  # of each slope: the size of its term, where the prior is per that size
    calendar: Floats  # (period, shared term)
    shop_of: Ints  # of each category
    week: int  # periods in a week

    @property
    def shops(self) -> int:
        return int(self.shop_of.max()) + 1

    def slots(self, kind: str) -> Ints:
        return np.flatnonzero(np.array(self.kinds) == kind)


@dataclass(frozen=True)
class Beliefs:
    variances: Floats  # (tier, shop, slope)
    mean: Floats  # (category, slope)
    covariance: Floats  # (category, slope, slope): of that mean
    shop_covariance: Floats  # the part of it that all categories share


@dataclass(frozen=True)
class Fitting:
    """A block on its way through the passes."""

    block: Block
    slopes: Floats
    spent: Floats  # (product,): degrees of freedom used
    dispersion: Floats  # (product,)
    message: tuple[Ints, list[Floats]] | None = None  # categories, and sums for each


class Tier:
    """Members with Gaussian evidence, each drawn around its parent's mean with `variance`."""

    def __init__(self, information: Floats, pull: Floats, variance: Floats) -> None:
        self.precision = precision = 1 / variance
        identity = np.eye(pull.shape[1]) * precision[:, None]
        self.covariance = np.linalg.inv(information + identity)  # given the parent's mean
        self.shrinkage = self.covariance * precision[:, None]
        self.alone = np.einsum("pij,pj->pi", self.covariance, pull)
        # The same evidence, as it bears on the parent's mean.
        self.information = identity - precision[:, :, None] * self.shrinkage
        self.pull = precision * self.alone

    def mean(self, parent: Floats) -> Floats:
        return self.alone + np.einsum("pij,pj->pi", self.shrinkage, parent)

    def inherited(self, parent_covariance: Floats) -> Floats:
        return self.shrinkage @ parent_covariance @ self.shrinkage.mT

    def scoring(self, parent: Floats, parent_covariance: Floats) -> Floats:
        """Twice the score and the information for the variance: (member, 2, slope)."""
        gradient = self.precision * (self.mean(parent) - parent)
        absorbed = np.vecdot(self.information @ parent_covariance, self.information)
        weight = np.maximum(np.einsum("pkk->pk", self.information) - absorbed, 0)
        return np.stack([gradient**2 - weight, weight**2], axis=1)


def pool(blocks: Parts, design: Design) -> tuple[Parts, Beliefs]:
    """The blocks with their fitted slopes, and what is believed of the tiers above them."""
    slopes, categories = len(design.kinds), len(design.shop_of)
    # Starting wide lets a strong effect be found before its prior narrows.
    wide = np.maximum(_expected(design)[0], 0.1**2 / design.scales**2)
    beliefs = Beliefs(
        variances=np.repeat(wide[:, None], design.shops, axis=1),
        mean=np.zeros((categories, slopes)),
        covariance=np.zeros((categories, slopes, slopes)),
        shop_covariance=np.zeros((categories, slopes, slopes)),
    )
    fittings = blocks.map(_begin, slopes)
    for done in range(PASSES):
        fittings = fittings.map(step, design, beliefs)
        sums: list[Floats] = []
        for present, values in fittings.gather(_message):
            sums = sums or [np.zeros((categories, *value.shape[1:])) for value in values]
            for total, value in zip(sums, values, strict=True):
                total[present] += value
        # Spread is measured around the means, so the first passes only find those.
        beliefs = _revise(beliefs, design, *sums, spread=2 <= done < PASSES - 1)
    return fittings.map(step, design, beliefs), beliefs


def _begin(block: Block, slopes: int) -> Fitting:
    products = len(block.units)
    return Fitting(block, np.zeros((products, slopes)), np.zeros(products), np.ones(products))


def _message(fitting: Fitting) -> tuple[Ints, list[Floats]] | None:
    return fitting.message


def posterior(fitting: Fitting, design: Design, beliefs: Beliefs) -> tuple[Evidence, Floats, Tier]:
    """A block's evidence, its dispersion, and its products as a tier."""
    block = fitting.block
    evidence = weigh(block, fitting.slopes, design.calendar)
    freedom = np.maximum(block.live.sum(1) - 1 - fitting.spent, 0)
    # Three made-up periods of plain Poisson noise, in the product's own unit if that is small.
    unit = np.clip(block.units.max(1), 1e-9, 1)
    dispersion = (evidence.pearson + 3 * unit) / (freedom + 3)
    if design.week > 1:
        # Rates change by the week, so noise that lasts for days counts more than once.
        error, due = (weekly(v, design.week) for v in (evidence.error, evidence.fitted))
        weeks = (due > 0).sum(1) * ratio(freedom, block.live.sum(1))
        clustered = (ratio(error**2, due).sum(1) + 15 * dispersion) / (weeks + 15)
        dispersion = np.maximum(dispersion, clustered)
    if block.inferred:
        dispersion = np.maximum(dispersion, unit * inflation(block, fitting.slopes))
    information = evidence.information / dispersion[:, None, None]
    pull = evidence.score / dispersion[:, None]
    pull += np.einsum("pij,pj->pi", information, fitting.slopes)
    variance = beliefs.variances[0, design.shop_of[block.about["category"]]]
    return evidence, dispersion, Tier(information, pull, variance)


def step(fitting: Fitting, design: Design, beliefs: Beliefs) -> Fitting:
    evidence, dispersion, products = posterior(fitting, design, beliefs)
    category = fitting.block.about["category"]
    parent = beliefs.mean[category]
    starts = np.flatnonzero(np.diff(category, prepend=-1))  # a block is sorted by category
    scoring = products.scoring(parent, beliefs.covariance[category])
    sums = [np.add.reduceat(v, starts) for v in (products.information, products.pull, scoring)]
    swings = np.zeros((len(starts), 2, len(design.calendar)))
    for k, values in enumerate([evidence.error, evidence.fitted]):
        swings[:, k, fitting.block.window] = np.add.reduceat(values / dispersion[:, None], starts)
    return replace(
        fitting,
        slopes=advance(fitting.block, fitting.slopes, products.mean(parent)),
        spent=parent.shape[1] - np.einsum("pkk->p", products.shrinkage),
        dispersion=dispersion,
        message=(category[starts], [*sums, weekly(swings, design.week)]),
    )


def _expected(design: Design) -> tuple[Floats, Floats]:
    """By tier and slope: the variance expected, and how many observations that counts as."""
    priors = np.array([PRIORS[kind] for kind in design.kinds]).T
    counts = np.ones((3, len(design.kinds)))
    counts[2] = priors[3]
    return (priors[:3] / design.scales) ** 2, counts


def _independence(swings: Floats) -> Floats:
    """The variance that weekly totals should have, over what they do have; at most 1."""
    error, due = swings[:, 0], swings[:, 1]
    return np.minimum(ratio(due.sum(1), (error**2).sum(1), 1), 1)


def _revise(
    beliefs: Beliefs,
    design: Design,
    information: Floats,
    pull: Floats,
    product_scoring: Floats,
    swings: Floats,
    *,
    spread: bool,
) -> Beliefs:
    shop_of, variances = design.shop_of, beliefs.variances

    def by_shop(values: Floats) -> Floats:
        return totals(shop_of, values, design.shops)

    def tier(information: Floats, pull: Floats, swings: Floats, variance: Floats) -> Tier:
        weight = _independence(swings)[:, None]
        return Tier(information * weight[..., None], pull * weight, variance)

    categories = tier(information, pull, swings, variances[1, shop_of])
    weight = _independence(swings)
    shop_swings = by_shop(swings * weight[:, None, None])
    shops = tier(
        by_shop(categories.information), by_shop(categories.pull), shop_swings, variances[2]
    )
    parent, parent_covariance = shops.alone[shop_of], shops.covariance[shop_of]
    inherited = categories.inherited(parent_covariance)
    if spread:
        scoring = np.array(
            [
                by_shop(product_scoring * weight[:, None, None]),
                by_shop(categories.scoring(parent, parent_covariance)),
                shops.scoring(0 * shops.alone, 0 * shops.covariance),
            ]
        )
        # The seven weekdays share one variance, and so do the months and the trend's stretches.
        kinds = np.array(design.kinds)
        tied = np.where(kinds == "control", np.eye(len(kinds)), kinds[:, None] == kinds)
        score, curvature = np.moveaxis(scoring @ tied, 2, 0)
        expected, counts = (values[:, None] for values in _expected(design))
        change = score + counts * (expected - variances) / variances**2
        revised = variances + change / (curvature + counts / variances**2)
        variances = np.clip(revised, variances / 8, variances * 8)
    return Beliefs(variances, categories.mean(parent), categories.covariance + inherited, inherited)
