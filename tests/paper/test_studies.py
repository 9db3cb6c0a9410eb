"""The published tables, the targets that go past them, and what a study promises its user."""

from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import rebatelab as rl
from rebatelab import policies

# WRL and ED in Table 3, then in Table 4.
PUBLISHED = {
    "Fix-5%": (83.1, 82.7, 81.4, 81.4),
    "Fix-10%": (86.4, 98.0, 91.0, 95.5),
    "Fix-15%": (54.4, 92.5, 57.3, 91.7),
    "Hi-Lo": (74.7, 94.4, 80.9, 93.1),
    "Linear": (97.8, 97.6, 97.1, 97.2),
    "Log-linear": (93.3, 98.8, 92.8, 98.6),
}


def race(policy, market=None, budget=5000, trials=60, **options):
    market = market or rl.Market()
    return rl.simulate(market, budget, trials=trials, policies={"it": policy}, workers=1, **options)


@pytest.mark.parametrize(
    ("value", "budget", "columns"),
    [(0.8, 5000, slice(0, 2)), ([0.8, 0.4], 10_000, slice(2, 4))],
    ids=["Table 3", "Table 4"],
)
def test_the_published_tables_are_reproduced(value, budget, columns):
    daily = policies.paper() | {"Hi-Lo": policies.HiLo(every=1)}
    table = rl.simulate(rl.Market(rebate_value=value), budget, policies=daily, workers=1).table
    for name, published in PUBLISHED.items():
        wrl, ed = published[columns]
        assert table.loc[name, "wrl"] == approx(wrl, abs=1 if name == "Log-linear" else 0.5), name
        assert table.loc[name, "ed"] == approx(ed, abs=0.5), name


@pytest.mark.parametrize(
    ("changes", "budget", "target"),
    [
        ({}, 5000, 99),
        ({}, 2500, 97.5),
        ({}, 10_000, 97.5),
        ({"traffic": 10}, 5000, 95.5),
        ({"traffic": 400}, 5000, 97.5),
        ({"price_sensitivity": -0.06}, 5000, 97.5),
        ({"price_sensitivity": -0.10}, 5000, 97.5),
        ({"rebate_value": 0.4}, 5000, 97.5),
        ({"rebate_value": 1.2}, 5000, 97.5),
        ({"min_conversion": 0.005}, 5000, 97.5),
        ({"min_conversion": 0.08}, 5000, 97.5),
    ],
    ids=str,
)
def test_paced_comes_close_to_hindsight_in_both_scenarios(changes, budget, target):
    scores = race(policies.Paced(), rl.Market(**changes), budget, trials=150).table.loc["it"]
    assert min(scores["wrl"], scores["ed"]) >= target


def test_paced_ends_on_budget_after_a_jump_in_traffic():
    trials = race(policies.Paced(), rl.Market(jump=0.5, jump_day=14)).trials
    assert trials["spend"].mean() == approx(5000, rel=0.02)
    assert trials["lasted"].mean() > 82 and trials["lasted"].min() >= 77


def test_paced_sets_the_rates_that_replan_would():
    seen = []

    def watched(shop):
        rate = policies.Paced()(shop)
        past = {
            name: getattr(shop, f"past_{name}")[0].ravel() for name in ("price", "rate", "units")
        }
        dates = pd.date_range("2026-01-01", periods=84 + shop.day)
        sales = pd.DataFrame(
            {"product": np.repeat(["a", "b"], len(dates)), "date": np.tile(dates, 2)} | past
        )
        products = pd.DataFrame({"price": 100}, ["a", "b"])
        plain = {"offers": "any", "rivals": False, "past_demand": False, "depth": False}
        plan = rl.replan(sales, 10_000, 84, "2026-03-26", products=products, **plain)
        seen.append(plan.table["rate"].to_numpy() - rate[0])
        return rate

    watched.every = 21
    race(watched, rl.Market(rebate_value=[0.8, 0.5]), 10_000, trials=3)
    assert np.array(seen) == approx(np.zeros((4, 2)), abs=2e-3)


def test_paced_moves_no_more_than_max_change():
    study = race(policies.Paced(max_change=0.005), rl.Market(jump=-0.5), trials=1)
    assert study.paths.loc["it", "rate"][:77].diff().abs().max() == approx(0.005)


def test_learner_starts_with_no_history_and_earns_most_of_the_optimum():
    market = rl.Market(rebate_value=np.linspace(0.1, 1.2, 10))
    study = race(policies.Learner(), market, 60_000, trials=20, days=168, learning_days=0)
    assert study.table.loc["it", "ed"] >= 96 and study.trials["spend"].max() <= 60_000 + 1e-6


@pytest.mark.parametrize("shelf", [None, "one"])
def test_a_trial_depends_on_the_seed_and_its_number_alone(shelf):
    market = rl.Market(traffic=20, rebate_value=[0.8, 0.4], shelf=shelf)
    field = {"Paced": policies.Paced(), "Learner": policies.Learner(), "Hi-Lo": policies.HiLo()}

    def trials(count, chosen, seed=0):
        return rl.simulate(market, 600, 28, trials=count, policies=chosen, seed=seed).trials

    together = trials(12, {"Deep": policies.Fixed(0.5)} | field)
    for name, policy in field.items():
        alone = trials(3, {name: policy})
        pd.testing.assert_frame_equal(alone, together.loc[alone.index], rtol=1e-6)
        assert not alone.equals(trials(3, {name: policy}, seed=1))


