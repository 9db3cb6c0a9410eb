"""The multiple-choice knapsack problem: one option for each product, within a budget.

Pricing the budget solves its linear relaxation (Everett 1963; Sinha and Zoltners 1979), in which
one product at most is split. What that leaves is handed out by return. Then dynamic programming
tries every mix for the core, the products whose choice was closest (Pisinger 1995).

`value` and `spend` have a row per option and a column per product. An option that is not allowed
has a value of minus infinity.
"""

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio

# The time grows with both. On larger cores, the gain was under a thousandth.
_CORE, _MIXES = 24, 3000
# With more products than the core, a plan this close to the relaxation's bound is left alone.
_CLOSE = 1e-4


def choose(value: Floats, spend: Floats, budget: float, core: bool = True) -> Ints:
    """Each product's option. Without `core`, the last and slowest step is left out."""
    cheapest, value, spend, room = _above_cheapest(value, spend, budget)
    value[spend > room] = -np.inf
    below, above, price = _relaxed(value, spend, cheapest, room)
    if (below == above).all():
        return below
    pick = _filled(value, spend, below, room)
    reduced = value - price * spend
    bound = reduced.max(0).sum() + price * room
    large = len(pick) > _CORE
    if not core or (large and _total(value, pick) >= (1 - _CLOSE) * bound):
        return pick
    if large:
        # The split product may be too dear for the core to make room for it.
        split = int((below != above).argmax())
        start, forced = cheapest.copy(), value.copy()
        start[split] = above[split]
        forced[np.arange(len(value)) != above[split], split] = -np.inf
        other = _filled(forced, spend, start, room)
        pick = max(pick, other, key=lambda each: _total(value, each))
    return _best_of_core(value, spend, reduced.max(0) - reduced, pick, room, bound)


def shadow_price(value: Floats, spend: Floats, budget: float) -> float:
    """What one more unit of budget earns, if an option may be taken for part of the time."""
    cheapest, value, spend, room = _above_cheapest(value, spend, budget)
    return _relaxed(value, spend, cheapest, room)[2]


def picked(table: Floats, pick: Ints) -> Floats:
    """Each product's entry for its option."""
    return table[pick, np.arange(len(pick))]


def _total(table: Floats, pick: Ints) -> float:
    return float(picked(table, pick).sum())


def _above_cheapest(
    value: Floats, spend: Floats, budget: float
) -> tuple[Ints, Floats, Floats, float]:
    """The cheapest options; then the values, spends and budget counted from them."""
    cheapest = np.where(value > -np.inf, spend, np.inf).argmin(0)
    least = picked(spend, cheapest)
    room = max(budget * (1 + 1e-10) - float(least.sum()), 0)
    return cheapest, value - picked(value, cheapest), spend - least, room


def _relaxed(value: Floats, spend: Floats, start: Ints, room: float) -> tuple[Ints, Ints, float]:
    """The best options just within the budget and just over it, and the price between them.

    Each round prices the budget at the return between the two, and the best options at that price
    replace one of them (Kelley 1960). A product on which they agree is settled.
    """
    below, above = start.copy(), value.argmax(0)
    if _total(spend, above) <= room:
        return above, above, 0.0
    left, undecided = room - _total(spend, below), np.arange(len(start))
    while True:
        differ = below[undecided] != above[undecided]
        undecided, value, spend = undecided[differ], value[:, differ], spend[:, differ]
        low, high = below[undecided], above[undecided]
        extra = picked(spend, high) - picked(spend, low)
        worth = float((picked(value, high) - picked(value, low)).sum())
        price = float(ratio(worth, extra.sum()))
        reduced = value - price * spend
        best = reduced.argmax(0)
        if (picked(reduced, best) - picked(reduced, low)).sum() <= 1e-10 * abs(worth):
            break
        cost = float((picked(spend, best) - picked(spend, low)).sum())
        if (best == low).all() or (best == high).all():
            break
        if cost <= left:
            below[undecided], left = best, left - cost
        else:
            above[undecided] = best
    # Those that remain return the same, so they move up in turn.
    fits = np.logical_and.accumulate(np.cumsum(extra) <= left)
    below[undecided[fits]] = high[fits]
    return below, above, price


def _filled(value: Floats, spend: Floats, pick: Ints, room: float) -> Ints:
    """`pick`, with what it leaves of the budget handed out to the best moves that still fit."""
    pick, movable = pick.copy(), np.arange(len(pick))
    left = room - _total(spend, pick)
    while True:
        now = pick[movable]
        value, spend = value - picked(value, now), spend - picked(spend, now)
        value[(spend > left) | (spend < 0)] = -np.inf
        gains = value.max(0) > 0
        movable, value, spend = movable[gains], value[:, gains], spend[:, gains]
        moved = _relaxed(value, spend, now[gains], left)[0]
        if (moved == now[gains]).all():
            return pick
        pick[movable], left = moved, max(left - _total(spend, moved), 0)


def _best_of_core(
    value: Floats, spend: Floats, loss: Floats, pick: Ints, room: float, bound: float
) -> Ints:
    """The best mix for the core, with the rest held at `pick`.

    A plan falls short of the `bound` by at least its options' `loss` at the budget's price, so a
    mix that has lost more than `pick` cannot beat it.
    """
    gap = bound - _total(value, pick)
    change = np.abs(spend - picked(spend, pick))
    closeness = np.where(loss <= gap, ratio(loss, change, np.inf), np.inf).min(0)
    core = np.argsort(closeness, kind="stable")[: min(_CORE, np.isfinite(closeness).sum())]
    left = room - _total(spend, pick) + picked(spend, pick)[core].sum()
    mixes, picks = np.zeros((1, 3)), np.zeros((1, 0), int)
    for product in core:
        options = np.flatnonzero(loss[:, product] <= gap)
        options = options[_undominated(value[options, product], spend[options, product])]
        terms = np.column_stack([each[options, product] for each in (value, spend, loss)])
        mixes = (mixes[:, None] + terms).reshape(-1, 3)
        order = np.flatnonzero((mixes[:, 1] <= left) & (mixes[:, 2] <= gap))
        if not order.size:
            return pick
        order = order[_undominated(mixes[order, 0], mixes[order, 1])]
        order = order[:: -1 - len(order) // _MIXES]
        mixes = mixes[order]
        picks = np.column_stack([picks[order // len(options)], options[order % len(options)]])
    better = pick.copy()
    better[core] = picks[mixes[:, 0].argmax()]
    return max(pick, better, key=lambda each: _total(value, each))


def _undominated(value: Floats, spend: Floats) -> Ints:
    """By rising spend, those that are worth more than every cheaper one."""
    order = np.argsort(spend, kind="stable")
    return order[np.diff(np.maximum.accumulate(value[order]), prepend=-np.inf) > 0]
