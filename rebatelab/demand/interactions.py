"""Terms that link a product's sales to other products, and to its own past.

Rivals: two terms per product, from its group's rates weighted by each product's share of the
takings. The first is the sum of the others' rates; its slope is negative where they take its sales.
The second is how unevenly the group is rebated, which lets one deep rebate differ from several
shallow ones. Together they can take the form of a nested logit.

Past demand (end of the paper's section 4): last week's sales and last week's rate. The plan holds
one rate for weeks, so it uses the slope that remains once these have played out.
"""

from dataclasses import replace

import numpy as np

from rebatelab.arrays import Columns, Floats, Ints, ratio, totals
from rebatelab.demand.blocks import PRICE, RATE, Block, centred
from rebatelab.demand.parts import Parts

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


def with_rivals(blocks: Parts, groups: int, periods: int) -> Parts:
    """The blocks with the two terms for their rivals."""
    takings, sums = np.zeros(groups), np.zeros((groups, 2, periods))
    for present, window, weight, usual, moved in blocks.gather(_group_sums):
        takings[present] += weight
        # Outside its own history, a rival counts at its usual rate.
        sums[present] += usual[..., None]
        sums[present, :, window] += moved
    return blocks.map(_add_rivals, takings, ratio(sums, takings[:, None, None]))


def _takings(block: Block) -> Floats:
    periods = block.live.sum(1) + block.about["unlisted"]
    return np.exp(block.centre[:, PRICE]) * block.units.sum(1) / periods * block.about["grouped"]


def _group_sums(block: Block) -> tuple[Ints, slice, Floats, Floats, Floats]:
    present, group = np.unique(block.about["group"], return_inverse=True)
    weight, centre = _takings(block), block.centre[:, RATE, None]
    usual = moments(centre)
    cells = usual[..., 0], moments(block.terms[RATE] + centre) - usual
    usual, moved = (
        totals(group, np.einsum("p,kp...->pk...", weight, v), len(present)) for v in cells
    )
    weight = totals(group, weight, len(present))
    return present, block.window, weight, usual, moved


def _add_rivals(block: Block, takings: Floats, sums: Floats) -> Block:
    group = block.about["group"]
    share = ratio(_takings(block), takings[group])
    mean, lift = np.moveaxis(sums[group, :, block.window], 1, 0)
    own = share[:, None] * (block.terms[RATE] + block.centre[:, RATE, None])
    rivalled = (share < 1 - 1e-9) & block.about["grouped"]
    terms = np.round([mean - own, spread(mean, lift)], 12) * rivalled[:, None]
    about = block.about | {
        "share": share,
        "usual_rate": block.centre[:, RATE],
        "rivalled": rivalled,
    }
    return _extended(replace(block, about=about), terms)


def with_past(block: Block, week: int) -> Block:
    """The block with two further terms: the rate and the sales of the week before."""

    def last_week(values: Floats) -> Floats:
        running = np.cumsum(np.pad(values, ((0, 0), (week + 1, 0))), axis=1)
        return running[:, week:-1] - running[:, : -week - 1]

    rate, seen = block.terms[RATE], block.live * 1.0
    if block.inferred:
        # Proxies look ahead, which would let a day's sale into its own past.
        rate, seen = np.zeros((2, *rate.shape))
        rate.ravel()[block.sold] = block.terms[RATE].ravel()[block.sold] + block.surprise[RATE]
        seen.ravel()[block.sold] = 1
    usual = (block.units.sum(1) / block.live.sum(1))[:, None] + 1e-100
    periods = last_week(block.live * 1.0)
    sales = (last_week(block.units) + (week - periods) * usual) / week
    # Half the usual sales are added, so that a week without any has a logarithm.
    past_sales = np.log((sales / usual + 0.5) / 1.5)
    return _extended(block, np.array([ratio(last_week(rate), last_week(seen)), past_sales]))


def _extended(block: Block, more: Floats) -> Block:
    terms, centre, reach = centred(more, block.live)
    return replace(
        block,
        terms=np.concatenate([block.terms, terms]),
        centre=np.hstack([block.centre, centre]),
        reach=np.hstack([block.reach, reach]),
    )


def sustained(fitted: Columns) -> Columns:
    """Fold the two past terms, which come last, into the slope of a rate that is held."""
    slopes, errors = fitted["slopes"].copy(), fitted["errors"].copy()
    immediate = slopes[:, RATE].copy()
    # At the usual level, the past-sales term moves by two thirds of a move in log sales.
    echo = 1 / (1 - np.clip(slopes[:, -1] / 1.5, -0.9, 0.5))
    slopes[:, RATE] = (immediate + slopes[:, -2]) * echo
    variance = errors[:, RATE] ** 2 + errors[:, -2] ** 2 + 2 * fitted["covariance"][:, -2]
    errors[:, RATE] = np.sqrt(variance) * echo
    # The held curve meets the fitted one at the usual rate and the usual past.
    usual, carry = fitted["usual"], slopes[:, RATE] - immediate
    offset = np.vecdot(slopes[:, -2:], usual[:, -2:]) - carry * usual[:, RATE]
    return fitted | {
        "intercept": fitted["intercept"] + offset,
        "slopes": slopes,
        "errors": errors,
        "carry": carry,
    }
