"""Make the old paths in `moved.py` lead to the new ones."""

import pkgutil
import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from rebatelab._compat.moved import MODULES, NAMES

_PACKAGE = "rebatelab."


def old_name(module: str, name: str) -> Any:
    """What `name` in `module` used to be."""
    path = f"{module}.{name}".removeprefix(_PACKAGE)
    if path in MODULES:
        return import_module(_PACKAGE + path)
    if path in NAMES:
        return pkgutil.resolve_name(_PACKAGE + NAMES[path])
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def keep_old_names(module: str) -> None:
    """Let `module` answer for the names and the modules that it has lost."""
    vars(sys.modules[module])["__getattr__"] = partial(old_name, module)


class OldModules(MetaPathFinder, Loader):
    """Imports a module that is gone, as one that has the public names of its successors."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        gone = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MODULES
        return ModuleSpec(name, self, is_package=True) if gone else None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix(_PACKAGE)
        for successor in MODULES[path].split():
            home = import_module(_PACKAGE + successor)
            for name in dir(home):
                if not name.startswith("_") and f"{path}.{name}" not in MODULES:
                    setattr(module, name, getattr(home, name))
        keep_old_names(module.__name__)
