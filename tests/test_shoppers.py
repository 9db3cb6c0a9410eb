"""The benchmark's shops, against plain loops over shoppers and plain arithmetic."""

import math

import numpy as np
import pandas as pd
import pytest

from benchmarks.shoppers import SHOPS, memory, switching
from benchmarks.shoppers.shop import Shop, shelf

CATEGORIES, BRANDS = 2, 3
PRODUCTS = CATEGORIES * BRANDS


def basket(name, market, rates, rng):
    """One shopper's units by product, from utilities with random errors and no probabilities."""
    kind = rng.integers(switching.KINDS)
    utility = market.taste[kind] + market.sensitivity[kind] * rates
    felt = utility + rng.gumbel(size=PRODUCTS)
    if name == "independent":
        return felt > rng.gumbel(size=PRODUCTS)
    units = np.zeros(PRODUCTS)
    if name == "logit":
        units[felt.argmax()] = felt.max() > rng.gumbel()
        return units
    aisles = [range(first, first + BRANDS) for first in range(0, PRODUCTS, BRANDS)]
    wants = [
        need + weight * math.log(sum(math.exp(utility[brand]) for brand in aisle))
        for need, weight, aisle in zip(market.need[kind], market.expansion, aisles, strict=True)
    ]
    if name == "visit":
        worth = sum(math.log(1 + math.exp(want)) for want in wants)
        if market.habit[kind] + market.draw * worth + rng.logistic() < 0:
            return units
    for want, aisle in zip(wants, aisles, strict=True):
        if want + rng.logistic() > 0:
            brand = max(aisle, key=felt.__getitem__)
            more = market.extra[brand] * math.exp(market.extra_slope * rates[brand])
            units[brand] = 1 + rng.poisson(more)
    return units


@pytest.mark.parametrize("name", switching.MARKETS)
def test_a_markets_expected_units_are_the_mean_of_its_shoppers_baskets(name):
    rng, shoppers = np.random.default_rng(0), 15_000
    market = switching.MARKETS[name](rng, shelf(rng, CATEGORIES, BRANDS))
    rates = np.array([0.35, 0, 0, 0.2, 0.1, 0])
    baskets = np.array([basket(name, market, rates, rng) for _ in range(shoppers)])
    expected = market.units(rates[None])[0] / market.arrivals
    error = baskets.std(axis=0) / math.sqrt(shoppers)
    assert np.all(abs(baskets.mean(axis=0) - expected) < 4.5 * error)


@pytest.mark.parametrize(
    ("rule", "logs"),
    [
        (memory.Forget, [1, 1, 0, 1]),
        (memory.Tire, [1, 1 - 0.4 * 0.5, 0, 1 - 0.4 * 0.375]),
        (memory.Reference, [1, 1 - 0.4 * 0.5, -0.4 * 0.75, 1 - 0.4 * 0.375]),
    ],
)
def test_four_weeks_of_memory_match_their_arithmetic(rule, logs):
    shoppers = rule(np.array([5.0]), strength=0.4, persistence=0.5)
    sales, _ = shoppers.run(np.array([[0.2], [0.2], [0], [0.2]]), np.zeros(1))
    assert np.log(sales[:, 0]) == pytest.approx(logs)


def test_the_pantry_gives_back_every_unit_that_it_stored():
    shoppers = memory.Pantry(np.array([5.0]), strength=0.4, persistence=0.75)
    rates = np.array([[0.35]] * 12 + [[0]] * memory.WEEKS_AFTER)
    sales, _ = shoppers.run(rates, np.zeros(1))
    assert sales.min() == pytest.approx(1 - memory.MOST_FROM_PANTRY)
    assert (sales - 1).sum() == pytest.approx(0.6 * 12 * math.expm1(1.75), rel=1e-4)


def test_an_outcome_counts_rebates_by_week_and_the_dip_after_the_last():
    def units(rates):
        return np.vstack([10 + 100 * rates, 10 - 20 * rates[-1]])

    shop = Shop(pd.DataFrame(), pd.Series({"tea": 2.0, "jam": 5.0}), units, weeks=2)
    assert shop.outcome(pd.DataFrame({"jam": [0, 0.2]})) == pytest.approx((30, 120 - 50 - 20))
    assert shop.outcome(pd.Series({"jam": 0.2})) == pytest.approx((60, 2 * (120 - 50) - 20))
    with pytest.raises(ValueError, match="no product 'ham'"):
        shop.outcome(pd.Series({"ham": 0.2}))
    with pytest.raises(ValueError, match="2 weeks, not 1"):
        shop.outcome(pd.DataFrame({"jam": [0.2]}))


def test_the_best_rates_match_a_search_of_all_pairs():
    slope = np.array([4.0, 3.5])
    shop = Shop(
        pd.DataFrame(), pd.Series({"tea": 2.0, "jam": 5.0}), lambda rates: np.exp(slope * rates)
    )
    pairs = np.stack(np.meshgrid(*[np.linspace(0, 0.35, 701)] * 2), axis=-1)
    gross = 12 * np.array([2, 5]) * np.exp(slope * pairs)
    affordable = (gross * pairs).sum(axis=-1) <= shop.budget
    most = (gross * (1 - pairs)).sum(axis=-1)[affordable].max() - 12 * 7
    assert shop.outcome(shop.best()) == pytest.approx((shop.budget, most), rel=0.005)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", ["logit", "visit", "chain", "independent", "forget"])
def test_a_history_is_drawn_from_the_truth_that_judges_the_plan(name, seed):
    shop = SHOPS[name](seed)
    weeks = shop.sales.groupby([(shop.sales["date"] - shop.start).dt.days // 7, "product"])
    rates = weeks["rate"].max().unstack()[shop.price.index].to_numpy()
    sold = weeks["units"].sum().unstack()[shop.price.index].to_numpy()
    expected = shop.units(rates)[: len(rates)]
    for cells in (rates > 0, rates == 0):
        assert sold[cells].sum() == pytest.approx(expected[cells].sum(), rel=0.07)


def test_labels_change_nothing_but_the_category_column():
    true, none, wrong = (SHOPS[f"logit{end}"](0) for end in ("", "-unlabelled", "-mislabelled"))
    pd.testing.assert_frame_equal(true.sales.drop(columns="category"), none.sales)
    pd.testing.assert_frame_equal(wrong.sales.drop(columns="category"), none.sales)
    assert (true.sales["category"] == wrong.sales["category"]).mean() < 0.4
