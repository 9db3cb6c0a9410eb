"""`plan` and `replan`: read, choose, fit, calibrate, allocate and check."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.analysis.allocation import allocate, budget_for
from rebatelab.analysis.checks import checked, history_checks
from rebatelab.analysis.choices import Choices, choose, with_numbers
from rebatelab.analysis.forecast import Forecast
from rebatelab.analysis.loading import at_current_prices, load_or_sample, reading_keywords
from rebatelab.analysis.record import Analysis, posted_rates
from rebatelab.analysis.settings import (
    PLAN_GROUPS,
    REPLAN_GROUPS,
    Steering,
    Trials,
    part,
    refuse_unknown,
)
from rebatelab.demand import FitSettings, calibrated, days_of, fit_with
from rebatelab.errors import DataWarning, Note, SettingError, number, option, warn
from rebatelab.planning import Plan, PlanSettings, day_number, proposed, prudent, rates_by_product
from rebatelab.sales import Options, read_events, read_products
from rebatelab.trials import in_progress, learn, steer

# In points of rate: how far rounding a price to cents moves a round rate.
_CENTS = 0.3
# The share of a campaign's rebated rows that may be off its rates, as after a clearance or a slip.
_STRAYS = 0.1


def plan(
    sales: Any, budget: float | None = None, days: float | None = None, **options: Any
) -> Plan:
    """Plan a campaign from a shop's sales. This is what `rebatelab plan` does.

    Unlike `fit` and `allocate`, it makes choices, and says which in its notes. It counts only the
    sales that are new to the shop, controls for columns that record advertising, finds which
    products compete, offers only rates that the shop has tried, calibrates the intervals on the
    shop's own backtests, and spends less where the evidence is thin. A keyword overrides a choice.

    Parameters
    ----------
    sales : path, list of paths or DataFrame
        Anything that `read_sales` or `fit` takes.
    budget : float
        What the rebates and fees of the whole campaign may cost.
    days : float
        The campaign's length.
    target : float, optional
        In place of `budget`: the revenue for which to find the least budget.
    rates : mapping, DataFrame or path, optional
        Your own rates, whose outcome becomes `plan.analysis.proposal`.
    schedule : DataFrame, path or list of them, optional
        Schedules of earlier campaigns in these sales, whose randomized weeks outrank the history.
    **options
        The keywords of `read_sales`, `fit` and `allocate`. To go without an automatic choice,
        pass ``controls=[]``, ``offers="any"``, ``depth=False`` or ``past_demand=False``. With
        ``rivals=None`` products compete with the whole shop alike, and with ``rivals=False`` they
        do not compete.

    Returns
    -------
    Plan
        With its `checks`, and with `analysis`, which holds the sales table and the notes.
    """
    refuse_unknown(options, PLAN_GROUPS)
    target = options.get("target")
    if (budget is None) == (target is None):
        raise SettingError(
            f"Give either {option('budget')}, or {option('target')} to find the budget for a "
            "revenue."
        )
    amount = number("budget", budget, 0) if target is None else number("target", target)
    days = number("days", days, 0, above=True)
    with _collecting() as notes:
        given = _with_tables(options)
        source = _source(sales)
        table, whole = _load(source, given)
        settings = _plan_settings(at_current_prices(table, given))
        choices = _fit(source, table, whole, given, days)
        demand = choices.demand
        assert demand
        if given.get("schedule") is not None:
            if not whole:
                raise SettingError(f"{option('schedule')} needs the sales in memory.")
            demand = learn(demand, choices.sales, given["schedule"])
        if target is not None:
            amount = budget_for(demand, amount, days, **settings.keywords())
        result = allocate(demand, amount, days, **settings.keywords())
        return _finish(result, choices, whole, given, notes)


def replan(sales: Any, budget: float, days: float, start: Any, **options: Any) -> Plan:
    """Plan what is left of a running campaign. This is what `rebatelab replan` does.

    It makes the same choices as `plan`, except that a campaign which is running at rates that
    the shop had not tried, or which has a `max_change`, stays free of `offers`.

    Parameters
    ----------
    sales : path, list of paths or DataFrame
        The history and the campaign so far.
    budget, days : float
        Those of the whole campaign, as are the stock and the fixed fee.
    start : date or str
        The campaign's first day.
    today : date or str, optional
        The first day to plan; by default the day after the last period of sales.
    max_change : float, optional
        How far a rate may move from the current one.
    current : mapping, DataFrame or path, optional
        The rates in force; by default those at which each product last sold.
    schedule : DataFrame or path, optional
        The schedule being run. Its randomized weeks outrank the history, and the new schedule
        keeps its past weeks and its draw.
    **options
        The other keywords of `plan`.

    Returns
    -------
    Plan
        For the days left, with the campaign's `progress`.
    """
    refuse_unknown(options, REPLAN_GROUPS)
    budget, days = number("budget", budget, 0), number("days", days, 0, above=True)
    first = day_number("start", start)
    with _collecting() as notes:
        given = _with_tables(options)
        source = _source(sales)
        table, whole = _load(source, given)
        if not whole:
            raise SettingError("replan needs the sales in memory. Give fewer products or weeks.")
        if given.get("today") is not None:
            table = table[days_of(table["date"]) < day_number("today", given["today"])]
            if table.empty:
                raise SettingError("today is before all the sales.")
        if given.get("max_change") is not None or _at_other_rates(table, first):
            given.setdefault("offers", "any")
        settings = _plan_settings(given)
        choices = _fit(source, table, whole, given, days)
        assert choices.demand
        how = part(given, Steering) | part(given, Trials)
        result = steer(choices.demand, choices.sales, budget, days, start, settings, **how)
        return _finish(result, choices, whole, given, notes)


@contextmanager
def _collecting() -> Iterator[list[warnings.WarningMessage]]:
    """Keep a list of the warnings in the block, and give each once when it ends."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield caught
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn(each.message, stacklevel=4)


