"""Do the curves fit (the paper's Table 1), and do they forecast (backtests)?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand.backtests.calibration import Calibration
from rebatelab.demand.backtests.held_out import (
    Window,
    calendar_of,
    lifts,
    open_rows,
    under,
    with_zeros,
)
from rebatelab.demand.model import Demand
from rebatelab.demand.pooled.shop_effects import disagreeing
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.history import History, days_of
from rebatelab.demand.records.sampling import sample
from rebatelab.demand.seasons.events import covered
from rebatelab.demand.settings import MODELS, FitSettings
from rebatelab.demand.uncertainty import quantile, standardized
from rebatelab.errors import SalesError, count, number
from rebatelab.paper import FORMS, least_squares
from rebatelab.sales import as_names, as_sales

__all__ = ["NAMES", "backtest", "calibrated", "compared", "explained", "with_zeros"]

_ORIGINS = 6  # at most; each costs a fit of the sample
_FEWEST_PERIODS = 4  # to fit a curve to
_FEWEST_DAYS = 56  # before an origin: the errors of a shorter history say little of this one's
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
        freedom = history.rows - 1 - fitted.slopes.shape[1]
        columns["R²", name] = fitted.r2
        columns["Adjusted R²", name] = 1 - (1 - fitted.r2) * ratio(history.rows - 1, freedom)
        if model == "log-linear":
            varies = fitted.varies.all(1)
    columns |= {("rows", ""): history.rows, ("varies", ""): varies}
    table = pd.DataFrame(columns, history.products)[["R²", "Adjusted R²", "rows", "varies"]]
    return table[(history.rows >= 5) & table["R²"].notna().all(axis=1)]


def backtest(
    sales: Any,
    days: float | None = None,
    *,
    models: Sequence[str] = MODELS,
    controls: Sequence[str] = (),
    rivals: str | bool | None = None,
    past_demand: bool = False,
    missing: str = "auto",
    events: Any = None,
    country: str | None = None,
    depth: bool = False,
    by_depth: bool = False,
) -> pd.DataFrame:
    """Hold out the latest `days`, fit on the rest, and score each model's forecast of them.

    Every model is fitted as `fit` would fit it, is told the real prices, rates and controls, and
    is scored on the same rows, zeros included.

    Parameters
    ----------
    sales : DataFrame or path
        A sales table, or anything that `read_sales` takes.
    days : float, optional
        By default the last quarter of the history, and at most 84 days.
    models : sequence of str
        The models to compare. With `rivals` or `past_demand`, the pooled model is scored with
        and without them.
    controls, rivals, past_demand, missing, events, country, depth
        As for `fit`.
    by_depth : bool
        Score the lift of the held-out promotions by their depth instead.

    Returns
    -------
    DataFrame
        By model: the mean Poisson `deviance` (lower is better); `units_error` and `spend_error`,
        the forecast total over the real one, less 1; `spend_miss`, the products' absolute errors
        in spend as a share of all spend; the real `spend`; and for the pooled model `spend_low`
        and `spend_high`, the 90% interval that `plan` would have given, calibrated on the days
        before those held out.

        With `by_depth`, by model and band of rates: the real `lift` and the `forecast_lift`, as
        shares of that model's ordinary sales, and how many `periods` show them.
    """
    terms = tuple(as_names(controls)), rivals, past_demand, missing, events, country, depth
    return compared(sales, FitSettings("pooled", *terms), days, models, by_depth)


def compared(
    sales: Any,
    settings: FitSettings,
    days: float | None = None,
    models: Sequence[str] | None = None,
    by_depth: bool = False,
    intervals: bool = True,
) -> pd.DataFrame:
    """`backtest` under a demand's own `settings`. Without `intervals` it fits each model once."""
    sales = as_sales(sales, keep=settings.columns)
    calendar = calendar_of(days_of(sales["date"]), sales["units"].to_numpy())
    days = _horizon(calendar, 84) if days is None else number("days", days, 0, above=True)
    held = max(round(days / calendar.period_days), 1)
    if (first := _whole_periods(calendar) - held) < _FEWEST_PERIODS:
        span = count(round(len(calendar) * calendar.period_days), "day")
        raise SalesError(
            f"The history spans {span}, too few to hold {days:.0f} out and fit the rest."
        )
    rows = open_rows(sales, settings.controls, settings.missing, calendar)
    window = Window.at(sales, rows, int(calendar.day(np.array(first))), held * calendar.period_days)

    names = [*MODELS, settings.model] if models is None else as_names(models)
    kinds = {name: under(settings, name) for name in names}
    if terms := ["rivals"] * bool(settings.rivals) + ["past demand"] * settings.past_demand:
        kinds[f"pooled with {' and '.join(terms)}"] = settings
    scores, bands = {"no effect": _score(window.future, window.average)}, {}
    for name, kind in kinds.items():
        found = window.forecast(window.fit(kind))
        scores[name] = _score(window.future, found.units)
        if by_depth:
            bands[name] = lifts(found.lift()).query("periods > 0")
        elif intervals and kind.model == "pooled":
            mean, variance = found.spend()
            record = calibrated(found.demand, window.past, window.days).calibration
            spend = mean, variance * (record.scale if record else 1) ** 2
            scores[name]["spend_low"] = quantile(*spend, 0.05)
            scores[name]["spend_high"] = quantile(*spend, 0.95)
    if bands:
        table = pd.concat(bands, names=["model"])
    else:
        table = pd.DataFrame.from_dict(scores, orient="index").rename_axis("model")
    table.attrs = {"days": round(window.days), "products": window.future["product"].nunique()}
    return table


