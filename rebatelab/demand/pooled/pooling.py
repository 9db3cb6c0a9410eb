"""Empirical Bayes over three tiers: product, category, shop (Lindley and Smith, 1972).

    product's slopes ~ N(category's, T₀),  category's ~ N(shop's, T₁),  shop's ~ N(0, T₂)

The fit is penalized quasi-likelihood (Breslow and Clayton, 1993). Each pass takes a Newton step for
every product, and sends up a Gaussian summary of what its sales say. The summaries add, so blocks
may sit on different machines. From them come the category and shop means, the shop's effects over
time, and a Fisher scoring (REML) step for the diagonal variances T. Several shops, such as the
trials of a study, are fitted side by side and share nothing.

Products that rise and fall together are not independent observations, so a category's evidence is
divided by its design effect (Kish, 1965): how much more its weekly totals vary than they then
would.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.pooled import shop_effects
from rebatelab.demand.pooled.blocks import Block
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import Linearization, damped_step, inflation, linearize
from rebatelab.demand.pooled.shop_effects import ShopEffects
from rebatelab.demand.pooled.tiers import GaussianUpdate, revised_variances, variance_scoring
from rebatelab.demand.records.calendar import weekly
from rebatelab.demand.records.parts import Parts

# Shops that are fitted side by side take every pass, so that none depends on the others. One alone
# may stop once its variances have had three steps and its means move by little of their errors.
PASSES, _FEWEST_PASSES, _SETTLED = 8, 5, 1 / 3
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
    effects: ShopEffects | None = None
    # The shop's slopes and then its effects: how each category's mean moves with them, and their
    # covariance by shop.
    gradient: Floats | None = None
    joint_covariance: Floats | None = None

    @property
    def offsets(self) -> Floats | None:
        return None if self.effects is None else self.effects.mean


@dataclass(frozen=True)
class Summary:
    """What a block's sales say, summed for each of its `categories`."""

    categories: Ints
    information: Floats  # (category, slope, slope)
    vector: Floats  # (category, slope): the information vector
    scoring: Floats  # (category, 2, slope): for the variance among products
    weeks: Floats  # (category, 2, week): residuals and fitted units, over the dispersion
    # Of the shop's effects in the block's `stretches`.
    stretches: slice
    cross: Floats  # (category, slope, stretch)
    effect_information: Floats
    effect_vector: Floats


@dataclass(frozen=True)
class Fitting:
    """A block on its way through the passes."""

    block: Block
    slopes: Floats
    effects: Floats | None  # by stretch: the shop's effects that go with these slopes
    freedom_used: Floats  # (product,): effective degrees of freedom
    dispersion: Floats  # (product,)
    summary: Summary | None = None

    def offset(self, design: Design) -> Floats | None:
        return None if self.effects is None else self.effects[design.stretch[self.block.window]]


def pool(blocks: Parts, design: Design) -> tuple[Parts, Hyperparameters]:
    """The blocks with their fitted slopes, and the tiers above them."""
    slopes, categories = len(design.kinds), len(design.shop_of)
    # Starting wide lets a strong effect be found before its prior narrows.
    wide = np.maximum(design.priors()[0], 0.1**2 / design.scales**2)
    known = np.zeros((categories, slopes, slopes))
    hyper = Hyperparameters(
        variances=np.repeat(wide[:, None], design.shops, axis=1),
        shop_mean=np.zeros((design.shops, slopes)),
        mean=np.zeros((categories, slopes)),
        covariance=known,
        own_covariance=known,
        design_effect=np.ones(categories),
        effects=ShopEffects.initial(design.timeline.past) if design.shop_effects else None,
    )
    fittings = blocks.map(_begin, hyper)
    for done in range(PASSES):
        fittings = fittings.map(_step, design, hyper)
        summary = _sum(fittings, design)
        # Variances are measured around the means, so the first passes only find those.
        last, hyper = hyper, _revise(hyper, design, summary, with_variances=2 <= done < PASSES - 1)
        if design.shop_effects and done >= _FEWEST_PASSES - 1 and _settled(last, hyper):
            break
    return fittings.map(_step, design, hyper), hyper


