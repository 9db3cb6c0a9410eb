"""`replan`: steer a running campaign from its sales so far."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import fit
from rebatelab.demand.history import days_of, further_columns
from rebatelab.display import money
from rebatelab.errors import SettingError, count, number, warn
from rebatelab.planning.allocation import full_plan, least_budget, rates_by_product
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.plan import Plan, Progress
from rebatelab.planning.settings import PlanSettings
from rebatelab.sales import as_sales

# A campaign that is re-planned can afford to try a little past the highest rate seen.
HEADROOM = 0.03


def replan(
    sales: Any,
    budget: float,
    days: float,
    start: Any,
    *,
    today: Any = None,
    max_change: float | None = None,
    current: Any = None,
    model: str = "pooled",
    controls: Sequence[str] = (),
    rivals: str | None = None,
    past_demand: bool = False,
    missing: str = "auto",
    explore: float = 0.0,
    seed: int = 0,
    **options: Any,
) -> Plan:
    """Plan what is left of a campaign of `days` and `budget` that began on `start`.

    `sales` holds the history and the campaign so far. The rest begins the day after its last
    period, or `today`. No rate moves by more than `max_change` from the `current` ones, which by
    default are each product's latest. Other options are those of `fit` and `allocate`; budget,
    stock and the fixed fee are those of the whole campaign.
    """
    budget, days = number("budget", budget, 0), number("days", days, 0, above=True)
    first = _day("start", start)
    sales = as_sales(sales, keep=further_columns(controls, rivals))
    if today is not None:
        sales = sales[days_of(sales["date"]) < _day("today", today)]
        if sales.empty:
            raise SettingError(f"today is {today}, which is before all the sales.")
    demand = fit(
        sales, model, controls=controls, rivals=rivals, past_demand=past_demand, missing=missing
    )
    settings = PlanSettings.of(explore=explore, seed=seed, **options)
    whole, calendar = Campaign.of(demand, days, settings), demand.calendar
    now = max(calendar.next_day if today is None else _day("today", today), first)

    if (unseen := now - max(calendar.next_day, first)) > 0:
        warn(
            f"The sales end {count(unseen, 'day')} before today; nothing is "
            "counted as spent in them."
        )

    # A week or month that straddles either end of the campaign counts by its days inside.
    period = calendar.index(days_of(sales["date"]))
    begins, ends = calendar.day(period), np.minimum(calendar.day(period + 1), now)
    inside = np.minimum(ends, first + days) - np.maximum(begins, first)
    sold = sales["units"].to_numpy() * np.maximum(inside, 0) / np.maximum(ends - begins, 1)
    paid = whole.outlay * sold * (sales["price"] * sales["rate"]).to_numpy()
    fee_paid = whole.fee * (now > first)
    spent = float(paid.sum()) + fee_paid
    if now - first >= days:
        last = np.datetime64(int(first + np.ceil(days) - 1), "D")
        raise SettingError(
            f"The campaign is over: its {days:g} days ended on {last}, with {money(spent)} of "
            f"{money(budget)} spent. For a new one, use plan or give a later start."
        )

    place = demand.places(sales["product"], "the sales")
    latest = pd.Series(period).groupby(place).idxmax().to_numpy()
    previous = sales["rate"].to_numpy()[latest]
    if current is not None:
        previous = rates_by_product(demand, current, previous)
    rest = replace(whole, days=days - (now - first), start=now, headroom=HEADROOM)
    rest = replace(rest, fee=whole.fee - fee_paid)
    if whole.stock is not None:
        rest = replace(rest, stock=np.maximum(whole.stock - np.bincount(place, sold), 0))
    if max_change is not None:
        change = number("max_change", max_change, 0, 1)
        rest = replace(rest, band=(previous - change, previous + change))

    left = max(budget - spent, 0)
    if now > first:
        rest = _affordable(rest, left, budget - spent)
    plan = full_plan(rest, left)
    table = plan.table.copy()
    table.insert(2, "previous_rate", previous)
    path = pd.Series(paid[inside > 0]).groupby(ends[inside > 0] - first).sum().cumsum() + fee_paid
    progress = Progress(pd.Timestamp(first, unit="D"), days, budget, now - first, spent, path)
    return replace(plan, table=table, progress=progress)


def _affordable(campaign: Campaign, left: float, balance: float) -> Campaign:
    """The campaign without the lower limits that what is left cannot pay for."""
    if left <= 0:
        state = f"overdrawn by {money(-balance)}" if balance < -0.005 else "used up"
        warn(f"The budget is {state}, so all rebates stop.")
    if campaign.band is not None and least_budget(campaign) > left:
        campaign = replace(campaign, band=(_none(campaign), campaign.band[1]))
        if left > 0:
            warn(f"To stay within the {money(left)} left, rates fall by more than max_change.")
    if least_budget(campaign) > left:
        campaign = replace(campaign, low=_none(campaign))
        if left > 0:
            warn(f"The {money(left)} left cannot pay for the minimum rates, so they are dropped.")
    return campaign


def _none(campaign: Campaign) -> Floats:
    return np.zeros(len(campaign.low))


def _day(name: str, value: Any) -> int:
    # Only year-first text is safe: 03/04/2026 is two different days.
    date = pd.to_datetime(str(value), format="ISO8601", errors="coerce")
    if pd.isna(date) or isinstance(value, int | float):
        raise SettingError(f"{name} is {value!r}, but must be a date such as 2026-03-02.")
    return int((date.tz_localize(None) - pd.Timestamp(0)).days)
