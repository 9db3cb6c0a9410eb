"""What a plan says about itself: reasons, doubts, and the file that a shop enters."""

import inspect
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab.planning import PlanSettings
from rebatelab.sales import write_table
from tests.demand.shops import shelves, steady
from tests.planning.catalogues import catalogue, known


@pytest.fixture(scope="module")
def fitted():
    return rl.fit(steady())


def test_a_reason_gives_the_products_own_numbers():
    # Each sells 10 a day at 100, and 50, 20 or 5 more for a rate of 1.
    demand = known("linear", price=100, intercept=10, rebate_slope=[0.5, 0.2, 0.05])
    plan = rl.allocate(demand, 150, 1, offers=[0.1, 0.2])
    assert list(plan.table["reason"]) == [
        "10% off should sell 5 more units, for 150 in rebates.",
        "No rebate: 10% off would sell 2 more units, for 120 in rebates, but other products make "
        "better use of the budget.",
        "No rebate: 10% off would sell 0.5 more units, for 105 in rebates, which would lose "
        "revenue.",
    ]


def test_an_offer_that_costs_more_than_the_budget_is_not_called_outbid():
    demand = known("linear", price=[100, 200], intercept=10, rebate_slope=0.5)
    reason = rl.allocate(demand, 150, 1, offers=[0.1]).table["reason"].iloc[1]
    assert reason == "No rebate: 10% off would cost 400, more than the budget has left."


def test_a_large_catalogue_has_numbers_for_its_largest_rows_and_for_all_in_the_file():
    plan = rl.allocate(catalogue("poisson", 6000, np.random.default_rng(0)), 2e5, 1)
    assert plan.top(20)["reason"].str.contains("should sell").all()
    assert plan.table["reason"].nunique() < 100
    assert plan.to_table()["reason"].str.contains("% off").all()
    assert plan.causes.nunique() <= 4


def test_new_products_and_those_that_may_be_gone_get_nothing(fitted):
    facts = replace(
        fitted.facts, new=np.arange(8) == 0, presence=np.array([1, 0.4, 0.6, 1, 1, 1, 1, 1])
    )
    for offers in ("any", "tried"):
        plan = rl.allocate(replace(fitted, facts=facts), 1e6, 28, offers=offers).table
        assert list(plan["rate"][:3] > 0) == [False, False, True]
        assert "it is new" in plan["reason"].iloc[0] and "gone" in plan["reason"].iloc[1]


@pytest.mark.parametrize("decisive", [True, False])
def test_a_failed_check_of_the_lift_takes_the_promise_out_of_every_row(fitted, decisive):
    checks = pd.DataFrame({"ok": False, "finding": "It failed.", "decisive": decisive}, ["placebo"])
    plan = rl.allocate(fitted, 5000, 28).with_checks(checks)
    assert plan.weak == decisive == ("holdout=0.25" in plan.headline[0])
    for table in (plan.table, plan.to_table()):
        assert table["reason"].str.contains("might sell" if decisive else "should sell").all()


@pytest.mark.parametrize("objective", ["revenue", "profit"])
def test_the_plan_breaks_even_when_that_share_of_the_lift_is_real(objective):
    def shop(real):
        return known("linear", price=[100, 40], intercept=10, rebate_slope=real * np.array([1, 2]))

    costs = pd.DataFrame({"cost": [30, 10]}, ["p0", "p1"])
    options = {"products": costs, "objective": objective, "fee_fixed": 20, "redemption": 0.8}
    plan = rl.allocate(shop(1), 300, 1, **options)
    truth = rl.evaluate(shop(plan.break_even), plan.table["rate"], 1, **options)
    assert (truth.gain if objective == "revenue" else truth.profit_gain) == approx(0, abs=1e-9)
    assert rl.allocate(shop(1), 0, 1).break_even is None


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_sorting_a_plans_table_in_place_changes_nothing_else():
    demand = rl.fit(shelves(3, groups=2), rivals="shelf")
    options = {"products": pd.DataFrame({"cost": np.arange(6) / 2}, demand.products)}
    plan, moved = (rl.allocate(demand, 2000, 7, max_rate=0.4, **options) for _ in range(2))
    moved.table.sort_values("spend", inplace=True)
    assert not moved.table.index.equals(plan.table.index)
    for name in ("profit_gain", "break_even"):
        assert getattr(moved, name) == approx(getattr(plan, name))
    assert moved.interval() == approx(plan.interval()) and moved.notes == plan.notes
    assert moved.to_table().equals(plan.to_table())


