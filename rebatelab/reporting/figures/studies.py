"""Figures of one study: scores and spend."""

import numpy as np
import pandas as pd

from rebatelab._compat import keep_old_names
from rebatelab.paper import Study
from rebatelab.reporting.figures.layout import (
    canvas,
    legend,
    name_rows,
    subtitle,
    thousands,
    whisker,
)
from rebatelab.reporting.theme import INK, MUTED, Picture, colour, themed

SCENARIOS = {"wrl": "While rebate lasts (WRL)", "ed": "Entire duration (ED)"}


@themed()
def plot_study(study: Study, published: pd.DataFrame | None = None) -> Picture:
    """Each policy's mean score and its range over trials, with any `published` means."""
    table = study.table
    wrl, ed = (table[scenario].idxmax() for scenario in SCENARIOS)
    title = f"{wrl} earns the most under WRL, and {ed} under ED"
    figure, panels = canvas(
        f"{wrl} earns the most under both WRL and ED" if wrl == ed else title,
        "A dot for each policy's mean score, on a line that spans 90% of the trials.",
        1.9 + 0.33 * len(table),
        columns=2,
        sharey=True,
    )
    for axes, (scenario, name) in zip(panels, SCENARIOS.items(), strict=True):
        for row, policy in enumerate(table.index):
            scores = study.trials.loc[policy, scenario]
            whisker(axes, row, [scores.mean(), *scores.quantile([0.05, 0.95])], colour(policy))
        if published is not None:
            means = published[scenario].reindex(table.index)
            axes.plot(means, range(len(table)), "|", color=INK, markersize=15, label="Published")
        axes.axvline(100, color=MUTED, linewidth=1)
        subtitle(axes, name)
        axes.set_xlabel("Revenue (% of optimum)")
        name_rows(axes, table.index)
    panels[0].plot([], [], "o-", color=MUTED, label="Mean, and 90% of trials")
    legend(figure)
    return figure


@themed()
def plot_spend(study: Study, policies: list[str] | None = None) -> Picture:
    """Each policy's mean spend so far, and where its campaigns ended."""
    policies = policies or list(study.table.index)
    means = study.trials.groupby("policy").mean().loc[policies]
    early, frugal = means["lasted"].idxmin(), means["spend"].idxmin()
    dry, left = means.loc[early, "lasted"], study.budget - means.loc[frugal, "spend"]
    rows = -(-len(policies) // 2)
    figure, panels = canvas(
        f"On average, rebates last {dry:.0f} of {study.days} days under {early}"
        + (f", and {frugal} leaves {left:,.0f} unspent" if left > 0.02 * study.budget else ""),
        "A panel per policy of cumulative spend by day, against an even pace.",
        1.5 + 1.3 * rows,
        rows,
        2,
        sharex=True,
        sharey=True,
    )
    for axes, policy in zip(panels, policies, strict=False):
        spend, ends = study.paths.loc[policy, "spend"], study.trials.loc[policy].head(100)
        axes.plot([0, study.days], [0, study.budget], ":", color=MUTED, label="Even pace")
        axes.plot(np.append(0, spend.cumsum()), color=colour(policy), linewidth=2)
        axes.plot(ends["lasted"], ends["spend"], ".", color=colour(policy), alpha=0.25)
        subtitle(axes, policy)
        thousands(axes.yaxis)
    for axes in panels[len(policies) :]:
        axes.set_visible(False)
    for axes in panels[-2:]:
        axes.set_xlabel("Day")
    panels[0].plot([], [], color=MUTED, label="Mean")
    panels[0].plot([], [], ".", color=MUTED, label="Where one trial's rebates ended")
    figure.supylabel("Spend so far ($)", fontsize=11)
    legend(figure)
    return figure


keep_old_names(__name__)
