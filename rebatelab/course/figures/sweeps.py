"""Figures that set several studies, or several settings of one policy, side by side."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from rebatelab.course.experiments import GEOMETRIC, summary
from rebatelab.paper import OPTIMUM, Study
from rebatelab.reporting import (
    INK,
    MUTED,
    SCENARIOS,
    Picture,
    canvas,
    colour,
    legend,
    name_rows,
    offsets,
    percent,
    subtitle,
    themed,
    whisker,
)

# In the order of the paper's Figure 1: the name in a sentence, the axis, and a tick's format.
_PARAMETERS = {
    "traffic": ("traffic", "Customers a day, μ", ".0f"),
    "price_sensitivity": ("price sensitivity", "Price sensitivity, α₁ (per $)", ".2f"),
    "rebate_value": ("rebate value", "Rebate value, f", ".2g"),
    "min_conversion": ("conversion", "Conversion with no rebate", ".1%"),
    "budget": ("budget", "Budget, b ($)", ",.0f"),
}
_MARKERS = {OPTIMUM: "", "Linear": "o", "Log-linear": "s"}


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


@themed()
def plot_leads(
    studies: Mapping[str, Study],
    policy: str,
    others: list[str],
    scenarios: tuple[str, ...] = ("wrl", "ed"),
) -> Picture:
    """The paired lead of `policy` over each of `others`, a row per study."""
    leads = {
        (scenario, row): study.compare(policy, scenario).loc[others]
        for scenario in scenarios
        for row, study in enumerate(studies.values())
    }
    every = pd.concat(leads)
    ahead, behind = (every["low"] > 0).sum(), (every["high"] < 0).sum()
    figure, panels = canvas(
        f"{policy} is clearly ahead in {ahead} of {len(every)} comparisons"
        + (f", and clearly behind in {behind}" if behind else ""),
        f"A row per market of the lead of {policy} over {', '.join(others)}, with 95% intervals.",
        2.1 + (0.2 + 0.13 * len(others)) * len(studies),
        columns=len(scenarios),
        sharey=True,
    )
    for axes, scenario in zip(panels, scenarios, strict=True):
        for row in range(len(studies)):
            for other, offset, marker in zip(others, offsets(len(others)), "os^Dv", strict=False):
                values = leads[scenario, row].loc[other, ["lead", "low", "high"]]
                style = {"marker": marker, "markersize": 5, "label": f"Over {other}"}
                whisker(axes, row + offset, values, colour(other), **style)
            axes.axhspan(row - 0.5, row + 0.5, color=MUTED, alpha=0.07 * (row % 2), lw=0)
        axes.axvline(0, color=INK, linewidth=1)
        subtitle(axes, SCENARIOS[scenario])
        name_rows(axes, studies)
    figure.axes[0].set_xlabel("Lead (points), 95% interval")
    figure.axes[-1].set_xlabel("Lead (points), 95% interval")
    legend(figure, 2)
    return figure