@pytest.mark.parametrize(
    "options", [{"explore": 0.3}, {"explore": 0.2, "offers": "tried"}, {"holdout": 0.25}], ids=str
)
def test_the_budget_for_a_target_pays_for_the_trial_too(fitted, options):
    target = 1.2 * rl.evaluate(fitted, 0, 56).revenue
    budget = rl.budget_for(fitted, target, 56, **options)
    assert rl.allocate(fitted, budget, 56, **options).revenue >= target * (1 - 1e-9)
    assert rl.allocate(fitted, 0.99 * budget, 56, **options).revenue < target


@pytest.mark.parametrize("function", [rl.allocate, rl.evaluate, rl.budget_curve, rl.budget_for])
def test_every_setting_is_in_the_signature_and_explained(function):
    for field in fields(PlanSettings):
        assert field.name in inspect.signature(function).parameters
        assert f"{field.name} :" in function.__doc__ or f"{field.name}, " in function.__doc__


def test_a_campaign_cannot_start_inside_its_history(fitted):
    assert rl.allocate(fitted, 100, 7, start="2024-06-03").settings.start == "2024-06-03"
    with pytest.raises(rl.InputError, match="run to 2024-04-21"):
        rl.allocate(fitted, 100, 7, start="2024-03-01")


@pytest.fixture(scope="module")
def jeans():
    """The first product comes in two sizes, of which the larger is dearer."""
    sales = steady(3)
    sales.attrs["reading"] = {
        "names": {"p0000": "Jeans", "J-L": "Jeans, large", "p0001": "=Belt"},
        "variants": {"J-S": "p0000", "J-L": "p0000"},
        "variant_prices": {"J-S": 8.99, "J-L": 13.0},
        "variant_units": {"J-S": 300, "J-L": 100},
    }
    return rl.fit(sales)


def test_the_file_has_names_prices_after_the_rebate_and_a_row_for_every_sku(jeans):
    plan = rl.evaluate(jeans, 0.15, 28)
    file = plan.to_table()
    assert "Jeans" in str(plan) and "=Belt" in plan._repr_html_()
    assert list(file.index) == ["J-L", "J-S", "p0001", "p0002"]
    assert list(file["name"]) == ["Jeans, large", "Jeans", "=Belt", ""]
    assert list(file["price_after_rebate"]) == [11.05, 7.64, 8.5, 8.5]
    assert file.loc["J-S", "units"] == approx(3 * file.loc["J-L", "units"])
    totals = ["units", "revenue", "spend", "baseline"]
    assert file.groupby("parent")[totals].sum().to_numpy() == approx(plan.table[totals].to_numpy())


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_file_opens_again_as_rates_and_as_products(jeans, tmp_path, suffix):
    plan, path = rl.allocate(jeans, 2000, 28), tmp_path / f"plan.{suffix}"
    write_table(plan.to_table(), path)
    again = rl.evaluate(jeans, path, 28, products=path)
    for name in ("price", "rate", "spend"):
        assert again.column(name) == approx(plan.column(name))


def test_facts_about_variants_hold_for_their_product(jeans):
    facts = pd.DataFrame({"stock": [400, 300], "max_rate": [0.2, 0.25]}, ["J-S", "J-L"])
    assert rl.allocate(jeans, 1e6, 28, products=facts).table["units"].iloc[0] == approx(700)
    assert rl.allocate(jeans, 1e6, 7, products=facts).table["rate"].iloc[0] == 0.2
    with pytest.raises(rl.InputError, match="different rates"):
        rl.evaluate(jeans, {"J-S": 0.1, "J-L": 0.2}, 28)
