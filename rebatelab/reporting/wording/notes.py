"""What to know before acting on a plan, each note with the money at stake."""

import math

import numpy as np

from rebatelab.arrays import Ints
from rebatelab.display import money, percent
from rebatelab.errors import Note, count, option
from rebatelab.planning import LIFT_PARTS, NOTABLE, Campaign, Cause, Offers, Plan


def notes_on(plan: Plan) -> tuple[Note, ...]:
    campaign, table, notes = plan.campaign, plan.table, []
    if (left := plan.budget - plan.spend - plan.trial_spend) > 0.005 * plan.budget:
        text = _unspent(campaign, left, plan.cause_codes, plan.multiplier)
        if plan.withheld:
            text = (
                f"{money(left, plan.budget)} of the budget is left unspent. The less sure we are "
                "that the rebates pay, the less of the budget we spend."
            )
        if plan.progress is not None and plan.progress.held_back:
            text = (
                f"{money(left, plan.budget)} of the budget is held back, because the randomized "
                "periods put in doubt that the rebates pay."
            ) + " A later replan frees it if they prove to." * (not plan.stopped)
        notes.append(Note(text, left))
    if plan.gap is not None:
        text = f"Unrounded rates would add at most {money(plan.gap)} {campaign.objective}."
        notes.append(Note(text, plan.gap))
    if plan.gain > 0 > (profit := plan.profit_gain or 0):
        text = (
            f"The plan raises revenue but lowers profit, by {money(-profit)}. "
            f"To plan for profit, pass {option('objective', 'profit')}."
        )
        notes.append(Note(text, math.inf))
    if campaign.fee and plan.gain < 0:
        text = "The rebates do not earn back the fixed fee: no campaign would do better."
        notes.append(Note(text, math.inf))
    notes += _untried(plan)
    if plan.design is not None:
        notes += plan.design.sentences()
        if plan.borrowed >= NOTABLE and plan.design.stake:
            text = (
                "Customers here stock up during a rebate, which lowers the weeks on both sides of "
                "the draw. The review will overstate the gain by what those weeks lose."
            )
            notes.append(Note(text, math.inf))
    if plan.trial_spend:
        text = (
            f"A further {money(plan.trial_spend)} is set aside for a randomized trial. "
            "Its schedule gives every product's rate in each period."
        )
        notes.append(Note(text, math.inf))
    if "taken" in table and (lift := table[list(LIFT_PARTS)].to_numpy().sum()) > 0:
        new, taken, pulled = table[list(LIFT_PARTS)].sum() / lift
        text = (
            f"Of the lift in sales, {taken:.0%} is taken from rivals, {pulled:.0%} is pulled "
            f"forward from later weeks, and {new:.0%} is new. The gain counts only what is new."
        )
        notes.append(Note(text, lift * (1 - new) * (1 - new >= NOTABLE)))
    if plan.settings.solver != "dual" and not campaign.problem.convex:
        text = (
            f'The solver "{plan.settings.solver}" cannot take rivals, a dip or a depth curve, so '
            "the rates are the best that a search over grids found, a local optimum."
        )
        notes.append(Note(text))
    return tuple(notes)


def _untried(plan: Plan) -> list[Note]:
    """Notes on the rates for which the history has no direct evidence."""
    campaign, rate, spend, notes = plan.campaign, plan.column("rate"), plan.column("spend"), []
    if (above := campaign.above_history(rate)).any():
        products = count(above.sum(), "product")
        text = f"Outside the history, so less certain: the rate of {products}."
        notes.append(Note(text, spend[above].sum()))
    if (below := campaign.below_tried(rate)).any():
        remedy = f"To keep to tried rates, pass {option('offers', 'tried')}."
        if plan.settings.offers == "tried":
            remedy = "Fewer days or a larger budget would pay for a tried rate."
        if campaign.cap is not None or campaign.low.any() or campaign.band is not None:
            remedy = ""
        text = (
            f"For {count(below.sum(), 'product')}, the rate is below those that the shop has "
            f"really tried, which start at {percent(plan.campaign.tried.shallowest)}. Shoppers may "
            f"overlook so small a rebate. {remedy}"
        )
        notes.append(Note(text.strip(), spend[below].sum()))
    return notes


def _unspent(campaign: Campaign, left: float, cause_codes: Ints, multiplier: float) -> str:
    """Why so much of the budget is `left`."""
    found = set(np.flatnonzero(np.bincount(cause_codes)).tolist())
    limits = {
        Cause.AT_HISTORY: f"the highest rates in the history ({option('max_rate')} can lift that)",
        Cause.AT_TOP_OFFER: "the highest offer",
        Cause.AT_MAX_RATE: option("max_rate"),
        Cause.FIXED: option("max_rate"),
        Cause.BARRED: option("max_rate"),
        Cause.AT_STOCK: "the stock",
        Cause.SELLS_OUT: "the stock",
        Cause.AT_MAX_CHANGE: option("max_change"),
    }
    limits[Cause.OUT_OF_REACH] = limits[Cause.AT_HISTORY]
    reached = dict.fromkeys(limit for cause, limit in limits.items() if cause in found)
    if multiplier >= 1e-6 and campaign.confidence is not None:
        why = f"it is held back for a {campaign.confidence:.0%} chance of staying within the budget"
    elif multiplier >= 1e-6 and isinstance(campaign.ladder, Offers):
        why = f"no further offer fits into it ({option('offers', 'any')} allows other rates)"
    elif multiplier >= 1e-6:
        why = "it does not pay for another step in any rate"
    elif reached:
        why = f"more would pass {' or '.join(reached)}, or lose {campaign.objective}"
    elif found & {Cause.LOSES, Cause.RIVALS, Cause.AT_BEST, Cause.AT_MIN_RATE}:
        why = f"spending it would lose {campaign.objective}"
    else:
        why = "the history shows nothing that it could buy"
    return f"{money(left)} of the budget is left because {why}."
