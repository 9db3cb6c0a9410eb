"""A command's files change together or not at all, and a begun schedule is never lost."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from rebatelab import cli
from rebatelab.reporting.runner import index, inline
from rebatelab.sales import replacing, together
from tests.demand.shops import steady
from tests.reporting.samples import rebatelab

CAMPAIGN = "sales.csv --budget 2000 --days 56"
FIRST = f"plan {CAMPAIGN} --holdout 0.25 --out plan.csv"


def run(command):
    return rebatelab(*command.split())


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def export(year, weeks_run=0):
    """Sales up to 1 March of `year`, and then some weeks more."""
    sales = steady(3)
    end = pd.Timestamp(year, 3, 1) + pd.Timedelta(weeks=weeks_run)
    sales.assign(date=sales["date"] + (end - sales["date"].max())).to_csv("sales.csv", index=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "again",
    [
        FIRST,
        f"replan {CAMPAIGN} --start 2099-03-02 --holdout 0.25 --out plan.csv",
        f"plan {CAMPAIGN} --out plan-schedule.csv",
    ],
)
def test_a_schedule_that_the_sales_have_reached_is_kept(again):
    export(2099)
    run(FIRST)
    signed = files()["plan-schedule.csv"]
    export(2099, weeks_run=4)
    result = run(again)
    assert files()["plan-schedule-from-2099-03-02.csv"] == signed != files()["plan-schedule.csv"]
    assert "kept as plan-schedule-from-2099-03-02.csv" in result.stdout


def test_the_clock_begins_a_schedule_too_and_no_copy_replaces_another():
    export(2020)
    drawn = []
    for seed in (1, 1, 2, 3):
        run(f"{FIRST} --seed {seed}")
        drawn.append(files()["plan-schedule.csv"])
    on_disk = [content for name, content in files().items() if "schedule" in name]
    assert sorted(on_disk) == sorted(set(drawn)) and len(on_disk) == 3


def test_a_schedule_for_the_future_is_replaced_unless_it_cannot_be_read():
    export(2099)
    run(FIRST)
    run(f"{FIRST} --seed 1")
    assert set(files()) == {"sales.csv", "plan.csv", "plan-schedule.csv"}
    mistyped = files()["plan-schedule.csv"].replace(b",low,", b",l,")
    Path("plan.csv").write_bytes(mistyped)
    Path("plan-schedule.csv").write_bytes(headless := mistyped.partition(b"\n")[2])
    run(FIRST)
    assert files()["plan-earlier.csv"] == mistyped
    assert files()["plan-schedule-earlier.csv"] == headless
    assert "plan-schedule.csv is left as it was" in run(f"plan {CAMPAIGN} --out plan.csv").stdout


@pytest.mark.parametrize(("fault", "code"), [(KeyboardInterrupt, 130), (PermissionError, 2)])
@pytest.mark.parametrize("step", range(5))
def test_a_fault_at_any_step_leaves_every_file_as_it_was(monkeypatch, step, fault, code):
    """The last draft, and then the renames of the report, the copy, the schedule and the plan."""
    export(2020)
    run(FIRST)
    before, steps = files(), iter(range(99))

    def failing(function):
        def call(*arguments):
            if next(steps) == step:
                with replacing("plan.csv"):
                    raise fault
            return function(*arguments)

        return call

    monkeypatch.setattr(inline, "write_result", lambda name, given, path: index.write(path, "new"))
    monkeypatch.setattr(cli, "keep_begun_schedules", failing(cli.keep_begun_schedules))
    monkeypatch.setattr(Path, "replace", failing(Path.replace))
    assert run(f"{FIRST} --seed 1 --max-rate 0.05 --report plan.html").exit_code == code
    assert files() == before


def test_ctrl_c_between_two_renames_lets_them_finish(monkeypatch):
    def interrupted(draft, target):
        os.replace(draft, target)
        signal.raise_signal(signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(Path, "replace", interrupted)
    with together():
        index.write(Path("a"), "1")
        index.write(Path("b"), "2")
    assert files() == {"a": b"1", "b": b"2"} and signal.getsignal(signal.SIGINT) is handler