def test_workers_do_not_change_the_results():
    one, two = (rl.simulate(rl.Market(traffic=20), 300, 14, trials=300, workers=n) for n in (1, 2))
    for name in ("trials", "rates", "paths"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(two, name), check_exact=True)


def test_comparisons_are_paired_t_tests():
    study = rl.simulate(rl.Market(), trials=30)
    scores = study.trials["ed"]
    theirs = stats.ttest_rel(scores["Linear"], scores["Fix-10%"])
    ours = study.compare("Linear", "ed").loc["Fix-10%", ["t", "p", "low", "high"]]
    assert list(ours) == approx([theirs.statistic, theirs.pvalue, *theirs.confidence_interval()])


def test_a_sweep_is_a_study_for_each_position():
    studies = rl.sweep(rl.Market(), {"traffic": [10, 50], "budget": [500, 2500]}, trials=5)
    alone = rl.simulate(rl.Market(traffic=50), 2500, trials=5)
    pd.testing.assert_frame_equal(studies[1].table, alone.table)


def test_a_sweep_holds_fields_of_the_market_as_it_holds_other_options():
    [study] = rl.sweep(rl.Market(), {"budget": [500]}, traffic=10, days=28, trials=5)
    alone = rl.simulate(rl.Market(traffic=10), 500, 28, trials=5)
    pd.testing.assert_frame_equal(study.trials, alone.trials)
    assert rl.sweep(rl.Market(), {"budget": []}) == []


@pytest.mark.parametrize("policy", [policies.Optimized, policies.Paced])
def test_headroom_caps_a_rate_at_the_highest_tried_and_nothing_else(policy):
    def first_rate(headroom, budget):
        made = policy(model="linear", headroom=headroom)
        return race(made, budget=budget, trials=4, days=7).paths.loc[("it", 0), "rate"]

    # The learning period's rates reach almost 20%.
    assert first_rate(0.03, 1e6) == approx(0.23, abs=0.01)
    assert first_rate(None, 1e6) > 0.4
    assert first_rate(0.03, 400) == approx(first_rate(None, 400))


@pytest.mark.parametrize(
    ("policy", "field"),
    [
        (policy, field.name)
        for policy in map(vars(policies).get, policies.__all__)
        if is_dataclass(policy) and policy is not policies.Shop
        for field in fields(policy)
    ],
)
def test_every_setting_of_every_policy_is_checked(policy, field):
    with pytest.raises(rl.InputError, match=field):
        race(policy(**{field: "loglinear"}), trials=1, days=1)


def test_a_student_can_write_a_policy():
    def cautious(shop):
        assert shop.past_units.shape == (60, 1, 84 + shop.day) and not hasattr(shop, "market")
        ahead = shop.budget_left / shop.budget > shop.days_left / shop.days
        return np.where(ahead, 0.10, 0.07)

    assert race(cautious).table.loc["it", "wrl"] > 98


@pytest.mark.parametrize("name", ["budget_left", "past_units", "price"])
def test_a_policy_cannot_change_the_shop(name):
    def careless(shop):
        getattr(shop, name)[...] *= 2
        return 0.1

    with pytest.raises(ValueError, match="read-only"):
        race(careless, rl.Market(price=np.array([100.0, 50.0])), trials=2)


@pytest.mark.parametrize("answer", [1.5, 1, -0.1, np.nan, None, "ten", [0.1, 0.2, 0.3]], ids=str)
def test_an_answer_that_is_no_rate_is_refused(answer):
    with pytest.raises(rl.InputError, match="policy"):
        race(lambda shop: answer, trials=2)


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: rl.Market(traffic=-1), "traffic"),
        (lambda: rl.Market(price_sensitivity=0.08), "price_sensitivity"),
        (lambda: rl.Market(min_conversion=4), "min_conversion"),
        (lambda: rl.Market(traffic=[1, 2], price=[1, 2, 3]), "traffic"),
        (lambda: rl.Market(weekdays=[1, 2]), "weekdays"),
        (lambda: policies.Fixed(10), "10"),
        (lambda: policies.Optimized("cubic"), "cubic"),
        (lambda: race(policies.Paced), "Paced"),
        (lambda: race(policies.HiLo(every=0)), "every"),
        (lambda: race(policies.Fixed(), trials=0), "trials"),
        (lambda: race(policies.Fixed(), budget=-1), "budget"),
        (lambda: race(policies.Fixed(), days=2.5), "days"),
        (lambda: race(policies.Fixed(), seed=-1), "seed"),
        (lambda: rl.simulate(rl.Market(), policies={}), "policies"),
        (lambda: rl.sweep(rl.Market(), {"trafic": [1]}), "trafic"),
        (lambda: rl.sweep(rl.Market(), {"budget": [1]}, trafic=10), "trafic"),
        (lambda: rl.sweep(rl.Market(), {"budget": [1]}, traffic=-1), "traffic"),
        (lambda: rl.sweep(rl.Market(), {"traffic": 10}), "traffic"),
        (lambda: rl.sweep(rl.Market(), [10, 100]), "vary"),
        (lambda: rl.sweep("market", {"traffic": [10]}), "market"),
    ],
)
def test_a_bad_setting_is_named(attempt, named):
    with pytest.raises(rl.InputError, match=named):
        attempt()
