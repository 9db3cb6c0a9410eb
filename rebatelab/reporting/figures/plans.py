"""Figures of fitted curves and of plans."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from rebatelab.analysis import YEAR, analysis_of, weekly_forecast
from rebatelab.demand import Demand, open_rows
from rebatelab.display import beside, money, percent
from rebatelab.errors import count
from rebatelab.planning import Plan, names_of
from rebatelab.reporting.theme import INK, MUTED, PALETTE, Picture, themed
from rebatelab.sales import as_sales

BLUE, ORANGE = PALETTE[:2]
_BARS = 12
_HISTORY_DAYS = 2 * YEAR


def _label(name: object, width: int = 34) -> str:
    """A long name loses its middle, since sizes and store numbers come at the end."""
    text = " ".join(str(name).split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def _labels(table: pd.DataFrame) -> list[str]:
    """Each row's product, after its name where the sales give one."""
    names = table["name"].fillna("") if "name" in table else [""] * len(table)
    return [
        _label(f"{name} ({product})" if name and name not in str(product) else product, 40)
        for product, name in zip(table.index, names, strict=True)
    ]


def _in_money(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: money(value)))


@themed()
def plot_demand(
    demand: Demand,
    sales: Any = None,
    products: Sequence[Any] | None = None,
    rates: pd.Series | None = None,
) -> Picture:
    """Up to four products' curves, by default the best sellers, with their `sales` and `rates`."""
    table = demand.table
    if products is None:
        takings = table["price"] * table.get("units", 1)
        products = list(takings.nlargest(4).index)
    chosen = table.loc[demand.products[demand.places(pd.Index(products), "the products to plot")]]
    if (names := names_of(demand, chosen.index)) is not None:
        chosen = chosen.assign(name=names)
    columns = min(len(chosen), 2)
    rows = -(-len(chosen) // columns)
    figure = Picture(figsize=(7.5, 0.7 + 2.7 * rows))
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    if sales is not None:
        sales = as_sales(sales)
        sales, missing = sales[sales["product"].isin(chosen.index)], demand.settings.missing
        if missing == "auto" and demand.model not in ("pooled", "poisson"):
            missing = "gap"  # the paper's models use only the rows given
        sales = open_rows(sales, (), missing, demand.calendar)
    lifts = []
    for axes, (name, product) in zip(panels, chosen.iterrows(), strict=False):
        seen = None if sales is None else sales[sales["product"] == name]
        planned = None if rates is None else rates[name]
        lifts.append(_draw_curve(axes, demand, name, product, seen, planned))
    for axes, label in zip(panels, _labels(chosen), strict=False):
        axes.set_title(label, fontsize="medium", fontweight="normal")
    for axes in panels[len(chosen) :]:
        axes.remove()
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, fontsize="small")
    span = " to ".join(dict.fromkeys(f"{lift:+.0%}" for lift in (min(lifts), max(lifts))))
    figure.suptitle(f"A 10% rebate changes units sold by {span}", x=0.01, ha="left")
    figure.alt = f"Units sold against the rebate rate for {count(len(chosen), 'product')}. "
    figure.alt += figure.get_suptitle()
    return figure


def _draw_curve(
    axes: Axes,
    demand: Demand,
    name: Any,
    product: pd.Series,
    seen: pd.DataFrame | None,
    planned: float | None,
) -> float:
    """Draw one product, and return the lift of a 10% rebate."""
    top = min(max(product.get("highest_rate", 0.3), planned or 0, 0.1) * 1.05, 0.95)
    rate = np.append(np.linspace(0, top, 40), 0.1)
    grid = pd.DataFrame({"product": name, "price": product["price"], "rate": rate})
    *units, at_ten = demand.predict(grid)
    rate, curve = rate[:-1], np.array(units)
    if seen is not None and len(seen):
        axes.plot(
            seen["rate"], seen["units"], ".", color=MUTED, alpha=0.25, label=f"one {demand.period}"
        )
        near = seen.groupby((seen["rate"] / 0.05).round())[["rate", "units"]].mean()
        axes.plot(near["rate"], near["units"], "o", color=INK, ms=5, label="average")
        axes.set_ylim(
            0, 1.1 * max(seen["units"].quantile(0.99), near["units"].max(), curve[0], 1e-9)
        )
    axes.plot(rate, curve, color=BLUE, lw=2, label="fitted curve")
    if demand.model in ("pooled", "poisson") and demand.errors:
        at = demand.products.get_loc(name)
        lever = (rate - demand.errors.typical[at, 1]) * product["rebate_slope_se"]
        reach = 1.645 * np.sqrt(np.minimum(lever**2 + demand.errors.level_variance[at], 9))
        axes.fill_between(
            rate, curve * np.exp(-reach), curve * np.exp(reach), color=BLUE, alpha=0.15, lw=0
        )
    if planned is not None:
        axes.axvline(planned, color=ORANGE, lw=2, ls="--", label="planned rate")
    axes.set_ylim(bottom=0)
    axes.set(xlabel="Rebate rate", ylabel=f"Units a {demand.period}")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    return float(at_ten / curve[0] - 1) if curve[0] else 0.0


