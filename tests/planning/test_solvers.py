"""The solvers against each other, brute force and the conditions for an optimum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rebatelab as rl
from tests.planning.catalogues import (
    CURVES,
    SOLVERS,
    brute_force,
    catalogue,
    grid,
    known,
    outcome,
    units_at,
)

curves, solvers = (
    pytest.mark.parametrize("model", CURVES),
    pytest.mark.parametrize("solver", SOLVERS),
)


def random_problem(model, size, seed):
    """Demand, budget, options for one day, and a judge of any rates."""
    rng = np.random.default_rng(seed)
    demand = catalogue(model, size, rng)
    price = demand.table["price"].to_numpy()
    low = rng.choice([0, 0, 0.04], size)
    limits = {"min_rate": low, "max_rate": low + rng.choice([0.1, 0.3, 0.6], size)}
    facts, fees = {}, {}
    if rng.random() < 0.5:
        facts["stock"] = units_at(demand, 0) * rng.uniform(0.8, 3, size)
    if rng.random() < 0.5:
        facts["cost"] = price * rng.uniform(0, 0.6, size)
    if rng.random() < 0.5:
        fees = {"fee_rate": 0.15, "fee_fixed": 10, "redemption": rng.uniform(0.5, 1)}

    def judge(rate):
        return outcome(units_at(demand, rate), price, rate, **facts, **fees)

    budget = judge(low)[1] + rng.choice([0.02, 0.1, 0.5]) * units_at(demand, 0) @ price
    products = pd.DataFrame(limits | facts, demand.table.index)
    objective = "profit" if "cost" in facts else "revenue"
    return demand, budget, fees | {"products": products, "objective": objective}, judge


def limits_of(options):
    return options["products"][["min_rate", "max_rate"]].to_numpy().T


def rates_of(plan):
    return plan.table["rate"].to_numpy()


@curves
@solvers
def test_no_rates_beat_the_plan(model, solver):
    for seed in range(20):
        demand, budget, options, judge = random_problem(model, 2 + seed % 2, seed)
        plan = rl.allocate(demand, budget, 1, solver=solver, **options)
        value, spend = judge(rates_of(plan))
        low, high = limits_of(options)
        assert plan.spend == approx(spend) and spend <= budget * (1 + 1e-8), seed
        assert (low <= rates_of(plan)).all() and (rates_of(plan) <= high).all(), seed
        assert value >= brute_force(judge, budget, low, high) * (1 - 1e-5), seed


@curves
@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_solvers_agree_on_a_catalogue(model, solver):
    for seed in range(4):
        demand, budget, options, judge = random_problem(model, 60, seed)
        ours, theirs = (
            rl.allocate(demand, budget, 1, solver=s, **options) for s in ("dual", solver)
        )
        assert judge(rates_of(theirs))[0] == approx(judge(rates_of(ours))[0], rel=1e-6)
        assert rates_of(theirs) == approx(rates_of(ours), abs=2e-3)
        assert theirs.multiplier == approx(ours.multiplier, abs=0.02)


@curves
@solvers
@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_rates_do_not_depend_on_the_currency(model, solver, money):
    usual, scaled = (catalogue(model, 6, np.random.default_rng(1), m) for m in (1, money))
    plan = rl.allocate(scaled, 400 * money, 1, solver=solver)
    assert rates_of(plan) == approx(rates_of(rl.allocate(usual, 400, 1)), abs=2e-4)


@solvers
@pytest.mark.parametrize("elasticity", [-1.0001, -1.01, -1.5, -10, -60, -400])
@pytest.mark.parametrize("budget", [20, 3000])
def test_elasticities_from_barely_elastic_to_very_steep(solver, elasticity, budget):
    demand = known("log-linear", price=[50, 80], intercept=2, rebate_slope=[elasticity, -1.2])
    plan = rl.allocate(demand, budget, 1, solver=solver)

    def judge(rate):
        return outcome(units_at(demand, rate), np.array([50, 80]), rate)

    assert plan.spend <= budget * (1 + 1e-8)
    best = brute_force(judge, budget, np.zeros(2), np.full(2, 0.82), points=60, zooms=5)
    assert plan.revenue >= best * (1 - 1e-5)


@solvers
@pytest.mark.parametrize("budget", [0, 30, 150, 600, 5000])
def test_a_negative_intercept_gives_no_negative_sales(solver, budget):
    demand = known("linear", price=100, intercept=[-5, 10, -80], rebate_slope=0.5)
    plan = rl.allocate(demand, budget, 1, solver=solver)

    def judge(rate):
        return outcome(units_at(demand, rate), 100, rate)

    assert (plan.table[["units", "spend"]] >= 0).all(axis=None)
    assert plan.spend <= budget * (1 + 1e-8) and rates_of(plan)[2] == 0
    assert plan.revenue >= brute_force(judge, budget, np.zeros(3), np.full(3, 0.9)) * (1 - 1e-5)


@curves
@pytest.mark.parametrize("size", [500, 40_000])
def test_the_last_unit_of_budget_earns_the_same_everywhere(model, size):
    demand = catalogue(model, size, np.random.default_rng(2))
    budget = 30.0 * size
    plan = rl.allocate(demand, budget, 1, max_rate=0.15)
    rate = rates_of(plan)
    before, after = (units_at(demand, r) * [1 - r, r] for r in (rate, rate + 1e-7))
    returns = np.divide(*(after - before))
    assert plan.spend == approx(budget) and plan.spend <= budget * (1 + 1e-9)
    assert returns[(rate > 0) & (rate < 0.15)] == approx(plan.multiplier, rel=1e-4)
    assert (returns[rate == 0] <= plan.multiplier + 1e-4).all()
    assert (returns[rate == 0.15] >= plan.multiplier - 1e-4).all()


@curves
def test_a_large_catalogue_keeps_each_products_own_limits(model):
    demand, budget, options, _ = random_problem(model, 50, seed=3)
    copies = 700

    def repeated(frame):
        rows = frame.iloc[np.arange(50).repeat(copies)]
        return rows.set_axis([f"p{n}" for n in range(len(rows))])

    small = rl.allocate(demand, budget, 1, **options | {"fee_fixed": 0})
    options |= {"products": repeated(options["products"]), "fee_fixed": 0}
    many = rl.Demand.from_coefficients(model, repeated(demand.table))
    large = rl.allocate(many, budget * copies, 1, **options)
    assert rates_of(large) == approx(rates_of(small).repeat(copies), abs=1e-6)


def test_one_responsive_product_is_found_in_a_large_catalogue():
    slope = np.where(np.arange(20_000) == 7, 0.5, 0)
    plan = rl.allocate(known("linear", price=100, intercept=10, rebate_slope=slope), 150, 1)
    assert rates_of(plan) == approx(slope / 5)


@curves
@pytest.mark.parametrize("step", [0.02, 0.05])
def test_rounded_plans_are_the_best_in_whole_steps(model, step):
    for seed in range(25):
        demand, budget, options, judge = random_problem(model, 3, seed)
        low, high = limits_of(options)
        low = np.ceil(low / step - 1e-9) * step
        budget = max(budget, judge(low)[1])
        plan = rl.allocate(demand, budget, 1, step=step, **options)
        value, spend = judge(rates_of(plan))
        rates = grid([np.arange(*ends, step) for ends in zip(low, high + 1e-9, strict=True)])
        # Stock is an upper limit on the rate.
        stock = np.asarray(options["products"].get("stock", np.inf))
        values, spends = judge(rates[((units_at(demand, rates) <= stock) | (rates == low)).all(1)])
        assert rates_of(plan) / step == approx(np.round(rates_of(plan) / step)), seed
        assert spend <= budget * (1 + 1e-8), seed
        assert value == approx(values[spends <= budget * (1 + 1e-9)].max()), seed
        unrounded = judge(rates_of(rl.allocate(demand, budget, 1, **options)))[0]
        assert plan.gap == approx(unrounded - value, abs=1e-6), seed


def test_rounding_a_catalogue_loses_little():
    demand = catalogue("poisson", 2000, np.random.default_rng(0))
    exact, rounded = (rl.allocate(demand, 2e5, 1, step=step) for step in (None, 0.01))
    assert 0.9999 * 2e5 < rounded.spend <= 2e5 * (1 + 1e-9)
    assert 0.999 * exact.gain < rounded.gain <= exact.gain


@given(
    st.sampled_from(CURVES),
    st.integers(1, 12),
    st.integers(0, 10**6),
    st.floats(1, 1e6),
    st.sampled_from([None, 0.01, 0.02]),
)
def test_plans_keep_their_limits_and_more_budget_never_earns_less(model, size, seed, more, step):
    demand, budget, options, judge = random_problem(model, size, seed)
    low, high = limits_of(options)
    values = []
    for allowed in (budget, budget * more):
        plan = rl.allocate(demand, allowed, 1, step=step, **options)
        assert plan.table.notna().all(axis=None) and 0 <= plan.multiplier < np.inf
        assert plan.spend <= allowed * (1 + 1e-8)
        assert (low <= rates_of(plan)).all() and (rates_of(plan) <= high + 1e-12).all()
        values.append(judge(rates_of(plan))[0])
    assert values[1] >= values[0] - 1e-9 * abs(values[0])
