"""`review`: measure what a campaign earned, by its random draw or else against a forecast."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.analysis.choices import choose
from rebatelab.analysis.settings import REVIEW_GROUPS, Terms, part, refuse_unknown
from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.demand import calibrated, days_of, fit
from rebatelab.display import money
from rebatelab.errors import Note, SettingError, choice, count, number, option
from rebatelab.planning import Campaign, PlanSettings, day_number
from rebatelab.sales import Options, as_names, as_sales, read_products, read_sales
from rebatelab.trials import (
    EARLIER,
    Estimate,
    Experiment,
    Panel,
    Review,
    Schedule,
    calendar_of,
    carry_over,
    date_of,
    departures,
    in_trial,
    padded,
    read_schedule,
    record_notes,
)

_UNKNOWN = Estimate(math.nan, math.nan)
_MUCH = 0.05  # of the spend; less is well inside the interval of any gain


@dataclass(frozen=True)
class _Books:
    """The campaign's sales in money. Arrays have a row per product."""

    panel: Panel
    outlay: float
    margin: Floats  # over the price; NaN where the cost is unknown
    category: Ints
    categories: pd.Index


@dataclass(frozen=True)
class _Measured:
    """For revenue, profit and lift: the total, and then each category's part."""

    revenue: list[Estimate]
    profit: list[Estimate] | None
    lift: list[Estimate]
    products: Mask  # those that the estimates cover
    usual: Floats  # the units expected at the low rate, by product and period
    notes: list[Note]
    partial: bool = False


def review(
    sales: Any,
    schedule: Any = None,
    *,
    start: Any = None,
    days: float | None = None,
    **options: Any,
) -> Review:
    """What a campaign has spent and earned, during it or after it.

    Parameters
    ----------
    sales : DataFrame, path or list of paths
        The campaign's sales so far, best with the history before it.
    schedule : DataFrame or path, optional
        `plan.schedule` or its file. The gain then rests on the schedule's random draw.
    start, days : optional
        For a campaign without a schedule: its first day and its length. The gain is then the
        difference from a forecast, which is no experiment.
    products : DataFrame or path, optional
        Each product's `cost`, where the sales lack it.
    fee_rate, fee_fixed, redemption : float
        As for `allocate`.
    missing : {"auto", "zero", "gap"}
        Whether a period without a row had no sale, or is a gap in the record.
    **options
        The keywords of `read_sales`.

    Returns
    -------
    Review
    """
    refuse_unknown(options, REVIEW_GROUPS, "review")
    settings, reading = PlanSettings(**part(options, PlanSettings)), part(options, Options)
    missing = choice("missing", Terms(**part(options, Terms)).missing, ("auto", "zero", "gap"))
    if schedule is None and (start is None or days is None):
        raise SettingError(
            f"Give the campaign's {option('schedule')}, or its {option('start')} and "
            f"{option('days')} if it had none. A plan has a schedule only with "
            f"{option('holdout')} or {option('explore')}."
        )
    planned = None if schedule is None else _cut(read_schedule(schedule), start, days)
    if reading or not isinstance(sales, pd.DataFrame):
        # Only a forecast needs the columns that could record advertising.
        keep = [*as_names(reading.get("keep")), *["auto"] * (planned is None)]
        reading = reading | {"keep": keep}
        sales = read_sales(sales, **reading)
    sales = as_sales(sales)
    if planned is None:
        panel = _unscheduled(sales, day_number("start", start), days, missing)
    else:
        panel = Panel.of(sales, planned, missing)
    books = _books(sales, panel, settings.redemption * (1 + settings.fee_rate), settings.products)
    randomized = planned is not None and bool(planned.tested.any())
    measured = _by_draw(books) if randomized else _by_forecast(books, sales, missing)

    run, fee = panel.schedule, settings.fee_fixed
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
        days=math.ceil(days or 0) if planned is None else planned.days,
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


