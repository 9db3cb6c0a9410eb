"""A campaign's forecast beside what the shop really took."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.history import days_of
from rebatelab.planning import Plan

# Fifty-two weeks, so that the same weekdays are compared.
YEAR = 364


@dataclass(frozen=True)
class Forecast:
    """Takings, net of discounts, over as many days as the campaign has.

    Attributes
    ----------
    start : pandas.Timestamp
        The campaign's first day.
    days : float
        Its length.
    baseline, planned : float
        The forecast without rebates, and with the plan's.
    latest : float
        What the shop took in its latest `days`; from a shorter history, at that history's pace.
    latest_discounts : float
        The discounts that it gave on top of those takings.
    latest_days : float
        The days of history that `latest` rests on.
    year_before : float or None
        What it took in the campaign's days a year before, if the history covers them.
    takings : pandas.Series
        What it took on each day of the history. A week or month is spread evenly over its days.
    """

    start: pd.Timestamp
    days: float
    baseline: float
    planned: float
    latest: float
    latest_discounts: float
    latest_days: float
    year_before: float | None
    takings: pd.Series

    @classmethod
    def of(cls, plan: Plan, sales: pd.DataFrame) -> "Forecast":
        calendar, start, days = plan.demand.calendar, plan.campaign.start, plan.days
        daily, discounts = _by_day(sales, calendar)
        length = int(np.ceil(days))
        latest = daily[-length:]
        first = start - YEAR - calendar.first_day
        covered = first >= 0 and first + length <= len(daily)
        dates = pd.date_range(pd.Timestamp(calendar.first_day, unit="D"), periods=len(daily))
        return cls(
            pd.Timestamp(start, unit="D"),
            days,
            plan.baseline,
            plan.revenue,
            float(latest.mean() * days),
            float(discounts[-length:].mean() * days),
            min(len(latest), days),
            float(daily[first : first + length].mean() * days) if covered else None,
            pd.Series(daily, dates),
        )


def _by_day(sales: pd.DataFrame, calendar: Calendar) -> tuple[Floats, Floats]:
    """The takings and the discounts on each day of the calendar."""
    gross, rate = sales["price"].to_numpy() * sales["units"].to_numpy(), sales["rate"].to_numpy()
    period = calendar.index(days_of(sales["date"]))
    whole, given = (np.bincount(period, each, len(calendar)) for each in (gross, gross * rate))
    lengths = np.diff(calendar.day(np.arange(len(whole) + 1)))
    return np.repeat((whole - given) / lengths, lengths), np.repeat(given / lengths, lengths)


def weekly_forecast(plan: Plan) -> pd.DataFrame:
    """The campaign's `baseline` and `planned` takings at a weekly pace, by week."""
    campaign = plan.campaign
    offsets = np.arange(0, plan.days, 7).astype(int)
    lengths = np.minimum(plan.days - offsets, 7)
    curves = (
        plan.demand.curve(campaign.price, length, campaign.start + offset)
        for offset, length in zip(offsets, lengths, strict=True)
    )
    ordinary = np.array([curve.units(np.zeros(1)) @ campaign.price for curve in curves])
    pace = 7 * ordinary / (ordinary.sum() or 1) / lengths
    dates = pd.to_datetime(campaign.start + offsets, unit="D")
    return pd.DataFrame({"baseline": plan.baseline * pace, "planned": plan.revenue * pace}, dates)
