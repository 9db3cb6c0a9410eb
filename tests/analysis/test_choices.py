"""Which spare columns become controls, and which grouping becomes the rivals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import rebatelab as rl
from rebatelab.analysis.choices import choose
from rebatelab.course.shops.situations import make_shop
from rebatelab.demand.backtests import held_out


@pytest.fixture(scope="module")
def advertised():
    return make_shop("recorded advertising", products=24, weeks=30).sales


def test_the_panel_regression_is_poisson_with_dummies_and_clustered_errors():
    sales = make_shop("recorded advertising", products=8, weeks=14, weekly=True, units=40.0).sales
    sales["units"] = np.random.default_rng(0).negative_binomial(20, 20 / (20 + sales["units"]))
    panel = HistoryPanel.of(sales, rl.fit(sales).calendar, ["featured"])
    ours = panel.regress([panel.rate, panel.columns["featured"]])
    design = pd.get_dummies(sales[["rate", "featured", "product"]], dtype=float)
    design = design.join(pd.get_dummies(sales["date"], dtype=float, drop_first=True))
    model = sm.GLM(sales["units"], design, sm.families.Poisson())
    clusters = ({"groups": pd.factorize(sales[by])[0]} for by in ("product", "date"))
    fits = [model.fit(cov_type="cluster", cov_kwds=c | {"use_correction": False}) for c in clusters]
    assert [each.slope for each in ours] == approx(list(fits[0].params[:2]), rel=1e-3)
    errors = np.maximum(*(fit.bse[:2] for fit in fits))
    assert [each.error for each in ours] == approx(list(errors), rel=1e-2)


@pytest.mark.parametrize("name", ["InCircular", "Werbung", "publicité", "チラシ", "x7"])
def test_advertising_is_found_under_any_name(advertised, name):
    assert choose(advertised.rename(columns={"featured": name})).controls == (name,)


@pytest.mark.parametrize("values", [("yes", "no"), (True, False), ("End cap", None), (35.0, None)])
def test_advertising_is_fitted_however_it_is_written(advertised, values):
    display = advertised["featured"].map({1: values[0], 0: values[1]})
    chosen = choose(advertised.drop(columns="featured").assign(display=display))
    slopes = rl.fit(chosen.sales, controls=chosen.controls).table["rebate_slope"]
    by_hand = rl.fit(advertised, controls=["featured"]).table["rebate_slope"]
    assert list(slopes) == approx(list(by_hand), rel=1e-3)


@pytest.mark.parametrize("name", ["x7", "featured"])
@pytest.mark.parametrize(
    "copy",
    [
        "rate > 0",
        "rate >= 0.2",
        "price * rate * units",
        "price * (1 - rate) * units",
        "units // 2 + 1",
        "units > 4",
    ],
)
def test_copies_of_the_discount_and_of_sales_are_never_controls(advertised, name, copy):
    sales = advertised.drop(columns="featured")
    chosen = choose(sales.assign(**{name: sales.eval(copy)}), compete=False)
    assert chosen.controls == chosen.suspects == ()


def test_an_outcome_that_only_its_name_gives_away_is_no_control(advertised):
    assert choose(advertised.rename(columns={"featured": "ad_clicks"})).controls == ()


def test_an_unknown_number_that_moves_with_the_rate_is_named(advertised):
    noise = np.random.default_rng(0).random((2, len(advertised)))
    sales = advertised.assign(x7=advertised["featured"] * 9 + noise[0], weather=noise[1])
    chosen = choose(sales.drop(columns="featured"), compete=False)
    assert (chosen.controls, chosen.suspects) == ((), ("x7",))
    assert len(chosen.notes) == 1
    assert '"x7"' in chosen.notes[0]


def test_what_the_user_gave_is_kept():
    sales = make_shop("recorded advertising", taken=0.5, weeks=30).sales
    assert (choose(sales).controls, choose(sales).rivals) == (("featured",), "shelf")
    chosen = choose(sales, controls=(), rivals="")
    assert (chosen.controls, chosen.rivals, chosen.suspects) == ((), None, ("featured",))
    assert choose(sales, model="linear").rivals is choose(sales, compete=False).rivals is None


def test_rivals_are_found_from_a_sample_and_seldom_where_there_are_none(monkeypatch):
    monkeypatch.setattr(held_out, "SAMPLE_CELLS", 2000)
    shops = {"products": 120, "weekly": True, "units": 5.0}
    assert choose(make_shop("rivals", **shops).sales).rivals == "shelf"
    found = [choose(make_shop("clean", seed, **shops).sales).rivals for seed in range(8)]
    assert found.count(None) >= 7


def test_a_clear_but_small_rivalry_does_not_hide_a_large_one():
    sales = make_shop("rivals", weekly=True, units=10.0, shelf=10, taken=0.3).sales
    first, second = (sales["product"] == name for name in ("P00", "P01"))
    sales.loc[first, "units"] *= np.exp(-9 * sales["rate"][second].to_numpy())
    sales.loc[second, "units"] *= np.exp(-9 * sales["rate"][first].to_numpy())
    sales["article"] = sales["product"].replace("P01", "P00")
    assert choose(sales.drop(columns="category")).rivals == "shelf"


def test_orange_juice_has_advertising_and_rivals_in_each_store(orange_juice):
    chosen = choose(rl.read_sales(orange_juice, keep=["featured", "store"]))
    assert (chosen.controls, chosen.rivals) == (("featured",), "store")


def test_a_cheap_best_seller_takes_from_its_rivals_by_its_units():
    shops = [make_shop("rivals", seed, weekly=True, units=5.0) for seed in range(3)]
    plans = [rl.allocate(rl.fit(s.sales, rivals="shelf"), s.budget, s.days) for s in shops]
    assert np.mean([s.score(plan).share for s, plan in zip(shops, plans, strict=True)]) > 0.88
