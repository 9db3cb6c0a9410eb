"""Volume breaks and spend thresholds: discounts that the size of a line or order brings about.

A promotion also puts discounts on large quantities, but their share then rises smoothly with size.
At a threshold it jumps to nearly all, as in a sharp regression discontinuity (Thistlethwaite and
Campbell, 1960). The test here is whether the jump is sharper than a promotion could make it.
"""

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio

NEAR = 30  # lines on each side of a threshold that show what happens at it
TAKE_UP = 0.9  # of the lines above a threshold; the rest allow for slips at the till
FULL_PRICE = 1 / 3  # of the lines just below it; the rest allow for promotions
SAME_RATE = 0.015  # rates this close are one offer, rounded to the cent
MOST_LIFT = 8  # a promotion that multiplies sales by this multiplies its odds by it, per unit
SHARPNESS = 10  # a smooth rise would leave this many full prices above; none is a chance of e^-10
SHARPNESS_IF_ALONE = 1  # size that accounts for every discount in the file is itself evidence


def threshold_of(
    size: Floats, rate: Floats, product: Ints, unit: Floats | None = None
) -> float | None:
    """The size from which lines get a discount because of their size, if there is one.

    Give the size of one `unit` on each line if the lines may be a period's totals. Those can be as
    regular as Poisson counts, so that a promotion lifts them clear of all the others.
    """
    discounted = rate > 0
    # A product that is exempt, or always reduced, says nothing about a threshold.
    share = ratio(np.bincount(product, discounted), np.bincount(product))[product]
    telling = (share > 0) & (share < 1)
    size, rate, product = size[telling], rate[telling], product[telling]
    edge = candidate(size, rate)
    if edge is None:
        return None
    below, above = _sides(size, edge)
    full = rate == 0
    offered = ~full & (np.abs(rate - np.median(rate[above])) <= SAME_RATE)
    slope = _discriminant(size, product, full, offered)[product]
    if unit is not None:
        # Between two Poisson counts, each unit multiplies the odds by the ratio of their means.
        lift = ratio(
            _mean(size, product, ~full & (size >= edge)), _mean(size, product, full), MOST_LIFT
        )
        slope = np.fmax(slope, ratio(np.log(lift)[product], unit[telling]))
    if not (size % 1).any():  # tiers squeeze the sizes, which would excuse any jump
        slope = np.minimum(slope, np.log(MOST_LIFT))
    near = (below | (size >= edge)) & np.isfinite(slope)
    reached = size[near] >= edge
    expected = _logistic(slope[near] * (edge - size[near]), full[near].sum())[reached].sum()
    exceptions = full[near][reached].sum()
    only_reason = not (exceptions or (~full & (size < edge)).any())
    needed = SHARPNESS_IF_ALONE if only_reason else SHARPNESS + 4 * exceptions
    return edge if expected >= needed else None


def candidate(size: Floats, rate: Floats) -> float | None:
    """The size at which lines go from mostly full price to nearly all at one discount."""
    if len(size) < 2 * NEAR:
        return None
    sizes, place = np.unique(size, return_inverse=True)
    excess = np.cumsum(np.bincount(place, (rate > 0) - TAKE_UP)[::-1])[::-1]
    best = int(excess.argmax())
    if best == 0 or excess[best] < SHARPNESS * (1 - TAKE_UP):
        return None
    below, above = _sides(size, sizes[best])
    one_offer = np.mean(np.abs(rate[above] - np.median(rate[above])) <= SAME_RATE) >= 0.5
    return float(sizes[best]) if one_offer and np.mean(rate[below] == 0) >= FULL_PRICE else None


def _sides(size: Floats, edge: float) -> tuple[Mask, Mask]:
    """The `NEAR` lines just below `edge` and those from it on, with any ties."""
    lower, upper = np.sort(size[size < edge]), np.sort(size[size >= edge])
    return (size < edge) & (size >= lower[-NEAR:][0]), (size >= edge) & (size <= upper[:NEAR][-1])


def _discriminant(size: Floats, product: Ints, full: Mask, offered: Mask) -> Floats:
    """By product, how fast a promotion's log odds would rise with size (Fisher, 1936).

    It is NaN where the sizes do not vary enough to tell.
    """

    def moments(rows: Mask) -> tuple[Floats, Floats]:
        mean = _mean(size, product, rows)
        return mean, _mean((size - mean[product]) ** 2, product, rows)

    (low, low_variance), (high, high_variance) = moments(full), moments(offered)
    return ratio(np.maximum(high - low, 0), (low_variance + high_variance) / 2, np.nan)


def _mean(values: Floats, product: Ints, rows: Mask) -> Floats:
    return ratio(np.bincount(product, values * rows), np.bincount(product, rows), np.nan)


def _logistic(log_odds: Floats, total: float) -> Floats:
    """Probabilities with these log odds, all shifted so that they add up to `total`."""
    low, high = -50.0, 50.0
    for _ in range(20):
        shift = (low + high) / 2
        chance = (1 + np.tanh((log_odds + shift) / 2)) / 2
        low, high = (shift, high) if chance.sum() < total else (low, shift)
    return chance
