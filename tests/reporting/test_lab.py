import json
import os
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from tests.reporting.samples import HOSTILE, eventually, save, showcase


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


@pytest.mark.skipif(os.name != "posix", reason="finds the server by its process id")
def test_in_jupyterlab_values_stay_text_and_a_slider_moves_its_figure(tab, lab, tmp_path):
    save(tmp_path / "showcase.ipynb", *showcase())
    tab.set_default_timeout(90_000)
    # JupyterLab draws only the cells that are in view.
    tab.set_viewport_size({"width": 1200, "height": 5000})
    tab.goto(f"{lab['url']}lab/tree/showcase.ipynb?token={lab['token']}")
    tab.get_by_text("| Idle").wait_for()
    tab.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    tab.locator(".jp-OutputArea-output mjx-container").first.wait_for()
    said = tab.locator(".jp-OutputArea-output p", has_text="The leader")
    expect(said).to_have_text(f"The leader is {HOSTILE}, with 40%.")
    expect(said.locator("mjx-container, em")).to_have_count(0)
    figure = tab.locator(".widget-output img")
    before = figure.get_attribute("src")
    tab.locator(".noUi-handle").press("ArrowRight")
    expect(figure).not_to_have_attribute("src", before, timeout=90_000)
    expect(tab.locator(".jp-OutputArea-output img")).to_have_count(3)
