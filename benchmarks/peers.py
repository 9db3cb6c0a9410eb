"""Each public call beside its peer, on the same input, with the answers checked to agree."""

import subprocess
import sys
import tempfile
from collections.abc import Callable

import cvxpy as cp
import duckdb
import gpboost
import numpy as np
import pandas as pd
import polars as pl
import pyfixest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import rebatelab as rl
from benchmarks.measure import clock, curves, heading, history, row, timed
from tests.paper.reference import table3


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


def loop(sales: pd.DataFrame, slope: Callable[..., float]) -> np.ndarray:
    columns = [sales[name].to_numpy() for name in ("units", "price", "rate")]
    groups = sales.groupby("product").indices.values()
    return np.array([slope(*(column[rows] for column in columns)) for rows in groups])


def linear_fit() -> None:
    sales = history(np.full(40_000, 75))
    frame = pl.from_pandas(sales)

    def ols(units: np.ndarray, price: np.ndarray, rate: np.ndarray) -> float:
        fitted = sm.OLS(units, np.column_stack([price**0, price, price * rate])).fit()
        return (fitted.params[2], fitted.bse, fitted.rsquared)[0]

    # Units y on price x and rebate z, from the normal equations.
    pairs = ["xx", "xz", "zz", "xy", "zy"]

    def by_duckdb() -> np.ndarray:
        moments = ", ".join(f"sum({a} * {b}) - sum({a}) * avg({b}) as {a}{b}" for a, b in pairs)
        query = f"""
            with terms as (select product, price as x, price * rate as z, units as y from frame),
                 moments as (select product, {moments} from terms group by product)
            select (xx * zy - xz * xy) / (xx * zz - xz * xz) as slope from moments order by product
        """
        return database.sql(query).fetchnumpy()["slope"]

    def by_polars() -> pl.Series:
        terms = frame.lazy().select(
            "product", x="price", z=pl.col("price") * pl.col("rate"), y="units"
        )
        products = terms.with_columns(**{a + b: pl.col(a) * pl.col(b) for a, b in pairs})
        means = products.group_by("product").mean().sort("product")
        xx, xz, zz, xy, zy = (pl.col(a + b) - pl.col(a) * pl.col(b) for a, b in pairs)
        return means.select((xx * zy - xz * xy) / (xx * zz - xz * xz)).collect().to_series()

    database = duckdb.connect()
    database.register("frame", frame.to_arrow())
    case = "Linear fit, 40,000 products, 3 million rows"
    ours, demand = timed(lambda: rl.fit(sales, "linear"), 7)
    for peer, call, repeats in [
        ("A statsmodels OLS loop", lambda: loop(sales, ols), 1),
        ("Grouped sums in DuckDB, slopes only", by_duckdb, 7),
        ("Grouped sums in polars, slopes only", by_polars, 7),
    ]:
        theirs, slopes = timed(call, repeats)
        assert_allclose(demand.table["rebate_slope"], slopes, rtol=1e-6, atol=1e-8)
        faster(case, ours, peer, theirs)
        case = "The same"


def pooled_fit() -> None:
    sales = history(np.full(40_000, 75))

    def glm(units: np.ndarray, price: np.ndarray, rate: np.ndarray) -> float:
        design = np.column_stack([price**0, np.log(price), rate])
        return sm.GLM(units, design, sm.families.Poisson()).fit().params[2]

    def by_pyfixest() -> np.ndarray:
        formula = "units ~ np.log(price) + i(category, rate) | product"
        return pyfixest.fepois(formula, sales, lean=True).coef().filter(like="rate").to_numpy()

    # Pooling moves each slope on purpose, so the loop is checked against the unpooled kernel.
    ours, demand = timed(lambda: rl.fit(sales), 2)
    pooled = demand.table["rebate_slope"]
    theirs, slopes = timed(lambda: loop(sales, glm), 1)
    alone = rl.fit(sales, "poisson", missing="zero")  # as in the loop, every row counts
    assert_allclose(alone.table["rebate_slope"], slopes, rtol=1e-4, atol=1e-4)
    assert_allclose(pooled.mean(), slopes.mean(), rtol=0.01)
    faster("Pooled fit, the same data", ours, "A statsmodels Poisson GLM loop", theirs)

    theirs, slopes = timed(by_pyfixest, 1)
    category = sales.groupby("product")["category"].first()
    assert_allclose(np.sort(pooled.groupby(category).mean()), np.sort(slopes), atol=0.1)
    faster("The same", ours, "pyfixest's Poisson fit, one slope per category", theirs)


def mixed_model() -> None:
    sales = history(np.full(4_000, 75))
    groups = np.column_stack([pd.factorize(sales[name])[0] for name in ("product", "category")])
    log_price = np.log(sales["price"])
    log_price -= log_price.groupby(sales["product"]).transform("mean")
    fixed = np.column_stack([np.ones(len(sales)), log_price, sales["rate"]])

    def by_gpboost() -> np.ndarray:
        """A random level for each product, and a random rebate slope for it and its category."""
        model = gpboost.GPModel(
            likelihood="poisson",
            group_data=groups,
            group_rand_coef_data=fixed[:, [2, 2]],
            ind_effect_group_rand_coef=[1, 2],
            drop_intercept_group_rand_effect=[False, True],
        )
        model.fit(sales["units"].to_numpy(), fixed)
        effects = np.asarray(model.predict_training_data_random_effects())[::75]
        return np.ravel(model.get_coef())[2] + effects[:, 1:].sum(1)

    ours, demand = timed(lambda: rl.fit(sales))
    theirs, slopes = timed(by_gpboost, 1)
    assert np.corrcoef(demand.table["rebate_slope"], slopes)[0, 1] > 0.99
    assert_allclose(demand.table["rebate_slope"].mean(), slopes.mean(), rtol=0.02)
    faster("Pooled fit, 4,000 products", ours, "GPBoost's Poisson mixed model", theirs)


def analysis() -> None:
    sales = history(np.full(40_000, 75))
    ours = timed(lambda: rl.plan(sales, 4e6, 84), 1)[0]
    faster("`plan`, 3 million rows", ours, "One pooled fit", timed(lambda: rl.fit(sales), 1)[0])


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

    least = run("-c", "import pandas")
    plan = ["-m", "rebatelab", "plan", "--budget", "5000", "--days", "84"]
    faster("`rebatelab plan` on the example", run(*plan), "`import pandas`", least)
    with tempfile.TemporaryDirectory() as folder:
        ours = run(*plan, "--report", f"{folder}/plan.html")
    faster("The same with `--report`", ours, "`import pandas`", least)


def main() -> None:
    heading("Case", "Time", "Beside", "Its time", "Ours is")
    fits = linear_fit, pooled_fit, mixed_model, analysis
    for case in (linear_allocation, log_linear_allocation, *fits, study, command):
        case()
