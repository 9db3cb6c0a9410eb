"""Which spare columns become controls, and which grouping becomes the rivals."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from benchmarks.shoppers import SHOPS
from rebatelab.analysis import choices
from rebatelab.course.shops.situations import make_shop
from rebatelab.demand import FitSettings
from rebatelab.demand.records import sampling


def choose(sales, **sought):
    return choices.choose(sales, FitSettings(), **sought)


@pytest.fixture(scope="module")
def advertised():
    return make_shop("recorded advertising", products=24, weeks=30).sales


@pytest.mark.parametrize("name", ["InCircular", "Werbung", "publicité", "チラシ", "x7"])
def test_advertising_is_found_under_any_name(advertised, name):
    assert choose(advertised.rename(columns={"featured": name})).settings.controls == (name,)


@pytest.mark.parametrize("values", [("yes", "no"), (True, False), ("End cap", None), (35.0, None)])
def test_advertising_is_fitted_however_it_is_written(advertised, values):
    display = advertised["featured"].map({1: values[0], 0: values[1]})
    chosen = choose(advertised.drop(columns="featured").assign(display=display))
    slopes = rl.fit(chosen.sales, controls=chosen.settings.controls).table["rebate_slope"]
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
    chosen = choose(sales.assign(**{name: sales.eval(copy)}), rivals=False)
    assert chosen.settings.controls == chosen.suspects == ()


def test_an_outcome_that_only_its_name_gives_away_is_no_control(advertised):
    assert choose(advertised.rename(columns={"featured": "ad_clicks"})).settings.controls == ()


def test_an_unknown_number_that_moves_with_the_rate_is_named(advertised):
    noise = np.random.default_rng(0).random((2, len(advertised)))
    sales = advertised.assign(x7=advertised["featured"] * 9 + noise[0], weather=noise[1])
    chosen = choose(sales.drop(columns="featured"), rivals=False)
    assert (chosen.settings.controls, chosen.suspects) == ((), ("x7",))
    assert len(chosen.notes) == 1
    assert '"x7"' in chosen.notes[0]


def test_what_the_user_gave_is_kept():
    sales = make_shop("recorded advertising", taken=0.5, weeks=30).sales
    found = choose(sales).settings
    assert (found.controls, found.rivals) == (("featured",), "shelf")
    kept = choose(sales, controls=False, rivals=False)
    assert (kept.settings.controls, kept.settings.rivals, kept.suspects) == (
        (),
        None,
        ("featured",),
    )


def test_rivals_are_found_from_a_sample_and_not_where_there_are_none(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_CELLS", 2000)
    monkeypatch.setattr(choices, "MOST_PRODUCTS", 100)
    shops = {"products": 120, "weekly": True, "units": 5.0}
    assert choose(make_shop("rivals", **shops).sales).settings.rivals == "shelf"
    found = [choose(make_shop("clean", seed, **shops).sales).settings.rivals for seed in range(4)]
    assert set(found) == {"category"}


def test_a_clear_but_small_rivalry_does_not_hide_a_large_one():
    sales = make_shop("rivals", weekly=True, units=10.0, shelf=10, taken=0.3).sales
    first, second = (sales["product"] == name for name in ("P00", "P01"))
    sales.loc[first, "units"] *= np.exp(-9 * sales["rate"][second].to_numpy())
    sales.loc[second, "units"] *= np.exp(-9 * sales["rate"][first].to_numpy())
    sales["article"] = sales["product"].replace("P01", "P00")
    assert choose(sales.drop(columns="category")).settings.rivals == "shelf"


@pytest.mark.parametrize("labels", ["unlabelled", "mislabelled"])
def test_groups_that_no_column_names_are_found_in_the_sales(labels):
    true = SHOPS["logit"](0).sales["category"]
    chosen = choose(SHOPS[f"logit-{labels}"](0).sales)
    found = chosen.sales[chosen.settings.rivals]
    # Each found group lies mostly in one real category, and each category mostly in one group.
    together = pd.crosstab(true, found)
    assert min(together.max(axis=0).sum(), together.max(axis=1).sum()) > 0.7 * len(true)
    assert "take sales from each other, such as" in chosen.notes[0]


@pytest.mark.parametrize("name", ["logit", "independent", "slumps"])
def test_no_groups_are_made_up_where_the_category_is_right_or_nobody_switches(name):
    assert choose(SHOPS[name](0).sales).settings.rivals == "category"


def test_orange_juice_has_advertising_and_rivals_in_each_store(orange_juice):
    chosen = choose(rl.read_sales(orange_juice, keep=["featured", "store"]))
    assert (chosen.settings.controls, chosen.settings.rivals) == (("featured",), "store")


def test_a_cheap_best_seller_takes_from_its_rivals_by_its_units():
    shops = [make_shop("rivals", seed, weekly=True, units=5.0) for seed in range(3)]
    plans = [rl.allocate(rl.fit(s.sales, rivals="shelf"), s.budget, s.days) for s in shops]
    assert np.mean([s.score(plan).share for s, plan in zip(shops, plans, strict=True)]) > 0.88
