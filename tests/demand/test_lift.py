"""The shop's terms: switching, dips and fading, against a loop that follows docs/methods.md."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import rebatelab as rl
from rebatelab.course import complete_journey, make_shop, top_sellers
from rebatelab.demand import Miss
from rebatelab.demand.lift.averaging import averaged
from rebatelab.demand.prediction import Prediction
from rebatelab.demand.terms import ABSENT, PRESENT, SHOP_TERMS
from tests.demand.shops import START, promotions, steady, table

TRUTH = {"group": 0.5, "shop": 0.4, "dip week": 0.15, "dip month": 0.1, "fast fade": 0.3}
GROUP = np.repeat(np.arange(4), 4)


def by_hand(rate, level, price, slope, terms):
    """Weekly units by product and week."""
    products, weeks = rate.shape
    lifted, appeal, units = np.zeros((3, products, weeks))
    for i in range(products):
        age = 0
        for t in range(weeks):
            lifted[i, t] = np.exp(slope[i] * rate[i, t] * (1 - terms["fast fade"] * (1 - 0.5**age)))
            age = age + 1 if rate[i, t] else 0
            before = [lifted[i, t - lag] - 1 if t >= lag else 0 for lag in (1, 2, 3, 4)]
            dip = terms["dip week"] * before[0] + terms["dip month"] * np.mean(before[2:])
            appeal[i, t] = lifted[i, t] - dip
    for t in range(weeks):
        index = [np.average(appeal[:, t], weights=level * (own == GROUP)) for own in GROUP]
        shop = np.average(np.power(index, 1 - terms["group"]), weights=level * price)
        units[:, t] = (
            level * appeal[:, t] * np.power(index, -terms["group"]) / shop ** terms["shop"]
        )
    return units


def fitted(seed):
    rng = np.random.default_rng(seed)
    level, price, slope = rng.uniform([200, 3, 3], [900, 12, 5], (16, 3)).T
    rate = promotions(rng, 16, 150, 1, share=0.35)
    units = rng.poisson(by_hand(rate, level, price, slope, TRUTH))
    sales = table(units, rate, price[:, None], "7D", shelf=GROUP.astype(str)[:, None])
    return rl.fit(sales, rivals="shelf", past_demand=True), slope


@pytest.fixture(scope="module")
def exact():
    """A fit whose shop's terms are exactly the truth, with nothing of its own for any product."""
    demand = fitted(0)[0]
    response = demand.response.at(np.array([TRUTH.get(kind, 0.0) for kind in demand.terms.index]))
    groups = replace(demand.groups, departure=np.zeros(16))
    table = demand.table.assign(price_slope=0.0)
    return replace(demand, response=response, groups=groups, table=table, outlook=None)


def rows_of(demand, rate):
    rows = table(0 * rate, rate, demand.column("price")[:, None], "7D")
    return rows.assign(date=rows["date"] + pd.Timedelta(weeks=150))


def arrays_of(demand):
    return np.exp(demand.column("intercept")), demand.column("price"), demand.column("rebate_slope")


@pytest.mark.parametrize("seed", range(2))
def test_known_terms_are_recovered_and_the_fit_says_that_it_converged(seed):
    demand, slope = fitted(seed)
    found = demand.terms["estimate"].groupby(level=0).sum()
    found["fast fade"] += found.pop("slow fade") / 3  # promotions this short hardly tell them apart
    assert found.to_dict() == approx(dict.fromkeys(found.index, 0) | TRUTH, abs=0.07)
    assert demand.column("rebate_slope") == approx(slope, rel=0.06)
    assert demand.convergence.converged


def test_a_shop_with_none_of_the_effects_is_found_to_have_next_to_none():
    sales = steady(24, 104, 200.0, freq="7D")
    sales["shelf"] = sales["product"].str[-1]
    terms = rl.fit(sales, rivals="shelf", past_demand=True, depth=True).terms["estimate"]
    assert terms.abs().max() < 0.06


def test_many_short_histories_do_not_bend_the_shops_terms():
    rng = np.random.default_rng(0)
    slope, rate = rng.normal(3, 0.8, (2500, 1)), rng.uniform(0, 0.3, (2500, 60))
    demand = rl.fit(table(rng.poisson(3 * np.exp(slope * rate)), rate), past_demand=True)
    assert demand.response.held(84).within < 0.04
    assert demand.column("rebate_slope").mean() == approx(3, abs=0.15)


def test_without_evidence_every_loss_keeps_its_prior():
    sales = steady(6, freq="7D").assign(rate=0.0, shelf=lambda rows: rows["product"] > "p0002")
    terms = rl.fit(sales, rivals="shelf", past_demand=True).terms
    assert terms.loc["group", "estimate"] == approx(0.6 * 0.4, abs=0.01)
    assert (terms.loc[["shop", "dip week", "fast fade"], "estimate"] > 0.02).all()


@given(st.integers(0, 2**32 - 1))
def test_predictions_are_those_of_the_loop(exact, seed):
    rate = promotions(np.random.default_rng(seed), 16, 6, 1, share=0.5)
    due = by_hand(rate, *arrays_of(exact), TRUTH)
    assert exact.predict(rows_of(exact, rate)).to_numpy() == approx(due.ravel())


