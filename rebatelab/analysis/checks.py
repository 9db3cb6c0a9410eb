"""The tests that a sceptic would run on a plan, each with a verdict and one sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.analysis.forecast import Forecast
from rebatelab.analysis.panel import HistoryPanel, Slope
from rebatelab.arrays import Floats, ratio
from rebatelab.demand import Demand, sample
from rebatelab.display import beside, money
from rebatelab.errors import Note, count, option, warn
from rebatelab.planning import Plan

# One shop in 200 fails a one-sided test by chance, so that a failure still means something.
_CLEAR = 2.58
_MATERIAL = 1 / 3  # a loss of this share of the lift changes what a shop should do
_BORROWED = 0.1  # a smaller dip is well inside any plan's interval
_ONE_EVENT = 0.6  # of the evidence; two like events have half each
_LONGER, _FAR_LONGER = 2, 8  # times the longest promotion
_QUARTER = 92  # days
_WIDE_MISS = 0.3  # of spend, or of takings
_MONTH = 28


@dataclass(frozen=True)
class Check:
    ok: bool
    finding: str
    decisive: bool = False  # a failure makes the evidence weak


_ONLY_HOLIDAYS = Check(
    False,
    "Every promotion ran during Black Friday, Christmas or another event, whose crowds cannot be "
    "told from a rebate's lift.",
    True,
)


def checked(
    plan: Plan, sales: pd.DataFrame, suspects: Sequence[str] = (), forecast: Forecast | None = None
) -> Plan:
    """`plan` with its `checks` on `sales`. `suspects` are those of `choose`."""
    demand = plan.demand
    some = sample(sales, len(demand.calendar))
    panel = HistoryPanel.of(some, demand.calendar, demand.controls, demand.settings.missing)
    promoted = panel.promoted.any()
    if _together(panel) and demand.outlook is not None:
        panel = panel.outside(demand.outlook.timeline.events)
    base = [panel.rate, *panel.columns.values()]
    # Where products are promoted together, an effect for every week would leave nothing to test.
    every = 2 * _MONTH * _together(panel)
    month = max(round(_MONTH / panel.days), 1)
    before = _mean_rate(panel, range(-month, 0))
    # The very next step is skipped: a slow seller's rows do not show the day a promotion began.
    after = _mean_rate(panel, range(2, month + 2))
    regressors = [*base, before, after]
    estimates = panel.regress(regressors, every)
    own, *_, placebo = estimates
    # Empty weeks take the rate of the nearest sale, which would pass for a dip after a promotion.
    steady = panel.only(panel.steady[:, None])
    lift, *_, dip, _ = estimates if panel.steady.all() else steady.regress(regressors, every)
    borrowed = _borrowed_share(steady, lift, dip)
    borrowing = _borrowing(borrowed, dip, demand.settings.past_demand)
    if not borrowing.ok:
        plan = replace(plan, borrowed=borrowed)

    checks = {
        "evidence": _evidence(plan),
        "placebo": _placebo(own, placebo),
        "backtest": _backtest(demand),
        "one event": _ONLY_HOLIDAYS
        if promoted and not panel.promoted.any()
        else _one_event(panel, base, own, every),
        "other columns": _other_columns(suspects),
        "borrowing": borrowing,
        "campaign length": _length(plan),
        "forecast": _forecast(plan, forecast or Forecast.of(plan, sales)),
    }
    if demand.randomized_share is not None and demand.randomized_share[0] > 0:
        drawn = Check(True, "The randomized periods show a lift that nothing else can explain.")
        checks |= {name: drawn for name in ("placebo", "one event") if not checks[name].ok}
    table = pd.DataFrame(checks.values(), pd.Index(checks, name="check")).astype({"ok": bool})
    return plan.with_checks(table)


def _together(panel: HistoryPanel) -> bool:
    """Whether the rate mostly moves for the whole shop at once."""
    deviation = panel.deviation(panel.rate)
    return bool(np.var(deviation.mean(0)) > np.var(deviation) / 2)


def _mean_rate(panel: HistoryPanel, shifts: range) -> Floats:
    """The mean rate so many steps away. Outside a product's history it has its usual rate."""
    reach, steps = max(map(abs, shifts)), panel.rate.shape[1]
    padded = np.pad(panel.deviation(panel.rate), ((0, 0), (reach, reach)))
    return np.mean([padded[:, reach + shift :][:, :steps] for shift in shifts], axis=0)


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
    verdict = "may lose money" if plan.weak else "shows a response to rebates"
    subject = "The plan" if plan.weak else "The history"
    return Check(
        not plan.weak, f"{subject} {verdict}: the gain's 90% interval is {low} to {high}.", True
    )


