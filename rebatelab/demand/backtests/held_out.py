"""A history split at a date: the rows before it to fit, and those after it to forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand.fitting import fit_with
from rebatelab.demand.model import Demand
from rebatelab.demand.prediction import MEMORY_DAYS, Prediction
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.gaps import with_zero_rows
from rebatelab.demand.records.history import IN_STOCK, History, days_of
from rebatelab.demand.settings import FitSettings
from rebatelab.demand.uncertainty import Total
from rebatelab.errors import SalesError

SHALLOWEST = 0.02  # a smaller rate is the rounding of prices, not a promotion
_BANDS = {SHALLOWEST: "under 10%", 0.095: "10 to 15%", 0.145: "15 to 20%", 0.195: "20 to 30%"}
_BANDS[0.295] = "30% or more"


def calendar_of(day: Ints, units: Floats) -> Calendar:
    since = day - day.min()
    rows = np.bincount(since)
    days = np.flatnonzero(rows)
    return Calendar.of(days + day.min(), *(totals(since, v)[days] for v in (units > 0, units)))


def with_zeros(
    sales: pd.DataFrame,
    controls: Sequence[str] = (),
    missing: str = "auto",
    calendar: Calendar | None = None,
) -> pd.DataFrame:
    """The sales table with a row for each period that is taken to have had no sale."""
    history = History.of(sales, controls)
    calendar = calendar or calendar_of(history.day, history.units)
    history = with_zero_rows(history, calendar, missing)
    columns = {
        "product": history.products.repeat(history.rows),
        "date": history.day.astype("datetime64[D]").astype("datetime64[s]"),
        "price": history.price,
        "rate": history.rate,
        "units": history.units,
    }
    return pd.DataFrame(columns | history.controls)


def open_rows(
    sales: pd.DataFrame, controls: Sequence[str], missing: str, calendar: Calendar
) -> pd.DataFrame:
    """`with_zeros`, less the periods in which a product could not be bought."""
    rows = with_zeros(sales, controls, missing, calendar)
    period = calendar.index(days_of(rows["date"]))
    kept = calendar.recorded[period] & ~np.isin(period, calendar.cut_short)
    if "in_stock" in sales and len(out := sales[sales["in_stock"] < IN_STOCK]):
        gone = pd.MultiIndex.from_arrays([out["product"], calendar.index(days_of(out["date"]))])
        kept &= ~pd.MultiIndex.from_arrays([rows["product"], period]).isin(gone)
    return rows[kept]


@dataclass(frozen=True, eq=False)
class Window:
    """Every model is fitted to `past` and scored on the same `future` rows, zeros included."""

    past: pd.DataFrame
    recent: pd.DataFrame  # rows like those of `future`, for the weeks that shoppers remember
    future: pd.DataFrame
    average: Floats  # for each future row, its product's mean units in the past
    days: float
    steady: bool  # the products sell in most periods, so their rates are known
    evenly: bool = False  # every row pays the window's mean rate

    @classmethod
    def at(cls, sales: pd.DataFrame, rows: pd.DataFrame, first: int, days: float) -> "Window":
        """The `days` from day `first`, where `rows` are the `open_rows` of `sales`."""
        past, day = sales[days_of(sales["date"]) < first], days_of(rows["date"])
        place, products = pd.factorize(rows["product"])
        units, before = rows["units"].to_numpy(), day < first
        periods, sold, selling = (
            totals(place[before], values[before], len(products))[place]
            for values in (np.ones(len(rows)), units, units > 0)
        )
        listed = past["product"].value_counts().reindex(products, fill_value=0).to_numpy()[place]
        # Months differ in length, so the window ends three days short of the next period.
        held = ~before & (day < first + days - 3 * (days % 1 > 0)) & (listed > 0) & (selling > 0)
        # A period without a sale does not show its rate, so steady sellers make the fairer test.
        steady = held & (listed >= periods * 2 / 3)
        enough = bool(units[steady].sum() > 0.2 * units[held].sum())
        if enough:
            held = steady
        if not held.any():
            raise SalesError("No product was on sale both before and during the held-out days.")
        recent = rows[before & (day >= first - MEMORY_DAYS)]
        return cls(past, recent, rows[held], sold[held] / periods[held], days, enough)

    @property
    def rebate(self) -> Floats:
        """Per unit, in each future row."""
        price, rate = self.future["price"], self.future["rate"]
        return (price * (rate.mean() if self.evenly else rate)).to_numpy()

    def fit(self, settings: FitSettings) -> Demand:
        past = self.past
        if settings.model != "pooled":  # each product is fitted alone, so those not scored can go
            past = past[past["product"].isin(self.future["product"].unique())]
        return fit_with(past, settings)

    def forecast(self, demand: Demand) -> "HeldOut":
        """What `demand` expects of the future rows, which remember the weeks before them."""
        recent = self.recent if demand.settings.past_demand else self.recent[:0]
        recent = recent[recent["product"].isin(demand.products)]
        with_rebates, without = (
            Prediction.of(demand, pd.concat([recent, rows]))
            for rows in (self.future, self.future.assign(rate=0.0))
        )
        # These promotions were timed by the shop, unlike a plan's.
        timed = with_rebates.timing
        with_rebates = replace(with_rebates, units=with_rebates.units * timed)
        return HeldOut(self, demand, with_rebates, (without.units * timed)[len(recent) :])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A fit's forecast of a window, and how it compares with what was sold."""

    window: Window
    demand: Demand
    prediction: Prediction  # its last rows are the window's
    ordinary: Floats  # the units expected without the window's rebates

    @property
    def units(self) -> Floats:
        return self.prediction.units[-len(self.ordinary) :]

    @cached_property
    def week(self) -> Ints:
        calendar = self.demand.calendar
        period = calendar.index(days_of(self.window.future["date"]))
        return (period - period.min()) // calendar.week

    def variance(self, weight: Floats) -> float:
        """Of the sum of the units with these weights."""
        found, rows, units = self.prediction, slice(-len(weight), None), self.units
        by_terms = found.by_terms[:, rows] @ (weight * units)
        columns = found.by_slope[rows], found.price[rows], units, weight, units
        total = Total(found.place[rows], self.week, *columns, by_terms)
        return total.miss(self.demand, self.demand.calendar.next_day, self.window.days).variance

    def spend(self) -> tuple[float, float]:
        """The mean and variance of the spend, before any calibration."""
        return float(self.units @ self.window.rebate), self.variance(self.window.rebate)

    def net_lift_errors(self) -> dict[str, float]:
        """The standardized errors of the lift in the weekly takings of groups and of the shop.

        What a rebate takes from other products cancels in those totals, so they test the gain.
        Each week counts by how far its forecast lift is from that of its group's other weeks, so a
        miss in the level of sales cancels too.
        """
        rows, groups = self.window.future, self.demand.groups
        place, price = self.prediction.place[-len(rows) :], rows["price"].to_numpy()
        labels = np.arange(len(self.demand.products))  # one that has no group is its own
        if groups is not None:
            labels = np.where(groups.rivalled, len(labels) + groups.group, labels)
        real, takings, errors = rows["units"].to_numpy() * price, self.units * price, {}
        for name, group in {"z_groups": labels[place], "z_shop": 0 * place}.items():
            cell = group * (self.week.max() + 1) + self.week
            lift = ratio(totals(cell, takings), totals(cell, self.ordinary * price), 1)[cell]
            whole = totals(group, takings)
            weight = (lift - ratio(totals(group, takings * lift), whole)[group]).round(12)
            level = ratio(totals(group, real), whole)[group]
            misses, evidence = weight * (real - level * takings), weight**2 * takings
            # Weeks may scatter more than the model says, as when the level steps, and that is no
            # miss in the lift.
            scatter = totals(self.week, misses - ratio(misses.sum(), evidence.sum()) * evidence)
            variance = max(self.variance(weight * price), float(scatter @ scatter))
            errors[name] = float(ratio(misses.sum(), variance**0.5, np.nan))
        return errors

    def lift(self) -> pd.DataFrame:
        """By band of rates: periods, and the real, forecast and ordinary takings at full price.

        Forecasts are rescaled by their error in the periods without a rebate, so that a miss in
        the level of sales does not pass for a miss in the lift.
        """
        rows, units, ordinary = self.window.future, self.units, self.ordinary
        price, band = rows["price"].to_numpy(), np.digitize(rows["rate"], list(_BANDS))
        cells = np.transpose([1 / price, rows["units"], units, ordinary]) * price[:, None]
        plain, *promoted = totals(band, cells, len(_BANDS) + 1)
        level = float(ratio(plain[1], plain[2], 1))
        index = pd.Index(_BANDS.values(), name="depth")
        sums = np.array(promoted) * [1, 1, level, level]
        return pd.DataFrame(sums, index, ["periods", "real", "forecast", "ordinary"])


def lifts(sums: pd.DataFrame) -> pd.DataFrame:
    """Sums from `HeldOut.lift` as shares over ordinary sales."""
    shares = ratio(sums[["real", "forecast"]], sums[["ordinary"]], np.nan) - 1
    table = pd.DataFrame(shares, sums.index, ["lift", "forecast_lift"])
    return table.assign(periods=sums["periods"].round().astype(int))


def under(settings: FitSettings, model: str) -> FitSettings:
    """The same settings for another model, less the terms that link products or periods."""
    if model == "pooled":
        return replace(settings, model=model, rivals=None, past_demand=False)
    return FitSettings(model, settings.controls, missing=settings.missing)
