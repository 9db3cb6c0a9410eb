"""Ordinary sales in the weeks ahead: season, events, launches, closures and withdrawals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rebatelab as rl
from rebatelab.course.shops.situations import make_shop
from rebatelab.demand.seasons.events import Events
from tests.demand.shops import START, promotions, steady, table


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def dates(periods, freq="7D"):
    return pd.date_range(START, periods=periods, freq=freq)


def weekly_shop(rng, factor, products=20, level=50, **more):
    """Weekly sales of `level` times `factor`, with a rebate slope of 3."""
    rate = promotions(rng, products, np.shape(factor)[-1], 1)
    return table(rng.poisson(level * factor * np.exp(3 * rate)), rate, freq="7D", **more)


def ahead(demand, start, days=7):
    """Each product's units without a rebate."""
    return rl.evaluate(demand, 0, days, start=start).table["units"].to_numpy()


@pytest.mark.parametrize(("years", "peak", "doubted"), [(1, 100, True), (2, 150, False)])
def test_a_peak_counts_half_until_it_has_come_twice(rng, years, peak, doubted):
    seen = np.arange(8 + 52 * years) % 52 == 18
    demand, week = rl.fit(weekly_shop(rng, np.where(seen, 3, 1))), 18 + 52 * years
    before, at, after = dates(200)[week - 1 : week + 2]
    assert [ahead(demand, day).mean() for day in (before, at, after)] == approx([50, peak, 50], 0.1)
    quiet = rl.evaluate(demand, 0, 7, start=at)
    assert (quiet.interval("revenue")[0] < 0.55 * quiet.revenue) == doubted


def test_each_category_keeps_its_own_season(rng):
    summer = np.arange(20)[:, None] < 10
    wave = np.exp(np.where(summer, -0.5, 0.3) * np.cos(2 * np.pi * np.arange(130) / 52.18))
    demand = rl.fit(weekly_shop(rng, wave[:, :104], category=np.where(summer, "ice", "soup")))
    assert ahead(demand, dates(130)[126], 28) == approx(50 * wave[:, 126:].sum(1), rel=0.1)


def test_a_file_that_ends_at_christmas_does_not_take_it_for_the_new_level(rng):
    december = dates(51).month == 12
    demand = rl.fit(weekly_shop(rng, np.where(december, 2, 1)))
    assert ahead(demand, "2025-01-13", 28).mean() == approx(200, rel=0.06)


def test_a_moving_holiday_is_forecast_on_its_new_date(rng):
    # Good Friday was on 29 March 2024, and is on 18 April 2025.
    busy = (dates(420, "D") >= "2024-03-23") & (dates(420, "D") < "2024-03-29")
    rate = promotions(rng, 10, 420)
    sales = table(rng.poisson(20 * np.where(busy, 2.5, 1) * np.exp(3 * rate)), rate)
    demand = rl.fit(sales, country="GB")
    assert ahead(demand, "2025-04-12", 6).mean() == approx(300, rel=0.1)
    assert ahead(demand, "2025-03-22", 6).mean() == approx(120, rel=0.1)


def test_an_expected_uplift_counts_on_its_days_alone():
    sales = steady(8, 112)
    fair = pd.DataFrame({"name": ["Fair"], "start": "2024-05-06", "end": "2024-05-12"})
    plain, told = rl.fit(sales), rl.fit(sales, events=fair.assign(uplift="50%"))
    more = ahead(told, "2024-04-29", 14).sum() / ahead(plain, "2024-04-29", 14).sum()
    assert more == approx(1.25, abs=0.005)


@given(st.integers(1990, 2060))
def test_black_friday_follows_the_fourth_thursday_of_november(year):
    thursday = pd.date_range(f"{year}-11-01", periods=4, freq="W-THU")[-1]
    friday = (thursday - pd.Timestamp(0)).days + 1
    events = Events.of(None, None, friday, friday)
    assert friday in events.start[events.name == "black friday"]


