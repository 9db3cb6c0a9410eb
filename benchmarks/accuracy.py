"""How good the plans, forecasts and intervals are, where the truth is known or was held out.

Set ORANGE_JUICE to the path of that data set to include it.
"""

import os

import numpy as np
import pandas as pd

import rebatelab as rl
from benchmarks.measure import heading, row
from rebatelab.course import complete_journey
from rebatelab.course.shops.markets import audit, promotions, shelves, slow_sellers

SEEDS = range(10)


def spread(values: pd.Series) -> str:
    return f"{values.mean():.1%} ({values.min():.1%} to {values.max():.1%})"


def catalogues() -> None:
    heading(
        "History",
        "Model",
        "Gain, of the attainable",
        "Promised over delivered",
        "Spend over budget",
    )
    cases = [
        ("Weekly promotions", "linear", {}, False),
        ("Weekly promotions", "poisson", {}, False),
        ("Weekly promotions", "pooled", {}, False),
        ("The same as an order file", "pooled", {}, True),
        ("One calendar for the shop", "pooled", {"together": True}, False),
        ("The paper's random daily rates", "pooled", None, False),
    ]
    for name, model, calendar, orders in cases:
        audits = []
        for seed in SEEDS:
            market = slow_sellers(seed=seed)
            rates = None if calendar is None else promotions(182, 2000, seed, **calendar)
            sales = market.history(182, seed, rates)
            demand = rl.fit(sales[sales["units"] > 0] if orders else sales, model)
            prices = pd.DataFrame({"price": market.price}, market.products)
            plan = rl.allocate(
                demand, 0.04 * market.expected(0)["revenue"].sum(), 84, products=prices
            )
            audits.append(audit(market, plan, sales["rate"].max()))
        row(name, model, *(spread(column) for _, column in pd.DataFrame(audits).items()))


def coverage() -> None:
    """Shops with weekly shocks shared by all products, in the history and in the campaign."""
    heading(
        "Products",
        "Shared weekly shock",
        "Spend in its 90% interval",
        "Gain in its",
        "Within budget at `confidence=0.9`",
    )
    for products, shock in [(1, 0.0), (20, 0.0), (20, 0.15), (200, 0.15)]:
        hits = []
        for seed in range(200):
            rng = np.random.default_rng([seed, products])
            level, slope = rng.lognormal(1, 0.5, products), rng.normal(4, 1, products)
            weather = rng.lognormal(-(shock**2) / 2, shock, 38).repeat(7)[:, None]
            rate = promotions(182, products, seed)
            columns = {
                "product": np.tile(np.arange(products).astype(str), 182),
                "date": pd.date_range("2025-09-01", periods=182).repeat(products),
                "price": 10.0,
                "rate": rate.ravel(),
                "units": rng.poisson(level * np.exp(slope * rate) * weather[:182]).ravel(),
            }
            budget = 84 * level.sum()
            plan = rl.allocate(rl.fit(pd.DataFrame(columns)), budget, 84, confidence=0.9)
            chosen = plan.table["rate"].reindex(np.arange(products).astype(str)).to_numpy()
            due = level * weather[182:].sum()
            anyway = rng.poisson(due)
            units = anyway + rng.poisson(due * np.maximum(np.expm1(slope * chosen), 0))
            spend = 10 * units @ chosen
            real = {"spend": spend, "gain": 10 * (units - anyway).sum() - spend}
            inside = [plan.interval(of)[0] <= real[of] <= plan.interval(of)[1] for of in real]
            hits.append([*inside, spend <= budget])
        row(products, f"{shock:.0%}", *(f"{share:.0%}" for share in np.mean(hits, axis=0)))


def substitutes() -> None:
    heading(
        "Shop", "Fit", "Gain, of the attainable", "Promised over delivered", "Spend over budget"
    )
    for name, count, alone in [("10 shelves of four, 20 alone", 10, 20), ("No real rivals", 0, 60)]:
        for rivals in (None, "shelf"):
            audits = []
            for seed in SEEDS:
                market = shelves(count, alone, seed)
                sales = market.history(364, seed, promotions(364, 60, seed))
                if not count:
                    sales["shelf"] = np.arange(15).repeat(4 * 364)
                budget = 0.03 * market.expected(0)["revenue"].sum()
                audits.append(
                    audit(market, rl.allocate(rl.fit(sales, rivals=rivals), budget, 84), 0.3)
                )
            row(
                name,
                "with rivals" if rivals else "without",
                *(spread(c) for _, c in pd.DataFrame(audits).items()),
            )


def held_out(name: str, scores: pd.DataFrame) -> None:
    for model, score in scores.iterrows():
        errors = (
            f"{e:+.0%}" if e < 10 else "over 10 times"
            for e in score[["units_error", "spend_error"]]
        )
        row(name, model, f"{score['deviance']:.3g}", *errors)


def public_data() -> None:
    heading("Data", "Model", "Deviance", "Total units", "Rebate spend")
    held_out("Complete Journey", rl.backtest(complete_journey("week"), 84))
    if not (path := os.environ.get("ORANGE_JUICE")):
        return
    sales = rl.read_sales(path, keep=["featured", "store"])
    terms = {"controls": ["featured"], "rivals": "store"}
    held_out("Orange juice", rl.backtest(sales, 84, **terms))

    heading("Orange juice, 84 days", "Lift taken from rivals", "Gain")
    demand = rl.fit(sales, **terms)
    ignoring = rl.allocate(rl.fit(sales, controls=["featured"]), 100_000, 84)
    plans = {
        "10% off one product in each store": rl.evaluate(demand, _leaders(sales, 0.1), 84),
        "Plan for 100,000 that ignores rivals, as it promises": ignoring,
        "That plan, judged with rivals": rl.evaluate(demand, ignoring.table["rate"], 84),
        "Plan for 100,000 with rivals": rl.allocate(demand, 100_000, 84),
    }
    for name, plan in plans.items():
        sums = plan.table.filter(["new", "taken"]).sum()
        row(name, f"{sums['taken'] / sums.sum():.0%}" if len(sums) else "", f"{plan.gain:,.0f}")


def _leaders(sales: pd.DataFrame, rate: float) -> pd.Series:
    units = sales.groupby(["store", "product"])["units"].sum()
    return pd.Series(rate, [product for _, product in units.groupby("store").idxmax()])


def main() -> None:
    for table in (catalogues, coverage, substitutes, public_data):
        table()
