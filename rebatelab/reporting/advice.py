"""The words and tables of the plan report, for a reader who is no statistician."""

import pandas as pd
from IPython.display import HTML, display

from rebatelab.display import as_html, money
from rebatelab.errors import count
from rebatelab.reporting.case import RECENT_DAYS, Case
from rebatelab.reporting.figures.plans import (
    plot_budgets,
    plot_choices,
    plot_demand,
    plot_plan,
    plot_progress,
)
from rebatelab.reporting.prose import answer, headline, say

_MODEL_NAMES = {
    "no effect": "Rebates do nothing",
    "poisson": "Each product on its own",
    "linear": "The paper's linear model",
    "log-linear": "The paper's log-linear model",
}
_ROLES = {"rate": "rebate rate", "units": "units sold", "paid": "price paid"}


def _table(table: pd.DataFrame) -> None:
    display(HTML(as_html([], table)))


def _bullets(sentences: list[str]) -> None:
    values = {f"n{n}": sentence for n, sentence in enumerate(sentences)}
    say("\n".join(f"- {{{name}}}" for name in values), **values)


def recommendation(case: Case) -> None:
    plan, choices = case.plan, case.choices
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
        opening + "Offer rebates of {rates} on {chosen:,} of your {products} for {days}, spending "
        "about {spend}. Expect **{gain} more revenue** than with no rebates, "
        "after paying for them; "
        "nine times in ten, between {low} and {high}. That is {leads}." + profit,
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


def about_the_example(case: Case) -> None:
    if case.example:
        say(
            "This is a made-up coffee shop. For your own, run "
            "`rebatelab plan sales.csv --budget 5000 --days 84 --report plan.html`."
        )


def alternatives(case: Case) -> None:
    if case.choices["spend"].any():
        display(plot_choices(case.choices))


def before_you_act(case: Case) -> None:
    plan = case.plan
    low, high = map(money, plan.interval("spend"))
    spend = f"Spend should end between {low} and {high}, nine times in ten."
    if plan.interval("spend")[1] > 1.01 * plan.budget and "confidence" not in case.options:
        spend += (
            f" The budget of {money(plan.budget)} holds only on average: "
            "re-plan each week, or pass --confidence 0.9 to keep a reserve."
        )
    _bullets([*([spend] if plan.spend else []), *plan.notes])


def progress(case: Case) -> None:
    """For a running campaign: spend against schedule, and the rates that change."""
    if case.plan.progress is None:
        return
    say("## Where the campaign stands")
    display(plot_progress(case.plan))
    table = case.plan.table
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
        _table(shown.assign(reason=largest["reason"]))


def where_the_money_goes(case: Case) -> None:
    plan, table = case.plan, case.plan.table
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
    _table(shown.rename(columns={"new": "new sales", "taken": "taken from rivals"}))
    if len(shown) < len(table):
        tally = table.groupby("reason", observed=True)["spend"].agg(products="size", spend="sum")
        say("Every product's rate has one of these reasons.")
        _table(tally.sort_values("products", ascending=False).map("{:,.0f}".format))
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
        _table(first[["product"]].assign(rate=first["rate"].map("{:.0%}".format)))


def other_budgets(case: Case) -> None:
    if (curve := case.budgets())["gain"].any():
        say("The best uses of the money come first, so each further unit earns less than the last.")
        display(plot_budgets(curve, case.plan))
    else:
        say("On this evidence, no budget would earn anything.")


def leading_curves(case: Case) -> None:
    table = case.plan.table
    leaders = table.sort_values(["spend", "baseline"], ascending=False).index[:4]
    display(plot_demand(case.plan.demand, case.sales, list(leaders), table["rate"]))


