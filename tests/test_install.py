import ast
import json
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rebatelab.reporting.runner import library

PROJECT = tomllib.loads((library.ROOT / "pyproject.toml").read_text())["project"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_lock_has_only_names_and_versions_and_meets_every_requirement():
    lines = (library.ROOT / "requirements.lock").read_text().splitlines()
    locked = [re.fullmatch(r"([\w-]+)==([\w.]+)(?: ; [^/]+)?", x).groups() for x in lines]
    for group in [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]:
        for needed in map(Requirement, group):
            if needed.name != "rebatelab":
                versions = [at for name, at in locked if name == canonicalize_name(needed.name)]
                assert any(at in needed.specifier for at in versions), f"{needed}: run `make lock`"


def test_all_that_the_package_imports_is_declared():
    needs = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]
    declared = {canonicalize_name(Requirement(each).name) for each in needs}
    imported = set()
    for path in library.PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add(getattr(node, "module", node.names[0].name).split(".")[0])
    homes = packages_distributions()
    outside = imported - {"rebatelab", *sys.stdlib_module_names}
    assert {
        name for name in outside if not declared & {*map(canonicalize_name, homes[name])}
    } == set()


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((library.ROOT / "CITATION.cff").read_bytes())
    assert citation["version"] == PROJECT["version"]


@pytest.mark.skipif(not library.notebooks(), reason="there is no notebook to ship")
def test_the_wheel_built_from_the_sdist_works_outside_the_checkout(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, library.ROOT)
    [wheel] = tmp_path.glob("*.whl")
    # The dependencies are this environment's, while PYTHONPATH puts the wheel before the checkout.
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", tmp_path / "lib", wheel)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "lib")}}
    root = python(
        "-c", "from rebatelab.reporting.runner.library import ROOT; print(ROOT)", **outside
    )
    assert root.strip() == str(tmp_path / "lib/rebatelab")

    python("-m", "rebatelab", "init", "class", **outside)
    for pattern in ("notebooks/*.ipynb", "data/*.*"):
        copied = {path.name for path in (tmp_path / "class").glob(pattern)}
        assert copied == {path.name for path in library.ROOT.glob(pattern)}

    small = library.read(library.find("optimization")).metadata.rebatelab.small
    settings = [
        word
        for name, value in small.items()
        for word in ("-p", name, value if isinstance(value, str) else json.dumps(value))
    ]
    python("-m", "rebatelab", "report", "optimization", *settings, **outside)
    assert b"<math" in (tmp_path / "reports/optimization.html").read_bytes()
    assert b"optimization.html" in (tmp_path / "reports/index.html").read_bytes()
