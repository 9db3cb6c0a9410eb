"""A campaign's sales in money, and their sums as a `Review`, however the gain was measured."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand import days_of
from rebatelab.errors import Note
from rebatelab.sales import read_products
from rebatelab.trials.compliance import departures, record_notes
from rebatelab.trials.estimator import Estimate, in_trial
from rebatelab.trials.panel import EARLIER, Panel
from rebatelab.trials.review import Review


@dataclass(frozen=True)
class Books:
    """The campaign's sales in money. Arrays have a row per product."""

    panel: Panel
    outlay: float
    margin: Floats  # over the price; NaN where the cost is unknown
    category: Ints
    categories: pd.Index


@dataclass(frozen=True)
class Measured:
    """For revenue, profit and lift: the total, and then each category's part."""

    revenue: list[Estimate]
    profit: list[Estimate] | None
    lift: list[Estimate]
    products: Mask  # those that the estimates cover
    usual: Floats  # the units expected at the low rate, by product and period
    notes: list[Note]
    partial: bool = False
    randomized: bool = True


def books_of(sales: pd.DataFrame, panel: Panel, outlay: float, products: Any) -> Books:
    names, day = panel.schedule.products, days_of(sales["date"])
    rows = sales.loc[day < panel.schedule.edges[-1]].sort_values("date", kind="stable")
    labels = rows.filter(["category", "cost"]).groupby(rows["product"].astype("str")).last()
    labels = labels.reindex(names, columns=["category", "cost"])
    cost = labels["cost"].astype(float)
    if products is not None and "cost" in (given := read_products(products)):
        cost = given["cost"].reindex(names).fillna(cost)
    label = labels["category"].astype(object)
    label = label.fillna("(none)" if label.notna().any() else "all").astype("str")
    category, categories = pd.factorize(label, sort=True)
    margin = 1 - ratio(cost.to_numpy(), panel.price)
    return Books(panel, outlay, margin, category, pd.Index(categories, name="category"))


def summed_up(books: Books, measured: Measured, fee: float, days: int) -> Review:
    """The review of a campaign of `days` in all, whose fixed `fee` is in no category."""
    panel, run = books.panel, books.panel.schedule
    randomized = measured.randomized
    spend = books.outlay * panel.paid
    promised = (run.gain * panel.recorded).sum(1) if randomized else np.full(len(spend), np.nan)
    table = pd.DataFrame(
        {
            "products": np.bincount(books.category, panel.applied.any(1)).astype(int),
            "spend": np.bincount(books.category, spend.sum(1)),
            "gain": [each.value for each in measured.revenue[1:]],
            "low": [each.interval()[0] for each in measured.revenue[1:]],
            "high": [each.interval()[1] for each in measured.revenue[1:]],
            "promised": np.bincount(books.category, promised),
            "profit_gain": [each.value for each in measured.profit[1:]]
            if measured.profit
            else np.nan,
        },
        books.categories,
    )
    idle = np.bincount(books.category, measured.products | spend.any(1)) == 0
    departed = departures(panel)
    due = float(np.sum(run.spend * panel.recorded)) + fee
    return Review(
        spend=float(spend.sum()) + fee,
        table=table if idle.all() else table[~idle],
        periods=_periods(books, measured),
        departures=departed,
        start=pd.Timestamp(run.start, unit="D"),
        days=days,
        elapsed=run.days,
        randomized=randomized,
        revenue=_less(measured.revenue[0], fee),
        lift=measured.lift[0],
        profit=_less(measured.profit[0], fee) if measured.profit else None,
        promised=None if np.isnan(promised).any() else float(promised.sum()) - fee,
        promised_spend=None if math.isnan(due) else due,
        followed=panel.followed,
        partial=measured.partial,
        notes=(*record_notes(panel, departed), *measured.notes),
    )


def _periods(books: Books, measured: Measured) -> pd.DataFrame:
    panel, schedule = books.panel, books.panel.schedule
    due = (schedule.spend * panel.recorded).sum(0)
    columns = {"spend": books.outlay * panel.paid.sum(0), "promised_spend": due}
    tested = in_trial(panel) if schedule.tested.any() else measured.products[:, None]
    for name, side in (("high", schedule.drawn), ("low", ~schedule.drawn)):
        worth = panel.price[:, None] * tested * side
        sold, usual = ((worth * each).sum(0) for each in (panel.units[:, EARLIER:], measured.usual))
        columns[name] = ratio(sold, usual, np.nan)
    return pd.DataFrame(columns, pd.to_datetime(schedule.edges[:-1], unit="D").rename("date"))


def _less(estimate: Estimate, fee: float) -> Estimate:
    return replace(estimate, value=estimate.value - fee)
