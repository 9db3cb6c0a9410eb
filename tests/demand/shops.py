"""Sales tables made from a known truth."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-01-01")  # a Monday


def table(units, rate, price=10.0, freq="D", **more):
    """A sales table from arrays that broadcast to (product, period)."""
    products, periods = units.shape
    columns = {"price": price, "rate": rate, "units": units} | more
    return pd.DataFrame(
        {
            "product": np.repeat([f"p{n:04}" for n in range(products)], periods),
            "date": np.tile(pd.date_range(START, periods=periods, freq=freq), products),
        }
        | {name: np.broadcast_to(v, units.shape).ravel() for name, v in columns.items()}
    )


def promotions(rng, products, periods, length=7, share=0.3):
    """Rates of 10 to 30% in a `share` of the stretches of `length` periods."""
    shape = products, -(-periods // length)
    rates = rng.choice([0.1, 0.2, 0.3], shape) * (rng.random(shape) < share)
    return np.repeat(rates, length, axis=1)[:, :periods]


def steady(products=8, periods=112, level=20.0, slope=4.0, freq="D", seed=0):
    """Poisson sales of level * exp(slope * rate), at a price of 10."""
    rng = np.random.default_rng(seed)
    rate = promotions(rng, products, periods, 7 if freq == "D" else 1, share=0.5)
    return table(rng.poisson(level * np.exp(slope * rate)), rate, freq=freq)


def shelves(size, groups=1, seed=0, taken=0.6):
    """Sixty weeks in which rivals lose about `taken` of what a rebate gains."""
    rng = np.random.default_rng(seed)
    shape = groups, size, 1
    level, price = rng.uniform(200, 600, shape), rng.uniform(5, 15, shape)
    slope = rng.uniform(2, 6, shape)
    rate = promotions(rng, groups * size, 60, 1, share=0.5).reshape(groups, size, -1)
    pull = slope * rate * level / level.sum(1, keepdims=True)
    mean = level * np.exp(slope * rate - taken * (pull.sum(1, keepdims=True) - pull))
    units, rate, price = (v.reshape(groups * size, -1) for v in (rng.poisson(mean), rate, price))
    shelf = np.repeat([f"s{n}" for n in range(groups)], size)[:, None]
    return table(units, rate, price, "7D", shelf=shelf)
