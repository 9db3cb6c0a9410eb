"""The plan report's first half, for a reader who is no statistician: what to do."""

from typing import Any

from IPython.display import display

from rebatelab.display import money
from rebatelab.errors import count
from rebatelab.planning import Plan
from rebatelab.reporting.figures.plans import plot_budgets, plot_choices, plot_plan, plot_progress
from rebatelab.reporting.prose import answer, bullets, headline, say
from rebatelab.reporting.tables import put


def recommendation(plan: Plan) -> None:
    choices = plan.analysis.alternatives
    rebated = plan.table["rate"][plan.table["rate"] > 0]
    low, high = plan.interval()
    headline(gain=plan.gain, gain_low=low, gain_high=high, spend=plan.spend)
    opening = "**The evidence is too weak to act on.** " * plan.weak
    days = f"the {'remaining' if plan.progress else 'next'} {count(round(plan.days), 'day')}"
    if rebated.empty:
        answer(
            opening + "**Offer no planned rebates** for {days}. {why}",
            days=days,
            why=" ".join(plan.notes[:1]),
        )
        return
    rates = " to ".join(dict.fromkeys(f"{rate:.1%}" for rate in (rebated.min(), rebated.max())))
    if rebated.min() < 0.005 < rebated.max():
        rates = f"up to {rebated.max():.1%}"
    leads = [
        f"{money(abs(lead))} {'more' if lead >= 0 else 'less'} than {name[0].lower()}{name[1:]}, "
        + (
            "at the same spend"
            if name.startswith("One")
            else f"which would spend {money(row['spend'])}"
        )
        for name, row in choices.iloc[1:].iterrows()
        for lead in [plan.gain - row["gain"]]
    ]
    profit = ""
    if plan.profit_gain is not None:
        profit = f" Profit should rise by {money(plan.profit_gain)}."
        if plan.profit_gain < 0:
            profit = f" **But profit should fall by {money(-plan.profit_gain)}.**"
    answer(
        opening + "{offer} rebates of {rates} on {chosen:,} of your {products} for {days}, "
        "spending about {spend}. Expect **{gain} more revenue** than with no rebates, after paying "
        "for them; nine times in ten, between {low} and {high}. That is {leads}." + profit,
        offer="The best guess is to offer" if plan.weak else "Offer",
        rates=rates,
        chosen=len(rebated),
        products=count(len(plan.table), "product"),
        days=days,
        spend=money(plan.spend),
        gain=money(plan.gain),
        low=money(low),
        high=money(high),
        leads=", and ".join(leads),
    )


def about_the_example(example: Any) -> None:
    """`example` says whether the sales are the made-up shop's. A `Case` says so too."""
    if getattr(example, "example", example):
        say(
            "This is a made-up coffee shop. For your own, run "
            "`rebatelab plan sales.csv --budget 5000 --days 84 --report plan.html`."
        )


def alternatives(plan: Plan) -> None:
    if plan.analysis.alternatives["spend"].any():
        display(plot_choices(plan.analysis.alternatives))


def before_you_act(plan: Plan) -> None:
    low, high = map(money, plan.interval("spend"))
    spend = f"Spend should end between {low} and {high}, nine times in ten."
    if plan.interval("spend")[1] > 1.01 * plan.budget and plan.settings.confidence is None:
        spend += (
            f" The budget of {money(plan.budget)} holds only on average: "
            "re-plan each week, or pass --confidence 0.9 to keep a reserve."
        )
    bullets([*([spend] if plan.spend else []), *plan.notes])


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
        shown = (
            largest[["previous_rate", "rate"]].map("{:.1%}".format).set_axis(["was", "now"], axis=1)
        )
        put(shown.assign(reason=largest["reason"]))


def where_the_money_goes(plan: Plan) -> None:
    table = plan.table
    if plan.table["spend"].any():
        categories = (
            plan.demand.table["category"].nunique() if "category" in plan.demand.table else 0
        )
        if 1 < categories < len(table) and len(table) > 30:
            display(plot_plan(plan, by="category"))
        display(plot_plan(plan))
    unsaid = ["price", "previous_rate", *["units", "revenue"] * ("taken" in table)]
    shown = plan.top(20).drop(columns=unsaid, errors="ignore")
    if len(shown) < len(table):
        say(
            "These {shown} take the most. The file from `--out` lists all {all:,}.",
            shown=len(shown),
            all=len(table),
        )
    put(shown.rename(columns={"new": "new sales", "taken": "taken from rivals"}))
    if len(shown) < len(table):
        tally = table.groupby(plan.causes.rename("reason"), observed=True)["spend"].agg(
            products="size", spend="sum"
        )
        say("Every product's rate has one of these reasons.")
        put(tally.sort_values("products", ascending=False).map("{:,.0f}".format))
    if "taken" in table and (lift := table["new"].sum() + table["taken"].sum()) > 0:
        say(
            "At regular prices, the rebates lift their products' sales by "
            "{lift}. Of that, {new} is new to the shop and **{taken} is taken from rivals**.",
            lift=money(lift),
            new=money(table["new"].sum()),
            taken=money(table["taken"].sum()),
        )
    if plan.schedule is not None:
        trial = plan.schedule[plan.schedule["trial"]]
        say(
            "The trial raises the rates of {products} in periods picked by chance. Follow its "
            "schedule exactly, then plan again from the new sales. It begins:",
            products=count(trial["product"].nunique(), "product"),
        )
        first = trial.sort_values("date", kind="stable").head(10).set_index("date")
        put(first[["product"]].assign(rate=first["rate"].map("{:.0%}".format)))


def other_budgets(plan: Plan) -> None:
    if (curve := plan.analysis.budgets)["gain"].any():
        say("The best uses of the money come first, so each further unit earns less than the last.")
        display(plot_budgets(curve, plan))
    else:
        say("On this evidence, no budget would earn anything.")