@themed()
def plot_plan(plan: Plan, by: str = "product") -> Picture:
    """Where the money goes: the largest spends by "product" or "category", with their rates."""
    table = plan.table.assign(gross=plan.table["units"] * plan.table["price"])
    if by == "category":
        table = table.assign(rate=table["rate"] * table["gross"])
        category = plan.demand.table["category"].reindex(table.index).fillna("(none)").to_numpy()
        table = table.groupby(category)[["rate", "gross", "spend"]].sum()
        table["rate"] /= table["gross"].where(table["gross"] > 0, 1)
    shown, total = table.nlargest(_BARS, "spend"), table["spend"].sum()
    shown = shown[shown["spend"] > 0] if total > 0 else shown
    figure = Picture(figsize=(7.5, 1.3 + 0.3 * len(shown)))
    axes = figure.subplots()
    bars = axes.barh(range(len(shown)), shown["spend"], color=BLUE)
    axes.bar_label(bars, [percent(rate) for rate in shown["rate"]], padding=4)
    axes.set_yticks(range(len(shown)), _labels(shown))
    axes.set(xlabel="Expected spend, labelled with the rate", ylim=(len(shown) - 0.4, -0.6))
    axes.set_xlim(0, shown["spend"].max() * 1.15 or 1)
    axes.grid(False, axis="y")
    _in_money(axes.xaxis)
    funded = int((shown["spend"] > 0).sum())
    noun = "products" if by == "product" else "categories"
    title = "The plan spends nothing"
    if total > 0:
        share = shown["spend"].sum() / total
        part = "all" if share > 0.995 else f"{share:.0%} of"
        title = f"{funded} of {len(table):,} {noun} take{'s' * (funded == 1)} {part} the spend"
    figure.suptitle(title, x=0.01, ha="left")
    figure.alt = f"Bars of expected spend by {by}. {title}."
    return figure


@themed()
def plot_choices(choices: pd.DataFrame) -> Picture:
    """Each choice's gain over no rebates, with its interval. The plan is the first row."""
    figure = Picture(figsize=(7.5, 1.3 + 0.5 * len(choices)))
    axes, place = figure.subplots(), range(len(choices))
    reach = np.abs([choices["gain"] - choices["low"], choices["high"] - choices["gain"]])
    colours = [BLUE] + [MUTED] * (len(choices) - 1)
    axes.barh(place, choices["gain"], 0.6, color=colours, xerr=reach, ecolor=INK, capsize=4)
    labels = [f"{name}\nspends {money(spend)}" for name, spend in choices["spend"].items()]
    axes.set_yticks(place, labels)
    axes.invert_yaxis()
    axes.axvline(0, color=INK, lw=1)
    axes.set_xlabel("Revenue over no rebates, with its 90% interval")
    axes.grid(False, axis="y")
    _in_money(axes.xaxis)
    title = f"The plan is expected to add {money(choices['gain'].iloc[0])} to revenue"
    if not choices["spend"].iloc[0]:
        title = "The plan gives no rebates, so it neither gains nor loses"
    figure.suptitle(title, x=0.01, ha="left")
    figure.alt = f"Bars of extra revenue for the plan and the alternatives. {title}."
    return figure


