"""The course's own notebooks."""

import pytest

from rebatelab.reporting.runner import library
from rebatelab.reporting.runner.reports import write_page

every_notebook = pytest.mark.parametrize("name", list(library.notebooks()))


@every_notebook
def test_a_notebook_runs_at_its_small_settings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_page(name, library.read(library.find(name)).metadata.rebatelab.small, "page.html")
    page = (tmp_path / "page.html").read_bytes()
    assert b'id="answer"' in page
    assert b"<figure>" in page


@every_notebook
def test_a_notebook_keeps_the_conventions(name):
    notebook = library.read(library.find(name))
    assert notebook.metadata.kernelspec.name == "python3"
    assert notebook.cells[0].source.startswith("# ")
    [at] = [n for n, cell in enumerate(notebook.cells) if library.tagged(cell, "parameters")]
    assert notebook.cells[at + 1].source.endswith("check_parameters(globals())")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert not cell.outputs and cell.execution_count is None, cell.source
            assert len(cell.source.splitlines()) <= 20, cell.source
        if library.tagged(cell, "widget") and cell.cell_type == "code":
            assert library.tagged(cell, "skip-execution"), cell.source
        if library.tagged(cell, "solution"):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source
