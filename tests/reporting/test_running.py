import json
import os
import signal
import subprocess
import sys
from contextlib import closing

import pandas as pd
import psutil
import pytest
from bs4 import BeautifulSoup

from rebatelab.reporting.runner import running
from rebatelab.reporting.runner.library import Job
from tests.reporting.samples import code, eventually, opening, rebatelab, save

WORKER = """
    import os, pathlib, subprocess, sys, time
    worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    pathlib.Path("draft").write_text(f"{os.getpid()} {worker.pid}")
    os.rename("draft", "pids")
    """
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def all_ended(pids):
    def ended(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(map(ended, pids.read_text().split())))


def test_a_grid_gives_a_page_for_each_point_and_one_table(tmp_path):
    cells = opening("Sums", "budget = 1\ndays = 1\nseed = 0")
    save(tmp_path / "sums.ipynb", *cells, code("headline(total=budget + days + seed)"))
    (tmp_path / "grid.yaml").write_text("budget: [1e3, 2000]\ndays: 10")
    result = rebatelab("report", "sums.ipynb", "--grid", "grid.yaml", "-p", "seed", "5")
    assert result.exit_code == 0, result.output
    assert pd.read_csv("reports/sums-grid.csv").to_dict("list") == {
        "report": ["sums-grid-1.html", "sums-grid-2.html"],
        "budget": [1000, 2000],
        "days": [10, 10],
        "total": [1015, 2015],
    }
    table = BeautifulSoup((tmp_path / "reports/sums-grid.html").read_bytes(), "html.parser")
    assert [cell.get_text() for cell in table.select("td")][3:] == ["2,000", "10", "2,015"]
    second = tmp_path / "reports" / table.select("tbody a")[1]["href"]
    assert b"budget = 2000" in second.read_bytes()
    assert (tmp_path / "reports/index.html").read_bytes().count(b"<article") == 1


def test_a_long_queue_of_notebooks_shares_the_cores_and_a_short_one_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "cpu_count", lambda: 2)
    cells = code("seed = 0", "parameters"), code("import os\nos.environ['LOKY_MAX_CPU_COUNT']")
    path = save(tmp_path / "cores.ipynb", *cells)
    for count, cores in {5: "'1'", 1: "'2'"}.items():
        with closing(running.run([Job("cores", path, {})] * count)) as outcomes:
            _, notebook = next(outcomes)
        assert notebook.cells[-1].outputs[0].data["text/plain"] == cores


def test_a_failing_cell_is_named_and_spares_its_old_page_and_the_other_notebooks(tmp_path):
    save(tmp_path / "bad.ipynb", code("share = 1 / 0"))
    save(tmp_path / "good.ipynb", code("days = 1", "parameters"), code("days * 111"))
    (tmp_path / "bad.html").write_text("as it was")
    result = rebatelab("report", "bad.ipynb", "good.ipynb", "-p", "days", "7", "--out", ".")
    assert result.exit_code == 1
    assert "bad failed in this cell:\n    share = 1 / 0\nZeroDivisionError" in result.stderr
    assert (tmp_path / "bad.html").read_text() == "as it was"
    assert b">777<" in (tmp_path / "good.html").read_bytes()


def test_an_input_error_in_a_cell_exits_2_under_this_interpreter(tmp_path, monkeypatch):
    decoy = tmp_path / "jupyter/kernels/python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text(json.dumps({"argv": ["false"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    cell = "import sys, rebatelab.errors\nraise rebatelab.errors.SalesError(sys.executable)"
    result = rebatelab("report", save(tmp_path / "mine.ipynb", code(cell)))
    assert (result.exit_code, result.stderr) == (2, f"Error: mine: {sys.executable}\n")


def test_a_notebook_that_exits_early_is_not_published(tmp_path):
    cells = code("import sys"), code("sys.exit(0)"), code("print('the conclusion')")
    result = rebatelab("report", save(tmp_path / "half.ipynb", *cells), "--out", ".")
    assert result.exit_code == 1
    assert "half failed in this cell:\n    sys.exit(0)\nIt called sys.exit" in result.stderr
    assert not (tmp_path / "half.html").exists()


def test_a_cell_times_out(tmp_path):
    notebook = save(tmp_path / "slow.ipynb", code("import time\ntime.sleep(300)"))
    result = rebatelab("report", notebook, "--timeout", 1)
    assert result.exit_code == 1
    assert "Raise --timeout" in result.stderr


@posix
def test_a_kernel_that_dies_is_reported_and_its_workers_ended(tmp_path):
    result = rebatelab("report", save(tmp_path / "dies.ipynb", code(WORKER), code("os._exit(1)")))
    assert result.exit_code == 1
    assert "dies failed in this cell:\n    os._exit(1)\nKernel died" in result.stderr
    assert all_ended(tmp_path / "pids")


@posix
def test_ctrl_c_leaves_no_process_and_starts_no_more(tmp_path):
    deaf = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
    save(tmp_path / "long.ipynb", code(deaf + "\n" + code(WORKER).source + "\ntime.sleep(300)"))
    save(tmp_path / "next.ipynb", code("open('started', 'w')"))
    with subprocess.Popen(
        [sys.executable, "-m", "rebatelab", "report", "long.ipynb", "next.ipynb", "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background hands down a Ctrl-C that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        started = eventually((tmp_path / "pids").exists)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].strip() == "Stopped."
    assert started
    assert process.returncode == 130
    assert all_ended(tmp_path / "pids")
    assert not (tmp_path / "started").exists()
