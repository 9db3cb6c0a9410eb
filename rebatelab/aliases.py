"""Import paths that have moved since they were released.

`rebatelab init` hands out copies of the notebooks, and those copies must keep running.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "rebatelab.reporting.course": "rebatelab.reporting.runner.library",
    "rebatelab.reporting.evidence": "rebatelab.course.evidence",
    "rebatelab.reporting.figures.optimization": "rebatelab.course.figures.optimization",
    "rebatelab.reporting.figures.rivals": "rebatelab.course.figures.rivals",
    "rebatelab.reporting.figures.sliders": "rebatelab.course.figures.sliders",
    "rebatelab.reporting.figures.sweeps": "rebatelab.course.figures.sweeps",
    "rebatelab.reporting.figures.validation": "rebatelab.course.figures.validation",
    "rebatelab.reporting.grounds": "rebatelab.reporting.diagnostics",
    "rebatelab.reporting.observations": "rebatelab.course.observations",
    "rebatelab.reporting.parameters": "rebatelab.reporting.runner.parameters",
    "rebatelab.reporting.published": "rebatelab.course.published",
    "rebatelab.reporting.reports": "rebatelab.reporting.runner.reports",
    "rebatelab.sales.journey": "rebatelab.course.journey",
    "rebatelab.simulation.experiments": "rebatelab.course.experiments",
}
# The module that has lost one of these names ends with `__getattr__ = moved_from(__name__)`.
NAMES = {
    "rebatelab.planning.replan": "rebatelab.analysis.replan",
    "rebatelab.planning.steering.replan": "rebatelab.analysis.replan",
    "rebatelab.sales.complete_journey": "rebatelab.course.complete_journey",
}


def install() -> None:
    """Make each old path in `MODULES` import the module at its new one."""
    sys.meta_path.append(_Redirect())


def moved_from(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which finds the `NAMES` that it used to have."""

    def find(name: str) -> Any:
        if f"{module}.{name}" not in NAMES:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = NAMES[f"{module}.{name}"].rpartition(".")
        return getattr(import_module(home), new_name)

    return find


class _Redirect(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever it finds in sys.modules once the module has run.
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])