@themed()
def plot_budgets(curve: pd.DataFrame, plan: Plan) -> Picture:
    """Gain against budget, from `budget_curve`."""
    figure = Picture(figsize=(7.5, 3.6))
    axes = figure.subplots()
    axes.plot(curve.index, curve["gain"], color=BLUE, lw=2)
    axes.fill_between(
        curve.index, curve["low"], curve["high"], color=BLUE, alpha=0.15, lw=0, label="90% interval"
    )
    axes.plot(plan.budget - plan.trial_spend, plan.gain, "o", color=ORANGE, ms=9, label="this plan")
    axes.set(xlabel="Budget", ylabel="Revenue over no rebates")
    axes.legend(loc="upper left")
    _in_money(axes.xaxis)
    _in_money(axes.yaxis)
    title = f"Each further unit of budget would add {plan.multiplier:.2f} to {plan.objective}"
    if plan.multiplier < 0.005:
        title = "A larger budget would add nothing"
    figure.suptitle(title, x=0.01, ha="left")
    figure.alt = f"Extra revenue against the budget. {title}."
    return figure


@themed()
def plot_forecast(plan: Plan) -> Picture:
    """What the shop took each week, and the campaign's forecast with and without the rebates."""
    forecast, ahead = analysis_of(plan).forecast, weekly_forecast(plan)
    assert forecast is not None
    daily = forecast.takings.iloc[-_HISTORY_DAYS:]
    # Weeks are counted back from the last day, so that only the first can be incomplete.
    week = np.arange(-len(daily), 0) // 7
    past = 7 * daily.groupby(week).mean()
    edges = [*daily.index.to_series().groupby(week).min(), daily.index[-1] + pd.Timedelta(days=1)]
    future = [*ahead.index, forecast.start + pd.Timedelta(days=forecast.days)]

    figure = Picture(figsize=(7.5, 3.6))
    axes = figure.subplots()
    axes.stairs(past, date2num(edges), baseline=None, color=MUTED, lw=1.5, label="taken")
    if forecast.year_before is not None:
        then = [day - pd.Timedelta(days=YEAR) for day in ahead.index]
        before = [7 * forecast.takings[day:].iloc[:7].mean() for day in then]
        style: Any = {"color": MUTED, "ls": ":", "lw": 1.5, "label": "a year before"}
        axes.stairs(before, date2num(future), baseline=None, **style)
    for name, colour, label in (
        ("planned", ORANGE, "with this plan"),
        ("baseline", BLUE, "no rebates"),
    ):
        if name == "baseline" or plan.spend:
            axes.stairs(
                ahead[name], date2num(future), baseline=None, color=colour, lw=2, label=label
            )
    axes.set(ylabel="Takings a week, after discounts", ylim=(0, 1.05 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=9))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    _in_money(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    title = f"Without rebates, the shop should take {money(plan.baseline)}"
    if forecast.latest:
        gap = plan.baseline / forecast.latest - 1
        title = f"Without rebates, the forecast is {beside(gap)} the latest weeks"
    figure.suptitle(title, x=0.01, ha="left")
    figure.alt = f"Weekly takings, and the forecast for the campaign. {title}."
    return figure


@themed()
def plot_progress(plan: Plan) -> Picture:
    """Spend so far against an even schedule, and the path that the new plan expects."""
    now = plan.progress
    assert now is not None
    figure = Picture(figsize=(7.5, 3.6))
    axes = figure.subplots()
    axes.plot([0, now.days], [0, now.budget], color=MUTED, ls=":", label="even schedule")
    axes.plot([0, *now.path.index], [0, *now.path], color=INK, lw=2, label="spent")
    ahead = [now.elapsed, now.days]
    axes.plot(ahead, [now.spent, now.spent + plan.spend], color=BLUE, lw=2, label="new plan")
    low, high = ([now.spent, now.spent + end] for end in plan.interval("spend"))
    axes.fill_between(ahead, low, high, color=BLUE, alpha=0.15, lw=0, label="90% interval")
    axes.set(xlabel=f"Days since {now.start:%Y-%m-%d}", ylabel="Spend so far")
    axes.legend(loc="upper left")
    _in_money(axes.yaxis)
    lead = now.spent - now.budget * now.elapsed / now.days
    title = f"Spend is {money(abs(lead))} {'ahead of' if lead > 0 else 'behind'} an even schedule"
    figure.suptitle(title if now.elapsed else "The campaign has not begun", x=0.01, ha="left")
    figure.alt = f"Cumulative spend against the schedule. {figure.get_suptitle()}."
    return figure
