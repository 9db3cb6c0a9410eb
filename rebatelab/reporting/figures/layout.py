"""What the course's figures share: a size that a phone can show, and a few kinds of mark."""

import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter

from rebatelab.reporting.theme import Picture

WIDTH = 6.2  # inches


def canvas(
    title: str, shows: str, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Picture, list[Axes]]:
    """A figure whose `title` is its finding. Its alt text adds what it `shows`."""
    figure = Picture(figsize=(WIDTH, height), alt=f"{title}. {shows}")
    figure.suptitle(textwrap.fill(title, 58), x=0.01, ha="left", fontsize=12)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def subtitle(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=10.5, fontweight="normal")


def legend(figure: Picture, columns: int = 3) -> None:
    """One legend under all the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    below: Any = "outside lower center"  # matplotlib's type hints leave this place out
    figure.legend(entries.values(), entries, loc=below, ncols=columns)


def percent(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * x:.4g}%".replace("-", "−")))


def thousands(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.10g}".replace("-", "−")))


def name_rows(axes: Axes, names: Iterable[object]) -> None:
    """Label rows 0, 1, ... from the top down."""
    labels = [textwrap.fill(str(name), 20, max_lines=2, placeholder="…") for name in names]
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")


def whisker(axes: Axes, row: float, values: Iterable[float], colour: str, **style: Any) -> None:
    """A dot at the first of `values`, on a line from the second to the third."""
    middle, low, high = values
    axes.plot([low, high], [row, row], color=colour, linewidth=1.8)
    style.setdefault("marker", "o")
    axes.plot(middle, row, color=colour, linestyle="", **style)


def offsets(marks: int) -> Any:
    """Where to put several marks within one row."""
    return (np.arange(marks) - (marks - 1) / 2) * min(0.25, 0.75 / marks)
