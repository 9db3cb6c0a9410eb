"""Rates in whole steps: a knapsack problem that starts from the unrounded plan.

Round every rate down, and hand out the freed budget a step at a time by return. Near the point
where it runs out, that order can mislead, so every mix of nearby steps is tried for those products.
"""

from collections.abc import Callable

import numpy as np

from rebatelab.arrays import Floats, Ints, ratio

_CORE = 24
_MOVES = np.arange(-3, 5)
_MIXES = 3000


def down(rate: Floats, step: float) -> Floats:
    return np.round(np.floor(rate / step + 1e-7) * step, 12)


def up(rate: Floats, step: float) -> Floats:
    return np.round(np.ceil(rate / step - 1e-7) * step, 12) + 0.0


def rounded(
    parts: Callable[[Floats], tuple[Floats, Floats]],
    rate: Floats,
    low: Floats,
    high: Floats,
    step: float,
    room: float,
) -> Floats:
    """Multiples of `step` near `rate` that spend at most `room` more than it does.

    `parts` gives each product's value and spend at any rates. The limits are multiples already.
    """
    budget = (parts(rate)[1].sum() + room) * (1 + 1e-9)
    floor = np.clip(down(rate, step), low, high)

    def moved(steps: Floats | int) -> Floats:
        return np.clip(np.round(floor + steps * step, 12), low, high)

    (value, spend), (raised, dearer) = parts(floor), parts(moved(1))
    returns = ratio(raised - value, dearer - spend, -np.inf)
    order = np.argsort(-returns, kind="stable")
    fits = np.cumsum((dearer - spend)[order]) <= budget - spend.sum()
    taken = np.count_nonzero(np.logical_and.accumulate(fits & (returns[order] > 0)))
    steps = np.zeros(len(rate))
    steps[order[:taken]] = 1

    core = order[max(min(taken - _CORE // 2, len(order) - _CORE), 0) :][:_CORE]
    spend = parts(moved(steps))[1]
    left = budget - (spend.sum() - spend[core].sum())
    options = np.array([[part[core] for part in parts(moved(int(move)))] for move in _MOVES])
    best = _best_mix(options[:, 0].T, options[:, 1].T, left)
    if best is not None:
        steps[core] = _MOVES[best]
    return moved(steps)


def _best_mix(values: Floats, spends: Floats, budget: float) -> Ints | None:
    """One option from each row, for the most value within the budget."""
    value, spend, picks = np.zeros(1), np.zeros(1), np.zeros((1, 0), int)
    reserved = spends.min(1)[::-1].cumsum()[::-1] - spends.min(1)
    for worth, cost, reserve in zip(values, spends, reserved, strict=True):
        value, spend = np.add.outer(value, worth).ravel(), np.add.outer(spend, cost).ravel()
        order = np.lexsort((-value, spend))
        order = order[spend[order] + reserve <= budget]
        if not order.size:
            return None
        # Keep a mix only if every cheaper one is worth less.
        order = order[np.append(True, np.diff(np.maximum.accumulate(value[order])) > 0)]
        order = order[:: -1 - len(order) // _MIXES]
        value, spend = value[order], spend[order]
        picks = np.column_stack([picks[order // len(worth)], order % len(worth)])
    return picks[value.argmax()]
