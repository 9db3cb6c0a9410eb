"""Each product's `Cause` as a sentence, with its own numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints
from rebatelab.display import money, percent
from rebatelab.planning import Cause, Plan

# Sentences take far longer than the plan itself. In a catalogue of more products than the first
# number, only so many of the largest get their own figures until the plan is written to a file.
_LARGE_CATALOGUE, _LARGEST = 5000, 50
# The rebate by which to show what a product that gets none would have done.
_EXAMPLE_RATE = 0.1

# For each cause, a short label and the sentence. {effect} is "10% off should sell 31 more units".
_WORDS = {
    Cause.GONE: ("no recent sales", "No rebate: it has {silence}, so it may be gone"),
    Cause.NEW: ("too new to judge", "No rebate: it is new, and has too few sales to judge by"),
    Cause.NEVER_REBATED: (
        "never had a rebate",
        "No rebate: it never had one open to every buyer, so the effect is unknown",
    ),
    Cause.UNKNOWN: ("effect unknown", "No rebate: its history cannot show what one would do"),
    Cause.SELLS_OUT: (
        "too little stock",
        "No rebate: it should sell {units} of its stock of {stock} without one",
    ),
    Cause.AT_STOCK: ("limited by stock", "{deal}; more would sell out the stock of {stock}"),
    Cause.AT_MAX_CHANGE: ("limited by max_change", "{deal}; max_change lets it move no further"),
    Cause.FIXED: ("fixed by its limits", "{deal}; its min_rate and max_rate fix the rate"),
    Cause.BARRED: ("ruled out by its max_rate", "No rebate: its max_rate allows none"),
    Cause.AT_MAX_RATE: ("at its max_rate", "{deal}; its max_rate allows no more"),
    Cause.AT_MIN_RATE: ("at its min_rate", "{deal}; its min_rate allows no less"),
    Cause.OUT_OF_REACH: (
        "never had a rate as high as those allowed",
        "No rebate: it never had more than {highest} off, which is below every allowed rate",
    ),
    Cause.RIVALS: (
        "would take its sales from rivals",
        "No rebate: {effect}, but too many would come from its rivals",
    ),
    Cause.LOSES: ("a rebate would lose {aim}", "No rebate: {deal}, which would lose {aim}"),
    Cause.TOO_COARSE: (
        "one step is too much",
        "No rebate: it should get less than one step, and {rate} off would cost {spend}",
    ),
    Cause.TOO_DEAR: (
        "the budget is too small",
        "No rebate: {rate} off would cost {spend}, more than the budget has left",
    ),
    Cause.OUTBID: (
        "other products earn more",
        "No rebate: {deal}, but other products make better use of the budget",
    ),
    Cause.AT_TOP_OFFER: ("at the highest offer", "{deal}; no offer is higher"),
    Cause.AT_HISTORY: ("as high as its history supports", "{deal}; its history supports no more"),
    Cause.AT_BEST: ("at its best rate", "{deal}; a higher rate would lose {aim}"),
    Cause.BUDGETED: ("as high as the budget allows", "{deal}"),
    Cause.PROPOSED: ("as proposed", "{deal}, as proposed"),
}
_MARKS = ("", "; this rate is outside the history", "; this rate is below those tried")


def cause_labels(aim: str) -> list[str]:
    """A few words for each `Cause`, in its order."""
    return [_WORDS[cause][0].format(aim=aim) for cause in Cause]


def reason_sentences(plan: Plan, every: bool = False) -> pd.Categorical:
    """Each product's reason, in the order of `demand.products`."""
    campaign, rate = plan.campaign, plan.column("rate")
    mark = np.zeros(len(rate), np.int8)
    if campaign.highest is not None:
        mark[campaign.below_tried(rate)] = 2
        mark[campaign.above_history(rate)] = 1
    brief = [f"{label}{each}" for each in _MARKS for label in cause_labels(campaign.objective)]

    few = len(rate) > _LARGE_CATALOGUE and not every
    rows = _largest(plan.column("spend")) if few else np.arange(len(rate))
    own, said = pd.factorize(np.array(_with_numbers(plan, rows, mark[rows]), object))
    codes = plan.cause_codes + mark * np.int8(len(Cause))
    codes = codes.astype(np.min_scalar_type(-len(brief) - len(said)))
    codes[rows] = len(brief) + own
    return pd.Categorical.from_codes(codes, [*brief, *said], validate=False)


