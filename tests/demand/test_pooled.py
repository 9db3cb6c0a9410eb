"""The pooled model on shops whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.genmod.bayes_mixed_glm import PoissonBayesMixedGLM

import rebatelab as rl
from rebatelab.course.shops import markets
from rebatelab.demand.pooled import pooling
from tests.demand.shops import promotions, shelves, steady, table


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def slopes(sales, model="pooled", **options):
    return rl.fit(sales, model, **options).table["rebate_slope"].to_numpy()


def baseline_units(demand, days):
    return rl.evaluate(demand, 0, days).table["units"].mean()


def test_it_recovers_slopes_with_honest_errors(rng):
    truth, rate = rng.normal(4, 1, (200, 1)), promotions(rng, 200, 182)
    price = 10 * rng.uniform(0.85, 1.15, rate.shape)
    units = rng.poisson(15 * (price / 10) ** -2 * np.exp(truth * rate))
    fitted = rl.fit(table(units, rate, price)).table
    errors = (fitted["rebate_slope"] - truth[:, 0]) / fitted["rebate_slope_se"]
    assert (errors.mean(), errors.std()) == approx((0, 1), abs=0.22)
    assert fitted["rebate_slope_se"].median() < 0.25
    assert fitted["price_slope"].mean() == approx(-2, abs=0.05)


def test_thin_products_borrow_from_their_category(rng):
    category = np.arange(300)[:, None] % 3
    truth, rate = 1 + 2.5 * category + rng.normal(0, 0.3, (300, 1)), promotions(rng, 300, 112)
    sales = table(rng.poisson(0.4 * np.exp(truth * rate)), rate, category=category.astype(str))
    pooled, uncategorized, alone = (
        np.abs(found - truth[:, 0]).mean()
        for found in (
            slopes(sales),
            slopes(sales.drop(columns="category")),
            slopes(sales, "poisson"),
        )
    )
    assert pooled < 0.35 and 2 * pooled < uncategorized < alone


def test_a_product_with_strong_evidence_keeps_its_own_slope(rng):
    truth, rate = np.append(8, np.full(29, 2))[:, None], promotions(rng, 30, 182)
    found = slopes(table(rng.poisson(50 * np.exp(truth * rate)), rate))
    assert found == approx(truth[:, 0], abs=0.4)


DAY = np.arange(730)
CONFOUNDERS = {
    "weekends": 1.0 * (DAY[:182] % 7 >= 5),
    "growth": DAY[:182] / 182,
    "decline": 1 - DAY[:182] / 182,
    "season": (1 + np.cos(2 * np.pi * DAY / 365)) / 2,
    "december": 1.0 * (pd.date_range("2024-01-01", periods=730).month == 12),
}


@pytest.mark.parametrize("name", CONFOUNDERS)
def test_it_separates_the_rebate_from_the_calendar(name, rng):
    busy = CONFOUNDERS[name]
    rate = 0.2 * (rng.random((15, len(busy))) < 0.1 + 0.7 * busy)
    sales = table(rng.poisson(10 * np.exp(busy + 2 * rate)), rate)
    assert slopes(sales, "poisson").mean() > 2.7
    assert slopes(sales).mean() == approx(2, abs=0.15)


@pytest.mark.parametrize("unit", [1, 1e5])
def test_it_separates_the_rebate_from_a_control_in_any_unit(unit, rng):
    rate = promotions(rng, 20, 182)
    featured = rng.random(rate.shape) < 0.1 + 2 * rate
    sales = table(rng.poisson(10 * np.exp(2 * rate + 0.7 * featured)), rate, ads=unit * featured)
    fitted = rl.fit(sales, controls=["ads"]).table
    assert slopes(sales).mean() > 3
    assert fitted["rebate_slope"].mean() == approx(2, abs=0.12)
    assert unit * fitted["ads_slope"].mean() == approx(0.7, abs=0.03)


def test_one_calendar_for_the_whole_shop_gives_a_fair_slope_and_interval(rng):
    found, covered = [], []
    for _ in range(200):
        rate, shock = promotions(rng, 1, 36, 1), rng.normal(0, 0.15, 36)
        demand = rl.fit(table(rng.poisson(50 * np.exp(3 * rate + shock), (8, 36)), rate, freq="7D"))
        found.append(demand.table["rebate_slope"].mean())
        later = 8 * 500 * np.exp(rng.normal(0, 0.15, (50, 12))).sum(1)
        gains = later * (0.9 * np.exp(0.3) - 1)
        low, high = rl.evaluate(demand, 0.1, 84).interval()
        covered.append(np.mean((low < gains) & (gains < high)))
    assert np.mean(found) == approx(3, abs=0.1)
    assert np.mean(covered) == approx(0.9, abs=0.05)


def test_it_agrees_with_the_poisson_mixed_model_of_statsmodels(rng):
    products, weeks = 60, 30
    truth, rate = rng.normal(4, 1.2, (products, 1)), promotions(rng, products, weeks, 1)
    units = rng.poisson(rng.uniform(1.5, 5, (products, 1)) * np.exp(truth * rate))
    each = np.repeat(np.eye(products), weeks, axis=0)
    fixed, random = np.column_stack([each, rate.ravel()]), each * rate.reshape(-1, 1)
    mixed = PoissonBayesMixedGLM(units.ravel(), fixed, random, np.zeros(products, int), fe_p=10)
    solved = mixed.fit_vb(mean=np.zeros(2 * products + 2), sd=np.full(2 * products + 2, 0.1))
    expected, sales = solved.fe_mean[-1] + solved.vc_mean, table(units, rate, freq="7D")
    pooled, alone = (np.abs(slopes(sales, m) - expected).mean() for m in ("pooled", "poisson"))
    assert pooled < 0.12 and alone > 3 * pooled


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_sorting_the_table_in_place_changes_no_plan():
    demand = rl.fit(shelves(3, groups=2), rivals="shelf")
    before = rl.allocate(demand, 5000, 28)
    demand.table.sort_values("rebate_slope", inplace=True)
    after = rl.allocate(demand, 5000, 28)
    pd.testing.assert_frame_equal(after.table.sort_index(), before.table)
    assert after.interval() == before.interval()


def test_one_product_is_enough():
    assert np.mean([slopes(steady(1, seed=seed)) for seed in range(10)]) == approx(4, abs=0.2)


@pytest.mark.parametrize("model", ["pooled", "poisson"])
@pytest.mark.parametrize(("freq", "days"), [("D", 1), ("7D", 7), ("MS", 30.44)])
@pytest.mark.parametrize("size", [1, 0.013])
def test_any_period_and_any_unit_give_the_same_days_of_sales(model, freq, days, size):
    sales = steady(12, 56, level=40 * days, freq=freq)
    demand = rl.fit(sales.assign(units=size * sales["units"]), model)
    assert demand.table["rebate_slope"].mean() == approx(4, abs=0.2)
    assert baseline_units(demand, 84) == approx(84 * 40 * size, rel=0.04)


@pytest.mark.parametrize(
    "level",
    [np.linspace(10, 30, 182), np.linspace(60, 30, 182), np.repeat([20, 30], [161, 21])],
    ids=["growth", "decline", "step"],
)
def test_it_plans_from_the_recent_level(level, rng):
    rate = promotions(rng, 10, 182)
    demand = rl.fit(table(rng.poisson(level * np.exp(3 * rate)), rate))
    assert baseline_units(demand, 28) == approx(
        28 * 30, rel=0.1
    )  # the mean is a quarter or more off


@pytest.mark.parametrize(("products", "order"), [(8, 200), (8, 2000), (40, 500)])
def test_one_bulk_order_on_the_last_day_does_not_set_the_level(products, order):
    sales = steady(products, 182)
    sales.loc[181, "units"] = order
    daily = rl.evaluate(rl.fit(sales), 0, 28).table["units"].to_numpy() / 28
    assert daily[1:] == approx(20, rel=0.1)
    # No more than if such an order came every eight weeks.
    assert daily[0] < 21 + order / 56


def test_one_product_out_of_stock_does_not_lower_the_others():
    sales = steady(8, 182)
    sales.loc[168:181, "units"] = 0
    daily = rl.evaluate(rl.fit(sales), 0, 28).table["units"].to_numpy() / 28
    assert daily[1:] == approx(20, rel=0.1)


def test_a_plan_is_the_sum_of_its_days_with_their_weekdays_and_season(rng):
    level = (10 + 10 * (DAY[:700] % 7 >= 5)) * (1 + CONFOUNDERS["december"][:700])
    rate = promotions(rng, 10, 700)
    demand = rl.fit(table(rng.poisson(level * np.exp(3 * rate)), rate))
    ahead = pd.DataFrame(
        {"date": pd.date_range("2025-12-01", periods=28), "price": 10, "rate": 0.1}
    )
    forecast = demand.predict(ahead.assign(product="p0003"))
    assert list(forecast[4:6]) == approx(np.array([20, 40]) * np.exp(0.3), rel=0.1)
    assert rl.evaluate(demand, 0.1, 28).table["units"]["p0003"] == approx(forecast.sum())


@pytest.mark.parametrize(("freq", "week"), [("7D", 1), ("D", 7)])
@pytest.mark.parametrize("dip", [0, 2])
def test_past_demand_counts_the_dip_after_a_promotion(freq, week, dip, rng):
    rate = promotions(rng, 40, 52 * week, week)
    before = np.mean([np.roll(rate, back + 1, axis=1) for back in range(week)], axis=0)
    sales = table(rng.poisson(140 / week * np.exp(4 * rate - dip * before)), rate, freq=freq)
    assert slopes(sales).mean() > 4 - 0.6 * dip - 0.1
    demand = rl.fit(sales, past_demand=True)
    held = rl.evaluate(demand, 0.2, 84).table["units"].mean()
    assert held == approx(140 * (np.exp(0.8) + 11 * np.exp(0.2 * (4 - dip))), rel=0.05)
    assert np.corrcoef(demand.predict(sales), sales["units"])[0, 1] > 0.9


def test_a_plan_for_slow_sellers_delivers_what_it_promises():
    market, budget = markets.slow_sellers(2000, 10), 250_000
    sales = market.history(182, rates=markets.promotions(182, 2000))
    audit = markets.audit(market, rl.allocate(rl.fit(sales), budget, 84))
    assert audit["delivered"] >= 0.96
    assert audit["spend"] == approx(1, abs=0.05) and audit["promised"] == approx(1, abs=0.1)


@pytest.mark.parametrize("real", [True, False], ids=["orange juice", "a weak signal"])
def test_one_more_pass_barely_moves_the_shrinkage(real, request, monkeypatch):
    weak = steady(30, 52, level=3, freq="7D")
    sales = rl.read_sales(request.getfixturevalue("orange_juice")) if real else weak
    monkeypatch.setattr(pooling, "_SETTLED", 0)
    before = rl.fit(sales).table["borrowed"]
    monkeypatch.setattr(pooling, "PASSES", pooling.PASSES + 1)
    assert rl.fit(sales).table["borrowed"].to_numpy() == approx(before.to_numpy(), abs=0.04)
