"""Rolling backtests on real sales: the plan's forecast beside other ways to make one.

REAL_SALES names the files, separated as in PATH. EARLIER may name a checkout of an earlier version,
to be scored beside this one. Every forecast is told the held-out prices, rates and advertising.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

import rebatelab as rl
from benchmarks.measure import heading, row
from rebatelab.demand.backtests.held_out import Window, lifts, open_rows
from rebatelab.demand.backtests.validation import calibrated
from rebatelab.demand.uncertainty import quantile

DAYS = 84
YEAR = pd.Timedelta(days=364)
_EARLIER = """
import pickle, sys, warnings, rebatelab
warnings.simplefilter("ignore")
windows, terms = pickle.load(sys.stdin.buffer)
units = [rebatelab.fit(past, **terms).predict(future).to_numpy() for past, future in windows]
pickle.dump(units, sys.stdout.buffer)
"""


def windows_of(sales: pd.DataFrame, demand: rl.Demand) -> list[Window]:
    """One for every second week that has a year of history before it."""
    calendar = demand.calendar
    rows = open_rows(sales, demand.controls, "auto", calendar)
    firsts = range(calendar.next_day - DAYS, calendar.first_day + YEAR.days - 1, -14)
    return [Window.at(sales, rows, first, DAYS) for first in firsts]


def lagged(
    past: pd.DataFrame, rows: pd.DataFrame, values: pd.Series, by: pd.Timedelta
) -> np.ndarray:
    keyed = values.set_axis(pd.MultiIndex.from_arrays([past["product"], past["date"] + by]))
    return keyed.reindex(pd.MultiIndex.from_frame(rows[["product", "date"]])).to_numpy()


def last_year(window: Window) -> np.ndarray:
    """The same week a year before, or the product's average where that has no row."""
    units = lagged(window.past, window.future, window.past["units"], YEAR)
    return np.where(np.isnan(units), window.average, units)


def boosted(window: Window, demand: rl.Demand) -> np.ndarray:
    """LightGBM's Poisson objective, on sales relative to each product's average."""
    past = window.past
    rows = pd.concat([past, window.future], ignore_index=True)
    product = past.groupby("product")
    average = rows["product"].map(product["units"].mean() + 0.01).to_numpy()
    relative = past["units"] / average[: len(past)]
    recent = relative.groupby(past["product"]).transform(
        lambda units: units.rolling(round(DAYS / demand.calendar.period_days), 1).mean()
    )
    features = rows[["price", "rate", *demand.controls]].assign(
        relative_price=rows["price"] / rows["product"].map(product["price"].mean()),
        week=rows["date"].dt.isocalendar().week.astype(float),
        weekday=rows["date"].dt.day_of_week,
        average=average,
        recent=lagged(past, rows, recent, pd.Timedelta(days=DAYS)),
        last_year=lagged(past, rows, relative, YEAR),
    )
    for name in {"category", demand.rivals}.intersection(past):
        label = rows["product"].map(product[name].last())
        features[f"in_{name}"] = pd.Categorical(label.astype(str))
        features[f"rate_in_{name}"] = rows["rate"].groupby([label, rows["date"]]).transform("mean")
    known = len(past)
    data = lightgbm.Dataset(features[:known], past["units"], init_score=np.log(average[:known]))
    settings = {"objective": "poisson", "learning_rate": 0.05, "verbose": -1, "num_threads": 1}
    return lightgbm.train(settings, data, 300).predict(features[known:]) * average[known:]


def earlier(path: str, windows: list[Window], demand: rl.Demand) -> list[np.ndarray]:
    frames = [(window.past.copy(), window.future) for window in windows]
    for past, _ in frames:
        past.attrs = {}
    job = pickle.dumps((frames, {"controls": demand.controls, "rivals": demand.rivals}))
    command, environment = [sys.executable, "-c", _EARLIER], os.environ | {"PYTHONPATH": ""}
    done = subprocess.run(
        command, input=job, stdout=subprocess.PIPE, cwd=path, env=environment, check=True
    )
    return pickle.loads(done.stdout)


