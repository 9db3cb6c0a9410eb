"""Posted and personal discounts, in order books whose posted rates are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rebatelab as rl
from rebatelab.sales import as_sales, read_sales
from rebatelab.sales.posted.spells import MEMORY_DAYS, _predicted, _steps
from rebatelab.sales.posted.thresholds import threshold_of
from tests.demand.shops import promotions, steady, table

KINDS = ["trade", "code", "tiers", "spend", "amount"]


def order_book(kind, share=0.15, orders=1.0, sale=False, seed=0, products=20, days=210):
    """Order lines, and the rate posted for each product on each day with a sale."""
    rng = np.random.default_rng(seed)
    prices = rng.uniform(8, 40, products).round(2)
    posted = promotions(rng, products, days, share=share).T
    on_sale = sale & (np.arange(days) % 70 < 9)
    posted[on_sale] = 0.25
    counts = rng.poisson(orders * np.exp(2.6 * posted))
    day, product = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), products)
    shuffled = np.lexsort((rng.random(len(day)), day))
    day, product = day[shuffled], product[shuffled]
    order = np.cumsum((np.diff(day, prepend=-1) > 0) | (rng.random(len(day)) < 0.55))
    luck, forgetful = rng.random((2, order.max() + 1))[:, order]
    units = rng.geometric(0.65, len(day)) + 4 * (kind == "trade") * (luck < 0.2)
    gross = units * prices[product]
    basket = np.bincount(order, gross)[order]
    personal = {
        None: 0,
        "trade": 0.15 * (luck < 0.2),
        "code": 0.1 * (luck < 0.15),
        "tiers": 0.05 * (units >= 3) + 0.05 * (units >= 5),
        "spend": 0.1 * (basket >= 90),
        "amount": 10 / basket * (basket >= 75),
    }[kind]
    taken = posted[day, product] * ~(on_sale[day] & (forgetful < 0.3))
    lines = pd.DataFrame(
        {
            "Order": order,
            "Date": pd.Timestamp("2025-01-06") + pd.to_timedelta(day, "D"),
            "SKU": [f"P{each}" for each in product],
            "Qty": units,
            "Price": prices[product],
            "Line discount": (gross * (1 - (1 - taken) * (1 - personal))).round(2),
        }
    )
    truth = pd.Series(posted[day, product]).groupby([lines["SKU"], lines["Date"]]).first()
    return lines, truth.to_numpy()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("orders", "hidden"), [(1, []), (1, ["Order"]), (0.2, [])])
def test_discounts_that_follow_the_order_are_not_posted(kind, orders, hidden):
    lines, _ = order_book(kind, share=0, orders=orders)
    sales = read_sales(lines.drop(columns=hidden))
    assert not sales["posted_rate"].any()
    paid = sales["price"] * sales["units"] @ sales["rate"]
    assert paid == pytest.approx(lines["Line discount"].sum())


@pytest.mark.parametrize("kind", KINDS)
def test_promotions_are_found_beside_them(kind):
    lines, truth = order_book(kind)
    right = np.isclose(read_sales(lines)["posted_rate"], truth, atol=0.011)
    assert right[truth == 0].mean() > 0.99 and right[truth > 0].mean() > 0.9


def test_one_line_a_day_is_enough_where_rows_are_orders():
    lines, _ = order_book("trade", share=0, orders=0.5)
    lines = lines.drop_duplicates(["SKU", "Date"])
    assert not read_sales(lines)["posted_rate"].any()


def test_a_code_that_most_orders_use_is_a_sale():
    lines, truth = order_book("trade", share=0, orders=0.6, sale=True)
    right = np.isclose(read_sales(lines)["posted_rate"], truth)
    assert right[truth == 0].mean() > 0.98 and right[truth > 0].mean() > 0.85


def test_the_order_of_the_lines_does_not_matter():
    lines, _ = order_book("code")
    shuffled = read_sales(lines.sort_values("Line discount"))["posted_rate"]
    assert np.isclose(shuffled, read_sales(lines)["posted_rate"], atol=0.011).mean() > 0.99


def test_the_note_gives_each_kind_and_the_way_out():
    lines, _ = order_book("tiers", share=0)
    total = f"{lines['Line discount'].sum():,.0f}"
    with pytest.warns(rl.DataWarning, match=f"0 was open.*{total} on lines of 3 units.*budget"):
        read_sales(lines)
    assert "posted_rate" not in as_sales(read_sales(lines, all_posted=True))


@pytest.mark.parametrize(("level", "least"), [(1.5, 3), (6, 11), (60, 100)])
def test_a_volume_break_in_a_daily_table_is_no_evidence(level, least):
    units = np.random.default_rng(0).negative_binomial(3, 3 / (3 + level), (8, 364))
    sales = table(units, 0.05 * (units >= least))
    assert not as_sales(sales)["posted_rate"].any()
    assert rl.allocate(rl.fit(sales), 1000, 84).spend == 0


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    level=st.sampled_from([0.3, 2, 20, 500]),
    variety=st.sampled_from([0, 1]),
    noise=st.sampled_from([0, 0.3]),
    slope=st.floats(0, 6),
    length=st.sampled_from([1, 7]),
    one_depth=st.booleans(),
    products=st.sampled_from([1, 30]),
)
def test_a_promotion_is_never_taken_for_a_threshold(
    level, variety, noise, slope, length, one_depth, products
):
    rng = np.random.default_rng(0)
    rate = promotions(rng, products, 364, length)
    rate = 0.2 * (rate > 0) if one_depth else rate
    mean = level * rng.lognormal(0, variety, (products, 1)) * rng.lognormal(0, noise, rate.shape)
    sales = table(rng.poisson(mean * np.exp(slope * rate)), rate)
    for rows in (sales, sales[sales["units"] > 0]):
        product, units = pd.factorize(rows["product"])[0], rows["units"].to_numpy(float)
        assert threshold_of(units, rows["rate"].to_numpy(), product) is None


@pytest.mark.parametrize("level", [30, 100, 5000])
@pytest.mark.parametrize("depths", [[0.2], [0.05, 0.1, 0.2, 0.3]])
@pytest.mark.parametrize(("freq", "growth"), [("D", 1), ("7D", 1), ("7D", 1.5)])
def test_a_promotion_that_lifts_totals_clear_of_all_others_is_posted(level, depths, freq, growth):
    rng = np.random.default_rng(0)
    rate = rng.choice([0, *depths], (60, 104))
    usual = level * np.repeat([1, growth], [70, 34])
    sales = table(rng.poisson(usual * np.exp(4 * rate * (rate > 0.1))), rate, freq=freq)
    assert "posted_rate" not in as_sales(sales)
    named = sales.assign(**{"Promo code": np.where(sales["rate"] > 0, "SALE", "")})
    assert "posted_rate" not in read_sales(named)


@pytest.mark.parametrize("orders", [0.1, 3])
def test_a_clean_order_file_is_left_alone(orders):
    assert "posted_rate" not in read_sales(order_book(None, orders=orders)[0])


@pytest.mark.parametrize(("freq", "header"), [("D", "Store ID"), ("7D", "anything")])
def test_stores_may_run_their_own_promotions(freq, header):
    stores = pd.concat(steady(freq=freq, seed=n).assign(**{header: n}) for n in range(4))
    assert "posted_rate" not in read_sales(stores)


def test_the_filter_agrees_with_the_forward_algorithm():
    evidence, gaps = np.array([2, -1, 0.5, 3, -2]), np.array([np.inf, 1, 4, np.inf, 2])
    lasting, stationary, expected = np.exp(-gaps / MEMORY_DAYS), np.array([0.8, 0.2]), []
    belief = stationary
    for log_ratio, stays in zip(evidence, lasting, strict=True):
        belief = belief @ (stays * np.eye(2) + (1 - stays) * stationary)
        expected.append(np.log(belief[1] / belief[0]))
        belief = belief * [1, np.exp(log_ratio)]
    assert _predicted(evidence, lasting, 0.2, _steps(np.isinf(gaps))) == pytest.approx(expected)


def test_a_week_is_in_stock_for_its_share_of_days():
    stock = np.array([[1, 1, 1, 1, 1, 0, 0]])
    week = read_sales(table(3 * stock, 0.0, in_stock=stock), period="week")
    assert week["in_stock"].tolist() == [pytest.approx(5 / 7)]
