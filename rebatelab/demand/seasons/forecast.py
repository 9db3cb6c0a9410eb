"""From the pooled slopes to each product's level today, with its errors.

The slopes were fitted with the calendar as a nuisance. Here sales net of price, rate and controls
are summed for the shop and its categories, and `season.py` splits those series into level and
season. A product keeps its own departure from its category: weekdays, trend, months, a late step.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, joined, ratio, taken, totals
from rebatelab.demand.pooled.blocks import PRICE, RATE, Members
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import damped_step, estimates_at, expected
from rebatelab.demand.pooled.shop_effects import Common
from rebatelab.demand.pooled.steps import Fitting, Hyperparameters, posterior
from rebatelab.demand.pooled.tiers import GaussianUpdate
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.results import Estimates
from rebatelab.demand.seasons.level import recent_shift
from rebatelab.demand.seasons.outlook import Shocks
from rebatelab.demand.seasons.season import Path, Structure

# Days between steps in the level, a priori. Most of what moves one product moves the shop.
_SHOP_STEPS, _PRODUCT_STEPS = 250.0, 2000.0
# A series takes milliseconds, so only the largest categories get one. The rest follow the shop.
_MOST_SERIES = 48


@dataclass(frozen=True)
class Levels:
    """The series that products follow, in log units."""

    series: Ints  # of each category
    reference: Floats  # (category, regressor): the slopes that its series stands in for
    fitted: Floats  # (series, period), where the level today is 0
    variance: Floats  # (series, shop or category): of the level today


@dataclass(frozen=True)
class Seasons:
    """By series and stretch, as in `Outlook`. The last series is the shop's."""

    smooth: Floats
    peaks: Floats
    doubtful: Floats
    shocks: Shocks
    shop: Path


def seasonal_levels(
    fittings: Parts, design: Design, hyper: Hyperparameters
) -> tuple[Levels, Seasons]:
    """One shop's level and season, and each large category's departure from them."""
    categories, past = len(design.shop_of), design.timeline.past
    takings = fittings.total(_takings, categories)
    followed = np.argsort(-takings, kind="stable")[: min(_MOST_SERIES, (takings > 0).sum())]
    reference = np.repeat(hyper.shop_mean[:, design.timed], categories, axis=0)
    reference[followed] = hyper.mean[followed, design.timed]
    followed = followed if len(followed) > 1 else followed[:0]
    series = np.full(categories, len(followed))
    series[followed] = np.arange(len(followed))

    # The last series is the shop's own. It is there even if every category has one to itself.
    sums = fittings.total(_series_sums, design, hyper, series, len(followed) + 1, reference)
    sold, flat = np.add.reduceat(sums, design.timeline.edges[:past], axis=2)
    structure = Structure(design.timeline)
    shop = structure.path(sold.sum(0), flat.sum(0))
    own = [structure.path(sold[k], flat[k] * np.exp(shop.fitted)) for k in range(len(followed))]

    def stacked(name: str) -> Floats:
        """A part of each series: the shop's, plus its category's."""
        of_shop = np.asarray(getattr(shop, name))
        return of_shop + np.array([*(getattr(path, name) for path in own), 0 * of_shop])

    def tiers(name: str) -> Floats:
        among = takings[followed] @ [getattr(path, name) for path in own]
        return np.array([getattr(shop, name), ratio(among, takings.sum())])

    # Shocks will come again, and their mean is above their median: Duan's (1983) smearing.
    smooth, peaks = stacked("level") + stacked("wave"), stacked("peaks")
    sold[-1], flat[-1] = sold.sum(0), flat.sum(0)
    whole = slice(past - (shop.incomplete < 0))
    today = np.log(
        ratio(sold[:, whole].sum(1), np.vecdot(flat[:, whole], np.exp(smooth + peaks)[:, whole]), 1)
    )
    variance = np.transpose([np.full(len(own) + 1, shop.now_variance), stacked("now_variance")])
    variance[:, 1] -= shop.now_variance
    fitted = (stacked("fitted") - today[:, None])[:, design.stretch]
    calendar = design.timeline.calendar
    shocks = Shocks(tiers("passing"), tiers("drift"), max(len(calendar) / calendar.week, 1))
    seasons = Seasons(smooth, peaks, stacked("doubtful"), shocks, shop)
    return Levels(series, reference, fitted, variance), seasons


def recent_levels(fittings: Parts, design: Design, hyper: Hyperparameters) -> Levels:
    """For many shops with a few weeks each, and so no season: each one's trend and latest step."""
    reference, series = hyper.mean[:, design.timed], np.arange(len(design.shop_of))
    sold, flat = fittings.total(_series_sums, design, hyper, series, len(series), reference)
    trend = reference @ design.timeline.regressors[design.stretch].T
    calendar, plain = design.timeline.calendar, np.ones(len(sold))
    shift, variance, path = recent_shift(
        sold, flat * np.exp(trend), flat, plain, calendar, _SHOP_STEPS
    )
    fitted = trend + np.log(path / shift[:, None])
    return Levels(series, reference, fitted, np.transpose([variance, 0 * variance]))


def _takings(fitting: Fitting, categories: int) -> Floats:
    block = fitting.block
    takings = block.units.sum(1) * np.exp(block.centre[:, PRICE])
    return totals(block.members.category, takings, categories)


