"""Figures of the sales that a rebate takes from other products."""

import numpy as np
import pandas as pd

from rebatelab._compat import keep_old_names
from rebatelab.reporting import (
    INK,
    MUTED,
    PALETTE,
    Picture,
    canvas,
    legend,
    name_rows,
    percent,
    themed,
    thousands,
)

_NEW, _TAKEN = PALETTE[0], PALETTE[1]


@themed()
def plot_audits(audits: pd.DataFrame) -> Picture:
    """The result of `shelf_audits`: the share of the attainable gain that each plan delivered."""
    delivered = audits["delivered"].groupby(["market", "plan"], sort=False)
    mean = delivered.mean()["Substitutes"]
    figure, [axes] = canvas(
        f"Among substitutes, a plan delivers {mean['with rivals']:.0%} of the attainable gain "
        f"with rivals, and {mean['ignoring rivals']:.0%} without",
        "A dot per simulated shop, for both plans, among substitutes and independent products.",
        3.7,
    )
    for row, ((_, plan), shares) in enumerate(delivered):
        shade = _NEW if plan == "with rivals" else _TAKEN
        axes.plot(shares, np.full(len(shares), row), "o", color=shade, alpha=0.5)
        axes.plot(shares.mean(), row, "|", color=INK, markersize=20, label="Mean")
    axes.plot([], [], "o", color=MUTED, label="One shop")
    axes.set_xlabel("Share of the attainable gain")
    name_rows(axes, [", ".join(labels) for labels, _ in delivered])
    percent(axes.xaxis)
    legend(figure)
    return figure


@themed()
def plot_lifts(lifts: pd.DataFrame, share: pd.Series, rows: int = 10) -> Picture:
    """The largest groups of `lift_by_group`, under the `share_taken` of them all."""
    title = f"By the fitted curves, {share['share']:.0%} of the lift is taken from rivals"
    if share.notna().all():
        title += f" (95% interval {share['low']:.0%} to {share['high']:.0%})"
    shown = lifts.head(rows)
    figure, [axes] = canvas(
        title if share["share"] >= 0.005 else "The fitted curves show no lift taken from rivals",
        "For the groups with the most lift, a bar for all of it and one for the part taken.",
        2 + 0.38 * len(shown),
    )
    axes.barh(range(len(shown)), shown["lift"], 0.75, color=_NEW, label="Lift")
    axes.barh(range(len(shown)), shown["taken"], 0.4, color=_TAKEN, label="Taken from rivals")
    axes.set_xlabel("Sales at regular prices")
    axes.locator_params(axis="x", nbins=5)
    name_rows(axes, shown.index)
    thousands(axes.xaxis)
    legend(figure)
    return figure


keep_old_names(__name__)
