"""A product's first and last weeks, whose rates say little of an ordinary promotion.

Novelty sells a new product whatever its rate, and a fading one is marked down because it fades.
"""

from dataclasses import replace

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, totals
from rebatelab.demand.pooled.blocks import PRICE, RATE, Block
from rebatelab.demand.results import Estimates

KINDS = ("novelty", "launch rate")
_LAUNCH_DAYS = 56
_PRIOR_PEERS = 3  # made-up products like the shop's, which steady a small category
_LEAST_VARIANCE = 0.5**2  # of log sales among peers: a new product is never just like them


def with_launches(block: Block, marked: Mask, period_days: float, closing: bool = False) -> Block:
    """The block with two terms for the `marked` products' first weeks: a novelty that fades, and a
    slope of their own for the rate, so that an opening offer is no evidence on later rebates.

    With `closing`, time runs backwards, and the same terms hold their last weeks and clearance.
    """
    order = slice(None, None, -1 if closing else 1)
    age = np.arange(block.live.shape[1]) - block.live[:, order].argmax(1)[:, None]
    novelty = np.clip(1 - age[:, order] * period_days / _LAUNCH_DAYS, 0, 1)
    novelty *= marked[block.members.place, None]
    rate = block.terms[RATE] + block.centre[:, RATE, None]
    block = replace(block, ordinary=block.ordinary & (novelty == 0))
    return block.extended(np.array([novelty, rate * (novelty > 0)]))


def shrunk(
    found: Estimates, launched: Mask, peer: Mask, category: Ints, price: Floats
) -> Estimates:
    """The `launched` products' levels, drawn toward those of their peers at a like price.

    Each moves by its error's share of the variance (Efron and Morris, 1975).
    """
    if not launched.any() or not peer.any():
        return found
    log_price = np.log(price) - np.log(price[peer]).mean()
    level = found.intercept + found.slopes[:, PRICE] * np.log(price)
    # Products take about the same money whatever their price, unless the peers show otherwise.
    tilt = min((log_price[peer] @ level[peer] - 1) / (log_price[peer] @ log_price[peer] + 1), 0)
    level = level - tilt * log_price
    shop, groups = level[peer].mean(), category.max() + 1
    peers = totals(category, 1.0 * peer, groups) + _PRIOR_PEERS
    mean = shop + (totals(category, (level - shop) * peer, groups) / peers)[category]
    variance = max(np.mean((level - mean)[peer] ** 2), _LEAST_VARIANCE)
    # A few periods cannot show their own dispersion, and the first was picked for having a sale.
    error = np.maximum(found.level_variance, 1 / np.maximum(found.used - 1, 0.5))
    weight = launched * error / (error + variance)
    return replace(found, intercept=found.intercept + weight * (mean - level))