def _placebo(own: Slope, placebo: Slope) -> Check:
    if not np.isfinite(placebo.error) or own.slope <= 0:
        return Check(True, "The history has no lift to try against shifted dates.")
    share = placebo.slope / own.slope
    if placebo.t > _CLEAR and share > _MATERIAL:
        return Check(
            False,
            f"Promotions dated a few weeks too early still show {share:.0%} of the lift, so they "
            "ran when sales were rising anyway.",
            True,
        )
    if placebo.t > _CLEAR:
        return Check(
            True, f"Promotions dated a few weeks too early show only {share:.0%} of the lift."
        )
    return Check(True, "Promotions dated a few weeks too early show no clear lift, as they should.")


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
    widened = f"; for that, and for so few tests, intervals are {record.scale:.1f} times as wide"
    widened *= record.scale >= 1.05
    finding = f"{tried}, the forecast of spend missed by {miss:.0%} on average{widened}."
    return Check(miss <= _WIDE_MISS or origins["z"].abs().mean() < 1.645, finding)


def _one_event(panel: HistoryPanel, base: list[Floats], own: Slope, every: float) -> Check:
    """An event is a run of steps with more than their share of the evidence on the rate."""
    level = ratio(panel.units.sum(1), panel.exposure.sum(1))[:, None]
    evidence = (level * panel.exposure * panel.deviation(panel.rate).clip(0) ** 2).sum(0)
    busy = evidence > evidence.mean()
    if not np.isfinite(own.error) or not busy.any():
        return Check(True, "The history has no promotions to tell apart.")
    event = np.cumsum(np.diff(busy * 1, prepend=0) > 0) * busy

    def dated(steps: np.ndarray) -> str:
        day = panel.calendar.day(np.array(steps.argmax() * panel.length))
        return f"the promotions from {np.datetime64(int(day), 'D')}"

    shares = np.bincount(event, evidence)[1:] / evidence.sum()
    if shares.max() > _ONE_EVENT:
        largest = dated(event == shares.argmax() + 1)
        return Check(
            False,
            f"{shares.max():.0%} of the evidence is one event, {largest}, "
            "and anything else that happened then would pass for lift.",
            True,
        )
    spell = np.cumsum(~busy | (np.diff(event, prepend=0) > 0))  # an event, or any other step
    steps = spell == np.bincount(spell, own.influence)[1:].argmax() + 1
    whole, rest = (p.regress(base, every)[0] for p in (panel, panel.only(~steps)))
    if whole.slope > 0 and whole.slope - rest.slope > max(
        _MATERIAL * whole.slope, _CLEAR * rest.error
    ):
        left = max(rest.slope / whole.slope, 0)
        return Check(False, f"Without {dated(steps)}, only {left:.0%} of the lift is left.", True)
    return Check(True, f"No one event holds more than {shares.max():.0%} of the evidence.")


def _other_columns(suspects: Sequence[str]) -> Check:
    if not suspects:
        return Check(True, "No unused column of the file explains the lift.")
    names = " and ".join(f'"{name}"' for name in suspects)
    return Check(
        False,
        f"Part of the lift goes with {names}; unless that is a result of the sales, pass "
        f"{option('controls', suspects[0])}.",
    )


def _borrowed_share(panel: HistoryPanel, own: Slope, dip: Slope) -> float:
    """The units that the month after a promotion loses, over those that the promotion gains."""
    level = ratio(panel.units.sum(1), panel.exposure.sum(1))[:, None] * panel.exposure
    gained = np.sum(level * np.expm1(np.clip(own.slope * panel.rate, 0, 10)))
    return float(np.clip(ratio(-dip.slope * np.sum(level * panel.rate), gained), 0, 1))


def _borrowing(share: float, dip: Slope, counted: bool) -> Check:
    if dip.t > -_CLEAR or not share:
        return Check(True, "Sales show no clear dip in the month after a promotion.")
    finding = f"About {share:.0%} of a promotion's lift is borrowed from the month after it"
    if share < _BORROWED:
        return Check(True, f"{finding}, which is too little to matter.")
    also = "the plan counts only the first week of that" if counted else "the promise leaves it out"
    return Check(False, f"{finding}; {also}, so the gain's interval reaches lower.")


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
        return Check(True, f"{finding}, long enough to show a lift that wears off.")
    finding += ", so the history cannot show whether the lift wears off"
    needed = plan.break_even
    if needed is not None and needed < 1:
        finding += f"; the plan breaks even if {needed:.0%} of it lasts"
    sturdy = needed is not None and needed < 1 - _MATERIAL
    far = plan.days >= _FAR_LONGER * longest
    ok = sturdy and not (far and plan.days > _QUARTER)
    if ok and far:
        warn(Note(f"{finding}.", math.inf))
    return Check(ok, f"{finding}.")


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
