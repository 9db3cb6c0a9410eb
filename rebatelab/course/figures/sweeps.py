"""A figure that sets several studies side by side."""

from collections.abc import Mapping

import pandas as pd

from rebatelab._compat import keep_old_names
from rebatelab.paper import Study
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
    subtitle,
    themed,
    whisker,
)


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


keep_old_names(__name__)
