"""Plans that choose among listed rates, against brute force and an integer program."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import LinearConstraint, linprog, milp

import rebatelab as rl
from rebatelab.demand.curves import Depth
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.rounding import Tried
from tests.demand.shops import shelves, table
from tests.planning.catalogues import CURVES, brute_force, catalogue, grid, known, outcome, units_at
from tests.planning.test_rivals import judge_of
from tests.planning.test_solvers import limits_of, random_problem, rates_of

OFFERS = [0.1, 0.15, 0.25]
# Shoppers ignore the first ten points, so the curve is not concave.
KINKED = Depth((0, 0.1, 0.2, 1), (0, 0, 0.2, 1))


def shop(rates=(0.15, 0.2, 0.3), products=12, level=60):
    rng = np.random.default_rng(0)
    rate = rng.choice(rates, (products, 40)) * (rng.random((products, 40)) < 0.3)
    return table(rng.poisson(level * np.exp(3 * rate)), rate, freq="7D")


@pytest.fixture(scope="module")
def fitted():
    return rl.fit(shop())


@given(st.integers(1, 5), st.integers(2, 4), st.integers(0, 10**6), st.floats(0, 1.1))
def test_the_knapsack_is_exact_for_any_values(products, choices, seed, share):
    rng = np.random.default_rng(seed)
    # Whole numbers make ties, and nothing here is concave or in order.
    value, spend = rng.integers(0, 9, (2, choices, products)).astype(float)
    budget = spend.min(0).sum() + share * np.ptp(spend, axis=0).sum()
    mixes = grid([np.arange(choices)] * products), np.arange(products)
    pick = choose(value, spend, budget)
    assert picked(spend, pick).sum() <= budget + 1e-6
    assert (
        picked(value, pick).sum() == value[mixes].sum(1)[spend[mixes].sum(1) <= budget + 1e-9].max()
    )


@pytest.mark.parametrize("model", CURVES)
def test_no_mix_of_offers_beats_the_plan(model):
    for seed in range(15):
        demand, budget, options, judge = random_problem(model, 5, seed)
        low, high = limits_of(options)
        menu = np.array([0, *OFFERS])
        allowed = [menu[(menu >= a) & (menu <= b)] for a, b in zip(low, high, strict=True)]
        rates = grid(allowed)
        stock = np.asarray(options["products"].get("stock", np.inf))
        in_stock = (units_at(demand, rates) <= stock) | (rates == rates.min(0))
        values, spends = judge(rates[in_stock.all(1)])
        budget = max(budget, spends.min())
        plan = rl.allocate(demand, budget, 1, offers=OFFERS, **options)
        value, spend = judge(rates_of(plan))
        assert spend <= budget * (1 + 1e-9), seed
        assert value == approx(values[spends <= budget * (1 + 1e-9)].max()), seed


def program(demand):
    """Each offer's gain and spend by product, and the rows that allow one offer each."""
    rate, price = np.array(OFFERS)[:, None], demand.table["price"].to_numpy()
    gross = units_at(demand, rate) * price
    gain = gross * (1 - rate) - units_at(demand, 0) * price
    return gain.ravel(), np.vstack([(gross * rate).ravel(), np.tile(np.eye(len(price)), len(rate))])


@pytest.mark.parametrize("seed", range(4))
def test_a_catalogue_of_very_unequal_products_is_within_a_thousandth_of_the_optimum(seed):
    rng = np.random.default_rng(seed)
    sizes = {"intercept": rng.normal(0, 2, 60), "rebate_slope": rng.uniform(1, 4, 60)}
    demand = known("poisson", price=10.0, **sizes)
    budget = rng.uniform(0.01, 0.1) * rl.evaluate(demand, 0, 1).revenue
    gain, rows = program(demand)
    limits = np.append(budget, np.ones(60))
    best = milp(-gain, integrality=1, constraints=LinearConstraint(rows, ub=limits))
    plan = rl.allocate(demand, budget, 1, offers=OFFERS)
    assert plan.gain >= -0.999 * best.fun and 0.99 * budget < plan.spend <= budget * (1 + 1e-9)
    assert plan.multiplier == approx(-linprog(-gain, rows, limits).ineqlin.marginals[0])