def _settled(last: Hyperparameters, hyper: Hyperparameters) -> bool:
    errors = np.sqrt(np.einsum("ckk->ck", hyper.covariance))
    return bool(np.all(np.abs(hyper.mean - last.mean) <= _SETTLED * errors))


def posterior(
    fitting: Fitting, design: Design, hyper: Hyperparameters
) -> tuple[Linearization, Floats, GaussianUpdate]:
    """A block's score and information, its dispersion, and its slopes given the shop's effects."""
    block = fitting.block
    local = linearize(block, fitting.slopes, design.calendar, fitting.offset(design))
    dispersion = _dispersion(fitting, local, design, hyper.effects)
    information = local.information / dispersion[:, None, None]
    vector = local.score / dispersion[:, None]
    vector += np.einsum("pij,pj->pi", information, fitting.slopes)
    variance = hyper.variances[0, design.shop_of[block.members.category]]
    return local, dispersion, GaussianUpdate(information, vector, variance)


def _dispersion(
    fitting: Fitting, local: Linearization, design: Design, effects: ShopEffects | None
) -> Floats:
    """Each product's variance over its mean."""
    block, periods = fitting.block, fitting.block.live.sum(1)
    freedom = np.maximum(periods - 1 - fitting.freedom_used, 0)
    # The shop's effects absorb some of a product's own noise, and much of a best seller's.
    absorbed: Floats | float = 0.0
    if effects is not None:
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


def _begin(block: Block, hyper: Hyperparameters) -> Fitting:
    products = len(block.units)
    slopes = np.zeros((products, hyper.mean.shape[1]))
    return Fitting(block, slopes, hyper.offsets, np.zeros(products), np.ones(products))


def _step(fitting: Fitting, design: Design, hyper: Hyperparameters) -> Fitting:
    local, dispersion, products = posterior(fitting, design, hyper)
    block, category = fitting.block, fitting.block.members.category
    starts = np.flatnonzero(np.diff(category, prepend=-1))  # a block is sorted by category
    parent = hyper.mean[category]
    target, vector = products.mean(parent), products.vector

    stretches, cross = slice(0, 0), np.zeros((*parent.shape, 0))
    effect_information, effect_vector = np.zeros((0, 0)), np.zeros(0)
    if hyper.effects is not None and fitting.effects is not None:
        # Each product's slopes are eliminated from the joint Newton step (a Schur complement).
        stretches = design.stretches_in(block.window)[0]
        sums, score, joint = shop_effects.by_stretch(block, local, design)
        joint /= dispersion[:, None, None]
        response = products.covariance @ joint  # how its slopes fall as each effect rises
        old, new = fitting.effects[stretches], hyper.effects.mean[stretches]
        target -= response @ (new - old)
        cross = products.precision[:, :, None] * response
        vector = vector + cross @ old
        weight = 1 / hyper.design_effect[category]
        scaled = sums * (weight / dispersion)[:, None]
        flat = (joint * weight[:, None, None]).reshape(-1, len(old))
        effect_information = np.diag(scaled.sum(0)) - scaled.T @ ratio(sums, local.total[:, None])
        effect_information -= flat.T @ response.reshape(flat.shape)
        effect_vector = (weight / dispersion) @ score + effect_information @ old
        effect_vector += (fitting.slopes - products.alone).ravel() @ flat

    weeks = np.zeros((len(starts), 2, len(design.calendar)))
    for k, values in enumerate([local.error, local.fitted]):
        weeks[:, k, block.window] = np.add.reduceat(values / dispersion[:, None], starts)
    # The errors of the shop's slopes and of its effects offset each other, and are left out.
    of_parent = hyper.covariance if hyper.effects is None else hyper.own_covariance
    scoring = products.scoring(target - parent, products.information, of_parent[category])
    information, vector, scoring, cross = (
        np.add.reduceat(values, starts) for values in (products.information, vector, scoring, cross)
    )
    of_slopes = information, vector, scoring, weekly(weeks, design.week)
    of_effects = stretches, cross, effect_information, effect_vector
    return Fitting(
        block,
        damped_step(block, fitting.slopes, target),
        hyper.offsets,
        parent.shape[1] - np.einsum("pkk->p", products.shrinkage),
        dispersion,
        Summary(category[starts], *of_slopes, *of_effects),
    )


