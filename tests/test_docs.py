"""The examples in the README and docs run, and their links lead somewhere."""

import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import papermill
import pytest
from bs4 import BeautifulSoup

import rebatelab as rl
from rebatelab.analysis.settings import PLAN_GROUPS, REPLAN_GROUPS, REVIEW_GROUPS, names_in
from rebatelab.reporting import show
from tests.reporting.samples import rebatelab

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|yaml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("sales", "products"):
        shutil.copy(ROOT / f"data/example_{name}.csv", f"{name}.csv")
    # Names and parameters are still checked; the notebooks themselves have their own tests.
    monkeypatch.setattr(papermill, "execute_notebook", lambda notebook, *_, **__: notebook)
    names = {}
    for language, source in examples(page):
        if language == "python":
            exec(source, names)
        elif language == "yaml":
            Path("grid.yaml").write_text(source)
        for line in re.findall(r"^rebatelab (.*)", source, re.M):
            result = rebatelab(*shlex.split(line, comments=True))
            assert result.exit_code == 0, result.output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_map_of_the_paper_names_functions_that_exist():
    page = (ROOT / "docs/paper.md").read_text("utf-8")
    rows = re.findall(r"^\| [^|]+ \| (`[^|]+) \| [^|]+ \|$", page, re.M)
    names = [name.removeprefix("rebatelab.") for name in re.findall("`(.+?)`", " ".join(rows))]
    assert len(names) > 20
    for name in names:
        home = "rebatelab" if name.startswith("course") else "rebatelab.paper"
        assert pkgutil.resolve_name(f"{home}.{name}")


def test_the_methods_print_the_terms_that_the_fit_is_built_from():
    model = runpy.run_path(str(ROOT / "docs/model.py"))
    page = model["PAGE"].read_text("utf-8")
    assert model["with_tables"](page) == page


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for name in rl.__all__ if f"rl.{name}" not in reference] == []


def test_every_public_docstring_lists_its_parameters():
    public = [getattr(rl, name) for name in rl.__all__]
    public += [v for v in vars(rl.policies).values() if inspect.getmodule(v) is rl.policies]
    public += [getattr(c, name) for c in public if inspect.isclass(c) for name in vars(c)]
    lacking = {}
    for each in filter(callable, public):
        if each.__name__[0] in "_<" or each in (rl.DataWarning, rl.InputError):
            continue
        entries = re.findall(r"^([\w*, ]+?)(?: : .*)?$", inspect.getdoc(each) or "", re.M)
        listed = {"self", *re.findall(r"\w+", " ".join(entries))}
        absent = set(inspect.signature(each).parameters) - listed
        if absent or not each.__doc__:
            lacking[each.__qualname__] = absent
    assert lacking == {}


def test_the_readme_gives_the_paper_the_better_of_its_models_in_each_cell():
    headline = runpy.run_path(str(ROOT / "docs/headline.py"))
    others = {"Adaptive (recent)": 90, "Thermostat": 91, "Paced": 92}
    tables = [
        show(pd.DataFrame(models | others, list(headline["MARKETS"].values())), caption=caption)
        for caption, models in {
            "Mean scores under WRL.": {"Linear": 70, "Log-linear": 95},
            "Mean scores under ED.": {"Linear": 93, "Log-linear": 75},
        }.items()
    ]
    pacing = BeautifulSoup("".join(table.data for table in tables), "html.parser")
    readme = headline["with_scores"]((ROOT / "README.md").read_text("utf-8"), pacing)
    assert "| Two products | **95.0 / 93.0** | 90.0 / 90.0 | 91.0 / 91.0 | 92.0 / 92.0 |" in readme


def test_the_reference_has_every_keyword():
    code = re.findall(r"`([^`\n]+)`", (ROOT / "docs/reference.md").read_text("utf-8"))
    named = set(re.findall(r"\w+", " ".join(code)))
    callables = [getattr(rl, name) for name in rl.__all__ if name.islower() and name != "policies"]
    callables += [rl.Market, rl.policies.Paced, rl.policies.Optimized]
    keywords = {name for each in callables for name in inspect.signature(each).parameters}
    keywords.update(*map(names_in, PLAN_GROUPS + REPLAN_GROUPS + REVIEW_GROUPS))
    assert keywords - named - {"options"} == set()