def test_a_sale_on_black_friday_is_not_credited_with_the_crowd(rng):
    crowd = dates(52) == "2024-11-25"
    rate = np.where(crowd, 0.3, promotions(rng, 20, 52, 1, share=0.1))
    sales = table(rng.poisson(50 * np.exp(2 * rate + crowd)), rate, freq="7D")
    assert rl.fit(sales, "poisson").table["rebate_slope"].mean() > 3
    assert rl.fit(sales).table["rebate_slope"].mean() == approx(2, abs=0.15)


def test_a_shop_wide_sale_that_disagrees_counts_for_less(rng):
    rate, week = np.zeros((20, 44)), np.arange(44)
    rate[:, 4::8] = 0.2
    demand = rl.fit(table(rng.poisson(50 * np.exp(2 * rate + (week == 20))), rate, freq="7D"))
    odd = demand.shop_sales["start"] == dates(44)[20]
    assert demand.shop_sales["weight"][odd].item() < 0.1 < demand.shop_sales["weight"][~odd].min()
    assert demand.table["rebate_slope"].mean() == approx(2, abs=0.2)


def test_an_opening_offer_is_not_credited_with_the_novelty(rng):
    age = np.arange(44) - np.append(np.zeros(10), rng.integers(6, 30, 20))[:, None]
    opening = (age < 3) & (age[:, :1] < 0)
    rate = np.where(opening, 0.25, promotions(rng, 30, 44, 1, share=0.1))
    sales = table(rng.poisson(50 * np.exp(2 * rate + 0.8 * opening)), rate, freq="7D")
    sales = sales[age.ravel() >= 0]
    assert rl.fit(sales, "poisson").table["rebate_slope"].mean() > 3
    assert rl.fit(sales).table["rebate_slope"].mean() == approx(2, abs=0.25)


def test_the_markdowns_of_fading_products_do_not_bend_the_curve():
    shop = make_shop("clearance", units=8.0, cleared=0.4, shock=0.0)
    plan = rl.evaluate(rl.fit(shop.sales, depth=True), 0.2, shop.days)
    assert plan.gain == approx(shop.expected(0.2).gain, rel=0.08)


def test_a_lull_after_christmas_that_was_seen_once_is_forecast():
    shops = [make_shop("after christmas", seed, weekly=True) for seed in range(6)]
    spends = [
        (rl.evaluate(rl.fit(s.sales), 0.1, s.days).spend, s.expected(0.1).spend) for s in shops
    ]
    forecast, real = np.sum(spends, axis=0)
    assert forecast == approx(real, rel=0.05)


def test_two_sales_of_a_new_product_draw_no_budget():
    sales = steady(10, 112, level=0.5).query("units > 0")
    new = pd.DataFrame({"date": dates(112, "D")[-2:], "units": 4, "rate": [0, 0.2]})
    demand = rl.fit(pd.concat([sales, new.assign(product="new", price=10.0)]))
    plan = rl.allocate(demand, 500, 28).table
    assert plan.loc["new", "rate"] == 0 and plan.loc["new", "units"] < 2 * 28


@pytest.mark.parametrize("written", [True, False])
def test_a_closure_at_the_end_is_not_the_new_level(written):
    sales = steady(8, 140)
    shut = sales["date"].between(dates(140, "D")[-17], dates(140, "D")[-4])
    sales = sales.assign(units=sales["units"] * ~shut) if written else sales[~shut]
    assert ahead(rl.fit(sales), None, 28).mean() == approx(28 * 20, rel=0.04)


def test_sold_out_days_do_not_lower_the_slope(rng):
    sales = steady(8, 182)
    out = (sales["rate"] > 0) & (rng.random(len(sales)) < 0.3)
    sales = sales.assign(units=sales["units"] * ~out)
    assert rl.fit(sales).table["rebate_slope"].mean() < 3.5
    told = rl.fit(sales.assign(in_stock=~out))
    assert told.table["rebate_slope"].mean() == approx(4, abs=0.15)


