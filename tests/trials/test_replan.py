"""Steering a campaign of 84 days that begins after 112 days of history."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.demand.backtests.validation import calibrated
from tests.demand.shops import START, promotions, steady, table

BEGINS = START + pd.Timedelta(days=112)


def running(days, rate=0.1, traffic=1.0, seed=0):
    """Four products that sell 20 exp(4 r) a day, `days` into the campaign."""
    rng = np.random.default_rng(seed)
    rates = np.hstack([promotions(rng, 4, 112, share=0.5), np.full((4, days), rate)])
    level = 20 * np.append(np.ones(112), np.ones(days) * traffic)
    return table(rng.poisson(level * np.exp(4 * rates)), rates)


def paid(sales):
    return sales[sales["date"] >= BEGINS].eval("units * price * rate").sum()


def replan(sales, budget=10_000, **options):
    """With the plain curve, whose best rates `allocate` finds exactly."""
    plain = {"offers": "any", "rivals": False, "past_demand": False, "depth": False}
    return rl.replan(sales, budget, 84, BEGINS, **plain | options)


def test_on_day_one_it_is_the_plan():
    options = {"max_rate": 0.3, "fee_fixed": 100, "fee_rate": 0.1}
    plan, first = (
        replan(running(0), **options),
        rl.allocate(rl.fit(running(0)), 10_000, 84, **options),
    )
    assert plan.table["rate"].to_numpy() == approx(first.table["rate"].to_numpy())
    assert (plan.progress.spent, plan.days, plan.spend) == approx((0, 84, 10_000))


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_it_plans_the_days_left_with_the_budget_left(model):
    sales = running(28)
    plan = replan(sales, model=model)
    rest = rl.allocate(rl.fit(sales, model), 10_000 - paid(sales), 56)
    assert (plan.progress.spent, plan.progress.elapsed) == approx((paid(sales), 28))
    assert plan.progress.path.iloc[-1] == approx(paid(sales))
    assert plan.table["rate"].to_numpy() == approx(rest.table["rate"].to_numpy())
    assert (plan.table["previous_rate"] == 0.1).all()


def test_it_keeps_no_state_and_ignores_the_order_of_rows():
    sales = running(28)
    untouched, first = sales.copy(), replan(sales)
    replan(running(56))
    pd.testing.assert_frame_equal(replan(sales.sample(frac=1, random_state=0)).table, first.table)
    pd.testing.assert_frame_equal(sales, untouched)


def test_today_looks_back_to_an_earlier_day():
    sales, today = running(56), BEGINS + pd.Timedelta(days=28)
    earlier = replan(sales[sales["date"] < today])
    pd.testing.assert_frame_equal(replan(sales, today=today).table, earlier.table)


def test_days_that_the_sales_do_not_cover_are_not_silently_free():
    with pytest.warns(rl.DataWarning):
        replan(running(7), today=BEGINS + pd.Timedelta(days=35))


def test_fees_count_once_and_only_claimed_rebates_count():
    sales = running(28)
    plan = replan(sales, fee_fixed=500, fee_rate=0.2, redemption=0.5)
    assert plan.progress.spent == approx(500 + 0.6 * paid(sales))
    assert plan.table["spend"].sum() == approx(10_000 - plan.progress.spent) == plan.spend


def test_stock_already_sold_counts_once():
    sales = running(28)
    sold = sales[sales["date"] >= BEGINS].groupby("product")["units"].sum()
    stock = (sold + np.array([1300, -5, np.nan, np.nan])).to_frame("stock")
    plan = replan(sales, 30_000, products=stock)
    assert list(plan.table["units"][:2]) == approx([1300, 0])


def test_the_days_left_have_faded_further_than_a_new_campaigns():
    plan = replan(running(28), past_demand=True)
    assert plan.campaign.held.lasting < plan.demand.response.held(56).lasting


def test_it_takes_the_options_of_a_plan():
    sales = running(28).assign(cost=3.0, shelf="one", featured=lambda s: 1.0 * (s.index % 11 == 0))
    terms = {"controls": ["featured"], "rivals": "shelf", "depth": True, "missing": "gap"}
    options = {"objective": "profit", "step": 0.01, "confidence": 0.9, "min_rate": 0.02}
    demand = calibrated(rl.fit(sales, **terms), sales, 84)
    rest = rl.allocate(demand, 10_000 - paid(sales), 56, **options)
    assert list(replan(sales, **terms, **options).table["rate"]) == list(rest.table["rate"])
    assert replan(sales, explore=0.3).schedule["date"].min() == BEGINS + pd.Timedelta(days=28)


@pytest.mark.parametrize("over", [0, 250])
@pytest.mark.parametrize("options", [{}, {"min_rate": 0.05, "max_change": 0.01, "step": 0.01}])
def test_rebates_stop_when_the_budget_is_gone(over, options):
    sales = running(28)
    with pytest.warns(rl.DataWarning, match="overdrawn by 250" if over else "used up"):
        plan = replan(sales, paid(sales) - over - 1e-9, **options)
    assert plan.spend == 0 and (plan.table["rate"] == 0).all()


def test_it_says_when_the_campaign_is_over():
    assert replan(running(83), 20_000).days == 1
    with pytest.raises(rl.InputError, match="campaign is over"):
        replan(running(84))


def test_it_follows_a_shift_in_traffic_within_two_weeks():
    plan = replan(running(28, traffic=np.repeat([1, 1.5], 14)), 20_000)
    rate = plan.table["rate"]
    assert (56 * 30 * np.exp(4 * rate) * 10 * rate).sum() == approx(plan.spend, rel=0.08)


def test_it_does_not_chase_noise():
    for seed in range(10):
        plan = replan(running(28, seed=seed))
        rate = plan.table["rate"]
        assert (56 * 20 * np.exp(4 * rate) * 10 * rate).sum() == approx(plan.spend, rel=0.06)


def test_it_steps_past_the_highest_rate_but_does_not_leap():
    sales = running(28)
    beyond = replan(sales, 1e9).table["rate"] - sales.groupby("product")["rate"].max()
    assert beyond.between(0.01, 0.05).all()


@pytest.mark.parametrize(("before", "budget", "after"), [(0.1, 1e6, 0.12), (0.1, 9000, 0.08)])
def test_a_rate_moves_no_more_than_max_change(before, budget, after):
    rate = replan(running(28, before), budget, max_change=0.02).table["rate"]
    assert (rate - before).abs().max() == approx(0.02) and np.isclose(rate, after).any()


def test_max_change_counts_from_the_rates_given_as_current():
    plan = replan(running(28), 1e6, max_change=0.02, current={"p0000": 0.2})
    assert list(plan.table["rate"]) == approx([0.22, 0.12, 0.12, 0.12])


def test_the_budget_outranks_max_change():
    sales = running(28)
    with pytest.warns(rl.DataWarning, match="max_change"):
        assert replan(sales, paid(sales) + 100, max_change=0.01).spend == approx(100)


def test_a_week_that_straddles_the_start_counts_by_its_days():
    sales = steady(periods=20, level=100, freq="7D")
    weekly = sales.eval("units * price * rate").groupby(sales["date"]).sum()
    plan = rl.replan(sales, 50_000, 84, weekly.index[-2] + pd.Timedelta(days=3))
    assert plan.progress.spent == approx(weekly.iloc[-2] * 4 / 7 + weekly.iloc[-1])
    assert plan.days == 84 - 11


@pytest.mark.parametrize("start", ["03/04/2024", "soon", 20240422, None, ""])
def test_an_unclear_start_is_refused(start):
    with pytest.raises(rl.InputError, match="start"):
        rl.replan(running(0), 10_000, 84, start)
