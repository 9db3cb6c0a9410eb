"""Forecasts of held-out weeks, on made-up and on real sales."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import kl_div

import rebatelab as rl
from rebatelab.course import complete_journey
from tests.demand.shops import shelves, steady


def test_scores_are_those_of_a_fit_that_never_saw_the_held_out_days():
    sales = steady()
    scores = rl.backtest(sales, 28)
    past, future = sales.query("date < '2024-03-25'"), sales.query("date >= '2024-03-25'")
    forecasts = {model: rl.fit(past, model).predict(future) for model in rl.demand.MODELS}
    forecasts["no effect"] = future["product"].map(past.groupby("product")["units"].mean())
    assert set(scores.index) == set(forecasts)
    units, rebate = future["units"], future.eval("price * rate")
    for model, forecast in forecasts.items():
        assert list(scores.loc[model, ["deviance", "units_error", "spend_error"]]) == approx(
            [
                2 * kl_div(units, forecast).mean(),
                forecast.sum() / units.sum() - 1,
                (forecast @ rebate) / (units @ rebate) - 1,
            ]
        )


def test_real_rivals_earn_their_place():
    deviance = rl.backtest(shelves(4, groups=5), rivals="shelf")["deviance"]
    assert deviance["pooled with rivals"] < deviance["pooled"] / 2


@pytest.mark.parametrize("days", [0, -7, 112])
def test_a_hold_out_that_cannot_work_is_refused(days):
    with pytest.raises(rl.InputError):
        rl.backtest(steady(), days)


@pytest.fixture(scope="module")
def juice(orange_juice):
    return rl.read_sales(orange_juice, keep=["featured"])


def test_pooled_beats_the_papers_models_on_orange_juice(juice):
    deviance = rl.backtest(juice)["deviance"]
    assert deviance["pooled"] < deviance[["linear", "log-linear", "no effect"]].min()


def test_spend_intervals_hold_in_rolling_backtests_on_orange_juice(juice):
    ends = np.sort(juice["date"].unique())[::-12][:7]
    options = {"models": ["pooled"], "controls": ["featured"]}
    scores = pd.concat(rl.backtest(juice[juice["date"] <= end], 84, **options) for end in ends)
    # A true 90% interval misses more than twice in seven with a chance of 3%.
    assert scores.loc["pooled"].eval("spend_low <= spend <= spend_high").sum() >= 5


def test_pooled_beats_the_papers_models_on_complete_journey():
    sales = complete_journey("week")
    sales = sales[sales["category"].isin(["SOFT DRINKS", "CHEESE", "YOGURT", "COLD CEREAL"])]
    deviance = rl.backtest(sales)["deviance"]
    assert deviance["pooled"] < deviance[["linear", "log-linear"]].min()
