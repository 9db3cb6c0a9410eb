"""Failures that users of budget optimizers have met, each with its right answer."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from tests.demand.shops import steady, table
from tests.planning.catalogues import SOLVERS


def product_a(money=1.0):
    """Price 100, and 10 + 50 r units a day."""
    row = {"price": 100 * money, "intercept": 10, "price_slope": 0, "rebate_slope": 0.5 / money}
    return rl.Demand.from_coefficients("linear", pd.DataFrame(row, ["A"]))


def about_a(**columns):
    return pd.DataFrame(columns, ["A"])


def rate(plan):
    return plan.table["rate"].item()


A = product_a()


def test_a_tight_budget_is_spent_and_has_a_price():
    plan = rl.allocate(A, 150, 1)
    assert (rate(plan), plan.spend, plan.revenue, plan.multiplier) == approx((0.1, 150, 1350, 1.5))
    assert plan.baseline == approx(1000)


def test_budget_that_would_lose_revenue_is_left():
    plan = rl.allocate(A, 5000, 1)
    assert (rate(plan), plan.spend, plan.revenue, plan.multiplier) == approx((0.4, 1200, 1800, 0))
    assert "3,800" in str(plan) and "would lose revenue" in str(plan)


def test_no_budget_gives_no_rebate():
    plan = rl.allocate(A, 0, 1)
    assert (rate(plan), plan.revenue) == (0, approx(1000))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_the_scale_of_money_does_not_matter(money, solver):
    plan = rl.allocate(product_a(money), 150 * money, 1, solver=solver)
    assert rate(plan) == approx(0.1, abs=1e-6)


def test_an_unaffordable_minimum_names_the_least_budget():
    with pytest.raises(rl.InputError, match=r"\b150\b"):
        rl.allocate(A, 100, 1, min_rate=0.1)


def test_equal_limits_fix_the_rate():
    plan = rl.allocate(A, 150, 1, min_rate=0.05, max_rate=0.05)
    assert (rate(plan), plan.spend) == approx((0.05, 62.5))


def test_the_budget_is_a_total_over_the_days():
    assert rate(rl.allocate(A, 12_600, 84)) == approx(0.1)


def test_stock_limits_the_rate():
    row = rl.allocate(A, 5000, 1, products=about_a(stock=12)).table.loc["A"]
    assert (row["rate"], row["units"]) == approx((0.04, 12))
    assert "stock" in row["reason"]


def test_stock_that_sells_out_anyway_gets_no_rebate():
    plan = rl.allocate(A, 5000, 1, products=about_a(stock=8))
    assert (rate(plan), plan.table["units"].item(), plan.revenue) == approx((0, 8, 800))


def test_profit_calls_for_a_lower_rate():
    plan = rl.allocate(A, 5000, 1, products=about_a(cost=50), objective="profit")
    assert rate(plan) == approx(0.15)


def test_a_thin_margin_gets_no_rebate():
    assert rate(rl.allocate(A, 5000, 1, products=about_a(cost=90), objective="profit")) == 0


def test_fees_come_out_of_budget_and_revenue():
    plan = rl.allocate(A, 200, 1, fee_rate=0.2, fee_fixed=20)
    assert (rate(plan), plan.spend, plan.revenue) == approx((0.1, 200, 1300))


def test_unclaimed_rebates_cost_nothing():
    plan = rl.allocate(A, 75, 1, redemption=0.5)
    assert (rate(plan), plan.revenue) == approx((0.1, 1425))


def test_rounding_stays_within_the_budget():
    plan = rl.allocate(A, 140, 1, step=0.01)
    assert (rate(plan), plan.spend) == approx((0.09, 130.5))


def test_a_target_gives_its_budget_or_the_most_on_offer():
    assert rl.budget_for(A, 1350, 1) == approx(150)
    with pytest.raises(rl.InputError, match="1,800"):
        rl.budget_for(A, 2000, 1)


def test_a_proposed_rate_is_evaluated():
    plan = rl.evaluate(A, 0.2, 1)
    assert (plan.table["units"].item(), plan.spend, plan.revenue) == approx((20, 400, 1600))


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_a_product_that_never_had_a_rebate_gets_none(model):
    sales = steady()
    sales.loc[sales["product"] == "p0000", ["rate", "units"]] = 0, 20
    plan = rl.allocate(rl.fit(sales, model), 5000, 28)
    assert plan.table["rate"].iloc[0] == 0 and "never had" in plan.table["reason"].iloc[0]
    assert plan.spend == approx(5000)


def test_rates_stay_within_the_history_unless_asked():
    sales = steady(level=100, slope=3).eval("rate = rate / 3")
    demand = rl.fit(sales)
    assert rl.allocate(demand, 1e12, 28).table["rate"].max() == approx(0.1)
    bold = rl.allocate(demand, 1e12, 28, max_rate=0.2).table
    assert bold["rate"].to_numpy() == approx(0.2)
    assert bold["reason"].str.contains("outside the history").all()


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_thin_products_get_a_status_and_no_nan(model):
    sales = steady(4)
    sales.loc[sales["product"] == "p0001", "units"] = 0
    demand = rl.fit(sales.iloc[111:], model)
    assert list(demand.table["status"][:3]) == ["too few rows", "no sales", "constant price"]
    assert demand.table["rebate_slope"].iloc[2] != 0
    plan = rl.allocate(demand, 1000, 28)
    assert plan.table.notna().all(axis=None)
    assert np.isfinite([plan.revenue, plan.baseline, plan.multiplier, *plan.interval()]).all()
    assert plan.spend == approx(1000)


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_selling_only_on_rebate_days_gives_a_sane_plan(model):
    offered = 0.2 * (np.arange(84) % 5 == 0)
    demand = rl.fit(table(np.array([3 * (offered > 0)]), offered), model)
    assert abs(demand.table["rebate_slope"].item()) < 50
    plan = rl.allocate(demand, 1e6, 28)
    assert 0 <= rate(plan) <= 0.2 and plan.table["units"].item() <= 1.2 * 3 * 28


def test_busy_weekends_are_not_taken_for_the_rebate():
    rng = np.random.default_rng(0)
    weekend = np.arange(182) % 7 >= 5
    offered = 0.2 * (rng.random((20, 182)) < np.where(weekend, 0.8, 0.05))
    sales = table(rng.poisson(np.where(weekend, 20, 10), offered.shape), offered)
    assert rl.fit(sales, "poisson").table["rebate_slope"].min() > 1.5
    demand = rl.fit(sales)
    assert demand.table["rebate_slope"].abs().max() < 0.3
    assert rl.allocate(demand, 5000, 84).spend < 50


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"budget": -5}, "-5"),
        ({"budget": np.nan}, "nan"),
        ({"days": 0}, "days is 0"),
        ({"max_rate": 1.5}, "1.5"),
        ({"min_rate": 1.5}, "1.5"),
        ({"products": pd.DataFrame({"stock": 5}, ["Zed"])}, "Zed"),
        ({"products": pd.DataFrame({"stock": [5, 6]}, ["A", "A"])}, '"A"'),
    ],
)
def test_a_bad_value_is_named(options, named):
    with pytest.raises(rl.InputError, match=named):
        rl.allocate(A, **{"budget": 150, "days": 1} | options)
