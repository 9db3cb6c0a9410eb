"""What a notebook says, found by running its cells here: no kernel starts, and nothing is drawn."""

import ast
import html
import re
from unittest import mock

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from rebatelab.reporting import prose


def cells_of(notebook):
    """The source and tags of each code cell that a report runs."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    tagged = [(cell.source, cell.metadata.get("tags", [])) for cell in cells]
    return [(source, tags) for source, tags in tagged if "widget" not in tags]


def said(cells, parameters):
    """The sentences, tables and figures' titles that `cells` show, as one text."""
    shown = []
    namespace = {"In": [], "display": shown.append}
    with (
        mock.patch.object(prose, "_show", lambda data, **_: shown.extend(data.values())),
        mock.patch.object(plt, "show"),
        mpl.rc_context(),
    ):
        for source, tags in cells:
            namespace["In"].append(source)
            body = ast.parse(source).body
            last = body.pop() if body and isinstance(body[-1], ast.Expr) else None
            exec(compile(ast.Module(body, []), "<cell>", "exec"), namespace)
            if last:
                shown.append(eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace))
            if "parameters" in tags:
                namespace |= parameters
            shown += map(plt.figure, plt.get_fignums())
            plt.close("all")
    return " ".join(" ".join(map(_text, shown)).split())


def _text(output):
    if isinstance(output, Figure):
        titles = [axes.get_title(side) for axes in output.axes for side in ("left", "center")]
        return " ".join([output.get_suptitle(), *titles])
    if hasattr(output, "_repr_html_"):
        output = output._repr_html_()
    return html.unescape(re.sub("<[^>]+>", " ", output)) if isinstance(output, str) else ""
