"""Whatever a small shop's file holds, `plan` gives a plan or says what to mend."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import rebatelab as rl
from rebatelab.reporting import terminal

ODD = [
    "",
    " ",
    "nan",
    "None",
    "N/A",
    "0",
    "007",
    "1.5",
    "Tea",
    "tea ",
    "=A1",
    "茶 🍵",
    'a,"b"',
    "-",
]
LABELLED = ["category", "brand", "name", "supplier"]


def shop(labels, periods=12, step=7, level=8.0, rebated=0.3, seed=0):
    """Sales with a slope of 3, of a product for each row of `labels`."""
    rng = np.random.default_rng(seed)
    dates = pd.DataFrame({"date": pd.date_range("2026-01-05", periods=periods, freq=f"{step}D")})
    priced = pd.DataFrame(labels).assign(price=lambda rows: 5.0 + 3 * rows.index)
    sales = priced.merge(dates, how="cross")
    sales["rate"] = rng.choice([0.1, 0.2], len(sales)) * (rng.random(len(sales)) < rebated)
    return sales.assign(units=rng.poisson(level * np.exp(3 * sales["rate"])))


@st.composite
def untidy_shops(draw):
    odd, size = st.sampled_from(ODD), draw(st.integers(1, 6))
    products = st.sampled_from([*ODD, *"ABCDEFGH"])
    labels = {"product": draw(st.lists(products, min_size=size, max_size=size, unique=True))}
    for column in draw(st.lists(st.sampled_from(LABELLED), unique=True, min_size=1)):
        few = draw(st.lists(odd, min_size=1, max_size=3))
        labels[column] = [draw(st.sampled_from(few)) for _ in range(size)]
    sales = shop(
        labels,
        periods=draw(st.sampled_from([12, 30, 60, 3, 1])),
        step=draw(st.sampled_from([7, 1])),
        level=draw(st.sampled_from([8, 200, 0.3, 0])),
        rebated=draw(st.sampled_from([0.3, 0, 1])),
        seed=draw(st.integers(0, 99)),
    )
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    for column in draw(st.lists(st.sampled_from(["cost", "advert", "in_stock"]), unique=True)):
        sales[column] = rng.choice(draw(st.sampled_from([[1], [0], [0, 1]])), len(sales))
    for column in draw(st.lists(st.sampled_from(list(sales)), unique=True, max_size=2)):
        blank = rng.random(len(sales)) < draw(st.sampled_from([0.1, 0.5, 1]))
        sales[column] = sales[column].mask(blank)
    return sales[rng.random(len(sales)) < draw(st.sampled_from([1, 0.6]))]


@given(untidy_shops(), st.booleans())
def test_an_untidy_shop_gets_a_plan_or_an_input_error(sales, as_file):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(rl.InputError):
        if as_file:
            sales.to_csv(path := Path(folder) / "sales.csv", index=False)
        plan = rl.plan(path if as_file else sales, 300, 28)
        assert plan.spend <= 300 * (1 + 1e-9)
        assert np.isfinite([plan.gain, *plan.interval()]).all()
        assert plan.to_table()["rate"].between(0, 1).all()
        assert terminal.summary(plan, verbose=True)


@pytest.mark.parametrize("blank", [None, "", " "])
def test_products_without_a_category_are_planned_as_a_category_of_their_own(blank):
    def planned(last):
        labels = {"product": list("ABCDE"), "category": ["Home", "Home", "Tea", last, last]}
        return rl.allocate(rl.fit(shop(labels, periods=40, level=50)), 300, 28)

    assert planned(blank).table["rate"].to_numpy() == approx(planned("Z").table["rate"], abs=1e-6)
    assert planned(blank).gain > 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("periods", [12, 40])
def test_a_shop_that_was_never_in_stock_gets_an_answer(periods):
    sales = shop({"product": list("ABCDEF")}, periods=periods, level=50).assign(in_stock=0)
    assert np.isfinite(rl.plan(sales, 300, 28).gain)
