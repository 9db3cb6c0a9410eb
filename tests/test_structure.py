"""The package's layout: what loads when, and how subpackages reach each other.

The order of the subpackages is checked by import-linter, from pyproject.toml.
"""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "rebatelab"
SOURCES = {path: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}


def loaded_by(code):
    """The modules that a fresh interpreter holds after `code`, each with its file."""
    listing = "for n, m in list(sys.modules.items()): print(n, getattr(m, '__file__', ''))"
    command = [sys.executable, "-c", f"import sys, rebatelab as rl\n{code}\n{listing}"]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return dict(line.split(" ", 1) for line in said.splitlines())


def test_importing_loads_no_library_and_no_subpackage():
    loaded = loaded_by("")
    assert not {"numpy", "pandas", "rebatelab.paper", "rebatelab.sales"} & set(loaded)


def test_the_public_names_load_no_heavy_library():
    loaded = loaded_by("from rebatelab import *")
    heavy = ("cvxpy", "statsmodels", "matplotlib", "jupyter", "IPython", "ipyk", "nbc", "dask")
    assert "rebatelab.analysis" in loaded
    assert [name for name in loaded if name.startswith(heavy)] == []


def test_simulating_the_seven_policies_loads_under_3000_lines():
    loaded = loaded_by("rl.simulate(rl.Market(), trials=2, policies=rl.policies.paper())")
    ours = [Path(file) for name, file in loaded.items() if name.startswith("rebatelab")]
    assert 1000 < sum(len(file.read_bytes().splitlines()) for file in ours) < 3000


def test_subpackages_talk_through_their_init():
    reaching = []
    for path, tree in SOURCES.items():
        own = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(tree):
            if not isinstance(node, ast.Import | ast.ImportFrom) or own == "_compat":
                continue
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, *parts = f"{prefix}{alias.name}".split(".")
                if top != "rebatelab" or len(parts) < 2 or parts[0] == own:
                    continue
                if len(parts) > 2 or not (prefix and offers(*parts)):
                    reaching.append(f"{path.relative_to(PACKAGE)}: {'.'.join(parts)}")
    assert reaching == []


def offers(subpackage, name):
    init = SOURCES.get(PACKAGE / subpackage / "__init__.py")
    if init is None:  # a single module, such as `errors`
        return True
    aliases = [node for node in ast.walk(init) if isinstance(node, ast.alias)]
    return name in {alias.asname or alias.name for alias in aliases}


def test_no_two_classes_share_a_name():
    nodes = (node for tree in SOURCES.values() for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []
