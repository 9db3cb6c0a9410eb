"""The figure that goes from a plan's gross lift down to its gain."""

import numpy as np

from rebatelab.display import money
from rebatelab.planning import LIFT_PARTS, Plan
from rebatelab.reporting.figures.layout import canvas, name_rows, thousands
from rebatelab.reporting.theme import INK, MUTED, PALETTE, Picture, themed

BLUE, ORANGE = PALETTE[:2]


@themed()
def plot_lift(plan: Plan) -> Picture:
    """A waterfall. Each part that is lost hangs from the end of the bar above it."""
    new, taken, pulled = plan.table[list(LIFT_PARTS)].sum()
    gross = new + taken + pulled
    bars = {
        "Gross lift": (0, gross, MUTED),
        "Taken from other products": (gross, -taken, ORANGE),
        "Pulled forward from later weeks": (new + pulled, -pulled, ORANGE),
        "New sales": (0, new, MUTED),
        "Rebates and fees": (new, -plan.spend, ORANGE),
        "Gain": (0, plan.gain, BLUE),
    }
    title = f"Of a lift of {money(gross)}, {new / gross:.0%} is new to the shop"
    title += f", and the gain is {money(plan.gain)}"
    figure, [axes] = canvas(title, "Bars that go from the gross lift down to the gain.", 3.8)
    left, width, colours = zip(*bars.values(), strict=True)
    axes.barh(range(len(bars)), width, 0.65, left, color=colours)

    low, high = plan.interval()
    axes.plot([low, high], [len(bars) - 1] * 2, color=INK, marker="|", markersize=9)
    ends = np.maximum(left, np.add(left, width))
    ends[-1] = max(ends[-1], high)
    for row, (end, amount) in enumerate(zip(ends, width, strict=True)):
        label = money(amount + 0.0, gross).replace("-", "−")
        axes.annotate(label, (end, row), (5, 0), textcoords="offset points", va="center")
    axes.set_xlim(right=1.18 * ends.max())
    axes.axvline(0, color=INK, linewidth=1)
    axes.set_xlabel("Sales at regular prices. The line is the gain's 90% interval.")
    axes.locator_params(axis="x", nbins=5)
    name_rows(axes, bars)
    thousands(axes.xaxis)
    return figure
