"""Do the curves fit (the paper's Table 1), and do they forecast (a backtest)?"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.fitting import fit
from rebatelab.demand.gaps import with_zero_rows
from rebatelab.demand.history import History, days_of, further_columns
from rebatelab.demand.least_squares import FORMS, least_squares
from rebatelab.demand.model import MODELS, Demand
from rebatelab.demand.settings import MISSING
from rebatelab.demand.uncertainty import Total, quantile
from rebatelab.errors import DataWarning, SalesError, choice, count, number
from rebatelab.sales import as_names, as_sales

NAMES = dict(zip(FORMS, ["Linear", "Log-linear", "Linear-NP", "Log-linear-NP"], strict=True))


def explained(sales: Any) -> pd.DataFrame:
    """R² and adjusted R² of the paper's four regressions, a row per product.

    As in the paper, only periods with a sale count, and only products with five of those whose
    units are not all alike. Adjusted R² charges a model for all its variables, as the paper's
    formula does, even a constant one. `varies` marks products whose price and rate both moved.
    """
    sales = as_sales(sales)
    sold = sales[sales["units"] > 0]
    if sold.empty:
        raise SalesError("Nothing was sold, so there is nothing to explain.")
    history = History.of(sold)
    columns: dict[tuple[str, str], Any] = {}
    for model, name in NAMES.items():
        fitted = least_squares(model, history.starts, history.price, history.rate, history.units)
        freedom = history.rows - 1 - fitted["slopes"].shape[1]
        columns["R²", name] = fitted["r2"]
        columns["Adjusted R²", name] = 1 - (1 - fitted["r2"]) * ratio(history.rows - 1, freedom)
        if model == "log-linear":
            varies = fitted["varies"].all(1)
    columns |= {("rows", ""): history.rows, ("varies", ""): varies}
    table = pd.DataFrame(columns, history.products)[["R²", "Adjusted R²", "rows", "varies"]]
    return table[(history.rows >= 5) & table["R²"].notna().all(axis=1)]


def backtest(
    sales: Any,
    days: float | None = None,
    *,
    models: Sequence[str] = MODELS,
    controls: Sequence[str] = (),
    rivals: str | None = None,
    past_demand: bool = False,
    missing: str = "auto",
) -> pd.DataFrame:
    """Hold out the latest `days`, fit on the rest, and score each model's forecast of them.

    By default the last quarter of the history is held out, and at most 84 days. Every model is
    told the real prices, rates and controls, and is scored on the same rows, zeros included. With
    `rivals` or `past_demand`, the pooled model is scored with and without them.

    Columns: mean Poisson `deviance` (lower is better); `units_error` and `spend_error`, the
    forecast total over the real one, less 1; `spend_miss`, the products' absolute errors in spend
    as a share of all spend; the real `spend`, and the model's 90% interval for it.
    """
    choice("missing", missing, MISSING)
    controls = as_names(controls)
    sales = as_sales(sales, keep=further_columns(controls, rivals))
    calendar = _calendar(days_of(sales["date"]), sales["units"].to_numpy())
    if len(calendar) - 1 in calendar.cut_short:
        sales = sales[sales["date"] < sales["date"].max()]
        calendar = replace(calendar, recorded=calendar.recorded[:-1])
    span = len(calendar) * calendar.period_days
    days = min(84, max(span // 28, 1) * 7) if days is None else number("days", days, 0, above=True)
    held = max(round(days / calendar.period_days), 1)
    if len(calendar) - held < 4:
        raise SalesError(
            f"The history spans {count(round(span), 'day')}, too few to hold {days:.0f} out and "
            "fit the rest."
        )
    cut = np.datetime64(int(calendar.day(np.array(len(calendar) - held))), "D")
    past = sales[sales["date"] < cut]
    filled, future = with_zeros(past, controls, missing), with_zeros(sales, controls, missing)
    average = filled.groupby("product")["units"].mean()
    future = future[(future["date"] >= cut) & (average.index.get_indexer(future["product"]) >= 0)]
    # A period without a sale does not show its rate, so steady sellers make the fairer test.
    steady = past.groupby("product").size() >= filled.groupby("product").size() * 2 / 3
    steady = steady.reindex(future["product"]).to_numpy()
    if future["units"][steady].sum() > 0.2 * future["units"].sum():
        future = future[steady]
    if future.empty:
        raise SalesError("No product was on sale both before and during the held-out days.")

    def fitted(model: str, **terms: Any) -> Demand:
        rows, kind = (filled, "gap") if model in FORMS else (past, missing)
        if model != "pooled":  # each product is fitted alone, so those not scored can go
            rows = rows[rows["product"].isin(future["product"].unique())]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            return fit(rows, model, controls=controls, missing=kind, **terms)

    fits = {name: fitted(name) for name in as_names(models)}
    if rivals or past_demand:
        terms = " and ".join(["rivals"] * bool(rivals) + ["past demand"] * past_demand)
        fits[f"pooled with {terms}"] = fitted("pooled", rivals=rivals, past_demand=past_demand)
    scores = {"no effect": _score(future, average[future["product"]].to_numpy())}
    for name, demand in fits.items():
        units = demand.predict(future).to_numpy()
        scores[name] = _score(future, units) | _interval(demand, future, units, held)
    table = pd.DataFrame.from_dict(scores, orient="index").rename_axis("model")
    table.attrs = {
        "days": round(held * calendar.period_days),
        "products": future["product"].nunique(),
    }
    return table


def _calendar(day: Ints, units: Floats) -> Calendar:
    days, place = np.unique(day, return_inverse=True)
    return Calendar.of(days, np.bincount(place), totals(place, units, len(days)))


def with_zeros(
    sales: pd.DataFrame,
    controls: Sequence[str] = (),
    missing: str = "auto",
    calendar: Calendar | None = None,
) -> pd.DataFrame:
    """The sales table with a row for each period that is taken to have had no sale."""
    history = History.of(sales, controls)
    calendar = calendar or _calendar(history.day, history.units)
    history = with_zero_rows(history, calendar, missing)
    columns = {
        "product": history.products.repeat(history.rows),
        "date": history.day.astype("datetime64[D]").astype("datetime64[s]"),
        "price": history.price,
        "rate": history.rate,
        "units": history.units,
    }
    return pd.DataFrame(columns | history.controls)


def _score(rows: pd.DataFrame, forecast: Floats) -> dict[str, float]:
    units, rebate = rows["units"].to_numpy(), (rows["price"] * rows["rate"]).to_numpy()
    # One sale where none was forecast would make the deviance infinite.
    mean = np.maximum(forecast, 0.01 * min(units.mean(), 1) + 1e-12)
    deviance = 2 * (units * np.log(np.where(units > 0, units / mean, 1)) - units + mean)
    spend = units @ rebate
    misses = np.bincount(pd.factorize(rows["product"])[0], (forecast - units) * rebate)
    return {
        "deviance": deviance.mean(),
        "units_error": float(ratio(forecast.sum(), units.sum(), np.nan)) - 1,
        "spend_error": float(ratio(forecast @ rebate, spend, np.nan)) - 1,
        "spend_miss": float(ratio(np.abs(misses).sum(), spend, np.nan)),
        "spend": spend,
    }


def _interval(demand: Demand, rows: pd.DataFrame, units: Floats, held: int) -> dict[str, float]:
    if demand.model != "pooled":
        return {}
    calendar = demand.calendar
    period = calendar.index(days_of(rows["date"]))
    when = (period - period.min()) // calendar.week
    price, rate = rows["price"].to_numpy(), rows["rate"].to_numpy()
    place = demand.places(rows["product"], "the held-out rows")
    others = demand.rivals_rates(place, rate, period)[0] if demand.rivals else None
    total = Total(place, when, rate, price, units, price * rate, units, others)
    mean, variance = units @ (price * rate), total.variance(demand, held * calendar.period_days)
    return {
        "spend_low": quantile(mean, variance, 0.05),
        "spend_high": quantile(mean, variance, 0.95),
    }
