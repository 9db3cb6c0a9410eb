"""`plan` and `replan`: which keyword goes where, and which choices give way."""

import inspect

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab._compat.case import Case
from rebatelab.analysis import loading
from rebatelab.analysis.forecast import weekly_forecast
from rebatelab.analysis.settings import PLAN_GROUPS, names_in
from rebatelab.course import make_shop
from rebatelab.demand.records import partitions
from tests.demand.shops import START, promotions, shelves, steady, table

BEGINS = START + pd.Timedelta(days=112)


@pytest.fixture(scope="module")
def advertised():
    """Rivals on two shelves, where half the promotions came with an advertisement."""
    sales, rng = shelves(4, 2), np.random.default_rng(1)
    sales["featured"] = 1 * ((sales["rate"] > 0) & (rng.random(len(sales)) < 0.5))
    return sales.assign(units=sales["units"] * (1 + sales["featured"]))


def running(rate):
    """A history, and two weeks of a campaign at this rate."""
    rng = np.random.default_rng(0)
    rates = np.hstack([promotions(rng, 4, 112, share=0.5), np.full((4, 14), rate)])
    return table(rng.poisson(20 * np.exp(4 * rates)), rates)


@pytest.mark.parametrize("step", [rl.read_sales, rl.fit, rl.allocate])
def test_plan_takes_every_keyword_of_its_steps(step):
    parameters = inspect.signature(step).parameters.values()
    keywords = {each.name for each in parameters if each.default is not each.empty}
    assert keywords <= {name for group in PLAN_GROUPS for name in names_in(group)}


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"max_rat": 0.1}, "Did you mean max_rate"),
        ({"max_change": 0.1}, "Use replan"),
        ({"target": 1e4}, "either budget"),
        ({"start": "2024-02-01"}, "replan"),
    ],
)
def test_a_keyword_that_cannot_be_used_is_refused(options, named):
    with pytest.raises(rl.InputError, match=named):
        rl.plan(steady(2), 1000, 28, **options)


def test_a_file_its_frame_and_a_folder_of_its_years_give_one_plan(advertised, tmp_path):
    advertised.to_csv(tmp_path / "sales.csv", index=False)
    (folder := tmp_path / "years").mkdir()
    for year, rows in advertised.groupby(advertised["date"].dt.year):
        rows.to_parquet(folder / f"{year}.parquet", index=False)
    first, *others = (
        rl.plan(each, 20_000, 84) for each in (advertised, tmp_path / "sales.csv", folder)
    )
    assert (first.demand.controls, first.demand.rivals) == (("featured",), "shelf")
    for other in others:
        assert other.table["rate"].to_dict() == first.table["rate"].to_dict()
        assert other.interval() == approx(first.interval())


