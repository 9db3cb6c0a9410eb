"""Terms that link a product's sales to other products, and to its own past.

Rivals: one term per product, the rates of the others in its group weighted by their share of the
group's takings. Its slope is negative where they take its sales.

Past demand (end of the paper's section 4): last week's sales and last week's rate. The plan holds
one rate for weeks, so it uses the slope that remains once these have played out.
"""

from dataclasses import replace

import numpy as np

from rebatelab.arrays import Columns, Floats, Ints, ratio, totals
from rebatelab.demand.blocks import PRICE, RATE, Block, Parts, centred


def with_rivals(blocks: Parts, groups: int, periods: int) -> Parts:
    """The blocks with a further term: their rivals' rates."""
    takings, usual, swings = np.zeros(groups), np.zeros(groups), np.zeros((groups, periods))
    for present, window, weight, mean, moved in blocks.gather(_group_sums):
        takings[present] += weight
        usual[present] += mean
        swings[present, window] += moved
    return blocks.map(_add_rivals, takings, ratio(usual[:, None] + swings, takings[:, None]))


def _takings(block: Block) -> Floats:
    periods = block.live.sum(1) + block.about["unlisted"]
    return np.exp(block.centre[:, PRICE]) * block.units.sum(1) / periods * block.about["grouped"]


def _group_sums(block: Block) -> tuple[Ints, slice, Floats, Floats, Floats]:
    present, group = np.unique(block.about["group"], return_inverse=True)
    weight = _takings(block)
    sums = [weight, weight * block.centre[:, RATE], weight[:, None] * block.terms[RATE]]
    total, mean, moved = (totals(group, values, len(present)) for values in sums)
    return present, block.window, total, mean, moved


def _add_rivals(block: Block, takings: Floats, group_rate: Floats) -> Block:
    group = block.about["group"]
    share = ratio(_takings(block), takings[group])
    own = share[:, None] * (block.terms[RATE] + block.centre[:, RATE, None])
    others = group_rate[group, block.window] - own
    others *= ((share < 1 - 1e-9) & block.about["grouped"])[:, None]
    about = block.about | {"share": share, "usual_rate": block.centre[:, RATE]}
    return _extended(replace(block, about=about), np.round(others[None], 12))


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
