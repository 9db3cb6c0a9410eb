"""Time and peak memory at each size and ten times it. Memory includes the input."""

import numpy as np

import rebatelab as rl
from benchmarks.measure import clock, curves, heading, history, isolated, row, timed


def allocation(model: str, products: int) -> float:
    demand, budget = curves(model, products)
    return timed(lambda: rl.allocate(demand, budget, 84))[0]


def planning(model: str, products: int) -> float:
    lengths = np.full(products, 75)
    if model == "unequal":
        model, lengths = "pooled", np.where(np.arange(products) % 200, 5, 2000)
    sales = history(lengths)
    return timed(lambda: rl.allocate(rl.fit(sales, model), 100 * products, 84), 1)[0]


def analysis(_: str, products: int) -> float:
    sales = history(np.full(products, 75))
    return timed(lambda: rl.plan(sales, 100 * products, 84), 1)[0]


def study(_: str, trials: int) -> float:
    return timed(lambda: rl.simulate(rl.Market(), 5000, trials=trials, workers=1), 1)[0]


CASES = [
    ("`allocate`, 100,000 linear products", allocation, "linear", 100_000),
    ("`allocate`, 1,000,000 log-linear products", allocation, "log-linear", 1_000_000),
    ("Linear fit and plan, 3 million rows", planning, "linear", 40_000),
    ("Pooled fit and plan, 3 million rows", planning, "pooled", 40_000),
    ("`plan` with its choices and checks, 3 million rows", analysis, "", 40_000),
    ("Pooled, 200 products with 2,000 rows and 39,800 with 5", planning, "unequal", 40_000),
    ("Table 3, 500 trials, one core", study, "", 500),
]


def main() -> None:
    heading("Case", "Time", "Memory", "Time at 10 times", "Memory at 10 times")
    for name, case, model, size in CASES:
        runs = [isolated(case, model, size * times) for times in (1, 10)]
        row(name, *(cell for seconds, peak in runs for cell in (clock(seconds), peak)))
