"""The spells in which a product was on promotion, when some discounts come at other times too.

A two-state hidden Markov model, fitted by expectation-maximization (Baum and others, 1970). Each
day of a product is on promotion or not, and each of its lines shows a discount with odds that
depend on that state. How many lines a day has is never used: that is the lift, to be measured.
"""

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals

MEMORY_DAYS = 10  # promotions last a week or two
ROUNDS = 15
PRIOR_LINES = 5  # a rate seen on fewer lines than this is judged like discounts in general
CERTAIN = 30.0  # log odds


def on_promotion(
    day_of: Ints, kind: Ints, level: Ints, gaps: Floats, start: Mask, known: Floats
) -> tuple[Mask, Mask]:
    """Whether each product-day was on promotion, and whether the other days alone would say so.

    Parameters
    ----------
    day_of, kind, level
        For each line: its product-day, the kind of line whose odds it shares, and a number for
        its discount, which is 0 for none.
    gaps
        For each product-day, the days since the one before; infinite for a product's first.
    start
        The product-days to take as promotions at first.
    known
        1 or -1 for a product-day that is known to be on promotion or not, and otherwise 0.
    """
    symbol = kind * (level.max() + 1) + level
    lines = np.bincount(symbol)
    family = 2 * (np.arange(len(lines)) // (level.max() + 1))
    family += np.arange(len(lines)) % (level.max() + 1) > 0
    lasting = np.exp(-gaps / MEMORY_DAYS)
    forward = _steps(np.isinf(gaps))
    last = np.append(np.isinf(gaps[1:]), True)
    backward, lasting_back = _steps(last[::-1]), np.append(lasting[1:], 0)[::-1]

    chance = start.astype(float)
    for _ in range(ROUNDS):
        on = np.bincount(symbol, chance[day_of])
        usual = ratio(np.bincount(family, on), np.bincount(family, lines))[family]
        share = (on + PRIOR_LINES * usual) / (lines + PRIOR_LINES)
        base = ratio(np.bincount(family // 2, on), np.bincount(family // 2, lines))[family // 2]
        evidence = totals(day_of, (_logit(share) - _logit(base))[symbol], len(gaps))
        evidence = np.where(known != 0, CERTAIN * known, evidence)
        prior = float(np.clip(chance.mean(), 0.01, 0.99))
        before = _predicted(evidence, lasting, prior, forward)
        after = _predicted(evidence[::-1], lasting_back, prior, backward)[::-1]
        # The chain is reversible, so the days after are filtered like the days before.
        from_others = before + after - _logit(np.array(prior))
        chance = _expit(evidence + from_others)
    return chance > 0.5, from_others > 0


def _steps(first: Mask) -> list[Ints]:
    """Every product's second day, then every product's third, and so on."""
    places = np.arange(len(first))
    rank = places - np.maximum.accumulate(np.where(first, places, 0))
    return [*np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])[1:]]


def _predicted(evidence: Floats, lasting: Floats, prior: float, steps: list[Ints]) -> Floats:
    """The log odds of a promotion on each day, from the days before it."""
    odds_ratio = np.exp(np.clip(evidence, -CERTAIN, CERTAIN))
    chance = np.full(len(evidence), prior)
    for days in steps:
        earlier = chance[days - 1]
        weight = earlier * odds_ratio[days - 1]
        chance[days] = prior + lasting[days] * (weight / (weight + 1 - earlier) - prior)
    return _logit(chance)


def _logit(chance: Floats) -> Floats:
    chance = np.clip(chance, 1e-4, 1 - 1e-4)
    return np.log(chance / (1 - chance))


def _expit(log_odds: Floats) -> Floats:
    return (1 + np.tanh(log_odds / 2)) / 2
