"""Rates and prices for the days that an order file leaves out.

A day without a sale does not show its rate. Copying the last one seen biases the slope, since sales
reveal high rates sooner than low ones. So each day, with a sale or not, gets a proxy that is made
without looking at that day: from the product's sales before and after, its other days of that
weekday, and the shop's other products on the day. The proxy is then an instrument, and
`likelihood.py` corrects for its error on the days where the real rate is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand.pooled.blocks import Block
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.parts import Parts


@dataclass(frozen=True)
class Habits:
    """How the shop moves each term, learnt from the days with a sale."""

    decay: Floats  # (term, period): cumulative log of the chance that a value lasts a period
    total: Floats  # (term, period): the sum of all products' centred values
    rows: Floats  # (period,): how many products that sum has
    week: int


def with_proxies(blocks: Parts, calendar: Calendar) -> Parts:
    """The blocks, with proxies for the terms of those that have inferred zeros."""
    change, scale, total, rows = blocks.total(_movement, len(calendar))
    phase = np.arange(len(calendar)) % calendar.week
    by_phase = np.eye(calendar.week)[phase]
    # Ten made-up pairs of days at the overall rate steady a weekday that has few of its own.
    overall = ratio(change.sum(1), scale.sum(1), 1)[:, None]
    extra = 10 * ratio(scale.sum(1), rows[0].sum())[:, None]
    lasting = 1 - ratio(change @ by_phase + extra * overall, scale @ by_phase + extra, 1)
    decay = np.cumsum(np.log(np.clip(lasting, 1e-3, 0.999))[:, phase], axis=1)
    habits = Habits(decay, total, rows[0], calendar.week)
    cross = blocks.total(_cross_products, habits)
    weights = np.array([_weights(term) for term in cross])
    expected, found = blocks.total(_order_noise)
    return blocks.map(_replace_terms, habits, weights, min(float(ratio(expected, found, 1)), 1))


def _seen(block: Block) -> Mask:
    if not block.inferred:
        return block.live
    seen = np.zeros(block.live.shape, bool)
    seen.ravel()[block.sold] = True
    return seen


def _movement(block: Block, periods: int) -> Floats:
    """By term and period: squared change since the day before, its size if days were unrelated,
    the sum of the values, and their number."""
    seen = _seen(block)
    pair = seen[:, 1:] & seen[:, :-1]
    now, before = block.terms[..., 1:], block.terms[..., :-1]
    sums = np.zeros((4, len(block.terms), periods))
    later = slice(block.start + 1, block.window.stop)
    sums[0, :, later] = np.einsum("kpt,pt->kt", (now - before) ** 2, pair)
    sums[1, :, later] = np.einsum("kpt,pt->kt", now**2 + before**2, pair)
    sums[2, :, block.window] = block.terms.sum(1)
    sums[3, :, block.window] = seen.sum(0)
    return sums


def _leave_one_out(block: Block, habits: Habits, cells: Ints) -> Floats:
    """Three predictors of each term in the flat `cells`, none of which uses the cell's row."""
    seen = _seen(block)
    line, column = np.divmod(cells, seen.shape[1])
    own = seen.ravel()[cells]
    rank = np.cumsum(seen.ravel())[cells]
    rows = np.concatenate([[-1], block.sold, [seen.size]])
    sides = [rows[rank - own], rows[rank + 1]]
    offsets = [side - line * seen.shape[1] for side in sides]
    present = [(offset >= 0) & (offset < seen.shape[1]) for offset in offsets]
    by_phase = np.eye(habits.week)[np.arange(seen.shape[1]) % habits.week]
    phase = line * habits.week + column % habits.week
    same_weekday = (seen @ by_phase).ravel()[phase] - own + 1
    others = habits.rows[block.window][column] - own + 0.5

    predictors = np.zeros((len(block.terms), 3, len(cells)))
    for k in np.flatnonzero(block.reach.any(0)):
        values, decay = block.terms[k].ravel(), habits.decay[k, block.window]
        value = values[cells]
        back, forth = (
            np.exp(-np.abs(decay[column] - decay.take(offset, mode="clip"))) * there
            for offset, there in zip(offsets, present, strict=True)
        )
        # The best linear guess between two observations of a Markov chain.
        before, after = (values.take(side, mode="clip") for side in sides)
        between = back * (1 - forth**2) * before + forth * (1 - back**2) * after
        predictors[k, 0] = between / (1 - (back * forth) ** 2)
        predictors[k, 1] = ((block.terms[k] @ by_phase).ravel()[phase] - value) / same_weekday
        shop = habits.total[k, block.window]
        usual = ratio(seen @ ratio(shop, habits.rows[block.window]), seen.sum(1))
        predictors[k, 2] = ((shop[column] - value) / others - usual[line]) * (
            block.reach[line, k] > 0
        )
    return predictors


def _cross_products(block: Block, habits: Habits) -> Floats:
    if not block.inferred:
        return np.zeros((len(block.terms), 4, 4))
    real = block.terms.reshape(len(block.terms), 1, -1)[..., block.sold]
    columns = np.concatenate([_leave_one_out(block, habits, block.sold), real], axis=1)
    return columns @ columns.mT


def _weights(cross: Floats) -> Floats:
    """Regress the real values on the predictors, leaving out any that points the wrong way."""
    useful = np.ones(3, bool)
    while True:
        among = cross[:3, :3] * np.outer(useful, useful)
        weights = useful * np.linalg.lstsq(among, cross[:3, 3] * useful, rcond=1e-8)[0]
        if (weights >= 0).all():
            return weights
        useful[weights.argmin()] = False


def _order_noise(block: Block) -> Floats:
    """The variance of units on days with a sale: if orders were all of one size, and as found.

    Where the second is far larger, as with mixed baskets, those units say little about the rate.
    """
    if not block.inferred:
        return np.zeros(2)
    periods, rows = block.live.sum(1), _seen(block).sum(1)
    total, squares = block.units.sum(1), np.vecdot(block.units, block.units)
    orders = -np.log1p(-rows / (periods + 1e-9))
    dispersion = ratio(squares, total) - total / periods
    response = 1 - orders / np.expm1(orders)
    expected = ratio(rows**2 * dispersion * response, total)
    return np.array(
        [expected.sum(), (ratio(rows**2 * squares, total**2, 0) - rows * (total > 0)).sum()]
    )


def _replace_terms(block: Block, habits: Habits, weights: Floats, trust: float) -> Block:
    if not block.inferred:
        return block
    cells = np.flatnonzero(block.live)
    proxy = np.zeros((len(block.terms), block.live.size))
    proxy[:, cells] = np.einsum("kc,kcn->kn", weights, _leave_one_out(block, habits, cells))
    residual = block.terms.reshape(proxy.shape)[:, block.sold] - proxy[:, block.sold]
    return replace(block, terms=proxy.reshape(block.terms.shape), first_stage=residual, trust=trust)