@pytest.mark.parametrize("kind", ["folder", "dask"])
def test_sales_too_large_for_memory_get_the_same_choices_from_a_sample(tmp_path, monkeypatch, kind):
    sales = make_shop("recorded advertising", taken=0.5, weekly=True, units=5.0).sales
    sales["featured"] = sales["featured"].map({1: "yes", 0: None})
    whole = rl.plan(sales, 20_000, 84)
    for number, (_, rows) in enumerate(sales.groupby(sales["date"].dt.quarter)):
        rows.to_parquet(tmp_path / f"{number}.parquet", index=False)
    source = tmp_path if kind == "folder" else dd.read_parquet(tmp_path)
    for module in (loading, partitions):
        monkeypatch.setattr(module, "IN_MEMORY_ROWS", 100)
    monkeypatch.setattr(partitions, "SAMPLE_ROWS", len(sales) * 2 // 3)
    plan = rl.plan(source, 20_000, 84)
    assert plan.analysis.sales is None and plan.demand.calibration is not None
    assert (plan.demand.controls, plan.demand.rivals) == (("featured",), "shelf")
    assert plan.demand.response.mean == approx(whole.demand.response.mean, abs=1e-4)
    assert list(plan.checks["ok"]) == list(whole.checks["ok"])
    with pytest.raises(rl.InputError, match="period"):
        rl.plan(source, 1000, 28, period="week")


def test_a_dask_frame_that_fits_in_memory_gets_the_very_same_plan(advertised):
    plans = (rl.plan(each, 20_000, 84) for each in (advertised, dd.from_pandas(advertised, 3)))
    assert next(plans).interval() == approx(next(plans).interval())


def test_with_every_choice_overridden_it_is_fit_and_allocate(advertised):
    plain = dict.fromkeys(["rivals", "past_demand", "depth"], False)
    plan = rl.plan(advertised, 20_000, 84, controls=[], offers="any", **plain)
    due = rl.allocate(rl.fit(advertised), 20_000, 84)
    assert plan.column("rate") == approx(due.column("rate"))


@pytest.fixture(scope="module")
def believed(advertised):
    return rl.plan(advertised, 20_000, 84).demand


@pytest.mark.parametrize(
    ("options", "offers"),
    [
        ({"offers": [0.15], "solver": "primal-dual"}, (0.15,)),
        ({"offers": "any"}, "any"),
        ({"step": 0.05}, "tried"),
        ({"min_rate": 0.001}, "tried"),
        ({"solver": "cvxpy"}, "any"),
    ],
    ids=str,
)
def test_what_is_believed_does_not_depend_on_how_the_plan_is_solved(
    advertised, believed, options, offers
):
    plan = rl.plan(advertised, 20_000, 84, **options)
    assert plan.settings.offers == offers
    pd.testing.assert_frame_equal(plan.demand.table, believed.table)
    pd.testing.assert_frame_equal(plan.demand.terms, believed.terms)


def test_nor_does_it_depend_on_columns_that_have_nothing_to_do_with_sales(advertised, believed):
    rng, products = np.random.default_rng(0), advertised["product"].unique()
    labels = {
        f"label {n}": dict(zip(products, rng.choice(list("ABCD"), 8), strict=True))
        for n in range(9)
    }
    idle = {name: advertised["product"].map(label) for name, label in labels.items()}
    sales = advertised.assign(**idle, noise=rng.random(len(advertised)))
    pd.testing.assert_frame_equal(rl.plan(sales, 20_000, 84).demand.table, believed.table)


def test_the_papers_curves_get_the_controls_but_none_of_the_shops_terms(advertised):
    plan = rl.plan(advertised, 20_000, 84, model="linear")
    assert (plan.settings.offers, plan.demand.controls) == ("any", ("featured",))
    assert plan.demand.terms.empty


@pytest.mark.parametrize(
    ("rate", "options", "offers"),
    [
        (0.1, {}, "tried"),
        (0.0, {}, "tried"),
        (0.044, {}, "any"),
        (0.07, {}, "any"),
        (0.1, {"max_change": 0.02}, "any"),
        (0.044, {"offers": [0.1]}, (0.1,)),
    ],
    ids=str,
)
def test_a_campaign_running_at_other_rates_stays_free_of_offers(rate, options, offers):
    assert rl.replan(running(rate), 9000, 84, BEGINS, **options).settings.offers == offers


def test_the_notes_are_warned_and_kept(advertised):
    with pytest.warns(rl.DataWarning, match="featured") as caught:
        plan = rl.plan(advertised, 20_000, 84)
    assert {str(each.message) for each in caught} <= set(plan.analysis.notes)


@pytest.mark.parametrize("freq", ["D", "7D"])
def test_the_forecast_stands_beside_what_the_shop_took(freq):
    sales = steady(3, 420 if freq == "D" else 60, freq=freq)
    start = START + pd.Timedelta(days=434)
    plan = rl.plan(sales, 500, 28, start=start)

    def took(first):
        rows = sales[sales["date"].between(first, first + pd.Timedelta(days=27))]
        return rows.eval("price * (1 - rate) * units").sum()

    forecast = plan.analysis.forecast
    assert forecast.latest == approx(took(START + pd.Timedelta(days=392)))
    assert forecast.year_before == approx(took(start - pd.Timedelta(weeks=52)))
    assert weekly_forecast(plan).sum().tolist() == approx([plan.baseline, plan.revenue])


@pytest.mark.parametrize(("missing", "dots"), [("gap", 56), ("zero", 111)])
def test_the_figure_draws_only_the_periods_that_the_fit_counted(missing, dots):
    sales = steady(2, 111, level=50)
    sales = sales[(sales["product"] != "p0000") | (sales.index % 2 == 0)]
    figure = rl.plot(rl.fit(sales, missing=missing), sales=sales, products=["p0000"])
    assert len(figure.axes[0].lines[0].get_ydata()) == dots


def test_a_released_notebooks_start_still_means_a_running_campaign(tmp_path):
    running(0.1).to_csv(tmp_path / "sales.csv", index=False)
    case = Case.of(str(tmp_path / "sales.csv"), 9000, 84, "", start=str(BEGINS.date()))
    assert case.plan.progress.elapsed == 14 and len(case.sales) == 4 * 126
    assert case.summary().startswith("After 14 of 84 days")


@pytest.mark.parametrize(
    ("periods", "start", "warned"),
    [(112, None, False), (112, "2024-09-02", True), (315, None, True), (420, "2025-11-10", False)],
)
def test_a_campaign_that_needs_a_season_is_told_when_it_has_none(periods, start, warned):
    notes = rl.plan(steady(2, periods), 500, 28, start=start).analysis.notes
    assert any("has no season" in note for note in notes) == warned


def test_a_short_campaign_is_compared_with_four_weeks_of_takings():
    sales = steady(2)
    latest = sales[sales["date"] >= BEGINS - pd.Timedelta(days=28)]
    took = latest.eval("price * (1 - rate) * units").sum()
    assert rl.plan(sales, 50, 2).analysis.forecast.latest == approx(took / 14)
