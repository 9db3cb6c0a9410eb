"""The draw, the schedule that holds it, and steering by it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import rebatelab as rl
from rebatelab.cli import main
from rebatelab.course.shops.situations import make_shop
from rebatelab.planning import PlanSettings
from rebatelab.sales import write_table
from rebatelab.trials.draw import balanced_draw
from rebatelab.trials.estimator import Estimate
from rebatelab.trials.learning import learn, posterior, stake, updated
from rebatelab.trials.schedule import read_schedule
from rebatelab.trials.steering import steer
from tests.demand.shops import shelves

SMALL = {"products": 16, "categories": 2, "weeks": 26, "weekly": True, "units": 40.0}


@pytest.fixture(scope="module")
def shop():
    return make_shop("clean", 3, **SMALL)


@pytest.fixture(scope="module")
def demand(shop):
    return rl.fit(shop.sales)


@pytest.fixture(scope="module")
def plan(shop, demand):
    return rl.allocate(demand, shop.budget, 84, holdout=0.25)


def wide(schedule, column="rate"):
    return schedule.pivot(index="product", columns="date", values=column)


def cost(demand, schedule):
    """The schedule's expected rebates, row by row."""
    rows = schedule.join(demand.table["price"], on="product")
    return (demand.predict(rows[["product", "price", "rate"]]) * rows["price"] * rows["rate"]).sum()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(2, 14), st.floats(0.03, 0.9))
def test_every_period_of_every_unit_has_the_stated_chance(units, periods, share):
    rng = np.random.default_rng(0)
    picked = np.mean([balanced_draw(np.arange(units), periods, share, rng) for _ in range(300)], 0)
    assert picked == approx(share, abs=4.5 * (share * (1 - share) / 300) ** 0.5)


def test_the_draw_is_even_over_time_and_over_units_of_like_size():
    size = np.random.default_rng(0).permutation(8)
    picked = balanced_draw(size, 12, 0.25, np.random.default_rng(1))
    assert (picked.reshape(8, 3, 4).sum(2) == 1).all()
    assert (picked[size < 4].sum(0) == 1).all() and (picked[size >= 4].sum(0) == 1).all()


def test_a_holdout_withholds_each_rebate_in_its_share_of_weeks(shop, demand, plan):
    rate, weeks = plan.table["rate"], wide(plan.schedule)
    assert list(plan.schedule)[:4] == ["product", "date", "rate", "trial"]
    assert ((weeks == 0).sum(axis=1)[rate > 0] == 3).all() and weeks.max(axis=1).equals(rate)
    assert wide(plan.schedule, "trial").equals(weeks.ne(rate, axis=0))
    same, other = (rl.allocate(demand, shop.budget, 84, holdout=0.25, seed=s) for s in (0, 1))
    assert same.schedule.equals(plan.schedule) and not other.schedule.equals(plan.schedule)
    assert plan.schedule["promised_gain"].sum() == approx(plan.gain)
    assert plan.design.cost == approx(rl.allocate(demand, shop.budget, 84).gain - plan.gain)


@pytest.mark.parametrize(
    "options",
    [
        {"holdout": 0.25},
        {"holdout": 0.3, "days": 49},
        {"holdout": 0.25, "min_rate": 0.02},
        {"holdout": 0.25, "offers": [0.1, 0.2]},
        {"holdout": 0.25, "explore": 0.3},
        {"explore": 0.3},
    ],
    ids=str,
)
def test_the_schedule_spends_the_budget(shop, demand, options):
    plan = rl.allocate(demand, shop.budget, **{"days": 84} | options)
    assert cost(demand, plan.schedule) == approx(plan.spend + plan.trial_spend, rel=0.01)
    assert 0.93 * shop.budget < plan.spend + plan.trial_spend <= shop.budget * (1 + 1e-9)
    assert plan.schedule["rate"].min() >= options.get("min_rate", 0)


@pytest.mark.parametrize(
    "options", [{"holdout": 0.25}, {"explore": 0.3}, {"holdout": 0.3, "explore": 0.2}], ids=str
)
def test_the_budget_for_a_target_pays_for_the_trial(demand, plan, options):
    budget = rl.budget_for(demand, plan.revenue, 84, **options)
    assert rl.allocate(demand, budget, 84, **options).revenue >= plan.revenue * (1 - 1e-9)
    assert rl.allocate(demand, 0.9 * budget, 84, **options).revenue < plan.revenue


@pytest.mark.parametrize("taken", [0, 0.6])
def test_products_are_held_out_together_if_they_take_from_each_other(taken):
    sales = shelves(4, 5, taken=taken)
    schedule = rl.allocate(rl.fit(sales, rivals="shelf"), 50_000, 84, holdout=0.25).schedule
    shelf = schedule["product"].map(sales.groupby("product")["shelf"].last())
    assert (schedule.groupby([shelf, "date"])["draw"].nunique() == 1).all() == bool(taken)


