"""How a notebook shows the figures that it draws itself, and notes about its data."""

import html
import warnings
from typing import Any

import matplotlib as mpl
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from rebatelab.errors import DataWarning
from rebatelab.reporting.figures.layout import WIDTH
from rebatelab.reporting.theme import STYLE, display_figure

_show_warning = warnings.showwarning


def set_up_notebook() -> None:
    """Give seaborn and pyplot the package's theme, and fold away notes about the data.

    In Jupyter each `DataWarning` becomes one folded line. A page gathers them at its end.
    """
    shell = get_ipython()
    if shell is not None:
        shell.display_formatter.ipython_display_formatter.for_type(Figure, display_figure)
        warnings.showwarning = _fold_notes
    mpl.rcParams.update(STYLE | {"figure.figsize": (WIDTH, 3.6), "axes.titlesize": 11.5})


def _fold_notes(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
    if not issubclass(category, DataWarning):
        _show_warning(message, category, *args, **kwargs)
        return
    fold = (
        '<details class="aside"><summary>A note on the data</summary>'
        f'<p class="tex2jax_ignore mathjax_ignore">{html.escape(str(message))}</p></details>'
    )
    display({"text/html": fold}, raw=True, metadata={"rebatelab": {"note": str(message)}})
