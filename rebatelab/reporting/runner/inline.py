"""A page for a result that is already in memory: its notebook's cells, run in this process.

A kernel would have to be started, and would read and fit the sales a second time.
"""

import ast
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from IPython.core.displaypub import CapturingDisplayPublisher
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from IPython.display import display
from IPython.utils.ipstruct import Struct

from rebatelab.reporting.runner import index, library, page
from rebatelab.reporting.runner.library import Job

# The cells that would make the result, which the caller hands over instead.
_SKIPPED = ("parameters", "analysis")


def write_result(name: str, variables: Mapping[str, Any], path: Path) -> None:
    """Run the notebook `name` with `variables` set, into one page that links to no other."""
    source = library.find(name)
    # The package's own notebooks need no validation, and nbformat takes over a second to import.
    notebook: Any = json.loads(source.read_text(encoding="utf-8"), object_hook=Struct)
    notebook.cells = [
        cell for cell in notebook.cells if not any(library.tagged(cell, tag) for tag in _SKIPPED)
    ]
    namespace = dict(variables)
    with _displayed() as shown:
        for cell in notebook.cells:
            cell.source = "".join(cell.source)
            if cell.cell_type == "code":
                _run(cell.source, namespace)
                cell.outputs = [
                    Struct(data=each["data"], metadata=each["metadata"] or {}) for each in shown
                ]
                shown.clear()
    index.write(path, page.render(Job(name, source, {}), notebook, listed=False))


def _run(source: str, namespace: dict[str, Any]) -> None:
    """As Jupyter does, show the value of a last expression that ends in no semicolon."""
    cell = ast.parse(source)
    last = cell.body[-1] if cell.body and not source.rstrip().endswith(";") else None
    if not isinstance(last, ast.Expr):
        exec(compile(cell, "<cell>", "exec"), namespace)
        return
    exec(compile(ast.Module(cell.body[:-1], []), "<cell>", "exec"), namespace)
    value = eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace)
    if value is not None:
        display(value)


class _Screen(InteractiveShell):
    """Only what `display` needs of a shell. A whole one takes over `__main__` and writes files."""

    def __init__(self) -> None:
        self.display_formatter = DisplayFormatter()
        self.display_pub = CapturingDisplayPublisher()

    def showtraceback(self, *args: Any, **kwargs: Any) -> None:
        raise  # a figure that cannot be drawn fails the page


@contextmanager
def _displayed() -> Iterator[list[dict[str, Any]]]:
    """The list to which `display` adds its outputs, within the block."""
    screen: Any = _Screen()
    earlier, InteractiveShell._instance = InteractiveShell._instance, screen
    try:
        yield screen.display_pub.outputs
    finally:
        InteractiveShell._instance = earlier
