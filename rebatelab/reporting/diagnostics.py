"""The plan report's second half: what the plan rests on, and how far to trust it."""

import pandas as pd
from IPython.display import display

from rebatelab.analysis.record import RECENT_DAYS
from rebatelab.errors import count
from rebatelab.planning import Plan
from rebatelab.reporting.figures.plans import plot_demand
from rebatelab.reporting.prose import bullets, say
from rebatelab.reporting.tables import put

_MODEL_NAMES = {
    "no effect": "Rebates do nothing",
    "poisson": "Each product on its own",
    "linear": "The paper's linear model",
    "log-linear": "The paper's log-linear model",
}
_ROLES = {"rate": "rebate rate", "units": "units sold", "paid": "price paid"}


def leading_curves(plan: Plan) -> None:
    table = plan.table
    leaders = table.sort_values(["spend", "baseline"], ascending=False).index[:4]
    display(plot_demand(plan.demand, plan.analysis.sales, list(leaders), table["rate"]))


def forecast_check(plan: Plan) -> None:
    scores = plan.analysis.backtest
    if scores is None:
        say("No check was possible: the history is too short, or was read from a folder.")
        return
    used = scores.index[-1] if scores.index[-1].startswith("pooled with") else plan.demand.model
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
    put(pd.DataFrame(shown).set_axis(pd.Index(names, name="method")))


def what_not_to_trust(plan: Plan) -> None:
    demand = plan.demand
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
    if not demand.settings.past_demand:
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
    bullets(doubts)


def how_it_was_read(plan: Plan) -> None:
    notes = list(plan.demand.notes)
    if plan.analysis.sales is not None:
        sales, reading = plan.analysis.sales, plan.analysis.sales.attrs["reading"]
        say(
            "`{source}` ({layout}) gave {rows} for {products}, by {period}, "
            "from {first} to {last}.",
            source=reading["source"],
            layout=reading["layout"],
            rows=count(len(sales), "row"),
            products=count(len(plan.table), "product"),
            period=plan.demand.period,
            first=f"{sales['date'].min():%Y-%m-%d}",
            last=f"{sales['date'].max():%Y-%m-%d}",
        )
        roles = [_ROLES.get(role, role) for role in reading["columns"]]
        put(
            pd.DataFrame(
                {"was read as": roles}, pd.Index(reading["columns"].values(), name="your column")
            )
        )
        notes = [*reading["notes"], *notes]
    bullets(notes or ["No row was left out, and nothing had to be assumed."])
