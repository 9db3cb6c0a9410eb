"""The pooled model: shrunk slopes, the calendar, and the recent level of sales."""

from collections.abc import Sequence

import numpy as np

from rebatelab.arrays import Columns, Floats, Ints, joined, ratio, totals
from rebatelab.demand.blocks import PRICE, RATE, Parts
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.level import recent_shift
from rebatelab.demand.likelihood import describe, expected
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
    sums = np.zeros((design.shops, 4, len(calendar)))
    for shops, window, values in fittings.gather(_shop_sums, design):
        sums[shops, :, window] += values
    sales, fitted, flat, noise = np.moveaxis(sums, 1, 0)
    dispersion = ratio(noise.sum(1), fitted.sum(1), 1) + 1e-12
    shift = recent_shift(sales, fitted, flat, dispersion, calendar, _SHOP_STEPS)
    results = fittings.gather(_results, design, beliefs, calendar, shift, ratio(sales, fitted, 1))
    return joined(list(results)), fittings


def _in_money(fitting: Fitting, design: Design) -> tuple[Floats, Floats, Floats, Floats]:
    """Sales; fitted sales; the same with the trend held at its end; variance over fitted sales."""
    block, trend = fitting.block, design.slots("trend")
    units, fitted, _ = expected(block, fitting.slopes, design.calendar)
    pearson = ratio((units - fitted) ** 2, fitted).sum(1)
    price = np.exp(block.centre[:, PRICE, None])
    dispersion = price * (pearson / np.maximum(block.live.sum(1) - 1 - fitting.spent, 1))[:, None]
    growth = fitting.slopes[:, trend] @ design.calendar[block.window, trend - len(block.terms)].T
    return price * units, price * fitted, price * fitted * np.exp(-growth), dispersion


def _shop_sums(fitting: Fitting, design: Design) -> tuple[Ints, slice, Floats]:
    shop = design.shop_of[fitting.block.about["category"]]
    starts = np.flatnonzero(np.diff(shop, prepend=-1))
    sales, fitted, flat, dispersion = _in_money(fitting, design)
    sums = [np.add.reduceat(v, starts) for v in (sales, fitted, flat, dispersion * fitted)]
    return shop[starts], fitting.block.window, np.stack(sums, axis=1)


def shock_sums(fitting: Fitting, design: Design) -> tuple[Ints, slice, Floats]:
    """A block's share of what `Shocks.measure` takes."""
    block = fitting.block
    sales, fitted, flat, dispersion = _in_money(fitting, design)
    flat *= ratio(fitted.sum(1), flat.sum(1))[:, None]
    rate = block.terms[RATE] - ratio(np.vecdot(fitted, block.terms[RATE]), fitted.sum(1))[:, None]
    weight = ratio(rate, dispersion + 1e-3 * np.exp(block.centre[:, PRICE, None]))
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
    shop_shift: tuple[Floats, Floats],
    shop_excess: Floats,
) -> Columns:
    block, slopes = fitting.block, fitting.slopes
    own, category = len(block.terms), block.about["category"]
    shop = design.shop_of[category]
    evidence, dispersion, tier = posterior(fitting, design, beliefs)
    covariance = tier.covariance + tier.inherited(beliefs.covariance[category])
    results = describe(block, slopes, evidence)

    # A product's own step is what remains once the shop's ups and downs are taken out.
    units, due = evidence.fitted + evidence.error, evidence.fitted * shop_excess[shop, block.window]
    shift, shift_variance = recent_shift(units, due, due, dispersion, calendar, _PRODUCT_STEPS)
    results["shift"] = shift * shop_shift[0][shop]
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
    shared[:, 0, 0] += shop_shift[1][shop]

    def variance(of: Floats) -> Floats:
        unsettled = dispersion / np.maximum(evidence.total, 0.5) + shift_variance
        return unsettled + shop_shift[1][shop] + np.einsum("pi,pij,pj->p", of, covariance, of)

    level_variance = variance(journey)
    journey[:, :own] = -results["typical"]
    return results | {
        "intercept_se": np.sqrt(variance(journey)),
        "errors": np.sqrt(np.einsum("pkk->pk", covariance)[:, :own]),
        "estimated": block.reach > 0,
        "covariance": covariance[:, RATE, :own].copy(),
        "trend": slopes[:, design.slots("trend")],
        "dispersion": dispersion,
        "level_variance": level_variance,
        "shared_errors": np.sqrt(np.maximum(shared, 0)),
        "borrowed": np.clip(tier.shrinkage[:, RATE, RATE], 0, 1),
    }
