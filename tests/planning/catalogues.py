"""Known curves, and the planning problem written out from its definition."""

import numpy as np
import pandas as pd

import rebatelab as rl

CURVES = ["linear", "log-linear", "poisson"]
SOLVERS = ["dual", "primal-dual", "cvxpy"]


def known(model, **columns):
    table = pd.DataFrame({"price_slope": 0.0} | columns)
    return rl.Demand.from_coefficients(model, table.set_axis([f"p{n}" for n in table.index]))


def catalogue(model, size, rng, money=1.0):
    """Products of which most, but not all, repay a rebate."""
    price, level = rng.uniform(5, 100, size) * money, rng.uniform(2, 30, size)
    strength = rng.uniform(0.5, 7, size)
    intercept, slope = {
        "linear": (level, strength * level / price),
        "log-linear": (np.log(level), -strength),
        "poisson": (np.log(level), strength),
    }[model]
    return known(model, price=price, intercept=intercept, rebate_slope=slope)


def units_at(demand, rate):
    """Daily units, for rates with products along the last axis."""
    names = ["price", "intercept", "rebate_slope"]
    price, intercept, slope = demand.table[names].to_numpy().T
    if demand.model == "linear":
        return np.maximum(intercept + slope * price * rate, 0)
    return np.exp(intercept + slope * (np.log(1 - rate) if demand.model == "log-linear" else rate))


def outcome(units, price, rate, cost=0, stock=np.inf, fee_rate=0, fee_fixed=0, redemption=1):
    """The objective and the spend."""
    sold = np.minimum(units, stock)
    spend = (sold * price * rate).sum(-1) * redemption * (1 + fee_rate) + fee_fixed
    return (sold * (price - cost)).sum(-1) - spend, spend


def grid(axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def brute_force(judge, budget, low, high, points=15, zooms=4):
    """The best objective within the budget, on ever finer grids."""
    best, near, far = -np.inf, low, high
    for _ in range(zooms):
        rates = grid(np.linspace(near, far, points).T)
        value, spend = judge(rates)
        value = np.where(spend <= budget, value, -np.inf)
        best, centre = max(best, value.max()), rates[value.argmax()]
        reach = 2.5 * (far - near) / (points - 1)
        near, far = np.maximum(centre - reach, low), np.minimum(centre + reach, high)
    return best
