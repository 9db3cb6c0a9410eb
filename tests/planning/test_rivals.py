"""Plans for products that take each other's sales, judged by the fitted model's own forecasts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.course.shops import markets
from tests.demand.shops import shelves
from tests.planning.catalogues import brute_force, grid, outcome


def judge_of(demand, **facts):
    """One week's objective and spend at rows of rates, through `predict`."""
    price, size = demand.table["price"].to_numpy(), len(demand.table)
    week = np.datetime64(demand.calendar.next_day, "D")

    def judge(rate):
        # Rows that repeat the products are further scenarios.
        times = rate.size // size
        rows = demand.table[["price"]].reset_index().iloc[np.tile(np.arange(size), times)]
        units = demand.predict(rows.assign(rate=rate.ravel(), date=week)).to_numpy()
        return outcome(units.reshape(rate.shape), price, rate, **facts)

    return judge


def rates_of(plan):
    return plan.table["rate"].to_numpy()


@pytest.fixture(scope="module")
def groups():
    return [
        rl.fit(shelves(2 + seed % 2, seed=seed, taken=(0.5, 1, 1.6)[seed % 3]), rivals="shelf")
        for seed in range(18)
    ]


@pytest.mark.parametrize("twist", ["plain", "limits", "stock", "profit", "step"])
def test_groups_of_two_and_three_come_close_to_brute_force(groups, twist):
    rng, shortfalls = np.random.default_rng(0), []
    for demand in groups:
        size, price = len(demand.table), demand.table["price"].to_numpy()
        base = rl.evaluate(demand, 0, 7).table["units"].to_numpy()
        low, high, facts, step = np.zeros(size), np.full(size, 0.4), {}, None
        if twist == "limits":
            low, high = rng.choice([0, 0.05], size), rng.choice([0.1, 0.25, 0.5], size)
        elif twist == "stock":
            facts = {"stock": base * rng.uniform(0.9, 2.5, size)}
        elif twist == "profit":
            facts = {"cost": price * rng.uniform(0.1, 0.5, size)}
        elif twist == "step":
            step = 0.05
        judge = judge_of(demand, **facts)
        budget = judge(low)[1] + rng.choice([0.05, 0.2, 1]) * base @ price
        products = pd.DataFrame({"min_rate": low, "max_rate": high} | facts, demand.table.index)
        objective = "profit" if twist == "profit" else "revenue"
        plan = rl.allocate(demand, budget, 7, products=products, objective=objective, step=step)
        value, spend = judge(rates_of(plan))
        assert plan.spend == approx(spend, rel=1e-5) and plan.spend <= budget * (1 + 1e-8)
        assert (low <= rates_of(plan)).all() and (rates_of(plan) <= high).all()
        if step:
            values, spends = judge(grid([np.arange(9) * step] * size))
            best = values[spends <= budget].max()
        else:
            best = brute_force(judge, budget, low, high, points=21)
        shortfalls.append(1 - value / best)
    # Rivals that both sell out can gain only by moving together, which the search does not try.
    assert max(shortfalls) < (0.025 if twist == "stock" else 0.001), np.round(shortfalls, 4)


@pytest.mark.parametrize("step", [None, 0.05])
def test_it_is_never_worse_than_the_plan_that_ignores_rivals(step):
    sales = shelves(5, groups=4, taken=1)
    aware, blind = rl.fit(sales, rivals="shelf"), rl.fit(sales)
    for budget in (500, 10_000, 1e6):
        ignoring = rl.evaluate(aware, rl.allocate(blind, budget, 7, step=step).table["rate"], 7)
        plan = rl.allocate(aware, max(budget, ignoring.spend), 7, step=step)
        assert plan.revenue >= ignoring.revenue * (1 - 1e-9)


def test_the_lift_is_split_into_new_and_taken_sales(groups):
    demand = groups[0]
    plan = rl.evaluate(demand, {"p0000": 0.2}, 7)
    change = plan.table.eval("units * price - baseline")
    assert list(plan.table["taken"]) == approx([-change.iloc[1], 0])
    assert list(plan.table["new"]) == approx([change.sum(), 0])
    assert not plan.table["pulled_forward"].any()


@pytest.mark.parametrize("solver", ["primal-dual", "cvxpy"])
def test_a_solver_that_cannot_take_rivals_says_so(groups, solver):
    plan = rl.allocate(groups[0], 500, 7, solver=solver)
    assert "cannot take rivals" in str(plan)
    assert plan.gain == rl.allocate(groups[0], 500, 7).gain


def test_without_interaction_none_is_found_and_nothing_is_lost():
    market = markets.slow_sellers(60, 6)
    sales = market.history(364, rates=markets.promotions(364, 60))
    aware, blind = rl.fit(sales, rivals="category"), rl.fit(sales)
    assert aware.table["rival_slope"].abs().mean() < 0.3
    shares = [markets.audit(market, rl.allocate(d, 8000, 84))["delivered"] for d in (aware, blind)]
    assert shares[0] > shares[1] - 0.01


@pytest.mark.parametrize("each", [2500, 5000])
def test_shelves_of_close_substitutes_reach_nine_tenths_of_the_attainable_gain(each):
    market, budget = markets.shelves(), 60 * each
    sales = market.history(364, rates=markets.promotions(364, 60))
    aware, blind = (
        markets.audit(market, rl.allocate(rl.fit(sales, rivals=rivals), budget, 84))["delivered"]
        for rivals in ("shelf", None)
    )
    assert aware >= 0.9 > blind