def test_a_holdout_that_is_too_small_says_what_would_do(shop, demand, plan):
    assert "too rough" not in str(plan)
    small = rl.allocate(demand, shop.budget / 10, 84, holdout=0.02, offers=[0.1])
    share = float(str(small).split("holdout=")[1].split()[0])
    assert "too rough" not in str(
        rl.allocate(demand, shop.budget / 10, 84, holdout=share, offers=[0.1])
    )


def test_a_holdout_says_that_it_cannot_see_stocking_up(plan):
    assert "overstate" in str(replace(plan, borrowed=0.3)) and "overstate" not in str(plan)


def test_the_precision_that_is_promised_is_the_review_s(shop, plan):
    runs = (replace(shop, seed=seed).run(plan.schedule) for seed in range(4))
    reach = np.mean([np.ptp(rl.review(sales, plan.schedule).interval()) / 2 for sales in runs])
    assert reach == approx(plan.design.reach, rel=0.3) and "Advertising" not in str(plan)
    flyers = make_shop("recorded advertising", **SMALL)
    demand = rl.fit(flyers.sales, controls=["featured"])
    assert "Advertising" in str(rl.allocate(demand, flyers.budget, 84, holdout=0.25))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_a_schedule_survives_its_file(plan, suffix, tmp_path):
    names = {"P00": "007", "P01": "=1+1", "P02": 'Crème, "fine"'}
    schedule = plan.schedule.replace({"product": names})
    write_table(schedule, tmp_path / f"s{suffix}")
    read = read_schedule(tmp_path / f"s{suffix}").to_frame()
    pd.testing.assert_frame_equal(read, schedule, check_dtype=False)


def test_a_schedule_survives_a_german_spreadsheet(plan, tmp_path):
    saved = plan.schedule.assign(trial=plan.schedule["trial"].map({True: "WAHR", False: "FALSCH"}))
    saved.loc[len(saved)] = {"product": "Total", "promised_spend": 9.5}
    saved.to_csv(tmp_path / "s.csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    pd.testing.assert_frame_equal(read_schedule(tmp_path / "s.csv").to_frame(), plan.schedule)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda s: s.drop(columns="date"), "no column date"),
        (lambda s: s.drop(columns="chance"), "no column chance"),
        (lambda s: s.assign(rate=10.0), "not a fraction"),
        (lambda s: s.assign(rate=s["rate"].where(s.index > 0)), "Write 0"),
        (lambda s: s.assign(draw="maybe"), "neither high nor low"),
        (lambda s: s.assign(date=s["date"].where(s.index > 0)), "not a date"),
        (lambda s: pd.concat([s, s[:1]]), "second row"),
        (lambda s: s[:0], "no rows"),
        (lambda s: 3, "must be plan.schedule"),
    ],
)
def test_a_spoilt_schedule_is_refused(plan, spoil, said):
    with pytest.raises(rl.InputError, match=said):
        read_schedule(spoil(plan.schedule))


@pytest.mark.parametrize(("value", "error"), [(1.1, 0.3), (0.2, 0.3), (0.2, 2.0), (1.8, 0.05)])
def test_the_posterior_matches_numerical_integration(value, error):
    share = np.linspace(-5, 7, 20_001)
    density = stats.norm.pdf(share, 1, 0.1) + stats.norm.pdf(share, 1, 0.8)
    density *= stats.norm.pdf(value, share, error)
    total, first, second = (integrate.trapezoid(density * share**k) for k in range(3))
    found = posterior(Estimate(value, error))
    assert found.value == approx(first / total)
    assert found.error**2 == approx(second / total - found.value**2)


def test_the_stake_falls_with_the_chance_that_the_rebates_pay():
    def at(share, error=0.2, needed=0.5):
        measured = Estimate(share, error)
        return stake(measured, needed / posterior(measured).value)

    assert at(1.0) == 1 and at(0.3) == 0 and 0 < at(0.5) < at(0.6) < 1
    assert at(0.3, error=50.0) == approx(1, abs=0.01)


def steered(shop, schedule, weeks, **options):
    sales = shop.run(schedule, weeks)
    terms = PlanSettings(**options)
    return steer(rl.fit(sales), sales, shop.budget, 84, shop.start, terms, schedule=schedule)


