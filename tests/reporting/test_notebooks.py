"""The course's own notebooks."""

import ast
import re
from unittest import mock

import ipywidgets
import matplotlib.pyplot as plt
import pytest
from bs4 import BeautifulSoup

import rebatelab as rl
from rebatelab.reporting.runner import library
from rebatelab.reporting.runner.reports import write_reports
from tests.reporting.reader import cells_of, said

NOTEBOOKS = {name: library.read(path) for name, path in library.notebooks().items()}
every_notebook = pytest.mark.parametrize("name", NOTEBOOKS)
SCAFFOLDING = {"say", "answer", "headline", "check_parameters", "set_up_notebook"}
# A number that was never worked out or is too large to read, or a template left unfilled.
GARBLED = re.compile(r"\b(nan|inf|NaN|None)\b|\de[+−-]\d\d|\d{13}|(,\d{3}){5}|\{\w+(:[^ {}]+)\}")


def is_lesson(name):
    """The reports on a shop's own sales show no code, and are not lessons."""
    return not NOTEBOOKS[name].metadata.rebatelab.get("hide_code")


def read_out(name, **parameters):
    notebook = NOTEBOOKS[name]
    text = said(cells_of(notebook), notebook.metadata.rebatelab.small | parameters)
    garbled = GARBLED.search(text)
    assert not garbled, text[max(garbled.start() - 200, 0) : garbled.end() + 50]
    return text


@every_notebook
@pytest.mark.filterwarnings("ignore::rebatelab.DataWarning")
def test_a_notebook_makes_a_readable_page_at_its_small_settings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_reports([name], NOTEBOOKS[name].metadata.rebatelab.small, tmp_path)
    page = BeautifulSoup((tmp_path / f"{name}.html").read_bytes(), "html.parser")
    assert page.select("#answer") and page.select("figure")
    for part in page.select("details.code, code, style, math"):
        part.decompose()
    assert not GARBLED.findall(page.get_text(" "))
    if is_lesson(name):
        assert not page.select(".note"), "a warning interrupts the lesson"
        for result in page.select("main > figure, main > div:has(table)"):
            after = result.find_next_sibling()
            assert after.name in ("p", "ul", "ol"), f"nothing explains {str(result)[-300:]}"


@every_notebook
def test_a_notebook_keeps_the_conventions(name):
    notebook = NOTEBOOKS[name]
    assert notebook.metadata.kernelspec.name == "python3"
    assert notebook.cells[0].source.startswith("# ")
    [at] = [n for n, cell in enumerate(notebook.cells) if library.tagged(cell, "parameters")]
    assert notebook.cells[at + 1].source.endswith("check_parameters(globals())")
    for cell in notebook.cells:
        first_line = cell.source.partition("\n")[0]
        if cell.cell_type == "code":
            assert not cell.outputs and cell.execution_count is None, cell.source
            if library.tagged(cell, "widget"):
                assert library.tagged(cell, "skip-execution"), cell.source
        if library.tagged(cell, "solution") or library.tagged(cell, "scaffolding"):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
        # JupyterLab shows the first line of a folded cell.
        if library.tagged(cell, "solution"):
            assert first_line in ("# Solution", "**Solution**"), cell.source
            assert cell.cell_type != "code" or cell.metadata.jupyter.outputs_hidden, cell.source
        elif library.tagged(cell, "scaffolding"):
            assert first_line.startswith("# "), cell.source


@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if is_lesson(name)])
def test_the_code_in_view_is_short_and_holds_no_scaffolding(name):
    for source, tags in cells_of(NOTEBOOKS[name]):
        if "scaffolding" not in tags:
            nodes = list(ast.walk(ast.parse(source)))
            names = {node.id for node in nodes if isinstance(node, ast.Name)}
            names |= {node.name for node in nodes if isinstance(node, ast.alias)}
            assert not names & SCAFFOLDING, source
            assert not any(isinstance(node, ast.Assert) for node in nodes), source
            assert len(source.removeprefix("# Solution\n").splitlines()) <= 20, source


