"""Days that an order file leaves out had no sale; a busy product's missing week is a gap."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from tests.demand.shops import START, promotions, steady, table


def orders(level=0.5, length=7, together=False, products=300):
    rng = np.random.default_rng(0)
    rate = promotions(rng, 1 if together else products, 182, length)
    return table(rng.poisson(level * np.exp(4 * rate), (products, 182)), rate).query("units > 0")


def with_gaps():
    sales = steady(20, 60, level=100, freq="7D")
    return sales.drop(index=sales.index[5::13])


def slope_and_level(demand):
    level = rl.evaluate(demand, 0, 28).table["units"].mean() / 28
    return demand.table["rebate_slope"].mean(), level


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize(("level", "length"), [(0.15, 14), (0.5, 7), (0.5, 1), (2, 7), (2, 1)])
def test_an_order_file_does_not_bias_the_slope(level, length, together):
    found = slope_and_level(rl.fit(orders(level, length, together)))
    assert found == approx((4, level), rel=0.1)


@pytest.mark.parametrize("level", [0.3, 1, 2])
def test_goods_sold_by_the_case_have_zeros_too(level):
    found = slope_and_level(rl.fit(orders(level).eval("units = 6 * units")))
    assert found == approx((4, 6 * level), rel=0.1)


def test_inferred_zeros_are_announced_and_can_be_overridden():
    sales = orders(products=40)
    with pytest.warns(
        rl.DataWarning, match=f"{40 * 182 - len(sales):,} missing days of 40"
    ) as said:
        rl.fit(sales)
    assert len(said) == 1 and 'missing="gap"' in str(said[0].message)
    assert slope_and_level(rl.fit(sales, missing="gap"))[1] > 1


def test_gaps_in_a_busy_record_do_not_bias_the_slope_and_can_be_overridden():
    with pytest.warns(rl.DataWarning, match="missing weeks of 20 products.*missing=.zero"):
        assert slope_and_level(rl.fit(with_gaps())) == approx((4, 100 / 7), rel=0.03)
    level = rl.evaluate(rl.fit(with_gaps(), missing="zero"), 0.1, 7).table["units"].mean()
    assert level < 0.97 * 100 * np.exp(0.4)


def test_each_product_of_a_mixed_file_is_judged_by_itself():
    busy = steady(5, 182, level=50).query("not '2024-03-04' <= date < '2024-03-11'")
    demand = rl.fit(
        pd.concat([orders(products=60), busy.assign(product="busy " + busy["product"])])
    )
    daily = rl.evaluate(demand, 0, 28).table["units"] / 28
    assert (daily[:5].mean(), daily[5:].mean()) == approx((50, 0.5), rel=0.08)


@pytest.mark.filterwarnings("error::rebatelab.DataWarning")
def test_a_complete_record_gives_no_warning():
    assert rl.fit(steady(30, level=0.5)).notes == ()


def test_a_shop_that_shuts_on_sundays_sells_six_days_a_week():
    sales = steady(level=30)
    with pytest.warns(rl.DataWarning, match="shut"):
        demand = rl.fit(sales[sales["date"].dt.day_of_week < 6])
    assert slope_and_level(demand) == approx((4, 30 * 6 / 7), rel=0.04)


def test_a_late_launch_is_not_taken_for_months_without_a_sale():
    sales = steady(periods=182, level=5)
    demand = rl.fit(sales.query("product != 'p0000' or date >= '2024-05-01'").query("units > 0"))
    assert rl.evaluate(demand, 0, 28).table["units"].iloc[0] == approx(28 * 5, rel=0.2)


def test_a_withdrawn_product_gets_no_rebate():
    sales = steady(periods=182).query("product != 'p0000' or date < '2024-03-01'")
    with pytest.warns(rl.DataWarning, match="1 product as withdrawn"):
        demand = rl.fit(sales)
    assert demand.table["status"].iloc[0] == "no recent sales"
    assert rl.allocate(demand, 1e6, 28).table["spend"].iloc[0] == 0


def test_a_last_week_cut_short_does_not_set_the_level():
    sales = steady(periods=30, level=140, freq="7D")
    sales.loc[sales["date"] == START + pd.Timedelta(weeks=29), "units"] //= 7
    with pytest.warns(rl.DataWarning, match="cut short"):
        assert slope_and_level(rl.fit(sales)) == approx((4, 20), rel=0.05)


@pytest.mark.parametrize("share", [0.1, 0.6])
def test_an_export_taken_during_the_day_does_not_set_the_level(share):
    sales = steady(60, 113)
    days = (sales["date"] - START).dt.days
    sales.loc[days == 112, "units"] = (share * sales["units"]).round()
    holiday = days == 105
    assert slope_and_level(rl.fit(sales[~holiday])) == approx((4, 20), rel=0.05)


def test_two_sales_in_a_row_are_no_proof_of_a_steep_curve():
    rng = np.random.default_rng(0)
    rate, slope = promotions(rng, 200, 364), rng.normal(3, 2, (200, 1))
    units = rng.poisson(0.5 * np.exp(slope * rate))
    units[0], rate[0] = 0, 0
    units[0, [89, 90, 216, 244, 279]], rate[0, 90] = [1, 2, 1, 1, 2], 0.5
    fitted = rl.fit(table(units, rate).query("units > 0")).table.iloc[0]
    assert fitted["rebate_slope"] < 7 and fitted["borrowed"] > 0.5
