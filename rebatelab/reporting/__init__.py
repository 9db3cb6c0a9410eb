"""Results into figures, tables and sentences. The names here are those that notebooks call."""

from importlib import import_module
from typing import Any

from rebatelab.reporting.prose import answer, bullets, headline, say
from rebatelab.reporting.runner.library import data_file
from rebatelab.reporting.runner.parameters import check_parameters

# These need matplotlib or IPython, which `import rebatelab` must not load. By name, its module.
_LAZY = {
    "INK": "theme",
    "MUTED": "theme",
    "PALETTE": "theme",
    "colour": "theme",
    "listed": "tables",
    "percent": "figures.layout",
    "put": "tables",
    "set_up_notebook": "lesson",
    "show": "tables",
    "t_tests": "tables",
    "thousands": "figures.layout",
    "versus": "tables",
}

__all__ = ["answer", "bullets", "check_parameters", "data_file", "headline", "say"]
__all__ += list(_LAZY)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
