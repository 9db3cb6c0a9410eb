"""An effect of each stretch of time on the whole shop's sales, fitted along with the slopes.

The effects are random, so a shop-wide sale is one observation however many products it covers: its
lift could be that stretch's luck. They follow Student's t, fitted by reweighting (Lange, Little and
Taylor, 1989), so a sale that disagrees with the others counts for less. In an event the effect is
left free, and only differences between products tell of the rebate.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.demand.lift.averaging import Posterior, averaged
from rebatelab.demand.pooled.blocks import Block
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import Linearization
from rebatelab.demand.pooled.working import Working

_DEGREES = 4.0  # of freedom; the usual choice for robustness
# The weights overstate what a t-distributed effect tells. This gives its Fisher information.
_WIDER = (_DEGREES + 3) / (_DEGREES + 1)
# Far wider than the prior of any slope, which would otherwise take the credit for an event.
_EVENT_VARIANCE = 100.0**2
_PRIOR_VARIANCE = 0.03**2  # of an ordinary effect; counts as one made-up stretch
_LARGEST_STEP = 1.0  # in log units, in one pass
_DISAGREES = 0.3  # the weight of a stretch that is some four standard deviations out


@dataclass(frozen=True)
class ShopEffects:
    """By stretch, in log units."""

    mean: Floats
    prior: Floats  # the variance that each is allowed
    noise: Floats  # the variance of each, were the slopes known
    scale: float  # the variance of an ordinary one

    @classmethod
    def initial(cls, stretches: int) -> "ShopEffects":
        # Starting wide lets an odd stretch be found before the prior narrows.
        return cls(np.zeros(stretches), np.full(stretches, 0.2**2), np.zeros(stretches), 0.2**2)

    @property
    def weight(self) -> Floats:
        """How much each stretch counts, where an ordinary one counts 1."""
        return np.minimum(self.scale / self.prior, 1)


@dataclass(frozen=True)
class Common:
    """What a block's sales say of the coefficients that all products have in common.

    Those are the shop's effects in the block's stretches, and then its terms. Each product's level
    is profiled out, and its dispersion is 1.
    """

    columns: Ints  # which of the coefficients
    mean: Floats  # (product, coefficient): the regressors, averaged over the fitted units
    score: Floats  # (product, coefficient)
    cross: Floats  # (product, slope, coefficient): the information with the product's slopes
    information: Floats  # (coefficient, coefficient), summed over the products with weights

    @classmethod
    def of(cls, working: Working, local: Linearization, design: Design, weight: Floats) -> "Common":
        block, regressors = working.block, working.regressors()
        stretch = design.stretch[block.window]
        starts = np.flatnonzero(np.diff(stretch, prepend=-1) * design.shop_effects)
        (terms, products, periods), own = regressors.shape, len(block.terms)
        sums, score = np.empty((2, products, len(starts) + terms))
        cross = np.empty((*local.mean.shape, len(starts) + terms))
        effects, rest = np.s_[..., : len(starts)], np.s_[..., len(starts) :]
        sums[effects], score[effects], cross[effects] = _by_stretch(block, local, design, starts)

        score[rest] = np.vecdot(regressors, local.error).T
        # With the root of the weights in the regressors, each sum is one matrix product.
        root = np.sqrt(local.fitted * weight[:, None])
        regressors *= root
        flat = regressors.reshape(terms, products * periods)
        between = np.add.reduceat(np.einsum("kpt,pt->kt", regressors, root), starts, axis=1)
        of_effects = np.diag(weight @ sums[effects])
        information = np.block([[of_effects, between.T], [between, flat @ flat.T]])
        if terms:
            columns = np.empty((products, 1 + cross.shape[1], periods))
            columns[:, 0], columns[:, 1 : 1 + own] = 1, block.terms.transpose(1, 0, 2)
            columns[:, 1 + own :] = design.calendar[block.window].T
            columns *= (root / weight[:, None])[:, None]
            totals = columns @ regressors.transpose(1, 2, 0)
            sums[rest], cross[rest] = totals[:, 0], totals[:, 1:]
        cross -= local.mean[:, :, None] * sums[:, None]
        mean = ratio(sums, local.total[:, None])
        which = np.append(stretch[starts], np.arange(design.effects, design.common))
        return cls(which, mean, score, cross, information - sums.T * weight @ mean)


def _by_stretch(
    block: Block, local: Linearization, design: Design, starts: Ints
) -> tuple[Floats, Floats, Floats]:
    """By product and stretch: the sums of fitted units, of errors, and of each slope's term."""
    fitted, own = local.fitted, len(block.terms)
    sums, score = (np.add.reduceat(v, starts, axis=1) for v in (fitted, local.error))
    cross = np.zeros((*local.mean.shape, len(starts)))
    for k in np.flatnonzero(block.reach.any(0)):
        cross[:, k] = np.add.reduceat(fitted * block.terms[k], starts, axis=1)
    shared = design.calendar[block.window]
    cross[:, design.timed] = sums[:, None] * shared[starts, : design.timed.stop - own].T
    stretch = design.stretch[block.window] - design.stretch[block.start]
    for k in design.slots("weekday") if len(starts) else ():
        days = np.flatnonzero(shared[:, k - own])
        stretches, firsts = np.unique(stretch[days], return_index=True)
        part = fitted[:, days]
        # Only stretches that were joined hold a weekday twice.
        once = len(firsts) == len(days)
        cross[:, k, stretches] = part if once else np.add.reduceat(part, firsts, axis=1)
    return sums, score, cross


