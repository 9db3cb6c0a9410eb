"""The Poisson likelihood of a block, and the fit of each product on its own.

    log E[units] = level + slopes . (terms, calendar)

For any slopes the best level makes the fitted units add up to the units sold, so only the slopes
need searching. Variances are the mean times a dispersion, which is estimated per product
(quasi-likelihood: Wedderburn, 1974).
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.demand.pooled.blocks import Block
from rebatelab.demand.results import Estimates
from rebatelab.paper import invert

# In log units, across the range of a product's terms.
_LARGEST_STEP = 2.0
_SEPARATED = 14.0  # a millionfold lift is no estimate, but a slope on its way to infinity


@dataclass(frozen=True)
class Linearization:
    """What a block's sales say near some slopes. Score and information are for dispersion 1."""

    level: Floats  # (product,)
    total: Floats  # (product,): units
    mean: Floats  # (product, slope): the terms, averaged over the fitted units
    score: Floats  # (product, slope)
    information: Floats  # (product, slope, slope)
    pearson: Floats  # (product,)
    error: Floats  # (product, period): units less fitted units
    fitted: Floats  # (product, period)


def expected(
    block: Block, slopes: Floats, calendar: Floats, offset: Floats | float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The units to explain, the fitted units, and each product's level.

    Where the terms are proxies, a day's sales are scaled to what they would have been at the
    proxy. Zero stays zero, so the real rate is needed only on the days that show it.
    """
    own = len(block.terms)
    exponent = slopes[:, own:] @ calendar[block.window].T
    exponent += offset
    for k in np.flatnonzero(block.reach.any(0)):
        exponent += slopes[:, k, None] * block.terms[k]
    fitted = np.exp(np.clip(exponent, -40, 40, out=exponent), out=exponent)
    fitted *= block.live
    units = block.units
    if block.inferred:
        units = units.copy()
        units.ravel()[block.sold] /= _lift(block, slopes)
    level = units.sum(1) / fitted.sum(1)
    fitted *= level[:, None]
    return units, fitted, level


def linearize(
    block: Block, slopes: Floats, calendar: Floats, offset: Floats | float = 0.0
) -> Linearization:
    """Score and Fisher information at `slopes`. `calendar` holds the regressors that all products
    share, and `offset` a known part of the exponent in each of the block's cells."""
    units, fitted, level = expected(block, slopes, calendar, offset)
    own, shared = len(block.terms), calendar[block.window]
    error = units - fitted
    sums, score = np.zeros((2, *slopes.shape))
    cross = np.zeros((*slopes.shape, slopes.shape[1]))
    varying = np.flatnonzero(block.reach.any(0))
    for k in varying:
        weighted = fitted * block.terms[k]
        sums[:, k], score[:, k] = weighted.sum(1), np.vecdot(error, block.terms[k])
        cross[:, k, own:] = cross[:, own:, k] = weighted @ shared
        for j in varying[varying <= k]:
            cross[:, k, j] = cross[:, j, k] = np.vecdot(weighted, block.terms[j])
    sums[:, own:], score[:, own:] = fitted @ shared, error @ shared
    pairs = (shared[:, :, None] * shared[:, None]).reshape(len(shared), -1)
    cross[:, own:, own:] = (fitted @ pairs).reshape(cross[:, own:, own:].shape)
    total = fitted.sum(1)
    mean = ratio(sums, total[:, None])
    cross -= mean[:, :, None] * sums[:, None]
    pearson = np.vecdot(error, error / (fitted + 1e-200))
    if block.inferred:
        more_score, more_information = _days_with_a_sale(block, slopes, fitted)
        known = len(block.first_stage)
        score[:, :known] += more_score
        cross[:, :known, :known] += more_information
    return Linearization(level, total, mean, score, cross, pearson, error, fitted)


def _lift(block: Block, slopes: Floats) -> Floats:
    """On each day with a row: expected units at the real terms over those at the proxies."""
    line = block.sold // block.units.shape[1]
    exponent = sum(slopes[line, k] * residual for k, residual in enumerate(block.first_stage))
    return np.exp(np.clip(exponent, -20, 20))


def inflation(block: Block, slopes: Floats) -> Floats:
    """Each product's variance over its mean once its sales are scaled to the proxies.

    One sale can be scaled up to many, and must not then count as many observations.
    """
    line, lift = block.sold // block.units.shape[1], _lift(block, slopes)
    scaled = block.units.ravel()[block.sold] / lift
    return ratio(np.bincount(line, scaled / lift), np.bincount(line, scaled))


def _days_with_a_sale(block: Block, slopes: Floats, fitted: Floats) -> tuple[Floats, Floats]:
    """Score and information from the part of each term that its proxy missed.

    That part is seen only on days with a sale, so it is set against the units expected given a
    sale: a zero-truncated Poisson number of orders, times the size of an order.
    """
    line = block.sold // block.units.shape[1]
    starts = np.flatnonzero(np.diff(line, prepend=-1))

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1)

    units = block.units.ravel()[block.sold]
    mean = fitted.ravel()[block.sold] * _lift(block, slopes) + 1e-100
    periods, rows = block.live.sum(1), np.diff(starts, append=len(line))
    # The size of an order is the one that explains how many periods had none.
    size = total(units) / periods / -np.log1p(-rows / (periods + 1e-9)) + 1e-100
    for _ in range(3):
        orders = mean / size[line]
        stands_for = -1 / np.expm1(-orders)
        growth = orders * stands_for * (stands_for - 1)
        size = size * np.exp(np.clip(ratio(periods - total(stands_for), total(growth)), -1, 1))
    given_sale = mean * stands_for
    response = np.maximum(given_sale - mean * growth, 0)
    error = units - given_sale
    residual = (
        block.first_stage - ratio(total(block.first_stage * given_sale), total(given_sale))[:, line]
    )
    score = total(residual * error) * block.trust
    information = total(residual[:, None] * (residual * response)) * block.trust
    return score.T, information.T


