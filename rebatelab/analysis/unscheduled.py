"""The gain of a campaign that had no draw: its sales less a forecast, which is no experiment."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.analysis.choices import choose
from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand import FitSettings, calibrated, days_of, fit
from rebatelab.display import money
from rebatelab.errors import Note, SettingError, count, number
from rebatelab.planning import Campaign
from rebatelab.trials import (
    EARLIER,
    Books,
    Estimate,
    Measured,
    Panel,
    Schedule,
    calendar_of,
    date_of,
)


def unscheduled(sales: pd.DataFrame, start: int, days: Any, missing: str) -> Panel:
    """The panel of a campaign whose schedule is taken to be the rates that it ran."""
    end = start + math.ceil(number("days", days, 1, 36_500))
    calendar = calendar_of(days_of(sales["date"]), sales["units"].to_numpy(float))
    edges: Ints = np.arange(start, end, 7)
    if calendar.period != "day":
        edges = calendar.day(np.arange(*calendar.index(np.array([start, end])) + np.array([0, 1])))
    edges = np.unique(np.clip([start, *edges, end], start, end))
    products = pd.Index(sales["product"].unique(), name="product").astype("str")
    panel = Panel.of(sales, Schedule.fixed(products, edges, 0.0), missing)
    rate = np.nan_to_num(panel.rate[:, EARLIER:])
    return replace(panel, schedule=Schedule.fixed(products, panel.schedule.edges, rate))


def by_forecast(books: Books, sales: pd.DataFrame, missing: str) -> Measured:
    panel, schedule = books.panel, books.panel.schedule
    history = sales[days_of(sales["date"]) < schedule.start]
    if history["date"].nunique() < 4:
        raise SettingError(
            f"A forecast needs the sales from before {date_of(schedule.start)}, but the file has "
            "next to none. Export the history too."
        )
    choices = choose(history, FitSettings(missing=missing), rivals=False)
    demand = fit(choices.sales, **choices.settings.keywords())
    demand = calibrated(demand, choices.sales, schedule.days)
    campaign = replace(Campaign.of(demand, schedule.days), start=schedule.start)
    row = demand.products.get_indexer(schedule.products)
    lengths = np.diff(schedule.edges)
    curves = map(demand.curve, [campaign.price] * len(lengths), lengths, schedule.edges[:-1])
    usual = np.transpose([curve.units(0.0) for curve in curves])[row] * (row >= 0)[:, None]
    usual *= panel.recorded
    rebated = panel.applied.max(1) > 0.005
    covered = rebated & usual.any(1)
    extra = panel.price * (panel.units[:, EARLIER:] - usual).sum(1)

    def gains(share: Floats, cost: float) -> list[Estimate]:
        value = share * extra - cost * panel.paid.sum(1)
        parts = [covered, *(covered & (books.category == n) for n in range(len(books.categories)))]
        return [Estimate(float(value[rows].sum()), error(rows, share)) for rows in parts]

    def error(rows: Mask, share: Floats) -> float:
        # The spend at a vanishing rate is in proportion to the ordinary sales.
        tiny, rate = 1e-6, np.zeros(len(campaign.price))
        rate[row[rows]] = tiny * np.abs(share[rows])
        return campaign.variance("spend", rate) ** 0.5 / tiny if rate.any() else 0.0

    notes = []
    if others := float((panel.price * usual.sum(1))[~rebated].sum()):
        gap = extra[~rebated & usual.any(1)].sum() / others
        doubt = gap * (panel.price * usual.sum(1))[covered].sum()
        notes.append(
            Note(
                f"Products without a rebate sold {abs(gap):.0%} {'more' if gap > 0 else 'less'} "
                f"than their forecast. If the rebated ones would have too, the gain is "
                f"{money(abs(doubt))} {'lower' if gap > 0 else 'higher'}.",
                abs(doubt),
            )
        )
    if new := int((rebated & ~covered).sum()):
        notes.append(Note(f"The gain leaves out {count(new, 'product')} with no forecast."))
    whole, known = np.ones(len(row)), not np.isnan(books.margin[covered]).any()
    profit = gains(np.nan_to_num(books.margin), books.outlay) if known and covered.any() else None
    revenue, lift = gains(whole, books.outlay), gains(whole, 0.0)
    return Measured(revenue, profit, lift, covered, usual, notes, randomized=False)
