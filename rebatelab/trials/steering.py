"""`steer`: plan the rest of a running campaign from its sales so far."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import Demand, days_of
from rebatelab.display import money
from rebatelab.errors import Note, SettingError, count, number, option, warn
from rebatelab.planning import (
    Campaign,
    Plan,
    PlanSettings,
    Progress,
    best_plan,
    day_number,
    least_budget,
    rates_by_product,
)
from rebatelab.trials.estimator import Estimate
from rebatelab.trials.learning import measured_share, stake, updated
from rebatelab.trials.panel import date_of, posted_rates
from rebatelab.trials.randomized_plan import full_plan, with_trial
from rebatelab.trials.schedule import Schedule, read_schedule, read_schedules

# A campaign that is re-planned can afford to try a little past the highest rate seen.
HEADROOM = 0.03


def steer(
    demand: Demand,
    sales: pd.DataFrame,
    budget: float,
    days: float,
    start: Any,
    settings: PlanSettings,
    *,
    today: Any = None,
    max_change: float | None = None,
    current: Any = None,
    schedule: Any = None,
) -> Plan:
    """Plan what is left of a campaign, with `demand` fitted to `sales`. See `replan`."""
    budget, days = number("budget", budget, 0), number("days", days, 0, above=True)
    first, calendar = day_number("start", start), demand.calendar
    now = max(calendar.next_day if today is None else day_number("today", today), first)
    running = measured = None
    if schedule is not None and (schedules := read_schedules(schedule)):
        running = _running(schedules, first, days, demand)
        begun = [each for each in schedules if each.start < calendar.next_day]
        demand = updated(demand, measured := measured_share(demand, sales, begun))
    whole = Campaign.of(demand, days, settings)

    if (unseen := now - max(calendar.next_day, first)) > 0:
        gap = f"The sales end {count(unseen, 'day')} before today"
        warn(Note(f"{gap}; nothing is counted as spent in them.", math.inf))

    # A week or month that straddles either end of the campaign counts by its days inside.
    period, rate = calendar.index(days_of(sales["date"])), posted_rates(sales)
    begins, ends = calendar.day(period), np.minimum(calendar.day(period + 1), now)
    inside = np.minimum(ends, first + days) - np.maximum(begins, first)
    sold = sales["units"].to_numpy() * np.maximum(inside, 0) / np.maximum(ends - begins, 1)
    paid = whole.outlay * sold * sales["price"].to_numpy() * rate
    fee_paid = whole.fee * (now > first)
    spent = float(paid.sum()) + fee_paid
    if now - first >= days:
        raise SettingError(
            f"The campaign is over: its {days:g} days ended on "
            f"{date_of(first + math.ceil(days) - 1)}, with {money(spent)} of {money(budget)} "
            "spent. Use review to see what it earned, and plan for a new one."
        )

    place = demand.places(sales["product"], "the sales")
    previous = rate[pd.Series(period).groupby(place).idxmax().to_numpy()]
    if running is not None:
        # A week that was held out, or raised for a trial, says nothing of the plan's rate.
        column = max(int(np.searchsorted(running.edges, now)) - 1, 0)
        planned = np.where(running.drawn == running.trial, running.low, running.high)
        previous = planned[:, column]
    if current is not None:
        previous = rates_by_product(demand, current, previous)
    rest = replace(whole, days=days - (now - first), start=now, headroom=HEADROOM)
    rest = replace(rest, fee=whole.fee - fee_paid, elapsed=now - first)
    if whole.stock is not None:
        rest = replace(rest, stock=np.maximum(whole.stock - np.bincount(place, sold), 0))
    if max_change is not None:
        change = number("max_change", max_change, 0, 1)
        rest = replace(rest, band=(previous - change, previous + change))

    left = max(budget - spent, 0)
    if now > first:
        rest = _affordable(rest, left, budget - spent)
    plan = full_plan(rest, left) if running is None else _revised(rest, left, running)
    if (held := _held_back(plan, measured)) and running is not None:
        plan = replace(_revised(plan.campaign, left - held, running), budget=left)
    path = pd.Series(paid[inside > 0]).groupby(ends[inside > 0] - first).sum().cumsum() + fee_paid
    began = pd.Timestamp(first, unit="D")
    return in_progress(
        plan, Progress(began, days, budget, now - first, spent, path, held), previous
    )


def in_progress(plan: Plan, progress: Progress, previous: Floats) -> Plan:
    """`plan` as the rest of a running campaign, beside the `previous` rates."""
    table = plan.table.copy()
    table.insert(list(table).index("rate") + 1, "previous_rate", previous)
    return replace(plan, table=table, progress=progress)


def _running(schedules: list[Schedule], first: int, days: float, demand: Demand) -> Schedule:
    """The latest of the schedules, which must end with the campaign."""
    latest, end = max(schedules, key=lambda each: each.start), first + math.ceil(days)
    # A schedule without `end` may overrun by less than its last period.
    if not (latest.start >= first and latest.edges[-2] < end <= latest.edges[-1] + 1):
        raise SettingError(
            f"The schedule runs from {date_of(latest.start)} for {latest.days} days, but the "
            f"campaign from {date_of(first)} for {days:g}. Give the same {option('start')} and "
            f"{option('days')} as for the plan."
        )
    demand.places(latest.products, "the schedule")
    return replace(latest, edges=np.append(latest.edges[:-1], end)).of_products(demand.products)


def _revised(rest: Campaign, left: float, running: Schedule) -> Plan:
    """The plan for the `rest`, with a schedule that keeps the past and the draw of `running`."""
    ahead = running.between(rest.start, running.edges[-1])
    if rest.settings.holdout and not np.isclose(rest.settings.holdout, running.holdout):
        warn(f"The schedule keeps its draw, so {option('holdout')} is not used.")
    if rest.settings.explore and not (running.trial & running.drawn).any():
        warn(f"The schedule keeps its draw, so {option('explore')} is not used.")
    rest = replace(rest, settings=replace(rest.settings, holdout=running.holdout, explore=0.0))
    plan = with_trial(rest, left, least_budget(rest), best_plan, ahead)
    assert plan.design is not None
    plan = replace(plan, design=replace(plan.design, running=rest.start > running.start))
    if rest.start <= running.start:
        return plan
    past = running.between(running.start, rest.start)
    return replace(plan, schedule=past.followed_by(read_schedule(plan.schedule)).to_frame())


def _held_back(plan: Plan, measured: Estimate | None) -> float:
    """The budget not to plan with, while the trial puts in doubt that `plan` pays."""
    if measured is None or plan.break_even is None:
        return 0.0
    doubted = (1 - stake(measured, plan.break_even)) * (plan.spend - least_budget(plan.campaign))
    return plan.budget - plan.spend - plan.trial_spend + doubted if doubted > 0 else 0.0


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
