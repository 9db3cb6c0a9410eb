"""Why each product has its rate, and why any budget is left, in plain words."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask
from rebatelab.display import money
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.problem import Problem

_AT_HISTORY = "at the top of the rates that its history supports"
_AT_LIMIT = "at its max_rate"
_AT_STOCK = "more would sell out the stock"
_AT_BAND = "moved as far as max_change allows"


def reasons(
    campaign: Campaign, local: Problem, best: Floats, rate: Floats, multiplier: float
) -> pd.Categorical:
    """`best` is the plan before rounding, and `local` the separate problem near it."""
    problem, aim = campaign.problem, campaign.objective
    none, lowest = rate == 0, best <= problem.low + 1e-9
    top = best >= local.ceiling - 1e-9
    cases: dict[str, Mask] = {}
    if campaign.highest is not None:
        cases["no rebate: it has no recent sales"] = none & ~campaign.demand.facts.selling
        cases["no rebate: it never had one, so the effect is unknown"] = none & (
            campaign.highest == 0
        )
        unknown = none & (problem.curve.slope == 0)
        cases["no rebate: its history cannot show what one would do"] = unknown
    if campaign.stock is not None:
        sold_out = top & (local.ceiling < problem.high)
        cases["no rebate: the stock sells out without one"] = none & sold_out
        cases[_AT_STOCK] = sold_out & ~lowest
    if campaign.band is not None:
        fell = lowest & (problem.low > campaign.low + (campaign.step or 0))
        cases[_AT_BAND] = fell | (top & (best > campaign.band[1] - (campaign.step or 1e-9)))
    if campaign.cap is not None:
        cases["fixed by its min_rate and max_rate"] = campaign.cap == campaign.low
        cases[_AT_LIMIT] = top & ~np.isnan(campaign.cap)
    cases["held at its min_rate"] = lowest & ~none
    steepness, offset = local.line
    pays = steepness + offset > 0
    if problem.rivalry is not None:
        alone = problem.returns(problem.low) > multiplier
        cases["no rebate: too much of its lift would come from rivals"] = none & lowest & alone
    cases[f"no rebate: one would lose {aim}"] = none & ~pays
    if campaign.step:
        cases["no rebate: one step is more than it can use"] = none & (top | ~lowest)
    cases["no rebate: the budget " + ("is used up" if none.all() else "earns more elsewhere")] = (
        none
    )
    cases[_AT_HISTORY] = top
    even = "pays; more would do better elsewhere"
    if multiplier < 1e-6:
        even = f"its best rate: more would lose {aim}"
    elif len(rate) == 1:
        even = "as high as the budget allows"

    # Each product gets the first reason that holds.
    rank = np.zeros(len(rate), np.int8)
    for code, holds in enumerate(cases.values()):
        np.maximum(rank, holds * np.int8(len(cases) - code), out=rank)
    codes = len(cases) - rank
    said = [*cases, even]
    if campaign.highest is not None:
        codes[rate > campaign.highest + 1e-9] += len(said)
        said += [f"{reason}; outside the history" for reason in said]
    return pd.Categorical.from_codes(codes, said, validate=False)


def unspent(campaign: Campaign, left: float, reason: pd.Series, multiplier: float) -> str:
    counts = reason.value_counts()
    said = " ".join(counts.index[counts > 0])
    limits = {
        _AT_HISTORY: "the highest rates in the history (max_rate can lift that)",
        "max_rate": "max_rate",
        "stock": "the stock",
        _AT_BAND: "max_change",
    }
    reached = [limit for words, limit in limits.items() if words in said]
    if multiplier >= 1e-6 and campaign.confidence is not None:
        why = f"it is held back for a {campaign.confidence:.0%} chance of staying within the budget"
    elif multiplier >= 1e-6:
        why = "it does not pay for another step in any rate"
    elif reached:
        why = f"more would pass {' or '.join(reached)}, or lose {campaign.objective}"
    elif "lose" in said:
        why = f"spending it would lose {campaign.objective}"
    else:
        why = "the history shows nothing that it could buy"
    return f"{money(left)} of the budget is left because {why}."
