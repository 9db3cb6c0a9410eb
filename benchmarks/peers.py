"""Each public call beside its peer, on the same input, with the answers checked to agree."""

import subprocess
import sys
from collections.abc import Callable

import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import polars_ols  # noqa: F401 - adds `least_squares` to polars
import statsmodels.api as sm
from numpy.testing import assert_allclose

import rebatelab as rl
from benchmarks.measure import clock, curves, heading, history, row, timed
from tests.simulation.reference import table3


def faster(case: str, ours: float, peer: str, theirs: float) -> None:
    lead = theirs / ours
    verdict = f"{lead:,.{1 if lead < 10 else 0}f} times faster"
    row(
        case,
        clock(ours),
        peer,
        clock(theirs),
        verdict if lead >= 1 else f"{1 / lead:.1f} times as long",
    )


def linear_allocation() -> None:
    demand, budget = curves("linear", 100_000)
    ours, plan = timed(lambda: rl.allocate(demand, budget, 84), 10)
    table = demand.table

    def peer() -> float:
        level = (84 * table["intercept"] * table["price"]).to_numpy()
        slope = (84 * table["rebate_slope"] * table["price"] ** 2).to_numpy()
        scale, rate = level.mean(), cp.Variable(len(table))
        spend = level / scale @ rate + slope / scale @ cp.square(rate)
        limits = [spend <= budget / scale, rate >= 0, rate <= 1]
        gain = cp.Problem(cp.Maximize(slope / scale @ rate - spend), limits).solve(cp.CLARABEL)
        return level.sum() + gain * scale

    theirs, revenue = timed(peer, 1)
    assert_allclose(plan.revenue, revenue, rtol=1e-6)
    faster("`allocate`, 100,000 linear products", ours, "cvxpy with Clarabel", theirs)


def log_linear_allocation() -> None:
    demand, budget = curves("log-linear", 1_000_000)
    ours, plan = timed(lambda: rl.allocate(demand, budget, 84), 5)
    level = 84 * np.exp(demand.table["intercept"].to_numpy())
    price, slope = (demand.table[name].to_numpy() for name in ("price", "rebate_slope"))
    rate = plan.table["rate"].to_numpy()
    theirs, spend = timed(lambda: np.sum(level * (1 - rate) ** slope * price * rate), 5)
    assert_allclose([plan.spend, spend], budget, rtol=1e-8)
    faster(
        "`allocate`, 1,000,000 log-linear products", ours, "One NumPy pass of total spend", theirs
    )


def fits() -> None:
    sales = history(np.full(40_000, 75))

    def loop(slope: Callable[..., float]) -> np.ndarray:
        columns = [sales[name].to_numpy() for name in ("units", "price", "rate")]
        groups = sales.groupby("product").indices.values()
        return np.array([slope(*(column[rows] for column in columns)) for rows in groups])

    def ols(units: np.ndarray, price: np.ndarray, rate: np.ndarray) -> float:
        fitted = sm.OLS(units, np.column_stack([price**0, price, price * rate])).fit()
        return (fitted.params[2], fitted.bse, fitted.rsquared)[0]

    def glm(units: np.ndarray, price: np.ndarray, rate: np.ndarray) -> float:
        design = np.column_stack([price**0, np.log(price), rate])
        return sm.GLM(units, design, sm.families.Poisson()).fit().params[2]

    def by_polars() -> pd.Series:
        terms = pl.col("price"), (pl.col("price") * pl.col("rate")).alias("rebate")
        fit = pl.col("units").least_squares.ols(*terms, add_intercept=True, mode="coefficients")
        return frame.group_by("product").agg(fit).unnest("coefficients").sort("product")["rebate"]

    case = "Linear fit, 40,000 products, 3 million rows"
    ours, demand = timed(lambda: rl.fit(sales, "linear"), 5)
    theirs, slopes = timed(lambda: loop(ols), 1)
    assert_allclose(demand.table["rebate_slope"], slopes, rtol=1e-6, atol=1e-9)
    faster(case, ours, "A statsmodels OLS loop", theirs)
    frame = pl.from_pandas(sales)
    theirs, slopes = timed(by_polars, 5)
    assert_allclose(demand.table["rebate_slope"], slopes, rtol=1e-6, atol=1e-9)
    faster("The same", ours, "polars-ols by group, coefficients only", theirs)

    # Pooling moves each slope on purpose, so the loop is checked against the unpooled kernel.
    ours, demand = timed(lambda: rl.fit(sales), 2)
    theirs, slopes = timed(lambda: loop(glm), 1)
    assert_allclose(rl.fit(sales, "poisson").table["rebate_slope"], slopes, rtol=1e-4, atol=1e-4)
    assert_allclose(demand.table["rebate_slope"].mean(), slopes.mean(), rtol=0.01)
    faster("Pooled fit, the same data", ours, "A statsmodels Poisson GLM loop", theirs)


def study() -> None:
    ours, table = timed(lambda: rl.simulate(rl.Market(), 5000, trials=500).table)
    theirs, due = timed(lambda: table3(500, 0), 1)
    assert_allclose(table, due, atol=1e-3)
    faster("Table 3, 500 trials", ours, "The tests' per-customer loop", theirs)


def command() -> None:
    def run(*words: str) -> float:
        return timed(
            lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True), 7
        )[0]

    ours = run("-m", "rebatelab", "plan", "--budget", "5000", "--days", "84")
    faster("`rebatelab plan` on the example", ours, "`import pandas`", run("-c", "import pandas"))


def main() -> None:
    heading("Case", "Time", "Beside", "Its time", "Ours is")
    for case in (linear_allocation, log_linear_allocation, fits, study, command):
        case()
