"""Figures that only the first released copies of the notebooks draw."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rebatelab.course.experiments import GEOMETRIC, summary
from rebatelab.paper import OPTIMUM, Market, Study
from rebatelab.planning import Plan
from rebatelab.reporting.figures.layout import canvas, legend, percent, subtitle, thousands
from rebatelab.reporting.figures.studies import SCENARIOS
from rebatelab.reporting.theme import INK, MUTED, PALETTE, Picture, colour, themed

REBATE_TERM = "log(1 − r)"
# In the order of the paper's Figure 1: the name in a sentence, the axis, and a tick's format.
_PARAMETERS = {
    "traffic": ("traffic", "Customers a day, μ", ".0f"),
    "price_sensitivity": ("price sensitivity", "Price sensitivity, α₁ (per $)", ".2f"),
    "rebate_value": ("rebate value", "Rebate value, f", ".2g"),
    "min_conversion": ("conversion", "Conversion with no rebate", ".1%"),
    "budget": ("budget", "Budget, b ($)", ",.0f"),
}
_MARKERS = {OPTIMUM: "", "Linear": "o", "Log-linear": "s"}


@themed()
def plot_regression(rows: pd.DataFrame, ols: Any) -> Picture:
    """One product's sales with its log-linear fit from statsmodels, and the residuals by date."""
    name = textwrap.shorten(str(rows["product"].iloc[0]), 40, placeholder="…")
    figure, (left, right) = canvas(
        f"Price and rate explain {max(ols.rsquared, 0):.0%} of the variance in log units "
        f"of product {name}",
        "Left, units against the rate with the fitted curve. Right, the residuals over time.",
        3.9,
        columns=2,
    )
    rate = np.linspace(rows["rate"].min(), rows["rate"].max(), 50)
    terms = pd.DataFrame([ols.model.exog.mean(0)] * len(rate), columns=ols.model.exog_names)
    if REBATE_TERM in terms:
        terms[REBATE_TERM] = np.log1p(-rate)
    forecast, shade = ols.get_prediction(terms), colour("Log-linear")
    left.plot(rows["rate"], rows["units"], ".", color=MUTED, alpha=0.5, label="One period")
    left.plot(
        rate, np.exp(forecast.predicted_mean), color=shade, label="Fit at the usual price, 95% band"
    )
    left.fill_between(rate, *np.exp(forecast.conf_int()).T, color=shade, alpha=0.25, lw=0)
    left.set(xlabel="Rate", ylabel="Units sold (log scale)", yscale="log")
    percent(left.xaxis)
    right.plot((rows["date"] - rows["date"].min()).dt.days, ols.resid, ".", color=MUTED, alpha=0.5)
    right.axhline(0, color=shade)
    right.set(xlabel="Days since the first sale", ylabel="Residual (log units)")
    legend(figure)
    return figure


@themed()
def plot_shadow_price(curve: pd.DataFrame, plan: Plan) -> Picture:
    """A `budget_curve`, with its tangent at the plan's budget."""
    figure, [axes] = canvas(
        f"At a budget of {plan.budget:,.0f}, one more dollar earns {plan.multiplier:.2f}",
        "Extra revenue against the budget, with the tangent at the plan.",
        3.7,
    )
    tangent = plan.gain + plan.multiplier * (curve.index - plan.budget)
    axes.plot(curve["gain"], color=PALETTE[0], label="Best plan at each budget")
    axes.plot(curve.index, tangent, "--", color=MUTED, label="Tangent, of slope λ")
    axes.plot(plan.budget, plan.gain, "o", color=INK)
    axes.set(xlabel="Budget ($)", ylabel="Extra revenue ($)")
    thousands(axes.xaxis)
    thousands(axes.yaxis)
    legend(figure)
    return figure


@themed()
def plot_two_products(market: Market, top: float = 0.15) -> Picture:
    """The daily sales of two products as the first one's rate rises to `top`."""
    rates = np.linspace(0, top, 31)
    own, rival = np.array([market.expected([rate, 0], 1)["units"] for rate in rates]).T
    lift, loss = own - own[0], rival[0] - rival
    figure, [axes] = canvas(
        f"At a {top:.0%} rebate, {loss[-1] / lift[-1]:.0%} of what P1 gains is lost by P2",
        "Daily units of P1 rise with its rate while those of P2 fall. The lift of P1 is shaded "
        "in two parts: taken from P2, and new to the shop.",
        4.1,
    )
    axes.plot(rates, own, color=INK, label="P1, with the rebate")
    axes.plot(rates, rival, "--", color=INK, label="P2, without")
    axes.fill_between(
        rates, own[0] + loss, own, color=PALETTE[0], alpha=0.5, label="New to the shop"
    )
    axes.fill_between(
        rates, own[0], own[0] + loss, color=PALETTE[1], alpha=0.5, label="Taken from P2"
    )
    axes.set(xlabel="Rate of P1", ylabel="Expected units a day", ylim=(0, None))
    percent(axes.xaxis)
    legend(figure, 2)
    return figure


