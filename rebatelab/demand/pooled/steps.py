"""One pass over one block: a summary of what its products say, and then a Newton step for each."""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.demand.lift.attraction import Attraction
from rebatelab.demand.lift.competition import Competition, Weights
from rebatelab.demand.lift.response import Response
from rebatelab.demand.pooled.blocks import RATE, Block
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import Linearization, damped_step, inflation, linearize
from rebatelab.demand.pooled.shop_effects import Common, ShopEffects
from rebatelab.demand.pooled.tiers import GaussianUpdate
from rebatelab.demand.pooled.working import Working, weights_of
from rebatelab.demand.records.calendar import weekly

# Made-up observations that steady a dispersion: periods of plain Poisson noise, and weeks whose
# noise is that of their days.
_PRIOR_PERIODS, _PRIOR_WEEKS = 3, 3


@dataclass(frozen=True)
class Hyperparameters:
    """The variances, and the posterior of the tiers above the products."""

    variances: Floats  # (tier, shop, slope)
    shop_mean: Floats  # (shop, slope)
    mean: Floats  # (category, slope)
    covariance: Floats  # (category, slope, slope): of that mean
    own_covariance: Floats  # the part of it that the categories do not share
    design_effect: Floats  # (category,)
    response: Response
    effects: ShopEffects | None = None  # if the products have any coefficient in common
    competition: Competition | None = None  # at the blocks' present slopes
    # The shop's slopes, effects and terms: how each category's mean moves with them, and their
    # covariance by shop.
    gradient: Floats | None = None
    joint_covariance: Floats | None = None

    @property
    def common(self) -> Floats:
        return np.append([] if self.effects is None else self.effects.mean, self.response.mean)


@dataclass(frozen=True)
class Summary:
    """What a block's sales say, summed for each of its `categories`."""

    categories: Ints
    information: Floats  # (category, slope, slope)
    vector: Floats  # (category, slope): the information vector
    scoring: Floats  # (category, 2, slope): for the variance among products
    weeks: Floats  # (category, 2, week): residuals and fitted units, over the dispersion
    # Of the common coefficients in the block's `columns`.
    columns: Ints
    cross: Floats  # (category, slope, coefficient)
    common_information: Floats
    common_vector: Floats


@dataclass(frozen=True)
class Step:
    """Where each product's slopes should go, and how that moves with what is above them.

    Single precision is enough for a step, and halves what is kept between the passes.
    """

    target: Floats  # (product, slope)
    parent: Floats  # the category's means behind it
    by_parent: Floats  # (product, slope, slope)
    by_common: Floats  # (product, slope, coefficient), for those of the `Summary`


@dataclass(frozen=True)
class Fitting:
    """A block on its way through the passes."""

    block: Block
    slopes: Floats
    common: Floats  # the shop's effects and terms that go with these slopes
    freedom_used: Floats  # (product,): effective degrees of freedom
    dispersion: Floats  # (product,)
    summary: Summary | None = None
    step: Step | None = None
    attraction: Attraction | None = None
    weights: Weights | None = None

    @classmethod
    def begun(cls, block: Block, hyper: Hyperparameters) -> "Fitting":
        products = len(block.units)
        slopes = np.zeros((products, hyper.mean.shape[1]))
        begun = cls(block, slopes, hyper.common, np.zeros(products), np.ones(products))
        return begun.attracted(hyper)

    def advanced(self, hyper: Hyperparameters, pace: float) -> "Fitting":
        """After a share `pace` of its Newton step, now that the tiers above have taken theirs."""
        assert self.step and self.summary
        step, columns = self.step, self.summary.columns
        moved = (hyper.mean[self.block.members.category] - step.parent).astype(np.float32)
        target = step.target + np.einsum("pij,pj->pi", step.by_parent, moved)
        target += step.by_common @ (hyper.common - self.common)[columns].astype(np.float32)
        slopes = damped_step(self.block, self.slopes, self.slopes + pace * (target - self.slopes))
        advanced = Fitting(self.block, slopes, hyper.common, self.freedom_used, self.dispersion)
        return advanced.attracted(hyper)

    def attracted(self, hyper: Hyperparameters) -> "Fitting":
        if self.block.offered is None:
            return self
        usual = hyper.mean[self.block.members.category, RATE]
        attraction = Attraction(self.block.offered, self.slopes[:, RATE], usual, hyper.response)
        weights = weights_of(self.block, self.slopes, attraction)
        return replace(self, attraction=attraction, weights=weights)

    def working(self, hyper: Hyperparameters) -> Working:
        if self.attraction is None or self.weights is None or hyper.competition is None:
            return Working(self.block)
        return Working.of(self.block, self.slopes, self.attraction, self.weights, hyper.competition)

    def effects(self, design: Design) -> Floats | float:
        """The shop's effect in each of the block's periods."""
        return self.common[design.stretch[self.block.window]] if design.shop_effects else 0.0