@every_notebook
def test_a_notebook_imports_only_the_three_namespaces(name):
    code = [cell.source for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"]
    modules = set()
    for node in ast.walk(ast.parse("\n".join(code))):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            modules.add(node.module)
    ours = {module for module in modules if module.startswith("rebatelab")}
    assert ours <= {"rebatelab", "rebatelab.reporting", "rebatelab.course"}


@every_notebook
def test_a_link_leads_to_the_notebook_whose_number_it_gives(name):
    text = "\n".join(cell.source for cell in NOTEBOOKS[name].cells)
    for label, file in re.findall(r"\[([^]]+)\]\((\w+\.ipynb)", text):
        assert (library.ROOT / "notebooks" / file).exists()
        if number := re.search(r"notebook\s+(\d+)", label, re.IGNORECASE):
            assert int(number[1]) == library.number(file)


@pytest.mark.parametrize(
    ("name", "corner"),
    [
        pytest.param(name, corner, id=f"{name} {corner}")
        for name, notebook in NOTEBOOKS.items()
        for corner in notebook.metadata.rebatelab.get("corners", [])
    ],
)
def test_a_notebook_makes_sense_in_a_corner(name, corner):
    assert read_out(name, **corner)


@pytest.mark.parametrize("name", ["optimization", "single-product", "pacing"])
def test_each_slider_draws_another_figure_at_each_end(name):
    pictures = {}

    def slide(function, **ranges):
        for slider in ipywidgets.interactive(function, **ranges).kwargs_widgets:
            for end in (-1e9, 1e9):
                slider.value = end  # which the slider keeps within its range
                plt.close("all")
                function(**{slider.description: slider.value})
                drawn = [line.get_xydata().tobytes() for line in plt.gcf().axes[0].lines]
                pictures.setdefault(slider.description, set()).add(tuple(drawn))

    def interact(function=None, **ranges):
        return slide(function, **ranges) if function else lambda later: slide(later, **ranges)

    notebook = NOTEBOOKS[name]
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    [at] = [n for n, cell in enumerate(code) if library.tagged(cell, "widget")]
    cells = [*cells_of(notebook)[:at], (code[at].source, [])]
    with mock.patch.object(ipywidgets, "interact", interact):
        said(cells, {"trials": 2})
    assert pictures and all(len(ends) == 2 for ends in pictures.values())


def test_where_no_rebate_pays_the_budget_is_left_unspent():
    text = read_out("optimization", elasticity=[0.9, 0.5, 0.0])
    assert "so give none" in text and "The same rate for all would add" not in text
    assert "λ = −" not in text and "λ = -" not in text and "runs out" not in text


def test_where_caps_leave_money_over_it_is_said_to_be_worth_nothing():
    assert "more of it would be worth nothing" in read_out("optimization", budget=1e6)


def test_where_a_rebate_is_worth_nothing_none_is_said_to_win_buyers():
    text = read_out("single-product", rebate_value=0)
    assert "no rebate is worth giving" in text and "would win" not in text
    assert "no product should get one" in read_out("multi-product", rebate_value=[0, 0])
    text = read_out("pacing", rebate_value=0)
    assert "no pace to keep" in text and "Yes:" not in text


def test_a_budget_too_large_to_spend_is_not_said_to_run_out():
    text = read_out("single-product", budget=1e6)
    assert "lies beyond the rates in the history" in text and "99.0" not in text
    text = read_out("multi-product", budget=1e6)
    assert "each rate stops where its own revenue peaks" in text and "band" not in text
    assert "the same money buys" not in text


def test_with_a_large_budget_the_loss_is_put_down_to_the_cap_and_not_to_planning_again():
    text = read_out("pacing", budget=1e6)
    assert "Not in small steps" in text and "only the pace to get right" not in text
    assert re.search(r"re-planning the paper's straight line changes its score by \+", text)


def test_where_products_are_alike_shrinking_is_not_said_to_do_harm():
    text = read_out("learning", rebate_range=[0, 0])
    assert "does harm" not in text and "differ a great deal" not in text
    assert re.search(r"among the slow sellers by −\d+%", text)


def test_away_from_the_papers_settings_a_failed_claim_is_not_held_against_it():
    text = read_out("sensitivity", budget=1e6)
    assert "no mistake of the paper's" in text and "runs dry" not in text


def test_a_price_that_never_moved_is_not_read_as_a_slope(tmp_path):
    sales = rl.Market(traffic=[100, 200]).history(30).assign(price=100.0)
    sales.to_csv(tmp_path / "sales.csv", index=False)
    text = read_out("model-validation", sales=str(tmp_path / "sales.csv"))
    assert "The price never moved" in text and "These data cannot say" in text
    assert "A price cut of 10%" not in text and "milk" not in text
