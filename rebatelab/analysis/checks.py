"""The tests that a sceptic would run on a plan, each with a verdict and one sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.analysis.forecast import Forecast
from rebatelab.analysis.record import posted_rates
from rebatelab.arrays import Floats, Ints, ratio, totals
from rebatelab.demand import Demand, days_of, sample
from rebatelab.display import beside, money
from rebatelab.errors import Note, count, option, warn
from rebatelab.planning import NOTABLE, Plan

# One shop in 200 fails a one-sided test by chance, so that a failure still means something.
_CLEAR = 2.58
_MATERIAL = 1 / 3  # a loss of this share of the lift changes what a shop should do
_ONE_EVENT = 0.6  # of the evidence; two like events have half each
_MANY_WEEKS = 10  # among fewer, chance alone can give one week most of a small lift
_LONGER, _FAR_LONGER = 2, 8  # times the longest promotion
_QUARTER = 92  # days
_WIDE_MISS = 0.3  # of spend, or of takings


@dataclass(frozen=True)
class Check:
    ok: bool
    finding: str
    decisive: bool = False  # a failure makes the evidence weak


def checked(
    plan: Plan, sales: pd.DataFrame, suspects: Sequence[str] = (), forecast: Forecast | None = None
) -> Plan:
    """`plan` with its `checks` on `sales`. `suspects` are those of `choose`."""
    checks = {
        "evidence": _evidence(plan),
        **history_checks(plan.demand, sales),
        "other columns": _other_columns(suspects),
        "borrowing": _borrowing(plan),
        "campaign length": _length(plan),
        "forecast": _forecast(plan, forecast or Forecast.of(plan, sales)),
    }
    table = pd.DataFrame(checks.values(), pd.Index(checks, name="check")).astype({"ok": bool})
    return plan.with_checks(table)


def history_checks(demand: Demand, sales: pd.DataFrame) -> dict[str, Check]:
    """Those of the checks that come out the same for every plan."""
    checks = {
        "placebo": _placebo(demand),
        "backtest": _backtest(demand),
        "one event": _one_event(demand, sample(sales, len(demand.calendar))),
    }
    if demand.randomized_share is not None and demand.randomized_share[0] > 0:
        drawn = Check(True, "The randomized periods show a lift that nothing else can explain.")
        checks |= {name: drawn for name in ("placebo", "one event") if not checks[name].ok}
    return checks


def _evidence(plan: Plan) -> Check:
    if plan.demand.tried.empty and not plan.demand.facts.estimated.any():
        return Check(
            False, "No rebate in the history was open to every buyer and then changed.", True
        )
    if not plan.table["rate"].any():
        if plan.weak:
            return Check(False, "The history shows no product on which a rebate would pay.", True)
        return Check(True, "The plan gives no rebates, so it makes no claim.")
    low, high = map(money, plan.interval())
    verdict = "does not settle that rebates pay" if plan.weak else "shows a response to rebates"
    finding = f"The history {verdict}: the gain's 90% interval is {low} to {high}."
    return Check(not plan.weak, finding, True)


def _placebo(demand: Demand) -> Check:
    """The "timing" term is the lift that a promotion shows in the weeks around it."""
    response, slope = demand.response, demand.column("rebate_slope")
    if "timing" not in response.kinds or not demand.longest_promotion:
        return Check(True, "The fit has no term for the timing of promotions, so none is tested.")
    timing = response.total("timing")
    if abs(timing) < _CLEAR * response.error("timing"):
        return Check(True, "Promotions dated a few weeks off show no clear lift, as they should.")
    when = "high" if timing > 0 else "low"
    finding = f"Promotions ran when sales were {when} anyway, and the fit allows for that"
    if timing < _MATERIAL * np.average(slope, weights=demand.column("units")):
        return Check(True, f"{finding}.")
    return Check(False, f"{finding}, but a rise within their own weeks would pass for lift.", True)


def _backtest(demand: Demand) -> Check:
    if (record := demand.calibration) is None:
        return Check(True, "The history has too few weeks or promotions for a backtest.")
    origins = record.origins
    tried = f"In {count(len(origins), 'backtest')} of {record.days:.0f} days"
    real, forecast = (
        origins[name].fillna(0) * origins["periods"] for name in ("lift", "forecast_lift")
    )
    short = real < (1 - _MATERIAL) * forecast
    delivered = float(ratio(real.sum(), forecast.sum(), 1))
    if (
        len(origins) > 1
        and forecast.sum() > 0
        and delivered < 1 - _MATERIAL
        and short.mean() > 2 / 3
    ):
        finding = f"{tried}, promotions gave only {max(delivered, 0):.0%} of the forecast lift."
        return Check(False, finding, True)
    miss = float(
        ratio((origins["forecast"] - origins["spend"]).abs().sum(), origins["spend"].sum())
    )
    widened = f"; for that, and for so few tests, its interval is {record.scale:.1f} times as wide"
    widened *= record.scale >= 1.05
    if record.gain_scale >= 1.05:
        widened += f"; for misses in the lift, the gain's is {record.gain_scale:.1f} times as wide"
    finding = f"{tried}, the forecast of spend missed by {miss:.0%} on average{widened}."
    return Check(miss <= _WIDE_MISS or origins["z"].abs().mean() < 1.645, finding)


def _one_event(demand: Demand, sales: pd.DataFrame) -> Check:
    """An event is a run of weeks with more than their share of the evidence on the rate."""
    calendar, day = demand.calendar, days_of(sales["date"])
    by_product = sales.assign(rate=posted_rates(sales)).groupby("product")
    deviation = (posted_rates(sales) - by_product["rate"].transform("mean")).to_numpy().round(9)
    by_row = by_product["units"].transform("mean").to_numpy() * deviation.clip(0) ** 2
    if not by_row.any():
        return Check(True, "The history has no promotions to tell apart.")
    shop_wide = pd.Series(deviation).groupby(day).transform("mean").var() > deviation.var() / 2
    if shop_wide and demand.outlook is not None:
        timeline = demand.outlook.timeline
        by_row = by_row * ~timeline.in_event[timeline.stretch(day).clip(max=timeline.past - 1)]
    if not by_row.any():
        finding = (
            "Every promotion ran during Black Friday, Christmas or another event, whose crowds "
            "cannot be told from a rebate's lift."
        )
        return Check(False, finding, True)
    week = calendar.index(day) // calendar.week
    evidence = totals(week, by_row)
    busy = evidence >= evidence.mean()
    event = np.cumsum(np.diff(busy * 1, prepend=0) > 0) * busy
    shares = np.bincount(event, evidence)[1:] / evidence.sum()
    if shares.max() <= _ONE_EVENT:
        passed = Check(True, f"No one event holds more than {shares.max():.0%} of the evidence.")
        return _one_week(sales, deviation * (by_row > 0), week) or passed
    first = np.datetime64(int(day[(event[week] == shares.argmax() + 1) & (by_row > 0)].min()), "D")
    finding = (
        f"{shares.max():.0%} of the evidence is one event, the promotions from "
        f"{first}, and anything else that happened then would pass for lift."
    )
    return Check(False, finding, True)


def _one_week(sales: pd.DataFrame, rebate: Floats, week: Ints) -> Check | None:
    """A failure if most of the lift came in one of many weeks, as from a bulk order."""
    usual = sales["units"].where(rebate == 0).groupby(sales["product"]).transform("mean")
    lift = totals(week, (sales["units"] - usual).fillna(0).to_numpy() * rebate).clip(0)
    if len(np.unique(week[rebate > 0])) < _MANY_WEEKS or lift.max() <= _ONE_EVENT * lift.sum():
        return None
    date, left = sales["date"][week == lift.argmax()].min(), 1 - lift.max() / lift.sum()
    finding = f"Without the promotions from {date:%Y-%m-%d}, only {left:.0%} of the lift is left."
    return Check(False, finding, True)


def _other_columns(suspects: Sequence[str]) -> Check:
    if not suspects:
        return Check(True, "No unused column of the file explains the lift.")
    names = " and ".join(f'"{name}"' for name in suspects)
    return Check(
        False,
        f"Part of the lift goes with {names}; unless that is a result of the sales, pass "
        f"{option('controls', suspects[0])}.",
    )


def _borrowing(plan: Plan) -> Check:
    if not plan.demand.settings.past_demand:
        return Check(True, "The fit has no term for the dip after a promotion, so none is counted.")
    if plan.borrowed < NOTABLE:
        return Check(
            True, "Little of the lift is borrowed from later weeks, and the gain counts it."
        )
    finding = f"About {plan.borrowed:.0%} of the lift is borrowed from later weeks"
    return Check(True, f"{finding}, and the gain is net of that.")


def _length(plan: Plan) -> Check:
    """Nearly every campaign outlasts its shop's promotions, so that alone is no failure.

    It fails if some wearing off would wipe out the gain, or if it also runs for over a quarter.
    """
    longest = plan.demand.longest_promotion
    if not longest or not plan.table["rate"].any():
        return Check(True, "There is no promotion to compare the campaign's length with.")
    finding = (
        f"The campaign runs {plan.days:g} days and the longest past promotion ran {longest:.0f}"
    )
    if plan.days <= _LONGER * longest:
        return Check(True, f"{finding}, long enough to show a lift that wears off{_lasting(plan)}.")
    finding += f", so the history cannot show how far the lift wears off{_lasting(plan)}"
    needed = plan.break_even
    if needed is not None and needed < 1:
        finding += f", and the plan breaks even on {needed:.0%} of the lift that it promises"
    sturdy = needed is not None and needed < 1 - _MATERIAL
    far = plan.days >= _FAR_LONGER * longest
    ok = sturdy and not (far and plan.days > _QUARTER)
    if ok and far:
        warn(Note(f"{finding}.", math.inf))
    return Check(ok, f"{finding}.")


def _lasting(plan: Plan) -> str:
    """The campaign's response to a rebate, beside that of a promotion's first week."""
    response = plan.demand.response
    share, error = response.estimate(lambda at: at.held(plan.days).lasting / at.held(7).lasting)
    if not error:
        return ""
    low, high = max(share - 1.645 * error, 0), min(share + 1.645 * error, 1)
    return (
        f"; the promise counts on {share:.0%} of a first week's response, and the interval allows "
        f"for {low:.0%} to {high:.0%}"
    )


def _forecast(plan: Plan, forecast: Forecast) -> Check:
    if not forecast.latest:
        return Check(not forecast.baseline, "The shop took nothing in its latest weeks.")
    gap = forecast.baseline / forecast.latest - 1
    finding = (
        f"Without rebates the forecast is {money(forecast.baseline)}, "
        f"{beside(gap)} what the shop took at its latest pace"
    )
    if 1 / (1 + _WIDE_MISS) <= 1 + gap <= 1 + _WIDE_MISS:
        return Check(True, f"{finding}.")
    if _seasonal(forecast):
        return Check(True, f"{finding}, in line with the season a year before.")
    if gap < 0 and forecast.latest_gone > -gap / 3 * forecast.latest:
        gone = forecast.latest_gone / forecast.latest
        return Check(False, f"{finding}; {gone:.0%} of that came from products that now seem gone.")
    return Check(False, f"{finding}, and no season in the history explains that.")


def _seasonal(forecast: Forecast) -> bool:
    """Whether last year's same days, as they were or grown like the latest, are near it."""
    if not forecast.year_before:
        return False
    days = round(forecast.latest_days)
    earlier = forecast.takings.iloc[:-364].iloc[-days:]
    growth = float(ratio(forecast.takings.iloc[-len(earlier) :].sum(), earlier.sum(), 1))
    gaps = forecast.baseline / (forecast.year_before * np.array([1, growth or 1]))
    return bool(((gaps <= 1 + _WIDE_MISS) & (gaps >= 1 / (1 + _WIDE_MISS))).any())
