"""Figures of a campaign's review."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from rebatelab.display import money
from rebatelab.reporting.figures.layout import (
    canvas,
    legend,
    name_rows,
    percent,
    thousands,
    whisker,
)
from rebatelab.reporting.theme import INK, MUTED, PALETTE, Picture, themed
from rebatelab.trials import Review

BLUE, ORANGE = PALETTE[:2]


@themed()
def plot_review(review: Review, categories: int = 8) -> Picture:
    """The measured gain beside the promise: in all, and in the categories that spent the most."""
    table = review.table.nlargest(categories * (len(review.table) > 1), "spend")
    names = ["Whole campaign", *table.index]
    measured = [(review.gain, *review.interval()), *table[["gain", "low", "high"]].to_numpy()]
    promised = np.array([review.promised, *table["promised"]], float)
    title = f"The measured gain is {money(review.gain, review.spend)}"
    if not review.randomized:
        side = "above" if review.gain >= 0 else "below"
        title = f"Revenue was {money(abs(review.gain), review.spend)} {side} its forecast"
    elif np.isnan(review.gain):
        title = "It is too early to measure the gain"
    elif review.promised is not None:
        title += f", against {money(review.promised, review.spend)} promised"
    shows = "The gain with its 90% interval, in all and by category."
    figure, [axes] = canvas(title, shows, 1.9 + 0.36 * len(names))
    for row, values in enumerate(measured):
        whisker(axes, row, values, BLUE, label="measured, with 90% interval")
    if not np.isnan(promised).all():
        axes.plot(promised, range(len(names)), "D", color=ORANGE, label="promised")
    axes.axvline(0, color=INK, linewidth=1)
    name_rows(axes, names)
    axes.set_xlabel("Revenue gained, after paying for the rebates")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    thousands(axes.xaxis)
    legend(figure)
    return figure


@themed()
def plot_periods(review: Review) -> Picture:
    """Sales on each side of the draw, and the spend so far, period by period."""
    periods = review.periods
    lift = periods[["high", "low"]] - 1
    both = lift.dropna()
    labels = {"high": "drawn for the rebate", "low": "held out"}
    wins = (both["high"] > both["low"]).sum()
    title = f"The rebated side did better in {wins} of {len(both)} periods"
    if not review.randomized:
        labels = {"high": "rebated products"}
        title = f"Sales beat the forecast in {(lift['high'] > 0).sum()} of {len(lift)} periods"
    shows = "Sales by period over those expected without the rebate, and the spend so far."
    figure, (top, bottom) = canvas(title, shows, 5.2, 2, sharex=True, height_ratios=[3, 2])
    for (side, label), colour in zip(labels.items(), (BLUE, ORANGE), strict=False):
        top.plot(lift.index, lift[side], "o-", color=colour, label=label)
    top.axhline(0, color=INK, linewidth=1)
    top.set_ylabel("Sales over the usual")
    percent(top.yaxis)
    bottom.plot(periods["spend"].cumsum(), "o-", color=INK, markersize=4, label="spent")
    if review.promised_spend is not None:
        bottom.plot(periods["promised_spend"].cumsum(), ":", color=MUTED, label="planned spend")
    bottom.set(ylabel="Rebates so far", xlabel="First day of the period", ylim=(0, None))
    thousands(bottom.yaxis)
    locator = AutoDateLocator(minticks=3, maxticks=7)
    bottom.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    legend(figure, 2)
    return figure
