"""What `plan` promises to shoppers who switch or remember, and what it does with thin evidence."""

import numpy as np
import pytest
from pytest import approx

import rebatelab as rl
from benchmarks.shoppers import judge
from rebatelab.display import money
from tests.demand.shops import steady


@pytest.mark.parametrize("name", ["chain", "chain-unlabelled", "tire", "pantry", "independent"])
def test_the_promise_comes_true_in_shops_that_are_not_built_from_the_model(name):
    verdicts = [judge(name, seed) for seed in (0, 2)]
    promised, delivered = np.mean([(each.promised, each.delivered) for each in verdicts], axis=0)
    assert promised == approx(delivered, rel=0.3)


@pytest.fixture(scope="module")
def thin():
    """The first of some small shops in which it is in doubt that rebates pay."""
    shops = (steady(4, 16, 3.0, 2.0, "7D", seed) for seed in range(40))
    return next(s for s in shops if 0.6 < rl.plan(s, 100, 84).campaign.best_chance < 0.75)


def test_thin_evidence_gets_a_smaller_plan_that_says_what_is_left(thin):
    plan = rl.plan(thin, 100, 84)
    whole = rl.allocate(plan.demand, 100, 84, **plan.settings.keywords())
    assert plan.spend + plan.withheld == approx(whole.spend) and plan.withheld > 0
    assert plan.chance > 0.5
    assert f"{money(100 - plan.spend, 100)} of the budget is left unspent" in str(plan)


def test_the_verdict_does_not_depend_on_the_budget(thin):
    firm = steady(8, 40, 30.0, freq="7D")
    for sales, weak in ((thin, True), (firm, False)):
        demand = rl.plan(sales, 100, 84).demand
        assert {rl.allocate(demand, budget, 84).weak for budget in np.geomspace(5, 1e6, 6)} == {
            weak
        }


def test_the_chance_is_the_level_at_which_the_interval_reaches_zero(thin):
    plan = rl.plan(thin, 100, 84)
    assert plan.interval("gain", 2 * plan.chance - 1)[0] == approx(0, abs=1e-6)
    assert f"the chance is about {100 * plan.chance:.0f} in 100" in " ".join(plan.headline)


def test_the_chance_is_that_of_the_objective():
    demand = rl.fit(steady().assign(cost=8.0))
    by_revenue, by_profit = (
        rl.evaluate(demand, 0.2, 28, objective=o) for o in ("revenue", "profit")
    )
    assert by_revenue.chance > 0.99 and by_profit.chance < 0.01
    assert rl.evaluate(demand, 0, 28).chance == 0


def test_a_campaign_longer_than_any_promotion_promises_less_a_day_and_less_surely():
    sales = steady(12, 80, 50.0, freq="7D")
    sales["rate"] *= np.arange(len(sales)) % 2
    sales["units"] = np.random.default_rng(0).poisson(50 * np.exp(4 * sales["rate"]))
    demand = rl.fit(sales, past_demand=True)
    week, quarter = (rl.evaluate(demand, 0.2, days) for days in (7, 84))
    assert quarter.gain / quarter.baseline < 0.99 * week.gain / week.baseline
    low, high = np.array(quarter.interval()) / quarter.gain - 1
    assert -low > 1.5 * high


def test_the_gains_interval_widens_with_misses_in_the_lift_and_not_in_the_level():
    def scales(sales):
        record = rl.plan(sales, 5000, 84).demand.calibration
        return record.scale, record.gain_scale

    sales, rng = steady(24, 90, 100.0, freq="7D"), np.random.default_rng(0)
    quarter = sales.groupby("product").cumcount() // 12
    level = np.array([1, 1, 1, 1.6, 0.8, 1.5, 0.7, 1.4])[quarter]
    spend, gain = scales(sales.assign(units=rng.poisson(100 * level * np.exp(4 * sales["rate"]))))
    assert spend > 2 * gain
    slope = np.where(sales.groupby("product").cumcount() < 78, 4, 1)
    fickle = sales.assign(units=rng.poisson(100 * np.exp(slope * sales["rate"])))
    assert scales(fickle)[1] > 2