def _largest(spend: Floats) -> Ints:
    # Selection is slow on many equal values, so a sample first sets the bar.
    sample = np.sort(spend[:: len(spend) // _LARGE_CATALOGUE])
    rows = np.flatnonzero(spend > sample[-_LARGEST - 1])
    return rows[np.argsort(-spend[rows], kind="stable")[:_LARGEST]]


def _with_numbers(plan: Plan, rows: Ints, mark: Ints) -> list[str]:
    campaign = plan.campaign
    rate, units, spend, price = (plan.column(n)[rows] for n in ("rate", "units", "spend", "price"))
    if "taken" in plan.table:
        extra = (plan.column("new") + plan.column("taken"))[rows] / price
    else:
        extra = units - plan.column("baseline")[rows] / price
    cause, rebated = plan.cause_codes[rows], rate > 0
    shown, more, cost = (
        np.where(rebated, planned, example)
        for planned, example in zip((rate, extra, spend), _examples(plan, rows), strict=True)
    )
    stock, highest = (
        0 * rate if each is None else each[rows] for each in (campaign.stock, campaign.highest)
    )
    silent = campaign.demand.facts.silent_days
    silent = 0 * rate if silent is None else silent[rows]
    expect = "might" if plan.weak else "should"
    columns = cause, mark, rebated, shown, more, cost, units, stock, highest, silent

    def sentence(
        cause: Cause, mark: int, rebated: bool, rate: float, more: float, cost: float, *rest: float
    ) -> str:
        template = _WORDS[cause][1]
        if not rebated and cause in (Cause.PROPOSED, Cause.AT_MAX_CHANGE):
            template = f"No rebate: {_WORDS[cause][0]}"
        off, amount = percent(rate), _units(abs(more))
        amount = "no" if amount == "0" else amount
        fewer = more < 0 and amount != "no"
        change = f"{amount} {'fewer' if fewer else 'more'} unit{'s' * (amount != '1')}"
        effect = f"{off} off {expect if rebated or plan.weak else 'would'} sell {change}"
        paid = money(round(cost) if cost >= 10 else cost)
        text = template.format(
            deal=f"{effect}, for {paid} in rebates",
            effect=effect,
            rate=off,
            spend=paid,
            units=_units(rest[0]),
            stock=_units(rest[1]),
            highest=percent(rest[2]),
            silence=f"not sold for {rest[3]:,.0f} days" if rest[3] > 1 else "no recent sales",
            aim=campaign.objective,
        )
        return f"{text}{_MARKS[mark]}."

    return [sentence(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]


def _examples(plan: Plan, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """For products without a rebate: a rate that they might have had, its extra units and cost."""
    campaign, whole = plan.campaign, plan.campaign.problem
    problem = replace(whole, rivalry=None).take(rows)
    rate = np.where(problem.high > 0, np.minimum(problem.high, _EXAMPLE_RATE), _EXAMPLE_RATE)
    if campaign.ladder is not None:
        rate = np.minimum(campaign.ladder.up(0 * rate + 1e-6), 0.99)
    options = np.zeros((2, len(whole.price)))
    options[1, rows] = rate
    usual, lifted = whole.units_alone(plan.column("rate"), options)[:, rows]
    if problem.stock is not None:
        usual, lifted = np.minimum(usual, problem.stock), np.minimum(lifted, problem.stock)
    return rate, lifted - usual, lifted * problem.price * rate * problem.outlay


def _units(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 9.5 else f"{round(amount, 1 + (amount < 0.1)):g}"