def errors(window: Window, forecast: np.ndarray) -> list[float]:
    """Absolute errors in total units and spend, and the rows' errors as a share of units."""
    units = window.future["units"].to_numpy()
    return [
        abs(forecast.sum() / units.sum() - 1),
        abs(forecast @ window.rebate / (units @ window.rebate) - 1),
        np.abs(forecast - units).sum() / units.sum(),
    ]


def intervals(name: str, windows: list[Window], fits: list[rl.Demand]) -> None:
    """Width and interval score (Gneiting and Raftery, 2007) are shares of the real spend."""
    ends = []
    for window, demand in zip(windows, fits, strict=True):
        mean, variance = window.forecast(demand).spend()
        spend = mean, variance * (demand.calibration.scale if demand.calibration else 1) ** 2
        real = window.future["units"] @ window.rebate
        ends.append([quantile(*spend, chance) / real for chance in (0.05, 0.95)])
    low, high = np.transpose(ends)
    outside = np.maximum(low - 1, 0) + np.maximum(1 - high, 0)
    shares = outside == 0, high - low, high - low + 20 * outside
    row(name, *(f"{np.mean(share):.0%}" for share in shares))


def promise(plan: rl.Plan) -> None:
    """The promise without flags, and the parts of its gross lift."""
    demand, parts = plan.demand, plan.table[["new", "taken", "pulled_forward"]].sum()
    found = "Controls", "Rivals", "Budget", "Promise", "From", "To"
    heading(*found, "New", "Taken", "Pulled forward", "Checks failed")
    failed = ", ".join(plan.checks.index[~plan.checks["ok"]])
    amounts = (f"{amount:,.0f}" for amount in (plan.budget, plan.gain, *plan.interval()))
    shares = (f"{share:.0%}" for share in parts / parts.sum())
    row(", ".join(demand.controls), demand.rivals, *amounts, *shares, failed)


def backtests(path: str) -> None:
    sales = rl.read_sales(path)
    span = (sales["date"].max() - sales["date"].min()).days
    plan = rl.plan(path, 0.05 * sales.eval("price * units").sum() * DAYS / span, DAYS)
    demand = plan.demand
    windows = windows_of(plan.analysis.sales, demand)
    print(f"\n### {Path(path).name}, {len(windows)} origins")
    promise(plan)

    fits = [window.fit(demand.settings) for window in windows]
    pairs = list(zip(windows, fits, strict=True))
    held_out = [window.forecast(then) for window, then in pairs]
    forecasts = {
        "This version": [each.units for each in held_out],
        "Last year's same weeks": [last_year(window) for window in windows],
        "Each product's average": [window.average for window in windows],
        "LightGBM, Poisson": [boosted(window, demand) for window in windows],
    }
    if checkout := os.environ.get("EARLIER"):
        forecasts["Earlier version"] = earlier(checkout, windows, demand)
    heading("Forecast", "Error in total units", "In total spend", "In each row's units")
    for name, units in forecasts.items():
        row(name, *(f"{mean:.1%}" for mean in np.mean(list(map(errors, windows, units)), 0)))

    heading("90% interval for spend", "Held", "Width", "Interval score")
    intervals("The model's own", windows, fits)
    intervals("Calibrated", windows, [calibrated(then, w.past, DAYS) for w, then in pairs])

    heading("Depth", "Real lift", "Forecast")
    sums = sum(each.lift() for each in held_out)
    for depth, band in lifts(sums).iterrows():
        row(depth, f"{band['lift']:.0%}", f"{band['forecast_lift']:.0%}")


def main() -> None:
    paths = list(filter(None, os.environ.get("REAL_SALES", "").split(os.pathsep)))
    if not paths:
        print("Set REAL_SALES to the sales files to backtest.")
    for path in paths:
        backtests(path)