def _source(sales: Any) -> Any:
    """A list of one is that one, which may be a folder."""
    return sales[0] if isinstance(sales, list | tuple) and len(sales) == 1 else sales


def _with_tables(options: dict[str, Any]) -> dict[str, Any]:
    """The options with their files read. What settles the sales' spelling holds for these too."""
    spelling = {name: options[name] for name in ("decimal", "encoding") if name in options}
    return options | {
        name: read_products(options[name], **spelling)
        for name in ("products", "rates", "current")
        if isinstance(options.get(name), str | PathLike)
    }


def _load(source: Any, given: dict[str, Any]) -> tuple[pd.DataFrame, bool]:
    asked = FitSettings(**part(given, FitSettings))
    rivals = asked.rivals_column or "category"
    return load_or_sample(source, reading_keywords(given), asked.columns, rivals)


def _plan_settings(given: dict[str, Any]) -> PlanSettings:
    """As given, with tried rates unless something asked for needs the freedom of any rate."""
    settings = PlanSettings(**part(given, PlanSettings))
    pooled = given.get("model", "pooled") == "pooled"
    if settings.solver != "dual" or not pooled or given.get("offers") is not None:
        return settings
    return replace(settings, offers="tried")


def _at_other_rates(sales: pd.DataFrame, start: int) -> bool:
    """Whether the campaign so far has run at rates that `plan` would not have offered.

    Those that it offers are earlier rates, to the nearest percent or the nearest five.
    """
    percent = 100 * posted_rates(sales).to_numpy()
    rebated, since = percent > 0, days_of(sales["date"]) >= start
    earlier = np.unique(percent[rebated & ~since].round())
    offered = np.union1d(earlier, 5 * (earlier / 5).round())
    running = percent[rebated & since]
    usual = np.isin(running.round(), offered) & (abs(running - running.round()) < _CENTS)
    return bool(np.sum(~usual) > _STRAYS * len(running))


def _fit(
    source: Any, table: pd.DataFrame, whole: bool, given: dict[str, Any], days: float
) -> Choices:
    """The choices, with the one fit of all the sales. `table` is a sample unless it is `whole`."""
    asked = part(given, FitSettings)
    if pooled := asked.get("model", "pooled") == "pooled":
        asked = {"depth": True, "past_demand": True} | asked
        if asked.get("rivals", False) in (None, ""):  # no groups, but still one shop
            asked["rivals"] = True
    if asked.get("events") is not None:
        asked["events"] = read_events(asked["events"])
    choices = choose(
        table,
        FitSettings(**asked),
        controls="controls" not in asked,
        rivals=pooled and "rivals" not in asked,
        whole=whole,
    )
    found = [] if "controls" in asked else list(choices.settings.controls)
    prepare = partial(with_numbers, names=found)
    demand = choices.demand or fit_with(
        choices.sales if whole else source, choices.settings, prepare
    )
    for note in (*choices.notes, *demand.notes):
        warn(note)
    return replace(choices, demand=calibrated(demand, choices.sales, days))


def _sized(plan: Plan, choices: Choices) -> Plan:
    """`plan`, or a smaller one where the evidence is thin. A trial is there to get more of it."""
    if plan.design is not None:
        return plan
    checks = history_checks(plan.demand, choices.sales).values()
    smaller = prudent(plan, failed=any(check.decisive and not check.ok for check in checks))
    if smaller is not plan and plan.progress is not None:
        smaller = in_progress(smaller, plan.progress, plan.column("previous_rate"))
    return smaller


def _finish(
    result: Plan,
    choices: Choices,
    whole: bool,
    given: dict[str, Any],
    caught: list[warnings.WarningMessage],
) -> Plan:
    """The plan with its checks and its analysis."""
    table = choices.sales
    if given.get("target") is None:
        result = _sized(result, choices)
    forecast = Forecast.of(result, table)
    result = checked(result, table, choices.suspects, forecast)
    if forecast.risks_season and given.get("events") is None:
        text = (
            "The forecast has no season for these weeks, and a peak would overspend the "
            f"budget. Give a year more of sales, or an expected uplift in {option('events')}."
        )
        warn(Note(text, math.inf))
    proposal = None
    if given.get("rates") is not None:
        proposal = proposed(result.campaign, rates_by_product(result.demand, given["rates"]))
    said = [each.message for each in caught]
    notes = [each.args[0] for each in said if isinstance(each, DataWarning)]
    remarks = table.attrs.get("reading", {}).get("notes", [])
    notes += [each if isinstance(each, Note) else Note(each) for each in remarks]
    analysis = Analysis(
        sales=table if whole else None,
        reading=Options(**part(given, Options)),
        notes=tuple(dict.fromkeys(notes)),
        forecast=forecast if whole else None,
        target=given.get("target"),
        proposal=proposal,
        learnt=given.get("schedule") is not None,
        _plan=result,
    )
    return replace(result, analysis=analysis)