def damped_step(block: Block, slopes: Floats, target: Floats) -> Floats:
    """Step toward `target`, but no further than Newton's method can be trusted."""
    step, own = target - slopes, len(block.terms)
    size = np.vecdot(np.abs(step[:, :own]), block.reach) + np.abs(step[:, own:]).max(1, initial=0)
    return slopes + step * (_LARGEST_STEP / np.maximum(size, _LARGEST_STEP))[:, None]


def fit_alone(block: Block, controls: int = 0) -> Estimates:
    """Maximum likelihood for each product, with errors scaled by its Pearson dispersion."""
    calendar = np.zeros((block.window.stop, 0))
    periods = block.live.sum(1)
    rows = np.bincount(block.sold // block.live.shape[1]) if block.inferred else periods
    slopes: Floats = np.zeros(block.reach.shape)
    usable = invert(linearize(block, slopes, calendar).information, block.reach > 0, rows)[1]
    # Where sales fell only on the days at one end of a term, no finite slope is the likeliest
    # (separation: Albert and Anderson, 1984). A ridge penalty holds those to a lift of about e².
    ridge = np.zeros(slopes.shape)
    for attempt in range(80):
        local = linearize(block, slopes, calendar)
        curvature = local.information + ridge[:, None] * np.eye(slopes.shape[1])
        inverse, estimated = invert(curvature, usable, rows)
        step = np.einsum("pij,pj->pi", inverse, local.score - ridge * slopes)
        moving = np.vecdot(np.abs(step), block.reach) > 1e-9
        if not moving.any():
            break
        # A proxy's curvature is right only on average, and shorter steps keep those from cycling.
        slopes = damped_step(block, slopes, slopes + step * (1 if attempt < 25 else 0.5))
        lost = np.vecdot(np.abs(slopes), block.reach) > _SEPARATED
        separated = (lost | (moving & (attempt == 55))) & ~ridge.any(1)
        ridge[separated], slopes[separated] = block.reach[separated] ** 2 / 4, 0

    dispersion = ratio(local.pearson, np.maximum(periods - 1 - estimated.sum(1), 0), np.nan)
    dispersion = np.where(ridge.any(1), np.fmax(dispersion, 1), dispersion)
    mean = local.mean + block.centre
    level_variance = dispersion * ratio(1, local.total, np.nan)
    covariance = dispersion[:, None, None] * inverse
    return replace(
        estimates_at(block, slopes, local, controls),
        intercept_se=np.sqrt(level_variance + np.einsum("pi,pij,pj->p", mean, covariance, mean)),
        errors=np.where(estimated, np.sqrt(np.einsum("pkk->pk", covariance)), np.nan),
        estimated=estimated,
        separated=np.any(ridge, axis=1),
        dispersion=dispersion,
        level_variance=level_variance,
    )


def estimates_at(block: Block, slopes: Floats, local: Linearization, controls: int) -> Estimates:
    """What the Poisson and the pooled model have in common. Errors are left at 0."""
    own, periods = len(block.terms), block.live.sum(1)
    listed = periods / (periods + block.members.unlisted)
    # Half a sale keeps the logarithm finite for a product that had none.
    level = np.where(local.total > 0, local.level, 0.5 / periods) * listed
    # Controls are planned for at their usual mix of values, not at its average.
    others = np.arange(2, 2 + controls)
    effect = np.einsum("pk,kpt->pt", slopes[:, others], block.terms[others]) if controls else 0
    mix = np.log((np.exp(effect) * block.live).sum(1) / periods)
    return Estimates(
        intercept=np.log(level) - np.vecdot(slopes[:, :own], block.centre),
        intercept_se=np.zeros(len(level)),
        slopes=slopes[:, :own],
        errors=np.zeros(block.reach.shape),
        varies=block.reach > 0,
        estimated=block.reach > 0,
        usual=block.centre,
        typical=local.mean[:, :own] + block.centre,
        level_variance=np.zeros(len(level)),
        used=periods,
        control_effect=mix + np.vecdot(slopes[:, others], block.centre[:, others]),
    )