def posterior(
    fitting: Fitting, working: Working, design: Design, hyper: Hyperparameters
) -> tuple[Linearization, Floats, GaussianUpdate]:
    """A block's score and information, its dispersion, and its slopes given what is common."""
    block, offset = working.block, working.offset + fitting.effects(design)
    local = linearize(block, fitting.slopes, design.calendar, offset)
    dispersion = _dispersion(fitting, block, local, design, hyper.effects)
    information = local.information / dispersion[:, None, None]
    vector = local.score / dispersion[:, None]
    vector += np.einsum("pij,pj->pi", information, fitting.slopes)
    variance = hyper.variances[0, design.shop_of[block.members.category]]
    return local, dispersion, GaussianUpdate(information, vector, variance)


def _dispersion(
    fitting: Fitting,
    block: Block,
    local: Linearization,
    design: Design,
    effects: ShopEffects | None,
) -> Floats:
    """Each product's variance over its mean."""
    periods = block.live.sum(1)
    freedom = np.maximum(periods - 1 - fitting.freedom_used, 0)
    # The shop's effects absorb some of a product's own noise, and much of a best seller's.
    absorbed: Floats | float = 0.0
    if effects is not None and design.shop_effects:
        absorbed = local.fitted @ effects.noise[design.stretch[block.window]]
    unit = np.clip(block.units.max(1), 1e-9, 1)  # goods sold by weight come in less than one
    dispersion = (local.pearson + absorbed + _PRIOR_PERIODS * unit) / (freedom + _PRIOR_PERIODS)
    if design.week > 1:
        # Rates change by the week, so noise that lasts for days counts more than once.
        error, fitted = (weekly(v, design.week) for v in (local.error, local.fitted))
        weeks = (fitted > 0).sum(1) * ratio(freedom, periods)
        pearson = ratio(error**2, fitted).sum(1) + absorbed
        clustered = (pearson + _PRIOR_WEEKS * dispersion) / (weeks + _PRIOR_WEEKS)
        dispersion = np.maximum(dispersion, clustered)
    if block.inferred:
        dispersion = np.maximum(dispersion, unit * inflation(block, fitting.slopes))
    return dispersion


def summarized(fitting: Fitting, design: Design, hyper: Hyperparameters) -> Fitting:
    working = fitting.working(hyper)
    local, dispersion, products = posterior(fitting, working, design, hyper)
    block, category = working.block, fitting.block.members.category
    starts = np.flatnonzero(np.diff(category, prepend=-1))  # a block is sorted by category
    parent = hyper.mean[category]
    target, vector = products.mean(parent), products.vector

    columns = np.zeros(0, int)
    response: Floats = np.zeros((*parent.shape, 0))
    common_information, common_vector = np.zeros((0, 0)), np.zeros(0)
    if design.common:
        # Each product's slopes are eliminated from the joint Newton step (a Schur complement).
        weight = 1 / hyper.design_effect[category]
        common = Common.of(working, local, design, weight / dispersion)
        columns, joint = common.columns, common.cross
        joint /= dispersion[:, None, None]
        response = products.covariance @ joint  # how its slopes fall as each coefficient rises
        old = fitting.common[columns]
        vector = vector + products.precision * (response @ old)
        flat = (joint * weight[:, None, None]).reshape(-1, len(old))
        common_information = common.information - flat.T @ response.reshape(flat.shape)
        common_vector = (weight / dispersion) @ common.score + common_information @ old
        common_vector += (fitting.slopes - products.alone).ravel() @ flat

    weeks = np.zeros((len(starts), 2, len(design.calendar)))
    for k, values in enumerate([local.error, local.fitted]):
        weeks[:, k, block.window] = np.add.reduceat(values / dispersion[:, None], starts)
    # The errors of the shop's slopes and of its effects offset each other, and are left out.
    of_parent = hyper.own_covariance if design.shop_effects else hyper.covariance
    scoring = products.scoring(target - parent, products.information, of_parent[category])
    information, vector, scoring, cross = (
        np.add.reduceat(each, starts) for each in (products.information, vector, scoring, response)
    )
    cross *= products.precision[starts, :, None]
    of_slopes = information, vector, scoring, weekly(weeks, design.week)
    of_common = columns, cross, common_information, common_vector
    by_parent, by_common = (each.astype(np.float32) for each in (products.shrinkage, -response))
    return Fitting(
        fitting.block,
        fitting.slopes,
        fitting.common,
        parent.shape[1] - np.einsum("pkk->p", products.shrinkage),
        dispersion,
        Summary(category[starts], *of_slopes, *of_common),
        Step(target, parent, by_parent, by_common),
    )
