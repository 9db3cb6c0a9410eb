"""The pooled model: shrunk slopes, the calendar, and the recent level of sales."""

from collections.abc import Sequence

import numpy as np

from rebatelab.arrays import Columns, Floats, Ints, joined, ratio, totals
from rebatelab.demand.blocks import PRICE, RATE
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.level import recent_shift
from rebatelab.demand.likelihood import describe, expected
from rebatelab.demand.parts import Parts
from rebatelab.demand.pooling import Beliefs, Design, Fitting, pool, posterior

# Days between steps in the level, a priori. Most of what moves one product moves the shop.
_SHOP_STEPS, _PRODUCT_STEPS = 250.0, 2000.0
SHOCK_GROUPS = 256  # categories past this many share their shocks with another


def design_for(calendar: Calendar, kinds: Sequence[str], scales: Floats, shop_of: Ints) -> Design:
    """The design for blocks whose own terms are of these `kinds`."""
    shared = [kind for kind, columns in calendar.terms.items() for _ in columns.T]
    sizes = np.append(scales, np.ones(len(shared)))
    columns = np.hstack(list(calendar.terms.values()))
    return Design([*kinds, *shared], sizes, columns, shop_of, calendar.week)


def fit_pooled(blocks: Parts, design: Design, calendar: Calendar) -> tuple[Columns, Parts]:
    """Every product's results, and the fitted blocks."""
    fittings, beliefs = pool(blocks, design)
    sums = np.zeros((design.shops, 3, len(calendar)))
    for shops, window, values in fittings.gather(_shop_sums, design):
        sums[shops, :, window] += values
    units, fitted, flat = np.moveaxis(sums, 1, 0)
    shift = recent_shift(units, fitted, flat, np.ones(len(sums)), calendar, _SHOP_STEPS)
    return joined(list(fittings.gather(_results, design, beliefs, calendar, *shift))), fittings


def _held(fitting: Fitting, design: Design) -> Floats:
    """What fitted units are multiplied by when the trend is held at its end."""
    block, trend = fitting.block, design.slots("trend")
    ramps = design.calendar[block.window, trend - len(block.terms)]
    return np.exp(-fitting.slopes[:, trend] @ ramps.T)


def _shop_sums(fitting: Fitting, design: Design) -> tuple[Ints, slice, Floats]:
    """Units, fitted units and those with the trend held. An erratic product counts for little."""
    shop = design.shop_of[fitting.block.about["category"]]
    starts = np.flatnonzero(np.diff(shop, prepend=-1))
    units, fitted, _ = expected(fitting.block, fitting.slopes, design.calendar)
    cells = units, fitted, fitted * _held(fitting, design)
    sums = [np.add.reduceat(values / fitting.dispersion[:, None], starts) for values in cells]
    return shop[starts], fitting.block.window, np.stack(sums, axis=1)


def shock_sums(fitting: Fitting, design: Design) -> tuple[Ints, slice, Floats]:
    """A block's share of what `Shocks.measure` takes, in money."""
    block = fitting.block
    price = np.exp(block.centre[:, PRICE, None])
    sales, fitted = (price * v for v in expected(block, fitting.slopes, design.calendar)[:2])
    dispersion = price * fitting.dispersion[:, None]
    flat = fitted * _held(fitting, design)
    flat *= ratio(fitted.sum(1), flat.sum(1))[:, None]
    rate = block.terms[RATE] - ratio(np.vecdot(fitted, block.terms[RATE]), fitted.sum(1))[:, None]
    weight = rate / dispersion
    noise = dispersion * fitted
    slope = weight * (sales - fitted), weight**2 * noise, weight * rate * fitted
    cells = sales, flat, noise, *slope
    groups, group = np.unique(block.about["category"] % SHOCK_GROUPS, return_inverse=True)
    return groups, block.window, np.array([totals(group, v, len(groups)) for v in cells])


def _results(
    fitting: Fitting,
    design: Design,
    beliefs: Beliefs,
    calendar: Calendar,
    shop_shift: Floats,
    shop_shift_variance: Floats,
    shop_path: Floats,
) -> Columns:
    block, slopes = fitting.block, fitting.slopes
    own, category = len(block.terms), block.about["category"]
    shop = design.shop_of[category]
    evidence, dispersion, tier = posterior(fitting, design, beliefs)
    covariance = tier.covariance + tier.inherited(beliefs.covariance[category])
    results = describe(block, slopes, evidence)

    # A product's own step is what remains once the shop's is taken out.
    units, due = evidence.fitted + evidence.error, evidence.fitted * shop_path[shop, block.window]
    shift, shift_variance, _ = recent_shift(units, due, due, dispersion, calendar, _PRODUCT_STEPS)
    results["shift"] = shift * shop_shift[shop]
    results["shop_shift"] = shop_shift[shop]
    results["intercept"] += np.log(results["shift"])

    # From the middle of the evidence to an ordinary period of today.
    journey = -evidence.mean
    journey[:, :own] = 0
    for kind, counted in (("weekday", calendar.open_weekdays), ("month", np.ones(12))):
        if kind in design.kinds:
            factor = np.exp(slopes[:, design.slots(kind)])
            ordinary = factor @ counted / counted.sum()
            results[kind] = factor / ordinary[:, None]
            results["intercept"] += np.log(ordinary)
            journey[:, design.slots(kind)] += counted * results[kind] / counted.sum()

    # The parts of the errors in level and slopes that come with the shop's and the category's mean.
    reliance = np.hstack([journey[:, None] @ tier.shrinkage, tier.shrinkage[:, :own]])
    shop_part, both = (
        np.vecdot(reliance @ parent[category], reliance)
        for parent in (beliefs.shop_covariance, beliefs.covariance)
    )
    shared = np.stack([shop_part, both - shop_part], axis=-1)
    shared[:, 0, 0] += shop_shift_variance[shop]

    def variance(of: Floats) -> Floats:
        unsettled = dispersion / np.maximum(evidence.total, 0.5) + shift_variance
        return unsettled + shop_shift_variance[shop] + np.einsum("pi,pij,pj->p", of, covariance, of)

    level_variance = variance(journey)
    journey[:, :own] = -results["typical"]
    return results | {
        "intercept_se": np.sqrt(variance(journey)),
        "errors": np.sqrt(np.abs(np.einsum("pkk->pk", covariance)[:, :own])),
        "estimated": block.reach > 0,
        "covariance": covariance[:, RATE, :own].copy(),
        "trend": slopes[:, design.slots("trend")],
        "dispersion": dispersion,
        "level_variance": level_variance,
        "shared_errors": np.sqrt(np.maximum(shared, 0)),
        "borrowed": np.clip(tier.shrinkage[:, RATE, RATE], 0, 1),
    }
