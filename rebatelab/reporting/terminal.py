"""What `plan` and `replan` print: the answer first, then what could change it."""

import math
import re

from rebatelab.analysis import Forecast, analysis_of
from rebatelab.demand import days_of
from rebatelab.display import as_text, money
from rebatelab.errors import count
from rebatelab.planning import LIFT_PARTS, Plan

# People read a few notes and skip a list. Those marked as vital show whatever their number.
MOST_NOTES = 3
# A note on less than this share of the takings, or of the budget, cannot change a decision.
LEAST_SHARE = 0.01


def summary(plan: Plan, verbose: bool = False) -> str:
    """The answer, the checks that failed, the leading products, and what was read."""
    analysis = analysis_of(plan)
    answer = [*plan.headline]
    if analysis.target is not None:
        needed = f"Revenue of {money(analysis.target)} takes a budget of {money(plan.budget)}."
        answer.insert(0, needed)
    if (own := analysis.proposal) is not None:
        answer.append(
            f"Your own rates would spend {money(own.spend)}, for revenue of "
            f"{money(own.revenue)} (a gain of {money(own.gain)})."
        )
    basis = [] if analysis.forecast is None else [comparison(analysis.forecast)]
    if totals := analysis.source.get("totals"):
        basis.append(totals)
    ranked = sorted(plan.notes, key=_money, reverse=True)
    doubts = _checks(plan, verbose)
    doubts += [note for note in ranked if verbose or _money(note) > LEAST_SHARE * plan.budget]
    parts = ["\n".join(map(_plain, lines)) for lines in (answer, doubts, basis)]
    top = plan.top().drop(columns=[] if verbose else ["revenue", *LIFT_PARTS], errors="ignore")
    parts[2:2] = [as_text(top), _trial(plan)]
    return "\n\n".join(filter(None, parts))


def notes(plan: Plan, verbose: bool = False) -> list[str]:
    """Lines on what was assumed: the few with the most money at stake, or all."""
    every = sorted(analysis_of(plan).notes, key=_money, reverse=True)
    shown = every if verbose else pressing(plan)
    lines = [f"Note: {_plain(note)}" for note in shown]
    if hidden := len(every) - len(shown):
        lines.append(f"For {count(hidden, 'smaller note')}, pass --verbose or see the report.")
    return lines


def pressing(plan: Plan) -> list[str]:
    """The notes that could change a decision, in order of the money at stake."""
    forecast = analysis_of(plan).forecast
    least = 0.0 if forecast is None else LEAST_SHARE * forecast.takings.sum()
    ranked = sorted(analysis_of(plan).notes, key=_money, reverse=True)
    vital = [note for note in ranked if _money(note) == math.inf]
    return vital + [note for note in ranked if least < _money(note) < math.inf][:MOST_NOTES]


def comparison(forecast: Forecast) -> str:
    """The forecast beside what the shop took, in one sentence."""
    days = count(round(forecast.latest_days), "day")
    took = f"The shop took {money(forecast.latest)} in its latest {days}"
    if forecast.latest_days != forecast.days:
        took = f"At the pace of its latest {days}, the shop would take {money(forecast.latest)}"
    if forecast.latest_discounts > LEAST_SHARE * forecast.latest:
        took += f", after {money(forecast.latest_discounts)} of discounts"
    if forecast.year_before is not None:
        took += f", and {money(forecast.year_before)} in the same days a year before"
    season = "" if forecast.seasonal else ", and without a season"
    return (
        f"Forecast for {count(round(forecast.days), 'day')} from {forecast.start:%Y-%m-%d}: "
        f"{money(forecast.baseline)} without rebates{season}. {took}."
    )


def _money(note: str) -> float:
    """A note that nobody has put a figure on might matter."""
    return getattr(note, "money", math.inf)


def _plain(text: str) -> str:
    """A user's names can reach a sentence, and their control characters would act."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _checks(plan: Plan, verbose: bool) -> list[str]:
    if plan.checks is None:
        return []
    shown = plan.checks if verbose else plan.checks[~plan.checks["ok"]]
    return [
        f"{'Passed' if ok else 'Failed'} check ({name}): {finding}"
        for name, ok, finding in shown[["ok", "finding"]].itertuples()
    ]


def _trial(plan: Plan) -> str:
    if plan.schedule is None or not plan.settings.explore:
        return ""
    start = plan.campaign.start
    rows = plan.schedule[plan.schedule["trial"] & (days_of(plan.schedule["date"]) >= start)]
    first = rows.sort_values("date", kind="stable").head(10).set_index("product")
    shown = first[["date"]].assign(rate=first["rate"].map("{:.0%}".format))
    return f"The trial begins:\n{as_text(shown)}" if len(shown) else ""
