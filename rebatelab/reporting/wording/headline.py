"""A plan at a glance: the answer in a few sentences, and its leading products."""

import pandas as pd

from rebatelab.display import amounts, money, percent
from rebatelab.errors import count, option
from rebatelab.planning import Plan

_NAME = 40  # characters shown, since some shops write a paragraph
_LIKELIHOODS = {0.99: "all but certain", 0.9: "very likely", 0.66: "likely"}
_LIKELIHOODS |= {0.33: "about as likely as not", 0.0: "unlikely"}


def plan_headline(plan: Plan) -> list[str]:
    """The answer in a few sentences, without the notes."""
    rebated, products = int((plan.table["rate"] > 0).sum()), count(len(plan.table), "product")

    def rounded(amount: float) -> str:
        return money(amount, plan.budget)

    outcome = f"Revenue {rounded(plan.revenue)}"
    if rebated or plan.gain:
        than = f"{'more' if plan.gain >= 0 else 'less'} than with no rebates"
        outcome += f", which is {rounded(abs(plan.gain))} {than}"
    if plan.campaign.highest is not None and rebated:
        outcome += " (90% interval for the gain: {} to {})".format(*map(rounded, plan.interval()))
    lines = [
        f"Rebates on {rebated:,} of {products} for {plan.days:g} day{'s' * (plan.days != 1)}: "
        f"spend {rounded(plan.spend)} of {money(plan.budget)}.",
        f"{outcome}.",
    ]
    if plan.campaign.highest is not None and rebated:
        lines[-1] += f" {chance_in_words(plan)}"
    if plan.multiplier >= 0.005 and not plan.withheld:
        lines[-1] += f" One more unit of budget would earn {plan.multiplier:.2f}."
    if (now := plan.progress) is not None:
        so_far = f"{rounded(now.spent)} of {money(now.budget)} is spent"
        lines.insert(0, f"After {now.elapsed:g} of {now.days:g} days, {so_far}.")
    return [caution(plan), *lines] if plan.weak or plan.stopped else lines


def chance_in_words(plan: Plan) -> str:
    words = next(words for least, words in _LIKELIHOODS.items() if plan.chance >= least)
    hundredths = round(100 * plan.chance)
    odds = {0: "under 1", 100: "over 99"}.get(hundredths, f"about {hundredths}")
    return f"The plan is {words} to raise {plan.objective}: the chance is {odds} in 100."


def caution(plan: Plan) -> str:
    """What to do when the evidence is weak, or a trial speaks against the rebates."""
    if plan.stopped:
        return "Stop the rebates: the randomized periods show too little lift for them to pay."
    weak = "The evidence that rebates pay here is too weak to act on"
    if plan.trial_spend or (plan.design and plan.design.stake):
        return f"{weak}, so take this plan as a trial, and its figures as a best guess."
    if plan.withheld and plan.table["rate"].any():
        return (
            "The evidence that rebates pay here is too weak to stake the whole budget on, so this "
            "is a smaller plan of the rebates that pay best. To learn more, run it as a randomized "
            f"trial: {option('holdout', 0.25)}."
        )
    if plan.table["rate"].any():
        return (
            f"{weak}. Run the campaign as a randomized trial that measures its gain: "
            f"{option('holdout', 0.25)}. What follows is a best guess."
        )
    return (
        f"{weak}. To get some, set part of the budget aside for a randomized trial: "
        f"{option('explore', 0.2)}."
    )


def top_products(plan: Plan, rows: int) -> pd.DataFrame:
    """The products that take the most of the budget, formatted for reading."""
    shown = plan.table.nlargest(rows, ["spend", "baseline"]).drop(columns="baseline")
    for header in shown.select_dtypes("number"):
        column = shown[header]
        shown[header] = column.map(percent) if header.endswith("rate") else amounts(column)
    if "name" in shown:
        name = shown["name"]
        shown["name"] = name.where(name.str.len() <= _NAME, name.str[: _NAME - 3] + "...")
        shown = shown if name.ne("").any() else shown.drop(columns="name")
    return shown.astype({"reason": "str"})