def _series_sums(
    fitting: Fitting,
    design: Design,
    hyper: Hyperparameters,
    series: Ints,
    count: int,
    reference: Floats,
) -> Floats:
    """By series and period: units, and those expected without the series' own moves.

    Both are over the dispersion, so that an erratic product counts for little.
    """
    working, effects = fitting.working(hyper), fitting.effects(design)
    block = working.block
    units, fitted, _ = expected(block, fitting.slopes, design.calendar, working.offset + effects)
    regressors = design.timeline.regressors[design.stretch[block.window]]
    moves = reference[block.members.category] @ regressors.T + effects
    starts = np.flatnonzero(np.diff(block.members.category, prepend=-1))
    sums = np.zeros((2, count, len(design.calendar)))
    for total, values in zip(sums, (units, fitted * np.exp(-moves)), strict=True):
        by_category = np.add.reduceat(values / fitting.dispersion[:, None], starts)
        np.add.at(total[:, block.window], series[block.members.category[starts]], by_category)
    return sums


def estimates(fittings: Parts, design: Design, hyper: Hyperparameters, levels: Levels) -> Estimates:
    """Every product's results, in the order of the history."""
    return in_order(list(fittings.gather(_estimates, design, hyper, levels)))


def in_order(parts: list[tuple[Members, Estimates]]) -> Estimates:
    place = np.concatenate([members.place for members, _ in parts])
    return taken(joined(found for _, found in parts), np.argsort(place))


def _estimates(
    fitting: Fitting, design: Design, hyper: Hyperparameters, levels: Levels
) -> tuple[Members, Estimates]:
    working, calendar = fitting.working(hyper), design.timeline.calendar
    block = working.block
    own, category = len(block.terms), block.members.category
    series = levels.series[category]
    local, dispersion, update = posterior(fitting, working, design, hyper)

    # The variances have moved since the last step, so the slopes take one more.
    slopes = damped_step(block, fitting.slopes, update.mean(hyper.mean[category]))
    slopes[:, design.timed] -= levels.reference[category]
    path = levels.fitted[series, block.window]
    units, fitted, level = expected(block, slopes, design.calendar, working.offset + path)
    shift: Floats = np.ones(len(level))
    shift_variance: Floats = np.zeros(len(level))
    if block.window.stop > len(calendar) - calendar.week:
        shift, shift_variance, _ = recent_shift(
            units, fitted, fitted, dispersion, calendar, _PRODUCT_STEPS
        )
    weekday = (
        np.exp(slopes[:, design.slots("weekday")]) if design.week > 1 else np.ones((len(level), 7))
    )
    ordinary = weekday @ calendar.opening / calendar.opening.sum()
    today = replace(local, level=level * shift * ordinary)
    found = estimates_at(block, slopes, today, len(design.control_scales))

    # The delta-method gradient of the level in its own calendar slopes, from the middle of the
    # evidence to today. The errors of the series that it follows come from `levels`.
    gradient = np.zeros(slopes.shape)
    gradient[:, design.slots("trend")] = -local.mean[:, design.slots("trend")]
    level_variance = dispersion / np.maximum(local.total, 0.5) + shift_variance
    level_variance += np.einsum("pi,pij,pj->p", gradient, update.covariance, gradient)
    level_variance += levels.variance[series].sum(1)

    common = Common.of(working, local, design, 1 / dispersion)
    by_shop, by_category, with_terms = _shared_covariances(
        category, common, dispersion, update, own, design, hyper
    )
    covariance = update.covariance[:, :own, :own] + by_shop + by_category
    of_slopes = np.stack([np.einsum("pkk->pk", part) for part in (by_shop, by_category)], axis=-1)
    shared = np.concatenate([levels.variance[series, None], of_slopes], axis=1)
    at_zero = np.einsum("pi,pij,pj->p", found.typical, covariance, found.typical)
    return block.members, replace(
        found,
        intercept_se=np.sqrt(level_variance + at_zero),
        errors=np.sqrt(np.abs(np.einsum("pkk->pk", covariance))),
        level_variance=level_variance,
        dispersion=dispersion,
        borrowed=np.clip(update.shrinkage[:, RATE, RATE], 0, 1),
        shared=np.sqrt(np.maximum(shared, 0)),
        with_terms=with_terms,
        typical_terms=common.mean[:, len(common.columns) - with_terms.shape[1] :],
        weekday=weekday / ordinary[:, None],
        calendar=slopes[:, design.timed],
        shift=shift,
    )


def _shared_covariances(
    category: Ints,
    common: Common,
    dispersion: Floats,
    update: GaussianUpdate,
    own: int,
    design: Design,
    hyper: Hyperparameters,
) -> tuple[Floats, Floats, Floats]:
    """The covariance that a product's `own` slopes have from the shop's errors and its category's,
    and that of its rebate slope with the shop's terms."""
    assert hyper.gradient is not None and hyper.joint_covariance is not None
    shrinkage, slopes = update.shrinkage[:, :own], len(design.kinds)
    gradient = shrinkage @ hyper.gradient[category]
    direct = update.covariance[:, :own] @ common.cross / dispersion[:, None, None]
    gradient[:, :, slopes + common.columns] -= direct
    joint = hyper.joint_covariance
    by_shop = gradient @ (joint[0] if design.shops == 1 else joint[design.shop_of[category]])
    by_category = shrinkage @ hyper.own_covariance[category] @ shrinkage.mT
    return by_shop @ gradient.mT, by_category, by_shop[:, RATE, slopes + design.effects :]
