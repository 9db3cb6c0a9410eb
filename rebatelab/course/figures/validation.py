"""Figures of how well the demand models fit real sales."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.course.evidence import VARYING, finding
from rebatelab.reporting import (
    INK,
    MUTED,
    Picture,
    canvas,
    colour,
    legend,
    name_rows,
    offsets,
    percent,
    themed,
    whisker,
)

REBATE_TERM = "log(1 − r)"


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
