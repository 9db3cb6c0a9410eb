"""A campaign's forecast beside what the shop really took."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio
from rebatelab.demand import Calendar, days_of
from rebatelab.planning import Plan

# Fifty-two weeks, so that the same weekdays are compared.
YEAR = 364
# The latest pace is taken over at least four weeks, since a few days are mostly noise.
_FEWEST_DAYS = 28
# Month and day from which to the year's end most shops' sales leave their usual level.
_PEAK_FROM = 1115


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
        What the shop took in its latest `days`, or would at the pace of its `latest_days`.
    latest_discounts : float
        The discounts that it gave on top of those takings.
    latest_gone : float
        The part of `latest` that came from products no longer on sale.
    latest_days : float
        The days of history that `latest` rests on.
    year_before : float or None
        What it took in the campaign's days a year before, if the history covers them.
    seasonal : bool
        Whether the forecast has a season, which it takes from an earlier year.
    takings : pandas.Series
        What it took on each day of the history. A week or month is spread evenly over its days.
    """

    start: pd.Timestamp
    days: float
    baseline: float
    planned: float
    latest: float
    latest_discounts: float
    latest_gone: float
    latest_days: float
    year_before: float | None
    seasonal: bool
    takings: pd.Series

    @classmethod
    def of(cls, plan: Plan, sales: pd.DataFrame) -> "Forecast":
        calendar, start, days = plan.demand.calendar, plan.campaign.start, plan.days
        daily, discounts = _by_day(sales, calendar)
        withdrawn = plan.demand.products[~plan.demand.facts.selling]
        gone, _ = _by_day(sales[sales["product"].isin(withdrawn)], calendar)
        # Where `sales` are a sample of the products, they stand for the rest.
        sampled = plan.table["baseline"][plan.table.index.isin(sales["product"].unique())]
        scale = float(ratio(plan.table["baseline"].sum(), sampled.sum(), 1))
        daily, discounts, gone = scale * daily, scale * discounts, scale * gone
        if len(calendar) - 1 in calendar.cut_short:
            whole = int(calendar.day(np.array(len(calendar) - 1))) - calendar.first_day
            daily, discounts, gone = daily[:whole], discounts[:whole], gone[:whole]
        length = int(np.ceil(days))
        latest = daily[-max(length, _FEWEST_DAYS) :]
        first = start - YEAR - calendar.first_day
        covered = first >= 0 and first + length <= len(daily)
        dates = pd.date_range(pd.Timestamp(calendar.first_day, unit="D"), periods=len(daily))
        return cls(
            pd.Timestamp(start, unit="D"),
            days,
            plan.baseline,
            plan.revenue,
            float(latest.mean() * days),
            float(discounts[-len(latest) :].mean() * days),
            float(gone[-len(latest) :].mean() * days),
            len(latest),
            float(daily[first : first + length].mean() * days) if covered else None,
            plan.demand.has_season(start, days),
            pd.Series(daily, dates),
        )

    @property
    def risks_season(self) -> bool:
        """Whether it has no season though it needs one: it is far off, or in the year's peak."""
        dates = pd.date_range(self.start, periods=int(np.ceil(self.days)))
        far_off = (self.start - self.takings.index[-1]).days > 2 * _FEWEST_DAYS
        in_peak = (100 * dates.month + dates.day >= _PEAK_FROM).sum() >= 7
        return not self.seasonal and bool(far_off or in_peak)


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
