import json
import os
import subprocess
import sys

import nbformat
import pytest
from playwright.sync_api import expect

from rebatelab.reporting.runner import library
from tests.reporting.samples import HOSTILE, eventually, save, showcase

pytestmark = pytest.mark.skipif(os.name != "posix", reason="finds the server by its process id")


@pytest.fixture
def lab(tmp_path):
    """The `url` and `token` of a JupyterLab that serves `tmp_path`."""
    homes = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"]
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(homes, str(tmp_path / "home")),
    ) as server:
        try:
            record = tmp_path / "home" / f"jpserver-{server.pid}.json"
            assert eventually(lambda: record.exists() and record.stat().st_size)
            yield json.loads(record.read_text())
        finally:
            server.terminate()


def run_all(tab, lab, name):
    tab.set_default_timeout(90_000)
    # JupyterLab draws only the cells that are in view.
    tab.set_viewport_size({"width": 1200, "height": 12_000})
    tab.goto(f"{lab['url']}lab/tree/{name}?token={lab['token']}")
    tab.get_by_text("| Idle").wait_for()
    tab.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")


def test_in_jupyterlab_values_stay_text(tab, lab, tmp_path):
    save(tmp_path / "showcase.ipynb", *showcase())
    run_all(tab, lab, "showcase.ipynb")
    tab.locator(".jp-OutputArea-output mjx-container").first.wait_for()
    said = tab.locator(".jp-OutputArea-output p", has_text="The leader")
    expect(said).to_have_text(f"The leader is {HOSTILE}, with 40%.")
    expect(said.locator("mjx-container, em")).to_have_count(0)
    expect(tab.locator(".jp-OutputArea-output img")).to_have_count(3, timeout=90_000)


def test_a_notebook_of_the_course_runs_and_each_slider_moves_its_figure(tab, lab, tmp_path):
    notebook = library.read(library.find("multi-product"))
    [cell] = [cell for cell in notebook.cells if library.tagged(cell, "parameters")]
    small = notebook.metadata.rebatelab.small
    cell.source += "".join(f"\n{name} = {value!r}" for name, value in small.items())
    nbformat.write(notebook, tmp_path / "library.ipynb")
    run_all(tab, lab, "library.ipynb")
    tab.locator(".jp-OutputArea-output p", has_text="From past sales alone").wait_for()
    figure = tab.locator(".widget-output img")
    for slider in tab.locator(".noUi-handle").nth(0), tab.locator(".noUi-handle").nth(1):
        before = figure.get_attribute("src")
        slider.press("ArrowRight")
        expect(figure).not_to_have_attribute("src", before, timeout=90_000)
    expect(tab.locator(".jp-OutputArea-output", has_text="Traceback")).to_have_count(0)
