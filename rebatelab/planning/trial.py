"""A randomized trial, for a shop whose history cannot show what rebates do.

Each product in the trial gets a higher rate in a random half of the weeks. Chance alone decides
when, so the next fit can tell the rebate from everything else.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.errors import SettingError, number
from rebatelab.planning import rounding
from rebatelab.planning.plan import Plan
from rebatelab.planning.search import root

# Under ten points the effect drowns in noise, so a small budget tries fewer products instead.
_SMALLEST, _LARGEST = 0.10, 0.25
# Where the effect is unknown, budget for a strong one: ten points lift sales by two thirds.
_ASSUMED_SLOPE = 5.0


def with_trial(plan: Plan, aside: float, seed: int) -> Plan:
    """The plan with a schedule whose higher rates are expected to cost `aside`."""
    campaign, demand = plan._campaign, plan._campaign.demand
    rng = np.random.default_rng(int(number("seed", seed, 0, whole=True)))
    calendar, days = demand.calendar, campaign.days
    length = calendar.period_days if calendar.period != "day" or days < 28 else 7.0
    offsets = np.arange(np.ceil(days / length - 0.05)) * length
    if len(offsets) < 2:
        raise SettingError(f"A trial needs two {calendar.period}s or more, but days is {days:g}.")
    share = np.minimum(days - offsets, length) / days
    rate, units = plan.table["rate"].to_numpy(), plan.table["units"].to_numpy()
    unknown = ~demand.facts.estimated
    top = np.full(len(rate), 0.9) if campaign.cap is None else np.fmin(campaign.cap, 0.9)
    stock = np.inf if campaign.stock is None else campaign.stock

    def raised(by: Floats) -> tuple[Floats, Floats]:
        """The trial rates, and what they would add to the spend if held throughout."""
        higher = np.minimum(rate + by, top)
        higher = np.maximum(rounding.down(higher, campaign.step or 0.01), rate)
        assumed = units * np.exp(_ASSUMED_SLOPE * (higher - rate))
        sold = np.where(unknown, assumed, campaign.problem.curve.units(higher))
        higher = np.where((units + sold <= 2 * stock) & (units > 0), higher, rate)
        return higher, campaign.outlay * campaign.price * (sold * higher - units * rate) * (
            higher > rate
        )

    turn = rng.permuted(np.tile(np.arange(len(offsets)), (len(rate), 1)), axis=1)
    chosen = turn < len(offsets) // 2
    weeks = chosen @ share
    by = root(lambda by: raised(by)[1] @ weeks - aside, np.asarray(_LARGEST), 0.0, width=1e-3)
    higher, extra = raised(np.maximum(by, _SMALLEST))
    if not (affordable := (extra > 0) & (extra * share[0] <= aside)).any():
        higher, extra = raised(by)
        affordable = extra > 0

    # Whole products join in random order; the last one gets as many of its weeks as still fit.
    order = rng.permutation(np.flatnonzero(affordable))
    greedy = extra * weeks > aside / 3  # these wait, so that one does not crowd out many
    order = order[np.lexsort((~unknown[order], greedy[order]))]
    slots = np.argsort(turn[order], axis=1)[:, : len(offsets) // 2]
    fits = np.cumsum(extra[order, None] * share[slots]).reshape(slots.shape) <= aside
    tried = np.zeros(chosen.shape, bool)
    tried[order[:, None], slots] = fits
    if not tried.any():
        raise SettingError("explore leaves too little for any trial. Raise it, or the budget.")
    starts = campaign.start + offsets.astype(int)
    if calendar.period == "month":
        starts = calendar.day(len(calendar) + np.arange(len(offsets)))
    schedule = pd.DataFrame(
        {
            "product": plan.table.index.repeat(len(offsets)),
            "date": np.tile(starts.astype("datetime64[D]"), len(rate)),
            "rate": np.where(tried, higher[:, None], rate[:, None]).ravel(),
            "trial": tried.ravel(),
        }
    )
    spend = float(extra @ (tried @ share))
    return replace(plan, budget=plan.budget + aside, schedule=schedule, trial_spend=spend)
