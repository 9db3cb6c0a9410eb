"""The per-product fits against statsmodels, and the statuses where there is nothing to fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import rebatelab as rl
from tests.demand.shops import steady, table

PAPER = ["linear", "log-linear", "linear-np", "log-linear-np"]
ALONE = [*PAPER, "poisson"]


def varied(freq="D", size=1.0):
    """Four products with histories of unequal length, over-dispersed, with zeros."""
    rng, shape = np.random.default_rng(0), (4, 60)
    price = rng.uniform(0.8, 1.2, shape) * np.array([[1], [10], [100], [1000]])
    rate, featured = rng.uniform(0, 0.3, shape), rng.integers(2, size=shape)
    mean = 2 * np.exp(3 * rate + 0.4 * featured) * rng.gamma(4, 1 / 4, shape)
    sales = table(size * rng.poisson(mean), rate, price, freq, featured=featured)
    return sales.drop(index=range(70, 85))


def regressors(model, rows, controls=()):
    price, rate = rows["price"], rows["rate"]
    terms = {
        "linear": {"price": price, "rebate": price * rate},
        "log-linear": {"price": np.log(price), "rebate": np.log(1 - rate)},
        "linear-np": {"price": price * (1 - rate)},
        "log-linear-np": {"price": np.log(price * (1 - rate))},
        "poisson": {"price": np.log(price), "rebate": rate},
    }[model] | {name: rows[name] for name in controls}
    return pd.DataFrame({"intercept": 1.0} | {f"{name}_slope": v for name, v in terms.items()})


def reference(model, rows, controls=()):
    if model.startswith("log"):
        rows = rows[rows["units"] > 0].eval("units = log(units)")
    terms = regressors(model, rows, controls)
    if model == "poisson":
        return sm.GLM(rows["units"], terms, sm.families.Poisson()).fit(scale="X2", tol=1e-12)
    return sm.OLS(rows["units"], terms).fit()


@pytest.mark.parametrize("model", ALONE)
@pytest.mark.parametrize(
    ("freq", "size", "controls"),
    [("D", 1, []), ("D", 1, ["featured"]), ("7D", 0.37, []), ("MS", 1000, ["featured"])],
)
def test_fits_and_forecasts_equal_statsmodels(model, freq, size, controls):
    sales = varied(freq, size)
    demand = rl.fit(sales, model, controls=controls)
    assert demand.period == {"D": "day", "7D": "week", "MS": "month"}[freq]
    for product, rows in sales.groupby("product"):
        ours, theirs = demand.table.loc[product], reference(model, rows, controls)
        names = theirs.params.index
        assert list(ours[names]) == approx(list(theirs.params), rel=1e-5)
        assert list(ours[names + "_se"]) == approx(list(theirs.bse), rel=1e-4)
        assert (ours["status"], ours["price"]) == ("ok", rows["price"].iloc[-1])
        if model in PAPER:
            assert (ours["r2"], ours["adjusted_r2"]) == approx(
                (theirs.rsquared, theirs.rsquared_adj)
            )
        forecast = theirs.predict(regressors(model, rows, controls))
        forecast = np.exp(forecast) if model.startswith("log") else forecast.clip(lower=0)
        pd.testing.assert_series_equal(demand.predict(rows), forecast, check_names=False, rtol=1e-4)


@pytest.mark.parametrize("model", ["linear", "log-linear", "poisson"])
def test_a_long_catalogue_is_fitted_as_its_products_are_alone(model):
    rng, shape = np.random.default_rng(0), (900, 84)
    rate = rng.uniform(0, 0.3, shape)
    sales = table(rng.poisson(5 * np.exp(3 * rate)), rate, rng.uniform(9, 11, shape))
    slopes = rl.fit(sales, model).table["rebate_slope"]
    for product in slopes.index[::130].union(slopes.index[-1:]):
        theirs = reference(model, sales[sales["product"] == product])
        assert slopes[product] == approx(theirs.params["rebate_slope"], rel=1e-5)


def test_explained_variance_counts_the_days_with_a_sale():
    sales = varied()
    ours = rl.demand.explained(sales).loc["p0002"]
    for model, name in zip(
        PAPER, ["Linear", "Log-linear", "Linear-NP", "Log-linear-NP"], strict=True
    ):
        theirs = reference(model, sales.query("product == 'p0002' and units > 0"))
        assert (ours["R²", name], ours["Adjusted R²", name]) == approx(
            (theirs.rsquared, theirs.rsquared_adj)
        )


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_shuffled_and_repeated_rows_change_nothing(model):
    sales = varied()
    halves = pd.concat([sales.eval("units = units / 2")] * 2)
    for messy in (sales, halves):
        fitted = rl.fit(messy.sample(frac=1, random_state=0), model).table
        pd.testing.assert_frame_equal(fitted, rl.fit(sales, model).table, rtol=1e-4)


@pytest.mark.parametrize("model", rl.demand.MODELS)
def test_what_cannot_be_estimated_has_a_status(model):
    rows = varied().query("product == 'p0000'")
    cases = {
        "ok": rows,
        "no sales": rows.assign(units=0),
        "too few rows": rows.tail(2).assign(units=[2, 3]),
        "never had a rebate": rows.assign(rate=0.0),
        "constant rate": rows.assign(rate=0.1),
        "constant price": rows.assign(price=0.1 + 0.2),
        "constant price and rate": rows.assign(price=19.99, rate=0.1),
    }
    sales = pd.concat(part.assign(product=status) for status, part in cases.items())
    fitted = rl.fit(sales, model, missing="gap").table
    assert list(fitted["status"]) == list(fitted.index)
    assert (fitted[["price_slope", "rebate_slope"]].abs() < 50).all(axis=None)


@pytest.mark.parametrize("model", ["log-linear", "poisson"])
def test_a_rate_that_moves_with_the_price_is_not_estimated(model):
    sales = steady(1).eval("price = 10 + 10 * (rate > 0)").eval("rate = 0.2 * (rate > 0)")
    row = rl.fit(sales, model).table.iloc[0]
    assert (row["status"], row["rebate_slope"]) == ("rate moves with price", 0)


def test_selling_only_at_the_top_rate_has_a_status():
    rate = np.resize([0.3, 0, 0.1], (1, 16))
    sales = table(2 * (rate == 0.3), rate, freq="7D")
    assert rl.fit(sales, "poisson").table["status"].item().startswith("sold only at one end")


def test_dropping_zeros_from_the_logarithm_is_announced():
    sales = varied()
    with pytest.warns(rl.DataWarning, match=f"{(sales['units'] == 0).sum()} rows with no sale"):
        rl.fit(sales, "log-linear")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"model": "cubic"}, "cubic"),
        ({"missing": "drop"}, "drop"),
        ({"controls": ["rain"]}, "rain"),
        ({"controls": ["rate"]}, "rate"),
        ({"rivals": "store"}, "store"),
        ({"model": "linear", "past_demand": True}, "pooled"),
    ],
)
def test_a_bad_setting_is_named(options, named):
    with pytest.raises(rl.InputError, match=named):
        rl.fit(varied(), **options)


@pytest.mark.parametrize(
    ("change", "named"),
    [({"product": "Zed"}, "Zed"), ({"rate": 1.5}, "1.5"), ({"price": -2}, "-2")],
)
def test_a_row_that_cannot_be_predicted_is_named(change, named):
    with pytest.raises(rl.InputError, match=named):
        rl.fit(varied(), "linear").predict(varied().assign(**change))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda known: known.drop(columns="intercept"),
        lambda known: known.assign(rebate_slope=np.nan),
        lambda known: known.assign(price=0),
        lambda known: pd.concat([known, known]),
        lambda known: known.head(0),
    ],
)
def test_unusable_coefficients_are_refused(spoil):
    with pytest.raises(rl.InputError):
        rl.Demand.from_coefficients("linear", spoil(rl.fit(varied(), "linear").table))
