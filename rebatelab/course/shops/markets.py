"""Larger markets than the paper's, and a plan set against a market's truth."""

from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.paper import Market
from rebatelab.planning import Plan


def promotions(
    days: int, products: int, seed: int = 0, share: float = 0.3, together: bool = False
) -> Floats:
    """Rates by day and product: week-long promotions of 10 to 30% in a `share` of the weeks.

    With `together`, the whole shop follows one calendar.
    """
    rng = np.random.default_rng([seed, 1])
    shape = -(-days // 7), 1 if together else products
    weeks = rng.choice([0.1, 0.15, 0.2, 0.25, 0.3], shape) * (rng.random(shape) < share)
    return np.repeat(weeks, 7, axis=0)[-days:] + np.zeros(products)


def slow_sellers(products: int = 2000, categories: int = 10, seed: int = 0) -> Market:
    """A catalogue whose typical product sells once in two days, by the logit curve.

    How much a rebate moves sales differs between categories, and within them.
    """
    rng = np.random.default_rng([seed, 2])
    category = rng.integers(categories, size=products)
    value = rng.uniform(0.15, 0.9, categories)[category] + rng.normal(0, 0.12, products)
    price = np.round(rng.lognormal(3.2, 0.6, products), 2)
    return Market(
        traffic=rng.lognormal(np.log(12), 0.7, products),
        price_sensitivity=-8 / price,
        rebate_value=np.maximum(value, 0),
        price=price,
        weekdays=[0.8, 0.8, 0.9, 0.9, 1.1, 1.4, 1.1],
        category=[f"Category {n + 1}" for n in category],
    )


def shelves(count: int = 10, alone: int = 20, seed: int = 0, similarity: float = 0.7) -> Market:
    """`count` shelves of four close substitutes, beside products with no rival."""
    rng = np.random.default_rng([seed, 3])
    products = 4 * count + alone
    shared = np.arange(products) < 4 * count
    return Market(
        traffic=rng.uniform(50, 150, products),
        rebate_value=np.where(
            shared, rng.uniform(0.2, 0.4, products), rng.uniform(0.3, 0.7, products)
        ),
        shelf=[f"Shelf {n // 4 + 1}" if shared[n] else f"Own {n + 1}" for n in range(products)],
        similarity=similarity,
    )


def audit(market: Market, plan: Plan, max_rate: Any = 1.0) -> pd.Series:
    """A plan against the market's truth, as ratios: the gain `delivered` over the most that
    the budget could attain, the gain `promised` over that delivered, and `spend` over the budget.
    """
    days = round(plan.days)
    best = market.best_rates(plan.budget, days, max_rate)
    none, real, ideal = (market.expected(r, days).sum() for r in (0, plan.table["rate"], best))
    gain = real["revenue"] - none["revenue"]
    # An overspent budget buys gain that the best plan could have bought too.
    if real["spend"] > plan.budget:
        ideal = market.expected(market.best_rates(real["spend"], days, max_rate), days).sum()
    shares = (
        gain / (ideal["revenue"] - none["revenue"]),
        plan.gain / gain,
        real["spend"] / plan.budget,
    )
    return pd.Series(shares, ["delivered", "promised", "spend"])
