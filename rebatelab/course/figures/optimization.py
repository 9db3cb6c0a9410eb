"""Figures of the log-linear problem: its shape, and the steps of Algorithm 1."""

import numpy as np

from rebatelab._compat import keep_old_names
from rebatelab.demand import Demand
from rebatelab.paper import steps
from rebatelab.planning import Campaign
from rebatelab.reporting import (
    INK,
    MUTED,
    PALETTE,
    Picture,
    canvas,
    legend,
    percent,
    subtitle,
    themed,
)


@themed()
def plot_change_of_variable(elasticity: float) -> Picture:
    """One product's revenue and spend, against its rate and against x = (1 − r)^(1 − e)."""
    rate = np.linspace(0, min(0.5, 2 / elasticity), 100)
    revenue = (1 - rate) ** (1 - elasticity)
    spend = rate * (1 - rate) ** -elasticity
    figure, (left, right) = canvas(
        f"At elasticity {elasticity:g}, revenue bends upward in r, but is a straight line in x",
        "Revenue and spend against the rate, and against x. Spend bends upward in both.",
        3.7,
        columns=2,
        sharey=True,
    )
    for axes, variable in ((left, rate), (right, revenue)):
        axes.plot(variable, revenue, color=PALETTE[0], label="Revenue")
        axes.plot(variable, spend, "--", color=PALETTE[3], label="Spend")
    left.plot(rate[[0, -1]], revenue[[0, -1]], ":", color=MUTED, label="Chord")
    left.set(xlabel="Rate, r", ylabel="Multiple of revenue\nwith no rebate")
    right.set_xlabel("New variable, x")
    percent(left.xaxis)
    legend(figure)
    return figure


@themed()
def plot_algorithm(demand: Demand, budget: float, days: float) -> Picture:
    """A panel for each step of Algorithm 1, or for the last six."""
    problem, names = Campaign.of(demand, days).problem, demand.table.index
    start = (max(problem.returns(problem.low).max(), 0), problem.low)
    states = list(enumerate([start, *steps(problem, budget)]))[-6:]
    hurdle, final = states[-1][1]
    rows = -(-len(states) // 2)
    figure, panels = canvas(
        f"{np.count_nonzero(final > 1e-9)} of {len(names)} products get a rebate by the time "
        f"the budget runs out, at λ = {hurdle:.2f}"
        if hurdle > 0
        else "No product has a positive return, so none gets a rebate",
        "Each product's return falls with its rate. Step by step a level line drops, and the "
        "products that it has reached slide down their curves together.",
        1.5 + 1.9 * rows,
        rows,
        2,
        sharex=True,
        sharey=True,
    )
    grid = np.linspace(0, min(max(1.5 * final.max(), 0.05), 0.99), 60)
    returns = problem.returns(grid[:, None])
    for axes, (step, (hurdle, rate)) in zip(panels, states, strict=False):
        axes.axhline(hurdle, color=INK, linestyle="--", linewidth=1, label="λ")
        for k in np.flatnonzero(returns[0] > 0):
            shade = PALETTE[k % len(PALETTE)]
            axes.plot(grid, returns[:, k], color=shade, linewidth=1.2, label=names[k])
            axes.plot(rate[k], problem.returns(rate)[k], "o", color=shade)
        stage = f"Step {step}" if step else "Start"
        subtitle(axes, f"{stage}: λ = {hurdle:.2f}, spend {problem.spend(rate):,.0f}")
        percent(axes.xaxis)
    for axes in panels[len(states) :]:
        axes.set_visible(False)
    for axes in panels[-2:]:
        axes.set_xlabel("Rate")
    figure.supylabel("Return, h ($ per $ of rebate)", fontsize=11)
    legend(figure, 6)
    return figure


keep_old_names(__name__)
