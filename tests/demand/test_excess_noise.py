"""Each correction for noise beyond Poisson's, on a shop whose errors are too small without it."""

import numpy as np
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.demand.pooled import proxies
from tests.demand.shops import promotions, table


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def standardized_errors(sales, truth, **options):
    fitted = rl.fit(sales, **options).table
    return ((fitted["rebate_slope"] - np.ravel(truth)) / fitted["rebate_slope_se"]).to_numpy()


def test_noise_that_lasts_a_week_counts_once_not_seven_times(rng):
    truth, rate = rng.normal(4, 1.5, (150, 1)), promotions(rng, 150, 182)
    lasting = np.repeat(rng.normal(0, 0.25, (150, 26)), 7, axis=1)
    sales = table(rng.poisson(20 * np.exp(truth * rate + lasting)), rate)
    assert 1 < standardized_errors(sales, truth).std() < 2  # 2.7 if days were independent


def test_a_category_promoted_together_is_not_many_experiments(rng):
    category, errors = np.repeat(np.arange(4), 25), []
    for _ in range(12):
        truth = rng.normal(4, 1, (4, 1))[category]
        rate, shock = promotions(rng, 4, 40, 1)[category], rng.normal(0, 0.2, (4, 40))[category]
        units = rng.poisson(30 * np.exp(truth * rate + shock))
        sales = table(units, rate, freq="7D", category=category.astype(str)[:, None])
        errors.append(standardized_errors(sales, truth))
    assert 0.9 < np.std(errors) < 1.5


def test_the_shops_weekly_effects_do_not_hide_a_best_sellers_noise(rng):
    level, rate = np.append(3000, np.full(7, 20))[:, None], promotions(rng, 8, 104, 1)
    mean = level * np.exp(3 * rate + rng.normal(0, 0.1, 104))
    mean[0] *= np.exp(rng.normal(0, 0.1, 104))
    demand = rl.fit(table(rng.poisson(mean), rate, freq="7D"))
    assert demand.errors.dispersion[0] == approx(1 + mean[0].mean() * 0.1**2, rel=0.4)


def test_baskets_of_mixed_size_do_not_scatter_the_slopes_of_an_order_file(rng, monkeypatch):
    def shop():
        rate = promotions(rng, 40, 182)
        orders = rng.poisson(0.05 * np.exp(3 * rate))
        units = orders * rng.choice([1, 2, 30], orders.shape, p=[0.7, 0.25, 0.05])
        return table(units, rate).query("units > 0")

    def errors():
        return np.array([np.abs(rl.fit(each).table["rebate_slope"] - 3).mean() for each in shops])

    shops = [shop() for _ in range(12)]
    corrected = errors()
    monkeypatch.setattr(proxies, "_order_noise", lambda block: np.ones(2))
    assert corrected.mean() < 0.75 * errors().mean()  # 0.37 times over sixty shops