def test_the_derivatives_that_intervals_use_are_those_of_the_predictions(exact):
    rows = rows_of(exact, promotions(np.random.default_rng(0), 16, 8, 1))
    found, step = Prediction.of(exact, rows), 1e-6
    steeper = exact.table.assign(rebate_slope=exact.table["rebate_slope"] + step)
    moved = replace(exact, table=steeper).predict(rows).to_numpy()
    # They leave out that a steeper slope also deepens the dip.
    assert np.corrcoef(found.by_slope, np.log(moved / found.units))[0, 1] > 0.8
    for kind in ("group", "shop"):
        response = exact.response.at(exact.response.mean + step * (exact.terms.index == kind))
        moved = replace(exact, response=response).predict(rows).to_numpy()
        due = np.log(moved / found.units) / step
        assert found.by_terms[exact.terms.index == kind][0] == approx(due, abs=1e-4)


@pytest.mark.parametrize("weeks", [1, 4, 12])
def test_a_plans_gain_is_that_of_the_loop_with_the_dip_after_its_last_day(exact, weeks):
    rates = np.tile([0.15, 0, 0, 0.1], 4)
    rate = np.pad(np.tile(rates[:, None], weeks), ((0, 0), (0, 4)))
    level, price, slope = arrays_of(exact)
    sales = by_hand(rate, level, price, slope, TRUTH) * price[:, None]
    plan = rl.evaluate(exact, pd.Series(rates, exact.products), 7 * weeks)
    assert plan.spend == approx(np.sum(sales * rate), rel=0.01)
    new = np.sum(sales - (level * price)[:, None])
    assert plan.table["new"].sum() == approx(new, rel=0.08)
    assert plan.gain == approx(plan.table["new"].sum() - plan.spend)
    low, high = plan.interval("gain", 0.99)
    assert low < new - np.sum(sales * rate) < high


def test_what_is_taken_counts_at_the_price_and_margin_of_those_that_lose_it(exact):
    only = np.where(exact.terms.index == "group", 1.0, 0)  # a shelf's units never change
    demand = replace(exact, response=exact.response.at(only))
    facts = pd.DataFrame({"price": [10.0, 2, 2, 2], "cost": [9.0, 0, 0, 0]}, demand.products[:4])
    facts = facts.reindex(demand.products, fill_value=1.0)
    plan = rl.evaluate(demand, {"p0000": 0.2}, 7, products=facts)
    won = plan.table["units"].iloc[0] - plan.table["baseline"].iloc[0] / 10
    assert plan.table["taken"].sum() == approx(2 * won)
    assert plan.gain + plan.spend == approx((10 - 2) * won)
    assert plan.profit_gain + plan.spend == approx((1 - 2) * won)


def test_a_campaign_does_not_inherit_the_rush_of_two_day_sales():
    rng = np.random.default_rng(0)
    rate = promotions(rng, 20, 240, 2, share=0.5) * (np.arange(240) % 6 < 2)
    first = np.arange(240) % 6 == 0
    sales = table(rng.poisson(40 * np.exp(rate * np.where(first, 6, 2))), rate)
    plan = rl.evaluate(rl.fit(sales, past_demand=True), 0.2, 84)
    due = 20 * 40 * (np.exp(1.2) + 83 * np.exp(0.4))
    assert plan.table["units"].sum() == approx(due, rel=0.08)


def test_a_launch_whose_novelty_wears_off_is_no_evidence_of_fading():
    fits = (rl.fit(make_shop("launches", seed).sales, past_demand=True) for seed in range(3))
    assert np.mean([demand.response.held(84).lasting for demand in fits]) > 0.96


def test_sales_at_the_turn_of_the_month_are_not_credited_with_its_crowds():
    rng, dates = np.random.default_rng(0), pd.date_range(START, periods=420)
    depth = rng.choice([0.1, 0.2, 0.3], 15)[pd.factorize(dates.to_period("M"))[0]]
    rate, crowd = np.tile(depth * (dates.day <= 3), (12, 1)), 1 + (dates.day <= 3)
    demand = rl.fit(table(rng.poisson(30 * crowd * np.exp(0.5 * rate)), rate), past_demand=True)
    assert demand.column("rebate_slope").mean() == approx(0.5, abs=0.5)
    assert np.exp(demand.terms.loc["month's start", "estimate"]) == approx(2, rel=0.12)


@given(st.floats(-6, 6), st.floats(0.05, 5))
def test_the_average_over_an_effects_presence_is_the_posterior_by_quadrature(seen, error):
    term, chance = SHOP_TERMS["timing"], PRESENT["timing"].chance
    value = np.sinh(np.linspace(-7, 7, 40_001)) / 30
    prior = chance * stats.norm.pdf(value, 0, term.deviation)
    prior += (1 - chance) * stats.norm.pdf(value, 0, ABSENT * term.deviation)
    density = prior * stats.norm.pdf(seen, value, error)
    whole, mean, square = (integrate.trapezoid(density * value**k, value) for k in range(3))
    found = averaged(("timing",), np.array([[error**-2]]), np.array([seen / error**2]))
    assert found.mean[0] == approx(mean / whole, abs=1e-4)
    assert found.covariance[0, 0] == approx(square / whole - (mean / whole) ** 2, rel=1e-3)


@given(st.floats(0.01, 0.99), st.floats(0.01, 0.99), st.floats(-9, 9))
def test_the_quantiles_of_a_miss_are_those_of_its_mixture(chance, weight, apart):
    weights, deviations = np.array([weight, 1 - weight]), np.array([0.5, 2])
    means = apart * np.array([1 - weight, -weight])
    value = Miss(weights, means, deviations**2).quantile(chance)
    assert weights @ stats.norm.cdf(value, means, deviations) == approx(chance)


def test_small_categories_of_slow_sellers_do_not_keep_the_fit_from_converging():
    sales = top_sellers(complete_journey("week"), 5000)
    assert rl.fit(sales, rivals="category").convergence.converged