def _summary(fitting: Fitting) -> Summary | None:
    return fitting.summary


def _sum(fittings: Parts, design: Design) -> Summary:
    categories, slopes = len(design.shop_of), len(design.kinds)
    stretches = design.timeline.past if design.shop_effects else 0
    shapes = (slopes, slopes), (slopes,), (2, slopes), (2, len(design.calendar) // design.week)
    information, vector, scoring, weeks = (np.zeros((categories, *shape)) for shape in shapes)
    cross = np.zeros((categories, slopes, stretches))
    effect_information, effect_vector = np.zeros((stretches, stretches)), np.zeros(stretches)
    for part in fittings.gather(_summary):
        information[part.categories] += part.information
        vector[part.categories] += part.vector
        scoring[part.categories] += part.scoring
        weeks[part.categories] += part.weeks
        cross[part.categories, :, part.stretches] += part.cross
        effect_information[part.stretches, part.stretches] += part.effect_information
        effect_vector[part.stretches] += part.effect_vector
    of_effects = slice(0, stretches), cross, effect_information, effect_vector
    return Summary(np.arange(categories), information, vector, scoring, weeks, *of_effects)


def _revise(
    hyper: Hyperparameters, design: Design, summary: Summary, *, with_variances: bool
) -> Hyperparameters:
    shop_of, variances, effects = design.shop_of, hyper.variances, hyper.effects

    def by_shop(values: Floats) -> Floats:
        return totals(shop_of, values, design.shops)

    weight = 1 / hyper.design_effect[:, None, None]
    categories = GaussianUpdate(
        summary.information * weight, summary.vector * weight[:, 0], variances[1, shop_of]
    )
    information, vector = by_shop(categories.information), by_shop(categories.vector)
    gradient, with_shop, slopes = categories.shrinkage, categories.information, len(design.kinds)
    if effects is None:
        shops = GaussianUpdate(information, vector, variances[2])
        joint_mean, joint_covariance = shops.alone, shops.covariance
    else:
        joint = summary.cross * weight
        response = categories.covariance @ joint
        flat = joint.reshape(-1, joint.shape[2])
        with_effects = categories.precision[:, :, None] * response
        cross, with_shop = with_effects.sum(0), np.concatenate([with_shop, with_effects], axis=2)
        rest = summary.effect_information - flat.T @ response.reshape(flat.shape)
        effects, solved, covariance = shop_effects.solve(
            effects,
            np.block([[information[0], cross], [cross.T, rest]]),
            np.append(vector, summary.effect_vector - categories.alone.ravel() @ flat),
            variances[2, 0],
            design.timeline.in_event,
        )
        joint_mean, joint_covariance = solved[None], covariance[None]
        gradient = np.concatenate([gradient, -response], axis=2)

    of_shop = joint_covariance if design.shops == 1 else joint_covariance[shop_of]
    shop_mean, shop_covariance = joint_mean[:, :slopes], joint_covariance[:, :slopes, :slopes]
    mean = categories.alone + np.einsum("cij,cj->ci", gradient, joint_mean[shop_of])
    if with_variances:
        explained = np.maximum(1 - np.einsum("skk->sk", shop_covariance) / variances[2], 0)
        scoring = [
            by_shop(summary.scoring * weight),
            by_shop(categories.scoring(mean - shop_mean[shop_of], with_shop, of_shop)),
            variance_scoring((shop_mean / variances[2]) ** 2, explained / variances[2]),
        ]
        variances = revised_variances(variances, np.array(scoring), design)
    error, fitted = summary.weeks[:, 0], summary.weeks[:, 1]
    return replace(
        hyper,
        variances=variances,
        shop_mean=shop_mean,
        mean=mean,
        covariance=categories.covariance + gradient @ of_shop @ gradient.mT,
        own_covariance=categories.covariance,
        design_effect=np.maximum(ratio((error**2).sum(1), fitted.sum(1), 1), 1),
        effects=effects,
        gradient=gradient,
        joint_covariance=joint_covariance,
    )
