"""Each check fails in the shop that it is meant for, and passes in a clean one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.analysis.checks import checked
from rebatelab.course.shops.situations import make_shop
from rebatelab.demand.backtests.validation import calibrated


def shop(name="clean", seed=0, **changes):
    return make_shop(name, seed, **{"products": 30, "weekly": True, "units": 5.0} | changes)


def check(sales, days=84, backtests=False, **options):
    demand = rl.fit(sales, past_demand=True)
    demand = calibrated(demand, sales, days) if backtests else demand
    budget = 0.04 * sales.eval("price * units").sum() / sales["date"].nunique() * days / 7
    return checked(rl.allocate(demand, budget, days), sales, **options)


def failed(plan):
    return list(plan.checks.index[~plan.checks["ok"]])


def test_clean_shops_pass_and_every_finding_is_one_sentence():
    plans = [check(shop(seed=seed).sales, backtests=True) for seed in range(3)]
    assert not any(map(failed, plans))
    assert plans[0].checks["finding"].str.fullmatch(r"[A-Z](?:(?!\. |nan).)*\.").all()


def test_promotions_given_to_products_on_the_rise_fail_the_placebo():
    sales, rng = shop("rebates do nothing", promoted=0.0).sales, np.random.default_rng(0)
    wave = np.sin(np.arange(52) / 4 + rng.uniform(0, 7, (30, 1))).ravel()
    sales["units"] = rng.poisson(35 * np.exp(0.5 * wave))
    sales["rate"] = 0.2 * (rng.random(len(wave)) < 0.3 * (wave > 0.3))
    plan = check(sales)
    assert "placebo" in failed(plan)
    assert plan.weak


def test_a_lift_that_has_gone_fails_the_backtest():
    then, now = shop(slope=5.0).sales, shop(slope=0.0).sales
    plan = check(then.where(then["date"] < "2025-08-01", now), backtests=True)
    assert "backtest" in failed(plan)
    assert plan.weak


def test_one_shop_wide_sale_is_too_little_to_go_on():
    sales = shop(promoted=0.0).sales
    sale = sales["date"].between("2025-06-02", "2025-06-09")
    sales.loc[sale, "rate"], sales.loc[sale, "units"] = 0.2, sales["units"] * 3
    plan = check(sales)
    assert "2025-06-02" in plan.checks.loc["one event", "finding"]
    assert "one event" in failed(plan)
    assert plan.weak


def test_sales_held_only_at_holidays_show_nothing():
    sales = shop("rebates do nothing", promoted=0.0, weekly=False).sales
    for first, last, crowd in [("2025-11-28", "2025-12-01", 3), ("2025-12-11", "2025-12-24", 2)]:
        sale = sales["date"].between(first, last)
        assert sale.any()
        sales.loc[sale, "rate"], sales.loc[sale, "units"] = 0.25, sales["units"] * crowd
    plan = rl.plan(sales, budget=5000, days=84)
    assert plan.checks.loc["one event", "finding"].startswith("Every promotion ran during")
    assert plan.weak
    assert plan.gain < 0.5 * 5000


def test_a_lift_that_rests_on_one_week_among_many_fails():
    sales = shop(slope=1.0).sales
    sales.loc[(sales["date"] == "2025-06-02") & (sales["rate"] > 0), "units"] *= 30
    assert check(sales).checks.loc["one event", "finding"].startswith("Without")


def test_borrowing_is_measured_and_comes_off_the_gain():
    borrowing = shop("borrowing", units=20.0)
    plan = check(borrowing.sales)
    assert failed(plan) == []
    assert plan.borrowed == approx(0.4, abs=0.1)
    assert f"{plan.borrowed:.0%} of the lift is borrowed" in plan.checks["finding"]["borrowing"]
    assert plan.gain == approx(borrowing.expected(plan.table["rate"]).gain, rel=0.2)


def test_slow_sellers_unknown_rates_fail_no_check_and_widen_no_interval():
    for seed in range(2):
        slow = shop(seed=seed, products=150, units=0.1, weekly=False).sales
        plan = rl.plan(slow.query("units > 0"), budget=1000, days=84)
        assert failed(plan) == []
        assert plan.demand.calibration.scale < 2


def test_clearance_is_not_taken_for_borrowing_or_a_failed_forecast():
    assert failed(check(shop("clearance", cleared=0.3).sales, backtests=True)) == []


@pytest.mark.parametrize(
    ("changes", "days", "ok"),
    [
        ({}, 84, True),
        ({}, 364, False),
        ({"slope": 0.8, "units": 50.0}, 84, False),
        ({"slope": 0.8, "units": 50.0}, 14, True),
    ],
)
def test_a_long_campaign_fails_only_if_it_is_fragile_or_very_long(changes, days, ok):
    assert check(shop(**changes).sales, days).checks.loc["campaign length", "ok"] == ok


def test_a_shop_whose_promotions_never_passed_a_week_is_told_so():
    sales = shop().sales
    sales["rate"] *= np.arange(len(sales)) % 2
    with pytest.warns(rl.DataWarning, match="ran 7, so the history cannot show"):
        check(sales)


def test_a_forecast_far_from_the_latest_weeks_needs_a_season():
    sales = shop(weeks=60).sales
    plan = rl.allocate(rl.fit(sales), 1000, 28)
    plan = replace(plan, baseline=2 * plan.baseline)
    assert not checked(plan, sales).checks.loc["forecast", "ok"]
    year_before = (sales["date"] + pd.Timedelta(days=364)).between("2026-03-02", "2026-03-29")
    sales.loc[year_before, "units"] *= 2
    explained = checked(plan, sales).checks.loc["forecast"]
    assert explained["ok"]
    assert "season" in explained["finding"]


def test_a_forecast_that_falls_with_withdrawn_products_says_so():
    plan = check(shop("stopped products", stopped=0.5).sales)
    assert failed(plan) == ["forecast"]
    assert "products that now seem gone" in plan.checks["finding"]["forecast"]


def test_no_promotion_is_no_evidence_and_a_suspect_is_named():
    plan = check(shop(promoted=0.0).sales, backtests=True, suspects=["x7"])
    assert failed(plan) == ["evidence", "other columns"]
    assert '"x7"' in plan.checks.loc["other columns", "finding"]


@pytest.mark.parametrize("days", [1, 9, 30])
@pytest.mark.parametrize("products", [1, 3])
def test_the_smallest_histories_get_a_verdict(days, products):
    sales = make_shop("recorded advertising", products=products, weeks=5, promoted=0.5).sales
    sales = sales[sales["date"] < sales["date"].min() + pd.Timedelta(days=days)]
    assert rl.plan(sales.assign(units=sales["units"] + 1), 100, 28).checks["finding"].notna().all()