def _cut(schedule: Schedule, start: Any, days: float | None) -> Schedule:
    """A schedule says when it begins. Only one without `end` needs telling when it stops."""
    if start is not None and day_number("start", start) != schedule.start:
        raise SettingError(
            f"start is {start}, but the schedule begins on {date_of(schedule.start)}. Leave "
            f"{option('start')} out."
        )
    if days is None:
        return schedule
    return schedule.between(schedule.start, schedule.start + math.ceil(number("days", days, 1)))


def _unscheduled(sales: pd.DataFrame, start: int, days: Any, missing: str) -> Panel:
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


def _books(sales: pd.DataFrame, panel: Panel, outlay: float, products: Any) -> _Books:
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
    return _Books(panel, outlay, margin, category, pd.Index(categories, name="category"))


def _by_draw(books: _Books) -> _Measured:
    panel, schedule, price = books.panel, books.panel.schedule, books.panel.price
    counted, outlay, units = in_trial(panel), books.outlay, panel.units
    covered = np.any(counted, axis=1)
    notes: list[Note] = []
    rate, low = panel.applied, schedule.low
    if not panel.followed:
        # Intention to treat: what the draw itself did to the takings, whatever rates were run.
        units = units * (1 - outlay * padded(np.nan_to_num(panel.rate[:, EARLIER:])))
        rate, outlay = schedule.rate, 0.0
    dose = rate - low
    model = Experiment.of(panel, dose, _weights(panel), books.category, units)
    if model is None:
        unknown = [_UNKNOWN] * (1 + len(books.categories))
        return _Measured(unknown, None, unknown, covered, np.full(dose.shape, np.nan), notes)

    def gains(share: Floats, cost: float) -> list[Estimate]:
        # Units that the higher rate adds would each have had the low rate's rebate too.
        kept = share - cost * low.mean(1)
        paid = padded(cost * price[:, None] * dose * counted)
        return model.lift(padded(counted), price, kept, paid, books.category)

    whole, known = np.ones(len(price)), not np.isnan(books.margin[covered]).any()
    paid = books.outlay * panel.paid
    drawn = books.outlay * price[:, None] * panel.units[:, EARLIER:] * dose * counted
    rest = paid.sum() - drawn.sum()
    if partial := bool(panel.followed and rest > _MUCH * paid.sum()):
        outside = (
            f"{money(rest)} of the spend went on rebates that the draw did not choose, so the gain "
            f"leaves them out. A plan with {option('holdout')} measures all of its own."
        )
        notes.append(Note(outside, rest))
    if panel.followed:
        notes += carry_over(panel, books.category)
    return _Measured(
        gains(whole, outlay),
        gains(np.nan_to_num(books.margin), outlay) if known and panel.followed else None,
        gains(whole, 0.0),
        covered,
        (model.fitted * np.exp(-model.slope * model.dose))[:, EARLIER:],
        notes,
        partial,
    )


def _weights(panel: Panel) -> Floats:
    """Every unit counts alike, except that rivals, which trade units, count by their prices."""
    schedule, sold, price = panel.schedule, panel.units.sum(1), panel.price

    def by_group(values: Floats) -> Floats:
        return totals(schedule.group, values, schedule.group.max() + 1)[schedule.group]

    return ratio(price * by_group(sold), by_group(price * sold))[:, None] * in_trial(panel)


def _by_forecast(books: _Books, sales: pd.DataFrame, missing: str) -> _Measured:
    panel, schedule = books.panel, books.panel.schedule
    history = sales[days_of(sales["date"]) < schedule.start]
    if history["date"].nunique() < 4:
        raise SettingError(
            f"A forecast needs the sales from before {date_of(schedule.start)}, but the file has "
            "next to none. Export the history too."
        )
    choices = choose(history, rivals="")
    demand = fit(choices.sales, controls=choices.controls, missing=missing)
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
    return _Measured(gains(whole, books.outlay), profit, gains(whole, 0.0), covered, usual, notes)


def _periods(books: _Books, measured: _Measured) -> pd.DataFrame:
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