def test_steering_keeps_the_past_the_draw_and_the_budget(shop, plan):
    revised = steered(shop, plan.schedule, 5)
    past = plan.schedule["date"] < shop.start + pd.Timedelta(weeks=5)
    pd.testing.assert_frame_equal(revised.schedule[past], plan.schedule[past])
    assert revised.schedule["draw"].equals(plan.schedule["draw"])
    assert revised.spend + revised.progress.spent == approx(shop.budget, rel=0.01)
    assert list(revised.table["previous_rate"]) == approx(list(plan.table["rate"]))


def test_steering_stops_rebates_that_only_the_history_supports():
    shop = make_shop("advertising, rebates do not pay", 3, **SMALL | {"slope": 0.2})
    schedule = rl.allocate(rl.fit(shop.sales), shop.budget, 84, holdout=0.25).schedule
    sales = shop.run(schedule, 4)
    assert rl.allocate(rl.fit(sales), shop.budget, 56).spend > 0.9 * shop.budget
    revised = steered(shop, schedule, 4)
    assert revised.spend == 0 and str(revised).startswith("Stop") and "explore" not in str(revised)

    sales = shop.run(schedule)
    assert rl.allocate(learn(rl.fit(sales), sales, [schedule]), shop.budget, 84).spend == 0


def test_steering_holds_back_budget_while_the_trial_leaves_the_gain_in_doubt(
    shop, plan, monkeypatch
):
    whole = steered(shop, plan.schedule, 4)
    monkeypatch.setattr("rebatelab.trials.steering.stake", lambda *measured: 0.5)
    half = steered(shop, plan.schedule, 4)
    assert half.spend == approx(whole.spend / 2, rel=0.02) == half.progress.held_back
    assert half.budget == whole.budget and "held back" in str(half)


def test_a_trial_that_has_shown_nothing_yet_leaves_the_interval_as_it_was(shop, demand):
    plans = [rl.allocate(updated(demand, m), shop.budget, 84) for m in (None, Estimate(1.0, 5.0))]
    before, after = (np.ptp(each.interval()) for each in plans)
    assert 0.8 * before < after < 2 * before and not plans[1].weak
    against = rl.allocate(updated(demand, Estimate(0.6, 0.15)), shop.budget, 84)
    assert np.ptp(against.interval()) / against.gain > 2 * before / plans[0].gain


def test_a_shop_that_never_had_a_rebate_can_plan_from_its_trial():
    shop = make_shop("clean", 3, promoted=0.0, **SMALL)
    schedule = rl.plan(shop.sales, shop.budget, 84, explore=1.0).schedule
    sales = shop.run(schedule, 4)
    assert not rl.plan(sales, shop.budget, 28).checks.loc["one event", "ok"]
    later = rl.plan(sales, shop.budget, 28, schedule=schedule)
    assert not later.weak and later.spend > 0


def test_steering_goes_on_with_an_exploring_trial():
    shop = make_shop("clean", 3, promoted=0.0, **SMALL)
    first = rl.allocate(rl.fit(shop.sales), shop.budget, 84, explore=0.5).schedule
    revised = steered(shop, first[["product", "date", "rate", "trial"]], 1)
    assert (revised.schedule["rate"] > 0)[first["trial"]].mean() > 0.8
    assert revised.progress.spent + revised.spend + revised.trial_spend <= shop.budget * 1.001


def test_steering_refuses_another_campaign_s_schedule(shop, demand, plan):
    with pytest.raises(rl.InputError, match="same start and days"):
        steer(demand, shop.sales, 1, 56, shop.start, PlanSettings(), schedule=plan.schedule)


def test_the_three_commands_need_only_each_other_s_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shop = make_shop("advertising, rebates do not pay", 3, **SMALL | {"slope": 0.2})
    terms = f"--budget {shop.budget} --days 84"

    def run(sales, line):
        named = sales.rename(columns={"product": "sku"}).assign(name="Tea " + sales["product"])
        named.to_csv("sales.csv", index=False)
        command, *flags = line.split()
        done = CliRunner().invoke(main, [command, "sales.csv", *flags])
        assert done.exit_code == 0, done.output
        return done.output

    run(shop.sales, f"plan {terms} --holdout 0.25 --out a.csv")
    first = pd.read_csv("a-schedule.csv", parse_dates=["date"])
    assert first["name"].equals("Tea " + first["product"])
    again = f"replan {terms} --start 2026-03-02 --schedule a-schedule.csv --out b.csv"
    assert run(shop.run(first, 4), again).startswith("Stop")
    sales = shop.run(pd.read_csv("b-schedule.csv", parse_dates=["date"]))
    spent = sales[sales["date"] >= shop.start].eval("price * units * rate").sum()
    said = run(sales, "review --schedule b-schedule.csv")
    assert "was not kept" in said and f"cost {spent:,.0f}" in said
    assert run(sales, f"plan {terms} --schedule b-schedule.csv").startswith("Stop")