@themed()
def plot_regret(study: Study) -> Picture:
    """The revenue that each policy has lost by each day, against the best fixed rates."""
    earned = study.paths["revenue"].unstack("policy").cumsum()
    regret = earned[study.table.index].rsub(earned[OPTIMUM], axis=0)
    final = regret.iloc[-1]
    figure, [axes] = canvas(
        f"By day {study.days}, {final.idxmin()} has lost the least ({final.min():,.0f}) "
        f"and {final.idxmax()} the most ({final.max():,.0f})",
        "A line per policy of cumulative regret by day, ending in a 95% interval.",
        4.4,
    )
    for policy in regret:
        trials = study.trials.loc[policy]
        error = (trials["revenue"] * (100 / trials["ed"] - 1)).sem()
        axes.plot(np.append(0, regret[policy]), color=colour(policy), label=policy)
        axes.errorbar(study.days, final[policy], 1.96 * error, color=colour(policy), capsize=3)
    axes.set(xlabel="Day (bars: 95% intervals)", ylabel="Mean regret so far ($)")
    thousands(axes.yaxis)
    legend(figure)
    return figure


def _scores(axes: Axes, samples: Mapping[Any, pd.Series], **style: Any) -> None:
    """A line through each sample's mean, in a band of its 95% interval."""
    trials = pd.DataFrame(samples)
    mean, reach = trials.mean(), 1.96 * trials.sem()
    axes.plot(mean.index, mean, markersize=4, **style)
    axes.fill_between(mean.index, mean - reach, mean + reach, color=style["color"], alpha=0.2, lw=0)


def _rates(axes: Axes, rates: pd.DataFrame) -> None:
    for policy, marker in _MARKERS.items():
        line = ":" if policy == OPTIMUM else "-"
        axes.plot(rates[policy], line + marker, color=colour(policy), markersize=4, label=policy)
    percent(axes.yaxis)


@themed()
def plot_sensitivity(name: str, studies: Mapping[float, Study]) -> Picture:
    """Two panels of the paper's Figure 1: rates and scores as the parameter `name` moves."""
    noun, label, spec = _PARAMETERS[name]
    table, first = summary(studies), 2 * list(_PARAMETERS).index(name)
    paper = min(table["wrl", "Linear"].min(), table["ed", "Log-linear"].min())
    paced = min(table[scenario, "Paced"].min() for scenario in SCENARIOS)
    figure, (left, right) = canvas(
        f"As {noun} varies, the paper's method earns at least {paper:.1f}% of the optimum, "
        f"and Paced at least {paced:.1f}%",
        f"Left, the mean rate of each model and the best rate, by {noun}. Right, their scores.",
        4.1,
        columns=2,
    )
    _rates(left, table["rate"])
    for policy, scenario, style in [
        ("Linear", "wrl", {"marker": "o"}),
        ("Log-linear", "ed", {"marker": "s"}),
        ("Paced", "wrl", {"linestyle": "--", "label": "Paced, WRL (not in the paper)"}),
        ("Paced", "ed", {"linestyle": ":", "label": "Paced, ED (not in the paper)"}),
    ]:
        samples = {value: study.trials.loc[policy, scenario] for value, study in studies.items()}
        _scores(right, samples, color=colour(policy), **style)
    subtitle(left, f"({'abcdefghij'[first]}) Rates chosen")
    subtitle(right, f"({'abcdefghij'[first + 1]}) Linear WRL, Log-linear ED")
    left.set_ylabel("Mean rate")
    right.set_ylabel("Revenue (% of optimum)")
    ticks = table.index[:: max(len(table) // 2, 1)]
    for axes in (left, right):
        axes.set(xlabel=label, xscale="log" if name in GEOMETRIC else "linear")
        axes.set_xticks(ticks, [format(tick, spec).replace("-", "−") for tick in ticks])
        axes.minorticks_off()
    legend(figure, 2)
    return figure


@themed()
def plot_split(studies: Mapping[float, Study]) -> Picture:
    """The paper's Figure 2: the first and last products' rates, by the last one's rebate value."""
    rates = pd.concat({value: study.rates for value, study in studies.items()}).unstack("policy")
    products = next(iter(studies.values())).market.products[[0, -1]]
    gap = max(
        (rates[product][model] - rates[product][OPTIMUM]).abs().max()
        for product in products
        for model in ("Linear", "Log-linear")
    )
    figure, panels = canvas(
        f"Both models' rates stay within {100 * gap:.1f} points of the best",
        f"A panel per product of its rate as the rebate value of {products[-1]} rises.",
        3.7,
        columns=2,
        sharey=True,
    )
    for axes, product in zip(panels, products, strict=True):
        _rates(axes, rates[product])
        subtitle(axes, f"Rate of {product}")
        axes.set_xlabel(f"Rebate value of {products[-1]}, f")
    panels[0].set_ylabel("Mean rate")
    legend(figure)
    return figure


@themed()
def plot_fixed_rates(study: Study) -> Picture:
    """Scores against the rate, for a study whose policies are fixed rates in rising order."""
    rates, table = study.rates.mean(axis=1), study.table
    figure, [axes] = canvas(
        f"The best of these fixed rates earns {table['wrl'].max():.1f}% under WRL, "
        f"and {table['ed'].max():.1f}% under ED",
        "Mean score against the fixed rate under both scenarios, with 95% bands.",
        3.9,
    )
    for (scenario, name), shade, line in zip(
        SCENARIOS.items(), (INK, MUTED), ("-", "--"), strict=True
    ):
        samples = {rates[policy]: study.trials.loc[policy, scenario] for policy in table.index}
        _scores(axes, samples, color=shade, linestyle=line, marker="o", label=name)
    axes.axhline(100, color=MUTED, linewidth=1)
    axes.set(xlabel="Rate, held throughout", ylabel="Revenue (% of optimum)")
    percent(axes.xaxis)
    legend(figure)
    return figure
