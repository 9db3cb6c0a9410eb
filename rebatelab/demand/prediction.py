"""Expected units for rows of products, prices and rates, with what their errors depend on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints
from rebatelab.demand.curves import curve_at
from rebatelab.demand.lift.attraction import Attraction, Offered, rates_around
from rebatelab.demand.lift.competition import SUMS, Competition, Lift, Weights
from rebatelab.demand.records.history import control_values, days_of
from rebatelab.demand.results import NO_GROUP
from rebatelab.demand.terms import DIP_DAYS, REFERENCE_DAYS
from rebatelab.errors import SettingError

if TYPE_CHECKING:
    from rebatelab.demand.model import Demand

COEFFICIENTS = ["intercept", "price_slope", "rebate_slope"]
MEMORY_DAYS = max(last for _, last in (*DIP_DAYS.values(), *REFERENCE_DAYS))


@dataclass(frozen=True)
class Prediction:
    """By row. See `Demand.predict`."""

    place: Ints
    price: Floats
    rate: Floats
    units: Floats
    lift: Lift | None = None  # on a grid, if the fit has any of the shop's terms
    cells: Ints | None = None  # each row's on that grid

    @classmethod
    def of(cls, demand: "Demand", rows: pd.DataFrame) -> "Prediction":
        price, rate = _offers(rows)
        place = demand.places(rows["product"], "the rows to predict")
        intercept, price_slope, slope = (demand.column(name)[place] for name in COEFFICIENTS)
        controls = {name: control_values(rows, name) for name in demand.controls if name in rows}
        for name, usual in zip(demand.controls, demand.facts.usual_controls.T, strict=True):
            intercept += demand.column(f"{name}_slope")[place] * controls.get(name, usual[place])
        day = _days(rows["date"]) if "date" in rows else None
        periods = demand.outlook.factor(place, day) if day is not None and demand.outlook else 1.0
        curve = curve_at(demand.model, intercept, price_slope, slope, price, periods, demand.depth)
        if not demand.response.kinds or rows.empty:
            return cls(place, price, rate, np.nan_to_num(curve.units(rate)))
        lift, cells = _lift(demand, place, day, rate, controls)
        exponent = lift.value.ravel()[cells]
        if demand.groups is not None:
            exponent -= demand.groups.departure[place] * lift.rivals.log_index.ravel()[cells]
        return cls(place, price, rate, curve.level * np.exp(exponent), lift, cells)

    @cached_property
    def by_slope(self) -> Floats:
        """The derivative of log units in the rebate slopes."""
        return self.rate if self.lift is None else self.lift.by_slope.ravel()[self.cells]

    @property
    def timing(self) -> Floats | float:
        """The factor on units, if these rebates are timed as the history's were."""
        if self.lift is None:
            return 1.0
        rate, response = self.lift.attraction.offered.rate, self.lift.attraction.response
        around = rates_around(rate - rate.mean(1, keepdims=True), response)
        return np.exp(response.total("timing") * around.ravel()[self.cells])

    @cached_property
    def by_terms(self) -> Floats:
        """(term, row): the same in the shop's terms."""
        if self.lift is None:
            return np.zeros((0, len(self.units)))
        derivatives = self.lift.by_terms()
        return derivatives.reshape(len(derivatives), -1)[:, self.cells]


def _lift(
    demand: "Demand", place: Ints, day: Ints | None, rate: Floats, controls: dict[str, Floats]
) -> tuple[Lift, Ints]:
    """The lift on a grid that holds the rows, and the cell of each."""
    response, groups, calendar = demand.response, demand.groups, demand.calendar
    period, first, rest = np.zeros_like(place), len(calendar), 0
    if day is not None:
        first = calendar.index(day).min()
        period = calendar.index(day) - first
        rest = int(MEMORY_DAYS / calendar.period_days) * demand.settings.past_demand
    else:
        dips = np.isin(response.kinds, [*DIP_DAYS, "reference"])
        response = response.at(np.where(dips, 0, response.mean))
    # A product listed twice on a date starts another scenario, once the last has been forgotten.
    scenario = pd.Series(place).groupby([place, period]).cumcount().to_numpy()
    span = period.max() + 1
    column = scenario * (span + rest) + period
    lines = np.unique(place) if groups is None else np.arange(len(demand.products))
    line, width = np.searchsorted(lines, place), column.max() + 1

    seen, rates = np.zeros((len(lines), width), bool), np.zeros((len(lines), width))
    if groups is not None:
        rates[:, np.arange(width) % (span + rest) < span] = groups.usual_rate[:, None]
    seen[line, column], rates[line, column] = True, rate
    columns = [np.full(rates.shape, usual) for usual in response.unpromoted]
    advertised = np.zeros(rates.shape)
    for name, values in controls.items():
        k = demand.controls.index(name)
        columns[k][line, column] = values
        unusual = values - demand.facts.usual_controls[place, k]
        advertised[line, column] += demand.column(f"{name}_slope")[place] * unusual
    shapes = np.reshape(response.shapes(rates, columns), (-1, *rates.shape))
    offered = Offered.of(rates, shapes, seen, response, first + np.arange(width) % (span + rest))
    if day is None:  # an ordinary period: after the rush, and before any fading
        offered.age.fill(calendar.week - 1)
    slope = demand.column("rebate_slope")[lines]
    attraction = Attraction(offered, slope, slope, response)

    price = demand.column("price")
    level = demand.ordinary(price, 1.0).level[lines] * (demand.facts.selling[lines] | seen.any(1))
    group = np.full(len(lines), NO_GROUP) if groups is None else groups.group
    weights = Weights.of(group, level, price[lines], np.exp(advertised))
    sums = np.zeros((group.max() + 2, SUMS, width))
    present, part = weights.sums(attraction, np.ones(width, bool))
    sums[present] = part
    rivals = Competition.of(sums, response).of_products(group, slice(None))
    return Lift(attraction, rivals, weights), line * width + column


def _offers(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    if absent := [name for name in ("product", "price", "rate") if name not in rows]:
        raise SettingError(f"The rows to predict have no column {', '.join(absent)}.")
    price, rate = (
        pd.to_numeric(rows[name], errors="coerce").to_numpy(float) for name in ("price", "rate")
    )
    if not (usable := (price > 0) & (rate >= 0) & (rate < 1)).all():
        row = rows.iloc[usable.argmin()]
        raise SettingError(
            f'Product "{row["product"]}" has price {row["price"]} and rate {row["rate"]} in the '
            "rows to predict. A price must be positive, and a rate from 0 to below 1."
        )
    return price, rate


def _days(dates: pd.Series) -> Ints:
    parsed = pd.to_datetime(dates, format="ISO8601", errors="coerce")
    if parsed.hasnans:
        wrong = dates[parsed.isna()].iloc[0]
        raise SettingError(f'The rows to predict have the date "{wrong}". Write it as 2026-03-02.')
    return days_of(parsed.dt.tz_localize(None))