def solve(
    effects: ShopEffects, information: Floats, vector: Floats, variance: Floats, design: Design
) -> tuple[ShopEffects, Posterior, Floats, Floats]:
    """The effects, the terms, and the joint posterior mean and covariance of the shop's slopes and
    of both. `information` and `vector` are the evidence on them, and `variance` the slopes' prior.
    """
    slopes, scale, kinds = len(variance), effects.scale, design.response.kinds
    linear, terms = slice(slopes + design.effects), slice(slopes + design.effects, None)
    among, with_terms = information[linear, linear], information[linear, terms]
    in_event = design.timeline.in_event[: design.effects]

    def given_terms(prior: Floats) -> Floats:
        return np.linalg.inv(among + np.diag(1 / np.append(variance, prior)))

    prior = np.where(in_event, _EVENT_VARIANCE, effects.prior)
    posterior = design.response.posterior
    if kinds:
        absorbed = with_terms.T @ given_terms(prior * _WIDER)
        left = information[terms, terms] - absorbed @ with_terms
        posterior = averaged(kinds, left, vector[terms] - absorbed @ vector[linear])
    for _ in range(4):
        covariance = given_terms(prior)
        mean = covariance @ (vector[linear] - with_terms @ posterior.mean)
        effect, uncertain = mean[slopes:], np.diag(covariance)[slopes:]
        # MacKay's (1992) update, which is much quicker than EM where the variance is small.
        freedom = (1 - uncertain / prior)[~in_event].sum()
        squares = (effect**2 * scale / prior)[~in_event].sum()
        scale = float((squares + _PRIOR_VARIANCE) / (freedom + 1))
        prior = (_DEGREES * scale + effect**2 + uncertain) / (_DEGREES + 1)
        prior = np.where(in_event, _EVENT_VARIANCE, prior)

    covariance = given_terms(prior * _WIDER)
    by_terms = np.vstack([-covariance @ with_terms, np.eye(len(kinds))])
    covariance = np.pad(covariance, (0, len(kinds))) + by_terms @ posterior.covariance @ by_terms.T
    moved = effects.mean + np.clip(effect - effects.mean, -_LARGEST_STEP, _LARGEST_STEP)
    noise = 1 / (np.diag(among)[slopes:] + 1 / prior)
    return (
        ShopEffects(moved, prior, noise, scale),
        posterior,
        np.append(mean, posterior.mean),
        covariance,
    )


def disagreeing(shop_sales: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Demand.shop_sales` that count for little, with no known event to blame."""
    return shop_sales[(shop_sales["weight"] < _DISAGREES) & ~shop_sales["event"]]
