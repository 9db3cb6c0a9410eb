"""Terms that link a product's sales to other products, and to its own past.

Rivals: two terms per product, from its group's rates weighted by each product's share of the
units, as in a logit. The first is the sum of the others' rates; its slope is negative where they
take its sales. The second is how unevenly the group is rebated, which lets one deep rebate differ
from several shallow ones. Together they can take the form of a nested logit.

Past demand (end of the paper's section 4): last week's sales and last week's rate. The plan holds
one rate for weeks, so it uses the slope that remains once these have played out.
"""

from dataclasses import replace

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio, taken, totals
from rebatelab.demand.pooled.blocks import RATE, Block
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.results import Estimates, Groups

# How fast a shopper's choice within a group turns with the rate. The spread's own slope makes up
# for most of the difference where that is half or twice as fast.
SHARPNESS = 10.0


def moments(rate: Floats) -> Floats:
    """The two functions of a rate that are summed over a group, weighted by share."""
    return np.array([rate, np.expm1(SHARPNESS * rate)])


def spread(mean: Floats, lift: Floats) -> Floats:
    """From those sums: the group's inclusive value less its mean rate. Near the variance of its
    rates when that is small, and 0 when they are all alike."""
    return 2 * (np.log1p(lift) / SHARPNESS - mean) / SHARPNESS


def with_rivals(blocks: Parts, group: Ints, groups: int, periods: int) -> tuple[Parts, Groups]:
    """The blocks with the two terms for their rivals. Group number `groups` has none."""
    units, usual_rate = np.zeros((2, len(group)))
    sums = np.zeros((groups + 1, 2, periods))
    for place, weight, rate, present, window, usual, moved in blocks.gather(_group_sums, group):
        units[place], usual_rate[place] = weight, rate
        # Outside its own history, a rival counts at its usual rate.
        sums[present] += usual[..., None]
        sums[present, :, window] += moved
    total = totals(group, units, groups + 1) * (np.arange(groups + 1) < groups)
    found = Groups(group, ratio(units, total[group]), usual_rate)
    return blocks.map(_add_rivals, found, ratio(sums, total[:, None, None])), found


def _group_sums(
    block: Block, group: Ints
) -> tuple[Ints, Floats, Floats, Ints, slice, Floats, Floats]:
    place, periods = block.members.place, block.live.sum(1) + block.members.unlisted
    units = block.units.sum(1) / periods
    present, group = np.unique(group[place], return_inverse=True)
    centre = block.centre[:, RATE, None]
    usual = moments(centre)
    cells = usual[..., 0], moments(block.terms[RATE] + centre) - usual
    usual, moved = (
        totals(group, np.einsum("p,kp...->pk...", units, v), len(present)) for v in cells
    )
    return place, units, centre[:, 0], present, block.window, usual, moved


def _add_rivals(block: Block, groups: Groups, sums: Floats) -> Block:
    groups = taken(groups, block.members.place)
    mean, lift = np.moveaxis(sums[groups.group, :, block.window], 1, 0)
    own = groups.share[:, None] * (block.terms[RATE] + block.centre[:, RATE, None])
    terms = np.round([mean - own, spread(mean, lift)], 12)
    return block.extended(terms * groups.rivalled[:, None])


def with_past(block: Block, week: int) -> Block:
    """The block with two further terms: the rate and the sales of the week before."""

    def last_week(values: Floats) -> Floats:
        running = np.cumsum(np.pad(values, ((0, 0), (week + 1, 0))), axis=1)
        return running[:, week:-1] - running[:, : -week - 1]

    rate, seen = block.terms[RATE], block.live * 1.0
    if block.inferred:
        # Proxies look ahead, which would let a day's sale into its own past.
        rate, seen = np.zeros((2, *rate.shape))
        rate.ravel()[block.sold] = block.terms[RATE].ravel()[block.sold] + block.first_stage[RATE]
        seen.ravel()[block.sold] = 1
    usual = (block.units.sum(1) / block.live.sum(1))[:, None] + 1e-100
    periods = last_week(block.live * 1.0)
    sales = (last_week(block.units) + (week - periods) * usual) / week
    # Half the usual sales are added, so that a week without any has a logarithm.
    past_sales = np.log((sales / usual + 0.5) / 1.5)
    return block.extended(np.array([ratio(last_week(rate), last_week(seen)), past_sales]))


def sustained(found: Estimates) -> Estimates:
    """Fold the two past terms, which come last, into the slope of a rate that is held."""
    assert found.rate_covariance is not None
    slopes, errors = found.slopes.copy(), found.errors.copy()
    immediate = slopes[:, RATE].copy()
    # The long-run multiplier of a lagged outcome (Koyck, 1954), kept to a stable range. At the
    # usual level, the past-sales term moves by two thirds of a move in log sales.
    multiplier = 1 / (1 - np.clip(slopes[:, -1] / 1.5, -0.9, 0.5))
    slopes[:, RATE] = (immediate + slopes[:, -2]) * multiplier
    variance = errors[:, RATE] ** 2 + errors[:, -2] ** 2 + 2 * found.rate_covariance[:, -2]
    errors[:, RATE] = np.sqrt(variance) * multiplier
    # The held curve meets the fitted one at the usual rate and the usual past.
    usual, carry = found.usual, slopes[:, RATE] - immediate
    offset = np.vecdot(slopes[:, -2:], usual[:, -2:]) - carry * usual[:, RATE]
    return replace(
        found, intercept=found.intercept + offset, slopes=slopes, errors=errors, carry=carry
    )