def test_a_large_catalogue_of_identical_products_spends_its_budget():
    demand = known("poisson", price=10.0, intercept=np.zeros(30_000), rebate_slope=3.0)
    each = 10 * np.exp(0.3) * 0.1
    plan = rl.allocate(demand, 10_000.5 * each, 1, offers=OFFERS)
    assert plan.table["rate"].value_counts().to_dict() == {0: 20_000, 0.1: 10_000}


@pytest.mark.parametrize(("size", "groups"), [(3, 1), (4, 2), (8, 1)])
def test_offers_among_rivals_come_close_to_brute_force(size, groups):
    demand = rl.fit(shelves(size, groups=groups, taken=1), rivals="shelf")
    judge, offers = judge_of(demand), [0.1, 0.25]
    values, spends = judge(grid([[0, *offers]] * len(demand.table)))
    for budget in values[0] * np.array([0.03, 0.1, 0.5]):
        plan = rl.allocate(demand, budget, 7, offers=offers)
        value, spend = judge(rates_of(plan))
        assert spend <= budget * (1 + 1e-9) and set(rates_of(plan)) <= {0, *offers}
        assert value - values[0] >= 0.98 * (values[spends <= budget].max() - values[0])


def test_of_two_close_substitutes_the_better_one_gets_the_rebate():
    demand = rl.fit(shelves(2, groups=30, taken=1.6), rivals="shelf")
    # With nothing taken from the rest of the shop, each shelf can be searched by itself.
    apart = np.where(demand.terms.index == "shop", 0, demand.response.mean)
    demand = replace(demand, response=demand.response.at(apart))
    pairs = np.tile(grid([[0, 0.1, 0.2, 0.3]] * 2), 30)
    revenue = [
        rl.evaluate(demand, dict(zip(demand.products, rates, strict=True)), 7).table["revenue"]
        for rates in pairs
    ]
    best = np.reshape(revenue, (16, 30, 2)).sum(2).max(0).sum()
    assert rl.allocate(demand, 1e9, 7, offers=[0.1, 0.2, 0.3]).revenue == approx(best)


def test_confidence_holds_with_offers():
    demand = rl.fit(shop(products=60, level=8))
    plan = rl.allocate(demand, 3000, 56, offers="tried", confidence=0.9)
    assert 2850 < plan.interval("spend", 0.8)[1] <= 3000 * (1 + 1e-9)


@pytest.mark.parametrize(
    ("periods", "offers"),
    [
        ({0.15: 50, 0.2: 50, 0.3: 50}, (0.15, 0.2, 0.3)),
        ({0.12: 50, 0.33: 50}, (0.12, 0.33)),
        ({0.19: 30, 0.2: 20, 0.21: 30}, (0.2,)),
        (dict.fromkeys(np.arange(14, 31) / 100, 10), (0.15, 0.2, 0.25, 0.3)),
        ({0.23: 50, 0.24: 26, 0.25: 13, 0.26: 12, 0.27: 54}, (0.25,)),
        ({0.01: 5000, 0.02: 2000, 0.2: 100}, (0.2,)),
        ({0.03: 15, 0.25: 100}, (0.25,)),
        ({0.2: 100, 0.6: 2}, (0.2,)),
        ({0.02: 100}, (0.02,)),
        ({}, ()),
    ],
)
def test_tried_rates_are_the_round_ones_that_were_really_run(periods, offers):
    tried = pd.DataFrame({"rate": list(periods), "periods": list(periods.values())})
    assert Tried.of(tried).rates == offers


def test_a_plan_keeps_to_tried_rates_and_to_each_products_reach():
    sales = shop()
    for product, most in {"p0000": 0.199, "p0001": 0.08}.items():
        sales.loc[sales["product"].eq(product) & (sales["rate"] > most), "rate"] = most
    plan = rl.allocate(rl.fit(sales), 1e9, 28, offers="tried").table
    assert list(plan["rate"][:3]) == [0.2, 0, 0.3]
    assert "never had more than 8% off" in plan["reason"].iloc[1]
    assert not plan["reason"].str.contains("outside").any()


def test_a_rate_below_those_tried_is_marked(fitted):
    free, tried = (rl.allocate(fitted, 1500, 28, offers=offers) for offers in ("any", "tried"))
    assert free.table["rate"].max() < 0.14
    assert free.table["reason"].str.contains("below those tried").equals(free.table["rate"] > 0)
    assert set(tried.table["rate"]) <= {0, 0.15, 0.2} and "tried" not in str(tried)


