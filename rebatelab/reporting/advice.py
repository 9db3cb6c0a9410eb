"""The plan report's first half, for a reader who is no statistician: what to do."""

from typing import Any

import pandas as pd
from IPython.display import display

from rebatelab.analysis import RECENT_DAYS, analysis_of
from rebatelab.display import money, percent
from rebatelab.errors import count, option
from rebatelab.planning import LIFT_PARTS, Plan
from rebatelab.reporting.figures.lift import plot_lift
from rebatelab.reporting.figures.plans import plot_budgets, plot_choices, plot_plan, plot_progress
from rebatelab.reporting.prose import answer, bullets, headline, say
from rebatelab.reporting.tables import listed, put
from rebatelab.reporting.terminal import pressing
from rebatelab.reporting.wording.headline import chance_in_words

# The share of weeks to withhold that the report suggests.
HOLDOUT = 0.25
# The table has every rebated product up to the most, and fills up to the fewest with others.
_FEWEST_ROWS, _MOST_ROWS = 8, 20


def recommendation(plan: Plan) -> None:
    low, high = plan.interval()
    headline(gain=plan.gain, gain_low=low, gain_high=high, spend=plan.spend)
    rebated = plan.table["rate"][plan.table["rate"] > 0]
    days = f"the {count(round(plan.days), 'day')} from {_first_day(plan)}"
    if plan.progress is not None and plan.progress.elapsed:
        days = f"the remaining {count(round(plan.days), 'day')}"
    opening = ""
    if plan.withheld and not rebated.empty:
        opening = "**The evidence is thin, so this is a small plan,** which leaves {left} unspent. "
        opening += "To learn more, run it as a trial, with `{trial}`. " * plan.weak
    elif plan.weak and plan.schedule is None:
        opening = "**The evidence is too weak to act on. Run a trial first,** with `{trial}`. "
    elif plan.weak:
        opening = "**Run this campaign as a trial:** the history alone is too weak to act on. "
    trial = option("explore", 0.2) if rebated.empty else option("holdout", HOLDOUT)
    if rebated.empty:
        why = "" if plan.weak else " ".join((plan.headline if plan.stopped else plan.notes)[:1])
        but = "beyond the trial's " * bool(plan.trial_spend)
        offer = (
            "Offer no rebates {but}for {days}."
            if plan.weak
            else "**Offer no rebates** {but}for {days}."
        )
        answer(opening + offer + " {why}", trial=trial, but=but, days=days, why=why)
        return

    ends = dict.fromkeys(map(percent, (rebated.min(), rebated.max())))
    rates = f"up to {percent(rebated.max())}" if rebated.min() < 0.005 else " to ".join(ends)
    promise = "Expect **{gain} {more} revenue** than with no rebates, after paying for them"
    if plan.weak:
        promise = (
            "If the history can be believed, that brings {gain} {more} revenue than no rebates"
        )
    profit = ""
    if plan.profit_gain is not None and plan.profit_gain < 0:
        profit = " **But profit should fall by {profit}.**"
    elif plan.profit_gain is not None and not plan.weak:
        profit = " Profit should rise by {profit}."
    failed = [] if plan.checks is None else plan.checks.index[~plan.checks["ok"]]
    answer(
        opening
        + "{offer} rebates of {rates} on {chosen:,} of your {products} for {days}, spending about "
        + "{spend}. "
        + promise
        + "; nine times in ten, the gain is between {low} and {high}. {chance}"
        + profit
        + " The plan **fails {failed}** below." * bool(len(failed)),
        trial=trial,
        left=money(plan.budget - plan.spend),
        chance=chance_in_words(plan),
        offer="The best guess is to offer" if plan.weak and not plan.withheld else "Offer",
        rates=rates,
        chosen=len(rebated),
        products=count(len(plan.table), "product"),
        days=days,
        spend=money(plan.spend),
        gain=money(abs(plan.gain)),
        more="more" if plan.gain >= 0 else "less",
        low=money(low),
        high=money(high),
        profit=money(abs(plan.profit_gain or 0)),
        failed=count(len(failed), "check"),
    )


def _first_day(plan: Plan) -> str:
    day = pd.Timestamp(plan.campaign.start, unit="D")
    return f"{day.day} {day:%B %Y}"


def about_the_example(example: Any) -> None:
    """`example` says whether the sales are the made-up shop's. A `Case` says so too."""
    if getattr(example, "example", example):
        say(
            "This is a made-up coffee shop. For your own, run "
            "`rebatelab plan sales.csv --budget 5000 --days 84 --report plan.html`."
        )


def alternatives(plan: Plan) -> None:
    choices = analysis_of(plan).alternatives
    if not choices["spend"].any():
        say(
            "Neither the plan nor your recent rates spend anything, so there is nothing to compare."
        )
        return
    display(plot_choices(choices))
    leads = [
        f"{money(abs(lead))} {'more' if lead >= 0 else 'less'} than {name[0].lower()}{name[1:]}"
        f" (spending {money(row['spend'])})"
        for name, row in choices.iloc[1:].iterrows()
        for lead in [plan.gain - row["gain"]]
    ]
    recent = ""
    if analysis_of(plan).sales is not None:
        recent = (
            f" Your recent rates are each product's average over {RECENT_DAYS} days, held steady."
        )
    if leads:
        say("By the same curves, the plan earns {leads}." + recent, leads=listed(leads))


