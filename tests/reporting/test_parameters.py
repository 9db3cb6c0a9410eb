import subprocess
import sys

import nbformat
import pytest

from rebatelab.errors import SettingError
from rebatelab.reporting.runner.parameters import check_parameters, checked
from tests.reporting.samples import code, opening, save

DEFAULTS = {
    **{"trials": 500, "seed": 0, "budget": 10_000, "price_sensitivity": -0.08},
    **{"rebate_value": 0.8, "min_conversion": 0.04, "sales": "", "model": "pooled", "options": {}},
    **{"show": True, "label": "a", "top": 3, "scale": 1.0, "steps": [0.1], "limit": None},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("1e5", "2025", "a.csv", "[b].csv"):
        (tmp_path / name).touch()


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("trials", "1e3", 1000),
        ("seed", str(2**62 + 1), 2**62 + 1),
        ("budget", "1e5", 100_000),
        ("budget", "2500.5", 2500.5),
        ("price_sensitivity", "-1e-1", -0.1),
        ("rebate_value", "[0.8, 4e-1]", [0.8, 0.4]),
        ("sales", "1e5", "1e5"),
        ("sales", 2025, "2025"),
        ("sales", "[b].csv", "[b].csv"),
        ("sales", "[a.csv, 2025]", ["a.csv", "2025"]),
        ("options", "{step: 1e-2, objective: profit}", {"step": 0.01, "objective": "profit"}),
        ("show", "false", False),
        ("label", "false", "false"),
        ("scale", "2", 2.0),
        ("steps", "2", [2.0]),
        ("limit", "0.5", 0.5),
    ],
)
def test_a_value_is_converted_to_fit_its_default(name, given, expected):
    once = checked({name: given}, DEFAULTS)
    assert repr(once) == repr(checked(once, DEFAULTS)) == repr({name: expected})


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *[("trials", "0"), ("trials", "2.5"), ("trials", "true"), ("seed", "-1")],
        *[("budget", "lots"), ("budget", ".inf"), ("budget", "[1, 2]"), ("budget", "[1,")],
        *[("price_sensitivity", "0.08"), ("rebate_value", "[0.8, -1]"), ("rebate_value", "[]")],
        *[("min_conversion", "1"), ("sales", "gone.csv"), ("sales", "[a.csv, gone.csv]")],
        *[("model", "cubic"), ("options", "3"), ("show", "maybe"), ("top", "1.5")],
    ],
)
def test_an_invalid_value_is_refused_by_name(name, given):
    with pytest.raises(SettingError, match=f"^{name} is"):
        checked({name: given}, DEFAULTS)


def test_a_value_edited_in_the_notebook_is_checked():
    history = ["", "trials = 500", "check()", "trials = -1", "check()"]
    with pytest.raises(SettingError, match="trials is -1"):
        check_parameters({"In": history, "trials": -1})


def test_plain_papermill_converts_strings_skips_widgets_and_refuses_unknown_names(tmp_path):
    save(
        tmp_path / "in.ipynb",
        *opening("Title", "show = True  # A comment\nrebate_value = [0.8]\ntrials = 500"),
        code("raise RuntimeError", "widget", "skip-execution"),
        code("print(show, rebate_value, trials)"),
    )

    def papermill(*arguments):
        command = [sys.executable, "-m", "papermill", "in.ipynb", "out.ipynb", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    papermill("-p", "show", "false", "-p", "rebate_value", "[1, 0.5]", "-y", "trials: 1e2")
    assert nbformat.read("out.ipynb", 4).cells[-1].outputs[0].text == "False [1.0, 0.5] 100\n"
    refused = papermill("-p", "trails", "5")
    assert refused.returncode != 0
    assert "There is no parameter 'trails'" in refused.stderr
