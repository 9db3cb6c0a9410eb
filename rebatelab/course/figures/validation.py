"""Figures of how well the demand models fit real sales."""

import pandas as pd

from rebatelab._compat import keep_old_names
from rebatelab.course.evidence import VARYING, finding
from rebatelab.reporting import (
    INK,
    Picture,
    canvas,
    colour,
    legend,
    name_rows,
    offsets,
    themed,
    whisker,
)


@themed()
def plot_separate_leads(leads: pd.DataFrame) -> Picture:
    """The result of `separate_leads`."""
    groups = leads.index.unique(0)
    figure, [axes] = canvas(
        f"Where price and rate both vary, the paper's finding {finding(leads, VARYING)}",
        "The mean lead in adjusted R² of separate terms over net price, with 95% intervals.",
        3.2,
    )
    for row, group in enumerate(groups):
        models = leads.loc[group]
        for (model, values), offset, marker in zip(
            models.iterrows(), offsets(2), "os", strict=True
        ):
            whisker(axes, row + offset, values, colour(model), label=model, marker=marker, ms=5)
    axes.axvline(0, color=INK, linewidth=1)
    axes.set_xlabel("Lead over net price in adjusted R², 95% interval")
    name_rows(axes, groups)
    legend(figure)
    return figure


keep_old_names(__name__)