def test_the_same_silence_is_withdrawal_for_a_busy_product_and_chance_for_a_slow_one(rng):
    units = rng.poisson(np.repeat([5, 0.04], 10)[:, None], (20, 364))
    units[[0, 10], -36], units[[0, 10], -35:] = 1, 0
    demand = rl.fit(table(units, 0.0).query("units > 0"))
    chance = demand.table["presence"].to_numpy()
    assert chance[0] == 0 and chance[10] > 0.85 and chance[1:10].min() > 0.99
    assert "not sold for 35 days" in rl.allocate(demand, 100, 28).table["reason"].iloc[0]


def test_a_withdrawn_product_that_is_offered_again_is_predicted_as_before(rng):
    sales = weekly_shop(rng, np.ones(40)).query("product != 'p0000' or date < '2024-06-01'")
    demand = rl.fit(sales)
    offer = pd.DataFrame({"product": ["p0000"], "date": "2024-10-07", "price": 10, "rate": 0})
    assert ahead(demand, None)[0] == 0
    assert demand.predict(offer).item() == approx(50, rel=0.15)


def test_slow_sellers_that_were_dropped_together_are_doubted_more(rng):
    units = rng.poisson(0.15, (200, 364))
    units[:60, -25:] = 0
    demand = rl.fit(table(units, 0.0).query("units > 0"))
    assert demand.table["presence"].iloc[:60].mean() < 0.8
    assert demand.table["presence"].iloc[60:].mean() > 0.9


def test_a_stall_that_opens_twice_a_week_keeps_its_products_and_its_pace(rng):
    market_day = np.isin(np.arange(182) % 7, [2, 5])
    sales = table(rng.poisson(2, (15, 182)) * market_day, 0.0).query("units > 0")
    demand = rl.fit(sales)
    assert demand.table["presence"].min() > 0.8
    assert ahead(demand, None, 28).mean() == approx(16, rel=0.08)


def test_seasonal_goods_come_back_in_their_season(rng):
    summer = np.isin(dates(112).month, [5, 6, 7, 8])
    factor = np.where(np.arange(20)[:, None] < 3, summer, 1)
    demand = rl.fit(weekly_shop(rng, factor).query("units > 0"))
    assert ahead(demand, "2026-03-02", 28)[:3] == approx(0)
    assert ahead(demand, "2026-06-01", 28)[:3] == approx(200, rel=0.12)


@pytest.mark.parametrize(
    ("months", "category", "expected"),
    [(range(3, 11), "all", 0), (range(3, 7), "coats", 0), (range(3, 7), "all", 200)],
    ids=["most of a year", "a whole category", "a break in supply"],
)
def test_a_silence_seen_once_can_be_an_off_season(rng, months, category, expected):
    winter = np.arange(20)[:, None] < 3
    factor = np.where(winter, ~np.isin(dates(61).month, months), 1)
    sales = weekly_shop(rng, factor, category=np.where(winter, category, "all"))
    demand = rl.fit(sales.query("units > 0"))
    assert ahead(demand, "2025-04-07", 28)[:3] == approx(expected, rel=0.12)


def test_shallow_rebates_are_promised_what_shallow_ones_did(rng):
    rate = rng.choice([0, 0.05, 0.1, 0.2, 0.3], (60, 52), p=[0.6, 0.1, 0.1, 0.1, 0.1])
    level = rng.uniform(20, 200, (60, 1))
    sales = table(rng.poisson(level * np.exp(4 * rate * (rate > 0.1))), rate, freq="7D")
    demand = rl.fit(sales, depth=True)
    plain, shallow, deep = (rl.evaluate(demand, r, 7).table["units"].sum() for r in (0, 0.1, 0.3))
    assert (shallow / plain, deep / plain) == approx((1, np.exp(1.2)), rel=0.06)


def test_a_straight_response_keeps_its_one_slope():
    assert rl.fit(steady(30, 52, level=100, freq="7D"), depth=True).depth is None