@pytest.mark.parametrize("budget", [2, 300])
def test_a_budget_too_small_for_any_tried_rate_is_still_used(fitted, budget):
    plan = rl.allocate(fitted, budget, 28, offers="tried")
    assert 0.9 * budget <= plan.spend <= budget and plan.gain > budget
    assert "below those tried" in plan.top(1)["reason"].item() and "Fewer days" in str(plan)


@pytest.mark.parametrize("share", [0.12, 0.16])
def test_other_tried_rates_fill_a_budget_that_falls_between_two_round_ones(share):
    market = rl.Market()
    sales, budget = market.history(182, 1), share * market.expected(0)["revenue"].sum()
    plan = rl.allocate(rl.fit(sales), budget, 84, offers="tried")
    assert 0.85 * budget < plan.spend <= budget
    assert plan.table["rate"].item() in set(sales["rate"].round(2))

    rounded = rl.fit(sales.assign(rate=(sales["rate"] * 20).round() / 20))
    assert rl.allocate(rounded, budget, 84, offers="tried").table["rate"].item() in (0.05, 0.1)


def test_a_users_limits_outrank_the_tried_rates(fitted):
    limits = pd.DataFrame({"min_rate": [0.12, 0], "max_rate": [0.12, 0.05]}, ["p0000", "p0001"])
    plan = rl.allocate(fitted, 1e9, 28, offers="tried", products=limits)
    assert list(plan.table["rate"][:3]) == [0.12, 0.05, 0.3]


@pytest.mark.parametrize("offers", ["0.1,0.25", "10%, 25 %", (0.25, 0, 0.1), np.array([0.1, 0.25])])
def test_offers_may_be_text_or_numbers(offers):
    assert rl.planning.PlanSettings(offers=offers).offers == (0.1, 0.25)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"offers": [10, 20]}, "offers is 10"),
        ({"offers": "round"}, "round"),
        ({"offers": []}, "no rate"),
        ({"offers": "tried"}, "history"),
        ({"offers": [0.1], "step": 0.05}, "not both"),
        ({"offers": [0.1], "min_rate": 0.2}, "no rate among the offers"),
        ({"ofers": [0.1]}, "Did you mean 'offers'"),
        ({"start": "03/04/2026"}, "2026-03-02"),
    ],
)
def test_offers_that_cannot_work_are_explained(options, named):
    with pytest.raises(rl.InputError, match=named):
        rl.allocate(catalogue("linear", 3, np.random.default_rng(0)), 100, 1, **options)


def kinked(size, seed):
    demand = catalogue("poisson", size, np.random.default_rng(seed))
    price = demand.table["price"].to_numpy()

    def judge(rate):
        return outcome(
            units_at(demand, np.interp(rate, KINKED.rates, KINKED.effective)), price, rate
        )

    return replace(demand, depth=KINKED), judge


@pytest.mark.parametrize("share", [0.02, 0.1, 0.4, 20])
def test_a_curve_that_is_not_concave_gets_the_best_of_any_rates(share):
    for seed in range(5):
        demand, judge = kinked(2, seed)
        usual = judge(np.zeros(2))[0]
        plan = rl.allocate(demand, share * usual, 1, max_rate=0.5)
        best = brute_force(judge, share * usual, np.zeros(2), np.full(2, 0.5), 201, 2)
        assert plan.spend <= share * usual * (1 + 1e-9)
        assert judge(rates_of(plan))[0] - usual >= 0.99 * (best - usual), seed


@pytest.mark.parametrize("options", [{}, {"offers": OFFERS}, {"step": 0.05}], ids=str)
def test_the_multiplier_and_the_target_hold_for_such_a_curve(options):
    demand, options = kinked(200, 0)[0], options | {"max_rate": 0.4}
    curve = rl.budget_curve(demand, [29_000, 30_000, 31_000], 1, **options)
    slope = (curve["gain"][31_000] - curve["gain"][29_000]) / 2000
    assert curve["multiplier"][30_000] == approx(slope, rel=0.03)
    budget = rl.budget_for(demand, curve["revenue"][30_000], 1, **options)
    assert budget == approx(30_000, rel=0.002)
    assert rl.allocate(demand, budget, 1, **options).revenue >= curve["revenue"][30_000]


def test_the_papers_solvers_say_that_they_cannot_take_such_a_curve():
    assert "a depth curve" in str(rl.allocate(kinked(2, 0)[0], 100, 1, solver="primal-dual"))
