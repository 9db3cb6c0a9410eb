"""Empirical Bayes over three tiers: product, category, shop (Lindley and Smith, 1972).

    product's slopes ~ N(category's, T₀),  category's ~ N(shop's, T₁),  shop's ~ N(0, T₂)

The fit is penalized quasi-likelihood (Breslow and Clayton, 1993). Each pass takes a Newton step for
every product, and sends up a Gaussian summary of what its sales say. The summaries add, so blocks
may sit on different machines. From them come the category and shop means, the shop's effects over
time and its terms, and a Fisher scoring (REML) step for the diagonal variances T. Several shops,
such as the trials of a study, are fitted side by side and share nothing.

Products that rise and fall together are not independent observations, so a category's evidence is
divided by its design effect (Kish, 1965): how much more its weekly totals vary than they then
would.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.lift.competition import SUMS, Competition
from rebatelab.demand.pooled import shop_effects
from rebatelab.demand.pooled.blocks import RATE
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.shop_effects import ShopEffects
from rebatelab.demand.pooled.steps import Fitting, Hyperparameters, Summary, summarized
from rebatelab.demand.pooled.tiers import GaussianUpdate, revised_variances, variance_scoring
from rebatelab.demand.records.parts import Parts

# Shops that are fitted side by side take `PASSES`, so that none depends on the others. One alone
# stops once its variances have had three steps and its means move by little of their errors.
PASSES, _FEWEST_PASSES, _MOST_PASSES, _SETTLED = 6, 4, 20, 1 / 3
# The means settle before their errors do, so a change in the slopes' errors counts this often.
_ERRORS_COUNT = 3


@dataclass(frozen=True)
class Convergence:
    """How the passes ended."""

    passes: int
    last_move: float  # the largest move of a coefficient above the products, in standard errors

    @property
    def converged(self) -> bool:
        return self.last_move <= _SETTLED


def pool(blocks: Parts, design: Design) -> tuple[Parts, Hyperparameters, Convergence]:
    """The blocks with their fitted slopes, and the tiers above them."""
    slopes, categories = len(design.kinds), len(design.shop_of)
    # Starting wide lets a strong effect be found before its prior narrows.
    expected = design.priors()[0]
    wide = np.clip(0.1**2 / design.scales**2, expected, 100 * expected)
    known = np.zeros((categories, slopes, slopes))
    hyper = Hyperparameters(
        variances=np.repeat(wide[:, None], design.shops, axis=1),
        shop_mean=np.zeros((design.shops, slopes)),
        mean=np.zeros((categories, slopes)),
        covariance=known,
        own_covariance=known,
        design_effect=np.ones(categories),
        response=design.response,
        effects=ShopEffects.initial(design.effects) if design.common else None,
    )
    fittings = blocks.map(Fitting.begun, hyper)
    hyper = _with_competition(hyper, fittings, design)
    for done in range(_MOST_PASSES if design.common else PASSES):
        fittings = fittings.map(summarized, design, hyper)
        # Variances are measured around the means, so the first pass only finds those.
        last, hyper = hyper, _revise(hyper, design, _sum(fittings, design), done >= 1)
        # A proxy's curvature is right only on average, and shorter steps keep those from cycling.
        fittings = fittings.map(Fitting.advanced, hyper, 1 if done < PASSES else 0.5)
        hyper = _with_competition(hyper, fittings, design)
        convergence = Convergence(done + 1, _largest_move(last, hyper))
        if design.common and convergence.passes >= _FEWEST_PASSES and convergence.converged:
            break
    return fittings, hyper, convergence


def _largest_move(last: Hyperparameters, hyper: Hyperparameters) -> float:
    moves = np.append(hyper.mean - last.mean, hyper.response.mean - last.response.mean)
    variances = np.append(
        np.einsum("ckk->ck", hyper.covariance), np.diag(hyper.response.covariance)
    )
    before, now = (each.covariance[:, RATE, RATE] ** 0.5 for each in (last, hyper))
    widened = _ERRORS_COUNT * np.abs(before / now - 1).max()
    return float(max(np.max(np.abs(moves) / np.sqrt(variances)), widened))


def _with_competition(hyper: Hyperparameters, fittings: Parts, design: Design) -> Hyperparameters:
    """With the indices at the blocks' present slopes."""
    if not design.response.kinds:
        return hyper
    sums = np.zeros((design.groups + 1, SUMS, len(design.calendar)))
    for groups, part, window in fittings.gather(_group_sums):
        sums[groups, :, window] += part
    return replace(hyper, competition=Competition.of(sums, hyper.response))


def _group_sums(fitting: Fitting) -> tuple[Ints, Floats, slice]:
    assert fitting.weights and fitting.attraction
    block = fitting.block
    return *fitting.weights.sums(fitting.attraction, block.live), block.window


def _summary(fitting: Fitting) -> Summary | None:
    return fitting.summary


def _sum(fittings: Parts, design: Design) -> Summary:
    categories, slopes, common = len(design.shop_of), len(design.kinds), design.common
    shapes = (slopes, slopes), (slopes,), (2, slopes), (2, len(design.calendar) // design.week)
    information, vector, scoring, weeks = (np.zeros((categories, *shape)) for shape in shapes)
    cross = np.zeros((categories, slopes, common))
    common_information, common_vector = np.zeros((common, common)), np.zeros(common)
    for part in fittings.gather(_summary):
        information[part.categories] += part.information
        vector[part.categories] += part.vector
        scoring[part.categories] += part.scoring
        weeks[part.categories] += part.weeks
        cross[np.ix_(part.categories, np.arange(slopes), part.columns)] += part.cross
        common_information[np.ix_(part.columns, part.columns)] += part.common_information
        common_vector[part.columns] += part.common_vector
    of_common = np.arange(common), cross, common_information, common_vector
    return Summary(np.arange(categories), information, vector, scoring, weeks, *of_common)


def _revise(
    hyper: Hyperparameters, design: Design, summary: Summary, with_variances: bool
) -> Hyperparameters:
    shop_of, variances, effects = design.shop_of, hyper.variances, hyper.effects
    posterior = hyper.response.posterior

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
        rest = summary.common_information - flat.T @ response.reshape(flat.shape)
        effects, posterior, solved, covariance = shop_effects.solve(
            effects,
            np.block([[information[0], cross], [cross.T, rest]]),
            np.append(vector, summary.common_vector - categories.alone.ravel() @ flat),
            variances[2, 0],
            design,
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
    design_effect = np.maximum(ratio((error**2).sum(1), fitted.sum(1), 1), 1)
    return replace(
        hyper,
        variances=variances,
        shop_mean=shop_mean,
        mean=mean,
        covariance=categories.covariance + gradient @ of_shop @ gradient.mT,
        own_covariance=categories.covariance,
        design_effect=design_effect if with_variances else hyper.design_effect,
        response=replace(hyper.response, mean=posterior.mean, posterior=posterior),
        effects=effects,
        gradient=gradient,
        joint_covariance=joint_covariance,
    )
