"""The batched simulator and its hindsight optimum against plain loops and brute force."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit, logit

import rebatelab as rl
from rebatelab.paper.customers import Customers
from tests.paper import reference

MARKETS = {
    "one": rl.Market(traffic=30),
    "three": rl.Market(traffic=[10, 30, 20], price=[50, 100, 150], rebate_value=[1, 0.8, 0.3]),
    "shelves": rl.Market(
        traffic=[10, 30, 20, 15, 25],
        price=[50, 100, 150, 80, 60],
        min_conversion=[0.04, 0.1, 0.02, 0.05, 0.08],
        shelf=["a", "b", "a", "c", "a"],
    ),
}


def people(market, days, trial):
    return reference.visitors(Customers(market, days, 0, 0, range(trial, trial + 1)), 0)


def yardsticks(market, budget, days, trials):
    """The revenue behind 100% under WRL and ED, from a policy whose revenue is the same in both."""
    none = {"none": rl.policies.Fixed(0)}
    scores = rl.simulate(market, budget, days, trials=trials, policies=none).trials
    return 100 * scores[["revenue"]].to_numpy() / scores[["wrl", "ed"]].to_numpy()


def test_table_3_equals_the_plain_loop():
    study = rl.simulate(rl.Market(), 5000, trials=40, seed=3)
    pd.testing.assert_frame_equal(study.table, reference.table3(40, 3), rtol=1e-7)


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("budget", [0, 300, 1e6])
@pytest.mark.parametrize("every", [1, 5])
def test_revenue_and_spend_equal_the_plain_loop(name, budget, every):
    market = MARKETS[name]
    rates = np.random.default_rng(0).choice([0, 0.05, 0.1, 0.3], (21, len(market.products)))

    def planned(shop):
        return rates[shop.day]

    planned.every = every
    scores = rl.simulate(market, budget, 21, trials=4, policies={"planned": planned}).trials
    scores["wrl"] *= yardsticks(market, budget, 21, 4)[:, 0] / 100
    for trial, ours in enumerate(scores[["wrl", "revenue", "spend"]].to_numpy()):
        days = people(market, 21, trial)
        theirs = reference.shop_campaign(market, days, lambda day: rates[day - day % every], budget)
        assert ours == approx(theirs)


@pytest.mark.parametrize("budget", [5, 40, 150, 600, 1e4])
def test_the_hindsight_optimum_is_the_best_of_all_fixed_rates(budget):
    market = rl.Market(traffic=20)
    for trial, ours in enumerate(yardsticks(market, budget, 14, 25)):
        attitude = np.array([u for day in people(market, 14, trial) for _, u, _ in day])
        # A grid, with the rates at which a customer joins or the budget covers one sale fewer.
        edges = np.append((logit(attitude) - logit(0.04)) / 6.4, budget / 100 / np.arange(1, 400))
        rates = np.append(np.linspace(0, 1, 1000), edges + 1e-10).clip(0, 0.999)[:, None]
        buys = attitude < expit(logit(0.04) + 6.4 * rates)
        lasts = np.cumsum(buys, axis=1) * 100 * rates <= budget
        wrl = 100 * (1 - rates[:, 0]) * (buys & lasts).sum(1)
        ed = wrl + 100 * (~lasts & (attitude < 0.04)).sum(1)
        assert ours == approx([wrl.max(), ed.max()]), trial


@pytest.mark.parametrize("budget", [100, 1000])
@pytest.mark.parametrize("products", [2, 3])
def test_several_products_have_an_exact_optimum_or_a_tight_bound(products, budget):
    """Among rates that the budget covers to the end."""
    value = [0.8, 0.4, 0.6][:products]
    market = rl.Market(traffic=15, rebate_value=value)
    for trial, (ours, _) in enumerate(yardsticks(market, budget, 28, 5)):
        crowd = np.array([person for day in people(market, 28, trial) for person in day])
        revenue = spend = np.zeros(1)
        for k in range(products):
            needs = (logit(crowd[crowd[:, 0] == k, 1]) - logit(0.04)) / (8 * value[k])
            rate = np.append(0, needs[(needs > 0) & (needs < 0.5)])
            gross = 100 * (needs <= rate[:, None]).sum(1)
            revenue, spend = (
                np.add.outer(revenue, gross * (1 - rate)),
                np.add.outer(spend, gross * rate),
            )
        best = revenue[spend <= budget].max()
        assert best * (1 - 1e-9) <= ours <= best * (1 + 1e-9 if products == 2 else 1.03)


def test_a_bound_is_named_as_one():
    assert "bound" in str(rl.simulate(MARKETS["three"], 500, 14, trials=2))


def test_expected_sales_follow_the_logit_and_the_traffic():
    week = np.array([1, 1, 1, 1, 1, 2, 3])
    market = rl.Market(weekdays=week, drift=0.05, jump=0.5, jump_day=10)
    day = np.arange(28)
    traffic = 100 * week[day % 7] / week.mean() * 1.05 ** (day / 7) * np.where(day < 10, 1, 1.5)
    units = traffic * expit(logit(0.04) + 0.8 * 0.08 * 100 * 0.1)
    assert market.expected(0.1, 28)["units"].item() == approx(units.sum())
    study = rl.simulate(market, 1e9, 28, trials=300, policies={"ten": rl.policies.Fixed(0.1)})
    assert study.paths.loc["ten", "spend"].to_numpy() == approx(10 * units, rel=0.1)


def test_a_history_follows_the_papers_equation():
    sales = rl.Market(traffic=1e7).history(84)
    price, rate = sales["price"], sales["rate"]
    assert price.between(95, 105).all() and rate.between(0, 0.2).all()
    chance = expit(logit(0.04) - 0.08 * (price - 100) + 0.8 * 0.08 * price * rate)
    assert list(sales["units"]) == approx(list(1e7 * chance), rel=0.01)


def test_shelves_sell_by_nested_logit():
    market, rates = MARKETS["shelves"], [0.2, 0.1, 0, 0, 0.05]
    buys, shares = reference.choices(market, [0, 2, 4], rates)
    units = market.expected(rates, 1)["units"].iloc[[0, 2, 4]]
    assert list(units) == approx([55 * buys * share for share in shares.values()])


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize(
    ("budget", "most"), [(500, 0.9), (10_000, 0.9), (10_000, 0.15), (1e7, 0.9)]
)
def test_best_rates_match_a_general_optimizer(name, budget, most):
    market, rng = MARKETS[name], np.random.default_rng(0)
    size, base = len(market.products), market.expected(0)["revenue"].sum()

    def total(column, rates):
        return market.expected(rates)[column].sum()

    found = minimize(
        lambda rates: -total("revenue", rates) / base,
        rng.uniform(0, 0.1, size),
        bounds=[(0, most)] * size,
        constraints={"type": "ineq", "fun": lambda rates: 1 - total("spend", rates) / budget},
        tol=1e-9,
    )
    ours = market.best_rates(budget, max_rate=most)
    assert total("spend", ours) <= budget and ours.between(0, most).all()
    assert total("revenue", ours) / base == approx(-found.fun, rel=1e-5)