def forecast_check(case: Case) -> None:
    scores = case.backtest
    if scores is None:
        say("No check was possible: the history is too short, or was read from a folder.")
        return
    used = (
        scores.index[-1] if scores.index[-1].startswith("pooled with") else case.plan.demand.model
    )
    ours, plain = scores["deviance"][used], scores["deviance"]["no effect"]
    verdict = "**no better than assuming that rebates do nothing**, so treat the plan with caution"
    if ours < 0.99 * plain:
        verdict = f"with {1 - ours / plain:.0%} less error than assuming that rebates do nothing"
    say(
        "We hid the last {days}, fitted each method to the rest, and had it "
        "forecast those days for {products}. The method behind this plan did so " + verdict + ".",
        days=count(scores.attrs["days"], "day"),
        products=count(scores.attrs["products"], "product"),
    )

    def off(share: float) -> str:
        if pd.isna(share):
            return "no rebates then"
        return (
            "over 10 times too high"
            if share > 9
            else f"{abs(share):.0%} too {'high' if share > 0 else 'low'}"
        )

    relative = (scores["deviance"] / (plain or 1)).map(
        lambda x: "over 1,000" if x > 10 else f"{100 * x:.0f}"
    )
    shown = {
        "error (lower is better)": relative,
        "total units": scores["units_error"].map(off),
        "rebate spend": scores["spend_error"].map(off),
    }
    names = [
        _MODEL_NAMES.get(name, name.capitalize()) + " (this plan)" * (name == used)
        for name in scores.index
    ]
    _table(pd.DataFrame(shown).set_axis(pd.Index(names, name="method")))


def what_not_to_trust(case: Case) -> None:
    plan, demand = case.plan, case.plan.demand
    table, controls = plan.table, ", ".join(demand.controls)
    allowed = (
        f"It allows for {controls}, but not for anything else"
        if controls
        else ("No such column was given (--controls), so it allows for nothing")
    )
    doubts = [
        "Past promotions were not a randomized test, unless you ran them as one. Where they came "
        f"with advertising or a better shelf, the rebate gets the credit. {allowed} of that kind."
    ]
    if not demand.rivals:
        doubts.append(
            "The gain ignores sales that a rebate takes from your other products, its rivals. If "
            "some are substitutes, the real gain is smaller: name their group with --rivals."
        )
    if not case.options.get("past_demand"):
        doubts.append(
            "Short promotions can borrow sales from the weeks after them, which a long campaign "
            "cannot do. --past-demand counts that dip."
        )
    extra = table["units"] @ table["price"] - plan.baseline
    if plan.profit_gain is None and min(plan.gain, extra) > 0:
        doubts.append(
            "Revenue is not profit. The plan raises profit only if the extra goods cost you less "
            f"than {plan.gain / extra:.0%} of their price. Give costs with --products to find out."
        )
    if "borrowed" in demand.table and table["spend"].any():
        share = table["spend"][demand.table["borrowed"] > 0.5].sum() / table["spend"].sum()
        if share >= 0.05:
            doubts.append(
                f"{share:.0%} of the spend goes to products whose own history is thin, so that "
                "their response is judged mostly from others. Trust the total "
                "more than any one row."
            )
    if demand.model != "pooled":
        doubts.append(
            f"The {demand.model} model takes each product's history at face value. On thin data "
            "it promises more than it delivers, and its intervals are too narrow."
        )
    doubts.append(
        "The intervals assume that the campaign's weeks are as changeable as the past ones. On "
        "real supermarket sales with deep promotions, they held less often than nine times in ten."
    )
    doubts.append(
        f'"Your recent rates" are each product\'s average over the last {RECENT_DAYS} days, held '
        "steady. Every forecast starts from the latest level of sales, and knows of no new event."
    )
    _bullets(doubts)


def how_it_was_read(case: Case) -> None:
    notes = list(case.plan.demand.notes)
    if case.sales is not None:
        sales, reading = case.sales, case.sales.attrs["reading"]
        say(
            "`{source}` ({layout}) gave {rows} for {products}, by {period}, "
            "from {first} to {last}.",
            source=reading["source"],
            layout=reading["layout"],
            rows=count(len(sales), "row"),
            products=count(len(case.plan.table), "product"),
            period=case.plan.demand.period,
            first=f"{sales['date'].min():%Y-%m-%d}",
            last=f"{sales['date'].max():%Y-%m-%d}",
        )
        roles = [_ROLES.get(role, role) for role in reading["columns"]]
        _table(
            pd.DataFrame(
                {"was read as": roles}, pd.Index(reading["columns"].values(), name="your column")
            )
        )
        notes = [*reading["notes"], *notes]
    _bullets(notes or ["No row was left out, and nothing had to be assumed."])
