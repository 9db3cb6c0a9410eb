"""Let randomized periods outrank the history.

The draw measures one number: the share of the fitted lift that is real. Its prior is a robust
mixture (Schmidli and others, 2014): either the history is about right, or it says little. Evidence
that agrees with the history then changes next to nothing, and evidence against it soon wins.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio
from rebatelab.demand import Demand
from rebatelab.errors import Note, warn
from rebatelab.planning import Campaign
from rebatelab.trials.estimator import Estimate, Experiment
from rebatelab.trials.panel import Panel, date_of
from rebatelab.trials.schedule import Schedule, read_schedules

# The standard deviations, around 1, of the real share under those two equally likely cases.
_PRIOR = np.array([0.1, 0.8])


def learn(demand: Demand, sales: pd.DataFrame, schedules: Any) -> Demand:
    """`demand` with its slopes scaled to what the `schedules` show in `sales`."""
    return updated(demand, measured_share(demand, sales, schedules))


def measured_share(demand: Demand, sales: pd.DataFrame, schedules: Any) -> Estimate | None:
    """The share of the fitted lift that the `schedules` show in `sales`, if they show any yet."""
    # Each revision of a schedule holds all that the one before it did, so the last given counts.
    distinct = {each.start: each for each in read_schedules(schedules)}.values()
    found = [share for each in distinct if (share := _real_share(demand, sales, each))]
    if not found:
        return None
    weights = np.array([each.error**-2 for each in found])
    value = float(np.average([each.value for each in found], weights=weights))
    return Estimate(value, float(weights.sum() ** -0.5), sum(each.freedom for each in found))


def updated(demand: Demand, measured: Estimate | None) -> Demand:
    """`demand` with its slopes scaled by the posterior mean of the real share."""
    if measured is None:
        return demand
    share = posterior(measured)
    low, high = measured.interval()
    note = Note(
        f"The randomized periods show {measured.value:.0%} of the lift that the history does "
        f"(90% interval: {low:.0%} to {high:.0%}), so the plan counts on {share.value:.0%} of it.",
        math.inf,
    )
    warn(note)
    scaled = _scaled(demand, replace(share, error=_doubt(measured)))
    return replace(scaled, notes=(*demand.notes, note), randomized_share=(low, high))


def posterior(measured: Estimate) -> Estimate:
    """The mean and standard deviation of the real share, given its measurement."""
    weight, means, errors = _mixture(measured)
    mean = float(weight @ means)
    return Estimate(max(mean, 0.0), float(weight @ (errors**2 + (means - mean) ** 2)) ** 0.5)


def _doubt(measured: Estimate) -> float:
    """The error of the posterior mean, for a plan's intervals.

    Those of a first plan take the history to be right. A trial that has shown nothing yet must not
    widen them, so the other case counts only by the weight that the trial has added to it.
    """
    weight, means, errors = _mixture(measured)
    added = max(2 * weight[1] - 1, 0)
    squares = errors**2 + (means - posterior(measured).value) ** 2
    return float(np.array([1 - added, added]) @ squares) ** 0.5


def stake(measured: Estimate, break_even: float) -> float:
    """The part of the budget to go on with, for a plan that needs `break_even` of its lift.

    The rule is our own. The edge is the chance that the plan pays minus the chance that it loses,
    and the part is the edge now over the edge before the trial, up to the whole. A rebate in doubt
    thus keeps being tested, at less cost, and the money is still there if it proves itself.
    """
    needed = break_even * posterior(measured).value

    def edge(weight: Floats, means: Floats, errors: Floats) -> float:
        return float(weight @ [math.erf(z / 2**0.5) for z in (means - needed) / errors])

    now, before = edge(*_mixture(measured)), edge(np.full(2, 0.5), np.ones(2), _PRIOR)
    return 1.0 if now >= before else float(ratio(max(now, 0), before))


def _mixture(measured: Estimate) -> tuple[Floats, Floats, Floats]:
    """The posterior's two normal components: their weights, means and standard deviations."""
    variance = _PRIOR**2 + measured.error**2
    evidence = -0.5 * ((measured.value - 1) ** 2 / variance + np.log(variance))
    weight = np.exp(evidence - evidence.max())
    means = 1 + (measured.value - 1) * _PRIOR**2 / variance
    return weight / weight.sum(), means, _PRIOR * measured.error / variance**0.5


def _real_share(demand: Demand, sales: pd.DataFrame, schedule: Schedule) -> Estimate | None:
    panel = Panel.of(sales, schedule.of_products(demand.products), demand.settings.missing)
    if not panel.followed:
        warn(
            Note(
                f"The shop did not follow the schedule of {date_of(schedule.start)}, so the plan "
                "cannot learn from it. review lists the periods.",
                math.inf,
            )
        )
        return None
    problem, schedule = Campaign.of(demand, schedule.days).problem, panel.schedule

    def lift(rate: Floats) -> Floats:
        at, low = problem.units(rate.T), problem.units(schedule.low.T)
        return np.log(np.divide(at, low, out=np.ones_like(at), where=(at > 0) & (low > 0))).T

    model = Experiment.of(panel, lift(panel.applied), lift(schedule.high), demand.facts.category)
    return None if model is None else model.slope_estimate()


def _scaled(demand: Demand, share: Estimate) -> Demand:
    """The error of the share takes the place of the one that all slopes had in common."""
    table, errors = demand.table.loc[demand.products].copy(), demand.errors
    common = share.error * np.abs(demand.column("rebate_slope"))
    own = demand.column("rebate_slope_se") ** 2
    if errors is not None and errors.shared is not None and errors.with_terms is not None:
        shared = errors.shared.copy()
        own = np.maximum(own - shared[:, 2, 0] ** 2, 0)
        shared[:, 2, 0], shared[:, 2, 1] = common, share.value * shared[:, 2, 1]
        errors = replace(errors, shared=shared, with_terms=0 * errors.with_terms)
    for name in table.columns.intersection(["rebate_slope", "rival_slope", "spread_slope"]):
        table[name] *= share.value
    table["rebate_slope_se"] = np.sqrt(share.value**2 * own + common**2)
    return replace(demand, table=table, errors=errors)
