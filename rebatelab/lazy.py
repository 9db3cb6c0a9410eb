"""Let a module offer names without importing them until they are used."""

import ast
import inspect
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rebatelab._compat import old_name


def load_on_first_use(name: str) -> None:
    """Make the imports under `if TYPE_CHECKING:` in the module `name` happen on first use.

    That block is then the one list of its names, for Python and for type checkers alike. A
    package's own modules are found in the same way, as in `rebatelab.paper.Problem`.
    """
    module = sys.modules[name]
    [block] = [s for s in ast.parse(inspect.getsource(module)).body if isinstance(s, ast.If)]
    homes = {
        alias.asname or alias.name: (str(statement.module), alias.name)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def load(attribute: str) -> Any:
        home, original = homes.get(attribute, (name, attribute))
        if home != name:
            return getattr(import_module(home), original)
        may_be_module = "__path__" in vars(module) and attribute[:1].isalpha()
        if may_be_module and find_spec(f"{name}.{attribute}"):
            return import_module(f"{name}.{attribute}")
        return old_name(name, attribute)

    vars(module).setdefault("__all__", list(homes))
    vars(module).update(__getattr__=load, __dir__=lambda: sorted({*vars(module), *homes}))
