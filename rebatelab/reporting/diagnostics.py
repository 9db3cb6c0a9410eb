"""The plan report's second half: what the plan rests on, and how far to trust it."""

import pandas as pd
from IPython.display import display

from rebatelab.analysis import analysis_of
from rebatelab.errors import count, option
from rebatelab.planning import Plan
from rebatelab.reporting.figures.plans import plot_demand, plot_forecast
from rebatelab.reporting.prose import bullets, say
from rebatelab.reporting.tables import put
from rebatelab.reporting.terminal import comparison, pressing

_MODEL_NAMES = {
    "no effect": "Rebates do nothing",
    "pooled": "All products pooled",
    "poisson": "Each product on its own",
    "linear": "The paper's linear model",
    "log-linear": "The paper's log-linear model",
    "linear-np": "Linear in the net price",
    "log-linear-np": "Log-linear in the net price",
}
_ROLES = {"rate": "rebate rate", "units": "units sold", "paid": "price paid"}


def history_and_forecast(plan: Plan) -> None:
    forecast = analysis_of(plan).forecast
    if forecast is None:
        say("The sales were fitted in parts, so their weekly takings are not at hand.")
        return
    display(plot_forecast(plan))
    season = "The forecast follows last year's season."
    if not forecast.seasonal:
        season = (
            "To show a season, the file must hold these weeks of last year, and the model must be "
            f"the pooled one. If you expect a peak, give its uplift with {option('events')}."
        )
    say("{comparison} {season}", comparison=comparison(forecast), season=season)


def what_not_to_trust(plan: Plan) -> None:
    """Every check, the failed ones first, and how much of the lift the plan needs."""
    if plan.checks is not None:
        checks = plan.checks.sort_values("ok", kind="stable")
        say("The plan passes {ok} of {all} checks.", ok=checks["ok"].sum(), all=len(checks))
        lines = [
            f"- {'Passed' if ok else '**Failed**'}, *{name}*: {{finding{n}}}"
            for n, (name, ok) in enumerate(checks["ok"].items())
        ]
        say("\n".join(lines), **{f"finding{n}": each for n, each in enumerate(checks["finding"])})
    if (needed := plan.break_even) is not None:
        say(
            "For the plan to break even in {aim}, **{needed:.0%} of the measured lift must be "
            "real**. The rebates on what would have sold anyway are paid whatever the lift.",
            aim=plan.objective,
            needed=needed,
        )
    extra = plan.gain + plan.spend
    if plan.profit_gain is None and min(plan.gain, extra) > 0:
        say(
            "It raises profit only if the extra goods cost you less than {share:.0%} of their "
            "price. Give costs with `{products}` to find out.",
            share=min(plan.gain / extra, 1),
            products=option("products"),
        )
    if plan.demand.model != "pooled":
        say(
            "The {model} model takes each product's history at face value. On thin data it "
            "promises more than it delivers, and its intervals are too narrow.",
            model=plan.demand.model,
        )


def backtest_by_depth(plan: Plan) -> None:
    record = plan.demand.calibration
    if record is None or (bands := record.by_depth.dropna()).empty:
        say("The history has too few weeks, sales or promotions to test each depth of rebate.")
        return
    shown = bands[["forecast_lift", "lift"]].map("{:+z.0%}".format)
    shown.columns = ["forecast lift", "real lift"]
    shown[f"product-{plan.demand.period}s"] = bands["periods"].map("{:,}".format)
    put(shown.rename_axis("rebate"))
    say(
        "We went back to {origins}, fitted only what was known by then, and forecast the next "
        "{days}. A lift is the extra units over what would have sold without the rebate. Where "
        "the real lift falls short of the forecast, doubt the plan's rebates of that depth.",
        origins=count(len(record.origins), "earlier date"),
        days=count(round(record.days), "day"),
    )


def leading_curves(plan: Plan) -> None:
    table = plan.table
    leaders = table.sort_values(["spend", "baseline"], ascending=False).index[:4]
    display(plot_demand(plan.demand, analysis_of(plan).sales, list(leaders), table["rate"]))


def forecast_check(plan: Plan) -> None:
    scores = analysis_of(plan).backtest
    if scores is None:
        say("No check was possible: the history is too short, or was fitted in parts.")
        return
    # With rivals or past demand, the plan's own model is scored last.
    linked = plan.demand.settings.rivals or plan.demand.settings.past_demand
    used = scores.index[-1] if linked else plan.demand.model
    ours, plain = scores["deviance"][used], scores["deviance"]["no effect"]
    verdict = "**no better than assuming that rebates do nothing**, so treat the plan with caution"
    if ours < 0.99 * plain:
        verdict = f"with {1 - ours / plain:.0%} less error than assuming that rebates do nothing"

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
    say(
        "We hid the last {days}, fitted each method to the rest, and had it "
        "forecast those days for {products}. The method behind this plan did so " + verdict + ".",
        days=count(scores.attrs["days"], "day"),
        products=count(scores.attrs["products"], "product"),
    )


def how_it_was_read(plan: Plan) -> None:
    if reading := analysis_of(plan).source:
        say(
            "`{source}` ({layout}) has {products}, by {period}. {totals} Compare that with your "
            "shop's own figures.",
            source=reading["source"],
            layout=reading["layout"],
            products=count(len(plan.table), "product"),
            period=plan.demand.period,
            totals=reading.get("totals", ""),
        )
        roles = [_ROLES.get(role, role) for role in reading["columns"]]
        headers = pd.Index(reading["columns"].values(), name="your column")
        put(pd.DataFrame({"was read as": roles}, headers))
    said = pressing(plan)
    rest = [note for note in analysis_of(plan).notes if note not in said]
    bullets(rest or ["Nothing else was left out or assumed."])
