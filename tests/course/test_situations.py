"""The situations' truth, against closed forms, a general optimizer and their own sales."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

import rebatelab as rl
from rebatelab.course.shops.situations import SITUATIONS, make_shop


@pytest.mark.parametrize("name", SITUATIONS)
def test_every_situation_gives_a_file_that_ends_before_its_campaign(name):
    shop = make_shop(name, 3, products=10, weeks=20, start="2024-01-10")
    assert shop.start - pd.Timedelta(days=7) <= shop.sales["date"].max() < shop.start
    assert shop.run(0.1, weeks=2)["date"].max() >= shop.start + pd.Timedelta(days=7)


def test_a_clean_shop_earns_what_its_curves_say():
    shop = make_shop(products=7)
    gross = 84 * shop.truth.price * shop.truth.level
    lifted = gross @ np.exp(0.2 * shop.truth.slope)
    outcome = shop.expected(0.2)
    assert (outcome.gain, outcome.spend) == approx((0.8 * lifted - gross.sum(), 0.2 * lifted))
    assert shop.budget == approx(0.04 * gross.sum())


@pytest.mark.parametrize("name", ["clean", "rivals", "borrowing", "wearing off"])
def test_the_attainable_gain_is_what_a_general_optimizer_finds(name):
    shop = make_shop(name, 1, products=6, shelf=3, weeks=4, slope=4.0)

    def outcome(rate):
        return shop.expected(rate)

    within = {"type": "ineq", "fun": lambda rate: 1 - outcome(rate).spend / shop.budget}
    found = minimize(
        lambda rate: -outcome(rate).gain / shop.budget,
        np.full(6, 0.03),
        bounds=[(0, 0.3)] * 6,
        constraints=within,
    )
    assert shop.attainable() == approx(-found.fun * shop.budget, rel=0.01)


def test_running_a_schedule_spends_what_is_expected_and_keeps_earlier_weeks():
    shop = make_shop(products=4, weeks=4, units=2000.0, shock=0.0)
    weeks = pd.date_range(shop.start, periods=12, freq="7D")
    schedule = pd.MultiIndex.from_product([shop.truth.products, weeks], names=["product", "date"])
    schedule = schedule.to_frame(index=False).assign(rate=np.arange(48) % 3 / 10)
    sales = shop.run(schedule, traffic=1.5, from_week=6)
    spend = sales[sales["date"] >= shop.start].eval("price * rate * units").sum()
    assert spend == approx(shop.expected(schedule, 1.5, 6).spend, rel=0.01)
    early = shop.run(schedule.assign(rate=schedule["rate"] * (schedule["date"] < weeks[2])), 2)
    pd.testing.assert_frame_equal(early, sales[: len(early)])


def test_order_lines_add_up_to_the_same_shop():
    table, lines = (make_shop(name, products=5, weeks=8).sales for name in ("clean", "order file"))
    read = rl.read_sales(lines)
    for total in ("units", "price * units", "price * units * rate"):
        assert read.eval(total).sum() == approx(table.eval(total).sum(), rel=1e-3)
