"""Forecasts of held-out weeks, on made-up and on real sales."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import kl_div

import rebatelab as rl
from rebatelab.course import complete_journey
from rebatelab.course.shops.situations import make_shop
from rebatelab.demand.backtests import held_out
from rebatelab.demand.backtests.calibration import Calibration
from rebatelab.demand.backtests.validation import calibrated
from rebatelab.demand.records import sampling
from rebatelab.demand.uncertainty import quantile, standardized
from tests.demand.shops import promotions, shelves, steady, table


def test_scores_are_those_of_a_fit_that_never_saw_the_held_out_days():
    sales = steady()
    scores = rl.backtest(sales, 28)
    past, future = sales.query("date < '2024-03-25'"), sales.query("date >= '2024-03-25'")
    forecasts = {model: rl.fit(past, model).predict(future) for model in rl.demand.MODELS}
    forecasts["no effect"] = future["product"].map(past.groupby("product")["units"].mean())
    assert set(scores.index) == set(forecasts)
    units, rebate = future["units"], future.eval("price * rate")
    for model, forecast in forecasts.items():
        assert list(scores.loc[model, ["deviance", "units_error", "spend_error"]]) == approx(
            [
                2 * kl_div(units, forecast).mean(),
                forecast.sum() / units.sum() - 1,
                (forecast @ rebate) / (units @ rebate) - 1,
            ]
        )


def test_a_linear_model_is_scored_as_a_plan_would_fit_it_to_an_order_file():
    sales = steady(level=1.5).query("units > 0")
    past, rows = sales.query("date < '2024-03-25'"), held_out.with_zeros(sales)
    future = rows.query("date >= '2024-03-25'")
    error = rl.fit(past, "linear").predict(future).sum() / future["units"].sum() - 1
    assert rl.backtest(sales, 28, models=["linear"]).loc["linear", "units_error"] == approx(error)


@settings(max_examples=30, derandomize=True)
@given(st.floats(1, 1e6), st.floats(0.01, 3), st.floats(0.01, 0.99))
def test_the_standardized_error_inverts_the_quantile(mean, variation, chance):
    variance = (variation * mean) ** 2
    z = standardized(quantile(mean, variance, chance), mean, variance)
    assert stats.norm.cdf(z) == approx(chance)


@pytest.mark.parametrize(("z", "size"), [([3, -3, 3], 3), ([0.1, 0.2, 0, 0, 0.1, 0], 1)])
def test_the_scale_gives_students_prediction_interval(z, size):
    origins = pd.DataFrame({"z": z}, pd.date_range("2025-01-06", periods=len(z), freq="28D"))
    reach = Calibration(28, origins, pd.DataFrame()).scale * stats.norm.ppf(0.95)
    assert reach == approx(size * stats.t.ppf(0.95, len(z)), rel=0.005)


def test_the_backtest_reports_the_interval_that_a_plan_would_have_given():
    shop = make_shop(products=12, weeks=40, days=28, weekly=True, units=20.0)
    plan = rl.allocate(calibrated(rl.fit(shop.sales), shop.sales, 28), shop.budget, 28)
    scores = rl.backtest(shop.run(plan.table["rate"]), 28, models=["pooled"]).loc["pooled"]
    assert plan.demand.calibration.scale > 1.1
    assert list(scores[["spend_low", "spend_high"]]) == approx(plan.interval("spend"), rel=1e-3)


def test_a_long_history_is_backtested_from_its_first_year():
    sales = make_shop(products=6, weeks=156, weekly=True).sales
    origins = calibrated(rl.fit(sales), sales, 84).calibration.origins.index
    assert (origins[0] - sales["date"].min()).days < 182 and len(origins) == 6


def test_an_origin_knows_nothing_of_what_came_after_it():
    sales = make_shop(products=12, weekly=True).sales
    before = calibrated(rl.fit(sales), sales, 56).calibration
    sales.loc[sales["date"] >= before.origins.index[-1], "units"] *= 2
    after = calibrated(rl.fit(sales), sales, 56).calibration
    assert list(after.origins["forecast"]) == approx(list(before.origins["forecast"]))
    assert after.scale > 1.5 * before.scale


def test_the_backtest_by_depth_shows_where_one_slope_promises_too_much():
    sales = make_shop(weekly=True, units=20.0, ignored_below=0.15, days=84).sales
    table = rl.backtest(sales, models=["pooled"], by_depth=True).loc["pooled"]
    assert table.loc["10 to 15%", "lift"] == approx(0, abs=0.05)
    assert table.loc["10 to 15%", "forecast_lift"] > 0.15
    assert table.loc["20 to 30%", "lift"] == approx(table.loc["20 to 30%", "forecast_lift"], 0.2)


def test_a_sample_keeps_rivals_together_whatever_the_order_of_rows():
    sales = make_shop("rivals", products=200, weeks=2, weekly=True).sales
    some = sampling.sample(sales, sampling.SAMPLE_CELLS // 50, "shelf")
    assert list(some.groupby("shelf")["product"].nunique()) == [5] * 10
    alone = (sampling.sample(rows, sampling.SAMPLE_CELLS // 50) for rows in (sales, sales[::-1]))
    assert set(next(alone)["product"]) == set(next(alone)["product"])


def test_real_rivals_earn_their_place():
    deviance = rl.backtest(shelves(4, groups=5), rivals="shelf")["deviance"]
    assert deviance["pooled with rivals"] < deviance["pooled"] / 2


@pytest.mark.parametrize("days", [0, -7, 112])
def test_a_hold_out_that_cannot_work_is_refused(days):
    with pytest.raises(rl.InputError):
        rl.backtest(steady(), days)


@pytest.fixture(scope="module")
def juice(orange_juice):
    return rl.read_sales(orange_juice, keep=["featured"])


def test_pooled_beats_the_papers_models_on_orange_juice(juice):
    deviance = rl.backtest(juice)["deviance"]
    assert deviance["pooled"] < deviance[["linear", "log-linear", "no effect"]].min()


def test_spend_intervals_hold_in_rolling_backtests_on_orange_juice(juice):
    juice = juice[juice["product"].str.endswith("2")]
    ends = np.sort(juice["date"].unique())[::-12][:5]
    options = {"models": ["pooled"], "controls": ["featured"]}
    scores = pd.concat(rl.backtest(juice[juice["date"] <= end], 84, **options) for end in ends)
    assert scores.loc["pooled"].eval("spend_low <= spend <= spend_high").sum() >= 4


def test_pooled_beats_the_papers_models_on_complete_journey():
    sales = complete_journey("week")
    sales = sales[sales["category"].isin(["SOFT DRINKS", "CHEESE", "YOGURT", "COLD CEREAL"])]
    deviance = rl.backtest(sales)["deviance"]
    assert deviance["pooled"] < deviance[["linear", "log-linear"]].min()


@pytest.mark.parametrize("week", ["2024-11-25", "2024-09-02"], ids=["black friday", "unknown"])
def test_a_crowd_at_one_shop_wide_sale_does_not_widen_later_intervals(week):
    rng = np.random.default_rng(0)
    crowd = pd.date_range("2024-01-01", periods=60, freq="7D") == week
    rate = np.where(crowd, 0.25, promotions(rng, 30, 60, 1, share=0.15))
    sales = table(rng.poisson(30 * np.exp(3 * rate + crowd)), rate, freq="7D")
    assert calibrated(rl.fit(sales), sales, 84).calibration.scale < 2


def test_goods_that_came_back_unforeseen_do_not_widen_later_intervals():
    rng = np.random.default_rng(0)
    summer = np.isin(pd.date_range("2024-01-01", periods=61, freq="7D").month, range(3, 11))
    rate = promotions(rng, 30, 61, 1)
    level = np.where((np.arange(30)[:, None] < 10) & summer, 0, 30)
    sales = table(rng.poisson(level * np.exp(3 * rate)), rate, freq="7D").query("units > 0")
    assert calibrated(rl.fit(sales), sales, 84).calibration.scale < 2
