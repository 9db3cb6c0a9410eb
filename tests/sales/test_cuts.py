"""A price cut is a promotion, however it was rung up."""

import numpy as np
import pandas as pd
import pytest

import rebatelab as rl
from rebatelab.errors import DataWarning
from rebatelab.sales import read_sales
from tests.demand.shops import promotions, steady, table

pytestmark = pytest.mark.filterwarnings("ignore::rebatelab.errors.DataWarning")

SALES = steady(products=9, periods=140)
NUMBER = SALES["product"].str[1:].astype(int)
PAID = SALES["price"] * (1 - SALES["rate"])


def said(table, words):
    return any(words in note for note in table.attrs["reading"]["notes"])


def test_one_file_may_hold_discounts_compare_at_prices_and_lower_prices():
    form = (NUMBER + SALES["date"].dt.isocalendar().week.astype(int)) % 3
    lines = SALES[["product", "date", "units"]].assign(
        price=PAID.where(form > 0, SALES["price"]),
        compare_at_price=SALES["price"].where((form == 1) & (SALES["rate"] > 0)),
        discount_rate=SALES["rate"] * (form == 0),
    )
    assert said(read_sales(lines), "infer_price=True")
    read = read_sales(lines, infer_price=True)
    np.testing.assert_allclose(read[["price", "rate"]], SALES[["price", "rate"]], atol=1e-9)
    assert "posted_rate" not in read


def test_a_code_comes_on_top_of_a_lower_price():
    row = SALES.index[SALES["rate"] == 0.2][3]
    lines = SALES.assign(price=PAID, rate=0.1 * (SALES.index == row))
    assert said(read_sales(lines), "infer_price=True")
    with pytest.warns(DataWarning, match="price itself dips"):
        rl.plan(lines, 1000, 28)
    due = SALES["rate"].mask(SALES.index == row, 0.28)
    np.testing.assert_allclose(read_sales(lines, infer_price=True)["rate"], due, atol=1e-9)


def with_add_ons(lines_a_day, off):
    """Bowls at 6 and a topping or none, less `off` on three days."""
    rng = np.random.default_rng(0)
    day = np.repeat(np.arange(60), lines_a_day)
    gross = 6 + rng.choice([0, 0, 0.5, 1, 2], len(day))
    sale = np.isin(day, [9, 22, 36]) & (np.arange(len(day)) % 14 > 0)
    date = pd.Timestamp("2026-03-02") + pd.to_timedelta(day, "D")
    columns = {"order": np.arange(len(day)), "date": date, "item": "Bowl", "qty": 1}
    return pd.DataFrame(columns | {"gross": gross, "line discount": off * sale})


@pytest.mark.parametrize("lines_a_day", [1, 5])
def test_add_ons_are_no_dips(lines_a_day):
    assert not said(read_sales(with_add_ons(lines_a_day, 0)), "infer_price")


def test_add_ons_make_no_inferred_rebate():
    assert not read_sales(with_add_ons(5, 0), infer_price=True)["rate"].any()


def test_an_amount_off_for_nearly_all_is_posted_whatever_the_add_ons():
    read = read_sales(with_add_ons(14, 1.2))
    posted = read.get("posted_rate", read["rate"])
    assert np.flatnonzero(posted).tolist() == [9, 22, 36]
    np.testing.assert_allclose(posted[posted > 0], 1.2 / 6.7, atol=0.03)


def test_prices_that_only_wander_or_rise_are_no_dips():
    rng = np.random.default_rng(0)
    for price in (rng.uniform(8, 12, len(SALES)).round(2), 10.0 + (SALES["date"].dt.month > 1)):
        assert not said(read_sales(SALES.assign(price=price)), "infer_price")


def test_another_size_vouches_for_a_compare_at_price(read):
    table = read(
        "Name,Created at,Lineitem name,Lineitem quantity,Lineitem price,Lineitem compare at price",
        "1,2026-03-02,Coat - S,1,40,",
        "2,2026-03-09,Coat - L,1,30,40",
        "3,2026-03-09,Hat,1,30,40",
    )
    assert table["rate"].tolist() == [0.25, 0, 0]


def test_a_rebate_never_raises_the_price_of_a_product_that_stays_marked_down():
    cleared = (NUMBER == 0) & (SALES["date"] > SALES["date"].max() - pd.Timedelta(days=40))
    price = PAID.mask(cleared, SALES["price"] / 2)
    lines = SALES.drop(columns="rate").assign(price=price, compare_at_price=SALES["price"])
    with pytest.warns(DataWarning, match='Planned 1 product .*"p0000" from 5.00'):
        planned = rl.plan(lines, 3000, 28).to_table()
    assert planned["price"].tolist() == [5] + [10] * 8


@pytest.fixture(scope="module")
def campaign():
    """A plan's schedule, and the sales of a shop that followed it."""
    history = steady(periods=112)
    schedule = rl.plan(history, 3000, 56, holdout=0.25).schedule
    weekly = schedule.pivot(index="product", columns="date", values="rate")
    rate = np.repeat(weekly.reindex(history["product"].unique()).fillna(0).to_numpy(), 7, axis=1)
    run = table(np.random.default_rng(1).poisson(20 * np.exp(4 * rate)), rate)
    run["date"] += pd.Timedelta(days=112)
    return schedule, pd.concat([history, run], ignore_index=True), run["date"].min()


@pytest.mark.parametrize("as_file", [False, True])
def test_a_schedule_explains_lower_prices(campaign, save, as_file):
    schedule, sales, start = campaign
    during = sales["date"] >= start
    lowered = sales.assign(
        price=sales["price"] * (1 - sales["rate"] * during), rate=sales["rate"] * ~during
    )
    lowered = save(lowered.to_csv(index=False)) if as_file else lowered
    due, review = rl.review(sales, schedule), rl.review(lowered, schedule)
    assert review.followed and due.spend > 0
    assert (review.spend, review.gain) == pytest.approx((due.spend, due.gain))


def test_a_schedule_adds_nothing_to_discounts_that_were_rung_up(campaign):
    schedule, sales, _ = campaign
    wobbly = sales.assign(price=sales["price"] + np.arange(len(sales)) % 3 / 2)
    read = read_sales(wobbly, schedule=schedule)
    assert read["rate"].equals(read_sales(wobbly)["rate"])


def test_a_schedule_saved_again_by_a_spreadsheet(campaign, save):
    schedule, sales, _ = campaign
    saved = schedule.assign(chance=(100 * schedule["chance"]).map("{:.10f}%".format))
    gain = rl.review(sales, save(saved.to_csv(index=False))).gain
    assert gain == pytest.approx(rl.review(sales, schedule).gain)
    sales = sales.assign(product=sales["product"].str[1:])
    with pytest.raises(rl.InputError, match="lost its leading zeros"):
        rl.review(sales, schedule.assign(product=schedule["product"].str[-1]))


def test_stores_that_set_their_own_prices_have_their_own_dips():
    rate = promotions(np.random.default_rng(0), 2, 140, share=0.2)
    regular = np.array([[10.0], [14.0]])
    lines = table(np.ones((2, 140)), 0.0, regular * (1 - rate)).drop(columns="rate")
    read = read_sales(lines.assign(store=lines["product"], product="A"), infer_price=True)
    np.testing.assert_allclose(read["rate"], (regular * rate).sum(0) / 24, atol=1e-9)
