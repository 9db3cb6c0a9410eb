"""Around the plan: other budgets, targets, proposed rates, trials, and how sure it all is."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from tests.demand.shops import promotions, steady, table
from tests.planning.catalogues import CURVES, catalogue, known, outcome, units_at


@pytest.mark.parametrize("model", CURVES)
def test_the_budget_curve_is_concave_with_the_multiplier_as_its_slope(model):
    demand = catalogue(model, 10, np.random.default_rng(0))
    curve = rl.budget_curve(demand, np.linspace(0, 3000, 13), 7)
    slopes, multiplier = np.diff(curve["revenue"]) / 250, curve["multiplier"].to_numpy()
    assert (multiplier[1:] < slopes).all() and (slopes < multiplier[:-1]).all()
    assert curve["revenue"][1000] == approx(rl.allocate(demand, 1000, 7).revenue)


@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize("options", [{}, {"fee_fixed": 50, "min_rate": 0.01}, {"step": 0.01}])
def test_the_budget_for_a_target_is_the_least_that_earns_it(model, options):
    demand = catalogue(model, 5, np.random.default_rng(0))
    target = rl.allocate(demand, 2000, 7, **options).revenue - 1
    budget = rl.budget_for(demand, target, 7, **options)
    assert rl.allocate(demand, budget, 7, **options).revenue >= target * (1 - 1e-9)
    assert rl.allocate(demand, budget - 0.01, 7, **options).revenue < target


def test_a_target_below_the_baseline_needs_no_budget():
    assert rl.budget_for(catalogue("linear", 3, np.random.default_rng(0)), 1, 7) == 0


@pytest.mark.parametrize("model", CURVES)
@pytest.mark.parametrize("form", [dict, pd.Series, lambda r: pd.DataFrame({"rate": r})])
def test_proposed_rates_are_matched_by_name(model, form):
    demand, rate = catalogue(model, 3, np.random.default_rng(0)), np.array([0.1, 0, 0.3])
    fees = {"fee_rate": 0.1, "fee_fixed": 5, "redemption": 0.8}
    plan = rl.evaluate(demand, form({"p2": 0.3, "p0": 0.1}), 7, **fees)
    price = demand.table["price"].to_numpy()
    assert (plan.revenue, plan.spend) == approx(
        outcome(7 * units_at(demand, rate), price, rate, **fees)
    )


@pytest.mark.parametrize(
    ("rates", "named"), [(1.5, "1.5"), ({"p0": 1.5}, "1.5"), ({"Zed": 0.1}, "Zed")]
)
def test_bad_proposed_rates_are_named(rates, named):
    with pytest.raises(rl.InputError, match=named):
        rl.evaluate(catalogue("linear", 3, np.random.default_rng(0)), rates, 7)


def test_a_planned_price_moves_the_curve(tmp_path):
    demand = known("linear", price=[100], intercept=30, price_slope=-0.2, rebate_slope=0.5)
    (tmp_path / "products.csv").write_text("product,price\np0,120\n")
    row = rl.allocate(demand, 1e6, 1, products=tmp_path / "products.csv").table.iloc[0]
    assert (row["price"], row["rate"], row["units"]) == approx((120, 0.45, 6 + 60 * 0.45))


def test_a_planned_price_that_the_history_cannot_judge_is_announced():
    demand = rl.fit(steady())
    with pytest.warns(rl.DataWarning, match="price"):
        rl.allocate(demand, 1000, 28, products=pd.DataFrame({"price": 30}, ["p0000"]))


def test_a_plan_that_lowers_profit_says_so():
    demand = known("linear", price=[100], intercept=10, rebate_slope=0.5)
    plan = rl.allocate(demand, 150, 1, products=pd.DataFrame({"cost": 90}, ["p0"]))
    assert plan.profit_gain == approx(-100) and "lowers profit" in str(plan)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "simplex"},
        {"objective": "fame"},
        {"objective": "profit"},
        {"redemption": 0},
        {"fee_rate": -0.1},
        {"fee_fixed": 200},
        {"step": 0},
        {"confidence": 95},
        {"explore": 2},
        {"min_rate": 0.3, "max_rate": 0.2},
        {"min_rate": 0.01, "max_rate": 0.04, "step": 0.05},
    ],
    ids=str,
)
def test_settings_that_cannot_work_are_refused(options):
    with pytest.raises(rl.InputError):
        rl.allocate(catalogue("linear", 3, np.random.default_rng(0)), 100, 1, **options)


@pytest.fixture(scope="module")
def untried():
    return rl.fit(steady(30).assign(rate=0.0, units=np.random.default_rng(0).poisson(20, 3360)))


def test_a_plan_without_evidence_points_to_a_trial(untried):
    plan = rl.allocate(untried, 5000, 84)
    assert plan.spend == 0 and "explore=0.2" in str(plan)


def test_a_trial_is_seeded_and_keeps_to_its_share_and_limits(untried):
    first, again, other = (
        rl.allocate(untried, 50_000, 84, explore=0.4, max_rate=0.15, step=0.05, seed=seed)
        for seed in (1, 1, 2)
    )
    assert first.schedule.equals(again.schedule) and not first.schedule.equals(other.schedule)
    assert 0.9 * 20_000 < first.trial_spend <= 20_000
    assert set(first.schedule["rate"]) <= {0, 0.05, 0.1, 0.15}


def test_running_the_trial_reveals_the_slope(untried):
    plan = rl.allocate(untried, 50_000, 84, explore=0.4)
    rate = (
        plan.schedule.pivot(index="product", columns="date", values="rate").to_numpy().repeat(7, 1)
    )
    units = np.random.default_rng(1).poisson(20 * np.exp(4 * rate))
    assert (10 * units * rate).sum() <= 20_000
    assert rl.fit(table(units, rate)).table["rebate_slope"][rate.any(1)].mean() == approx(
        4, abs=0.3
    )


def test_a_trial_and_the_plan_share_one_budget():
    plan = rl.allocate(rl.fit(steady()), 10_000, 56, explore=0.3)
    assert plan.spend == approx(7000) and 0 < plan.trial_spend <= 3000


@pytest.mark.parametrize(("shock", "drift"), [(0.02, 0.01), (0.15, 0), (0.05, 0.04)])
def test_intervals_and_confidence_cover_what_happens(shock, drift):
    """Each week's passing `shock` and lasting `drift` move all products together."""
    rng, products, past, ahead, budget = np.random.default_rng(0), 30, 52, 8, 40_000
    inside, kept = [], []
    for _ in range(100):
        shared = rng.normal(0, shock, past + ahead) + rng.normal(0, drift, past + ahead).cumsum()
        level = rng.uniform(30, 200, (products, 1)) * np.exp(shared)
        slope, rate = rng.normal(4, 0.7, (products, 1)), promotions(rng, products, past, 1)
        sales = table(rng.poisson(level[:, :past] * np.exp(slope * rate)), rate, freq="7D")
        plan = rl.allocate(rl.fit(sales), budget, 7 * ahead, confidence=0.9)
        rate, anyway = plan.table[["rate"]].to_numpy(), rng.poisson(level[:, past:])
        units = anyway + rng.poisson(level[:, past:] * np.expm1(slope * rate))
        real = {"spend": (10 * units * rate).sum(), "revenue": (10 * units * (1 - rate)).sum()}
        real["gain"] = real["revenue"] - 10 * anyway.sum()
        inside.append([np.searchsorted(plan.interval(of, 0.8), real[of]) == 1 for of in real])
        kept.append(real["spend"] <= budget)
    # Three standard errors around 80% and 90%.
    assert np.mean(inside, 0) == approx(0.8, abs=0.12)
    assert 0.81 <= np.mean(kept) <= 0.99