def before_you_act(plan: Plan) -> None:
    low, high = plan.interval("spend")
    spend = f"Spend should end between {money(low)} and {money(high)}, nine times in ten."
    if high > 1.01 * plan.budget and plan.settings.confidence is None:
        spend += (
            f" The budget of {money(plan.budget)} holds only on average: replan each week, or "
            f"pass {option('confidence', 0.9)} to keep a reserve."
        )
    if points := [*([spend] if plan.spend else []), *plan.notes, *pressing(plan)]:
        say("## Before you act")
        bullets(points)


def progress(plan: Plan) -> None:
    """For a running campaign: spend against schedule, and the rates that change."""
    if plan.progress is None:
        return
    say("## Where the campaign stands")
    display(plot_progress(plan))
    table = plan.table
    change = (table["rate"] - table["previous_rate"]).round(3)
    say(
        "Against the rates last in force, {up:,} go up, {down:,} go down and {same:,} stay.",
        up=int((change > 0).sum()),
        down=int((change < 0).sum()),
        same=int((change == 0).sum()),
    )
    largest = table.loc[(change.abs() * table["baseline"])[change != 0].nlargest(10).index]
    if len(largest):
        shown = largest.filter(["name", "previous_rate", "rate", "reason"])
        shown[["previous_rate", "rate"]] = shown[["previous_rate", "rate"]].map(percent)
        put(shown.rename(columns={"previous_rate": "was", "rate": "now"}))
        say("These are the changes that move the most money.")


def where_the_money_goes(plan: Plan) -> None:
    table = plan.table
    if table.filter(LIFT_PARTS).to_numpy().sum() > 0:
        display(plot_lift(plan))
        say(
            "The gross lift is what the rebated products sell on top of their usual sales. Some of "
            "those buyers would have bought another of your products, and some would have bought "
            "later. Only the rest is new to the shop, and the rebates are paid out of that."
        )
    if table["spend"].any():
        categories = plan.demand.table.get("category", pd.Series()).nunique()
        by_category = 1 < categories < len(table) and len(table) > 30
        display(plot_plan(plan, by="category" if by_category else "product"))
        say(
            "A rebate is paid to everyone who buys, also to those who would have bought anyway. So "
            "the money goes where it brings the most new sales for each one that it only makes "
            "cheaper."
        )
    unsaid = ["price", "previous_rate", "revenue", *LIFT_PARTS]
    rebated = int((table["rate"] > 0).sum())
    shown = plan.top(min(max(rebated, _FEWEST_ROWS), _MOST_ROWS)).drop(
        columns=unsaid, errors="ignore"
    )
    put(shown)
    if len(shown) < len(table):
        say(
            "Those are the first {shown} of {all:,}, which the plan file lists. Each rate has one "
            "of these reasons.",
            shown=len(shown),
            all=len(table),
        )
        causes = plan.causes.rename("reason")
        tally = table["spend"].groupby(causes, observed=True).agg(products="size", spend="sum")
        put(tally.sort_values("products", ascending=False).map("{:,.0f}".format))


def other_budgets(plan: Plan) -> None:
    if (curve := analysis_of(plan).budgets)["gain"].any():
        display(plot_budgets(curve, plan))
        held = " The curve withholds no rebates." * bool(plan.settings.holdout)
        say("The best uses of the money come first, so further units tend to earn less." + held)
    else:
        say("On this evidence, no budget would earn anything.")


def next_steps(plan: Plan) -> None:
    """The rest of the loop: a holdout if there is none, then replan and review."""
    if plan.schedule is not None and not plan.stopped:
        steps = [
            "Follow the schedule exactly. It gives every product's rate in each period, and "
            "chance picked the periods that differ.",
            f"Each week, run replan with {option('schedule')}. It cuts the rates if the lift is "
            "not there.",
            "Run review at any time, to see what the rebates really earned.",
        ]
    elif plan.table["spend"].any():
        basis = "an earlier trial" if analysis_of(plan).learnt else "the history alone"
        steps = [
            f"This promise rests on {basis}, and no history shows what it does not record, such "
            f"as a shop window. Plan again with {option('holdout', HOLDOUT)}: each rebate is then "
            "withheld in a random one of every four weeks, and review measures what it earned.",
            "Each week, run replan. It corrects the rates from the sales so far.",
        ]
    elif plan.progress is not None and (plan.stopped or not plan.budget):
        steps = ["End the rebates, and run review to see what they earned."]
    elif not plan.weak:
        steps = ["Keep to your regular prices, or plan again with other limits or another budget."]
    else:
        steps = [
            f"To find out what rebates would do, plan again with {option('explore', 0.2)}. That "
            "spends a fifth of the budget on a randomized trial, which review then reads."
        ]
    bullets(steps)