def calibrated(demand: Demand, sales: pd.DataFrame, days: float) -> Demand:
    """`demand` with its intervals for `days` scaled by its own record on `sales`.

    The same kind of fit is made of a sample of the products at several earlier origins, each from
    only the rows before it. A history too short for that leaves `demand` as it is.
    """
    calendar, settings = demand.calendar, demand.settings
    # Campaigns of about the same length get the same backtests, and so the same verdict.
    held = max(round(_horizon(calendar, np.ceil(days / 28) * 28) / calendar.period_days), 1)
    latest = _whole_periods(calendar) - held
    # A long history is tested over nearly all its length, since one calm year would flatter it.
    third = min(len(calendar), round(364 / calendar.period_days)) // 3
    earliest = max(round(_FEWEST_DAYS / calendar.period_days), _FEWEST_PERIODS, third)
    if latest < earliest:
        return demand
    # Windows that overlap by more than half would mostly repeat each other.
    apart = max(held / 2, (latest - earliest) / (_ORIGINS - 1), 1)
    firsts = calendar.day(np.arange(latest, earliest - 0.5, -apart).round().astype(int)[::-1])

    sales = sample(sales, len(calendar), settings.rivals_column)
    rows = open_rows(sales, settings.controls, settings.missing, calendar)
    # The markdowns that cleared a product out are not what a plan will offer.
    rows = rows[rows["product"].isin(demand.products[demand.facts.selling])]
    rows = rows[~_unforeseeable(demand, days_of(rows["date"]))]
    spends, bands = {}, {}
    for first in firsts:
        try:
            window = Window.at(sales, rows, int(first), held * calendar.period_days)
            if not window.rebate.any() or not window.past["rate"].any():
                continue
            then = window.fit(settings)
        except SalesError:  # too little had been sold by then
            continue
        if then.period != demand.period:
            continue
        # A slow seller's empty days take the rate of the nearest sale, so its promotions look
        # longer than they were, and their spend would seem to be forecast too high.
        window = replace(window, evenly=not window.steady)
        found = window.forecast(then)
        mean, variance = found.spend()
        real, date = window.future["units"] @ window.rebate, pd.Timestamp(first, unit="D")
        spends[date] = {"spend": real, "forecast": mean, "z": standardized(real, mean, variance)}
        spends[date] |= found.net_lift_errors() if window.steady else {}
        bands[date] = found.lift() * window.steady
    if not spends:
        return demand
    sums = pd.concat(bands, names=["origin"])
    origins = pd.DataFrame.from_dict(spends, orient="index")
    origins = origins.rename_axis("origin").join(lifts(sums.groupby("origin").sum()))
    by_depth = lifts(sums.groupby("depth", sort=False).sum())
    record = Calibration(held * calendar.period_days, origins, by_depth[by_depth["periods"] > 0])
    return replace(demand, calibration=record)


def _unforeseeable(demand: Demand, day: Ints) -> Mask:
    """Whether each period holds an event's first time, or a shop-wide sale unlike the others.

    A miss at the shop's first Christmas says nothing of a forecast that has seen it.
    """
    if demand.outlook is None or (events := demand.outlook.timeline.events) is None:
        return np.zeros(len(day), bool)
    calendar, odd = demand.calendar, disagreeing(demand.shop_sales)
    start, stop = events.first_times(calendar.first_day)
    start, stop = np.append(start, days_of(odd["start"])), np.append(stop, days_of(odd["end"]) + 1)
    edges = calendar.day(np.arange(len(calendar) + 1))
    return np.any(covered(start, stop, edges), axis=0)[calendar.index(day)]


def _horizon(calendar: Calendar, days: float) -> float:
    """`days`, or the whole weeks in a quarter of the history if those are fewer."""
    return min(days, max(len(calendar) * calendar.period_days // 28, 1) * 7)


def _whole_periods(calendar: Calendar) -> int:
    return len(calendar) - (len(calendar) - 1 in calendar.cut_short)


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
