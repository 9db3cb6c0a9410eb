"""`rebatelab plan` and `rebatelab replan`, from files to files."""

import os
import re
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import rebatelab as rl
from rebatelab import cli
from rebatelab.analysis import planner
from rebatelab.analysis.settings import PLAN_GROUPS, REPLAN_GROUPS, names_in
from rebatelab.errors import Note, warn
from rebatelab.sales import read_products
from tests.demand.shops import steady
from tests.reporting.samples import rebatelab

NAMES = ["$5 & $10", "007", "<script>", "=1+1"]
PLAN = ["plan", "sales.csv", "--budget", 2000, "--days", 28]


@pytest.fixture(autouse=True)
def sales(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales = steady(4).replace({"product": {f"p{n:04}": name for n, name in enumerate(NAMES)}})
    sales.to_csv("sales.csv", index=False)
    costs = pd.DataFrame({"product": NAMES, "cost": [2, 3, 4, 5], "stock": [600, None, None, None]})
    costs.to_csv("products.csv", index=False)
    return sales


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_the_file_holds_the_plan_with_names_as_text(sales, name):
    result = rebatelab(*PLAN, "--out", name)
    assert result.exit_code == 0
    assert all(product in result.stdout for product in NAMES)
    due = rl.plan(sales, 2000, 28).table["rate"]
    assert read_products(name)["rate"].to_dict() == approx(due.to_dict())


def test_a_spreadsheet_finds_no_formula(tmp_path):
    rebatelab(*PLAN, "--out", "plan.xlsx")
    rebatelab(*PLAN, "--out", "plan.csv")
    cells = openpyxl.load_workbook("plan.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    assert "\n'=1+1," in (tmp_path / "plan.csv").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {"min_rate": 0.09},
        {"max_rate": 0.05},
        {"products": "products.csv", "objective": "profit"},
        {"fee_rate": 0.2, "fee_fixed": 100},
        {"redemption": 0.6},
        {"step": 0.04},
        {"confidence": 0.999999},
        {"offers": "0.15,0.25"},
        {"offers": "any"},
    ],
    ids=str,
)
def test_a_flag_does_what_its_keyword_does(sales, options):
    flags = [word for k, v in options.items() for word in (f"--{k.replace('_', '-')}", v)]
    rebatelab("plan", "sales.csv", "--budget", 3000, "--days", 28, *flags, "--out", "plan.parquet")
    rates = pd.read_parquet("plan.parquet")["rate"].to_numpy()
    plain, due = (rl.plan(sales, 3000, 28, **o).table["rate"] for o in ({}, options))
    assert rates == approx(due.to_numpy())
    assert rates != approx(plain.to_numpy(), abs=1e-3)


def test_a_target_gets_the_budget_that_earns_it():
    result = rebatelab("plan", "sales.csv", "--target", 25_000, "--days", 28, "--out", "plan.csv")
    assert "Revenue of 25,000 takes a budget of" in result.stdout
    assert pd.read_csv("plan.csv")["revenue"].sum() >= 24_999.99


def test_a_plan_proposed_back_earns_what_it_promised(sales):
    rebatelab(*PLAN, "--out", "plan.csv")
    plan = rl.plan(sales, 2000, 28)
    said = rebatelab(*PLAN, "--rates", "plan.csv").stdout
    assert f"own rates would spend {plan.spend:,.0f}" in said
    assert f"a gain of {plan.gain:,.0f}" in said


def test_exploring_writes_a_schedule_that_follows_the_seed(sales, tmp_path):
    sales.assign(rate=0).to_csv("sales.csv", index=False)
    assert "--explore" in rebatelab(*PLAN).stdout
    schedules = []
    for seed in (1, 1, 2):
        rebatelab(*PLAN, "--explore", 0.5, "--seed", seed, "--out", "plan.csv")
        schedules.append((tmp_path / "plan-schedule.csv").read_text())
    assert schedules[0] == schedules[1] != schedules[2]


def test_replanning_spends_what_is_left(sales):
    campaign = sales[sales["date"] >= "2024-04-08"]
    spent = campaign.eval("price * rate * units").sum()
    arguments = ["--budget", spent + 500, "--days", 28, "--start", "2024-04-08"]
    result = rebatelab("replan", "sales.csv", *arguments, "--out", "plan.csv")
    assert "After 14 of 28 days" in result.stdout
    assert pd.read_csv("plan.csv")["spend"].sum() == approx(450, abs=50.01)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("plan sales.csv --days 28", "--budget"),
        ("plan sales.csv --days 28 --budget -1", "budget is -1"),
        ("plan sales.csv --days 28 --budget nan", "budget is nan"),
        ("plan sales.csv --days 0 --budget 1", "days is 0"),
        ("plan gone.csv --days 28 --budget 1", "gone.csv"),
        ("plan sales.csv --days 28 --budget 1 --max-rate 1.5", "1.5"),
        ("plan sales.csv --days 28 --budget 1 --min-rate 0.1", "least budget"),
        ("plan sales.csv --days 28 --target 1e9", "The most that it can earn"),
        ("plan sales.csv --days 28 --budget 1 --controls advert", "advert"),
        ("plan sales.csv --days 28 --budget 1 --out ./sales.csv", "replace the input"),
        ("plan sales.csv --days 28 --budget 1 --out plan.pdf", "must end in"),
        ("plan sales.csv --days 28 --budget 1 --report gone/plan.html", "no folder"),
        ("plan --products products.csv --days 28 --budget 1 --out products.csv", "the input"),
        ("replan sales.csv --days 28 --budget 1 --start 2024-01-01", "campaign is over"),
        ("replan sales.csv --days 28 --budget 1 --start 03/04/2024", "03/04/2024"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, arguments, named):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = rebatelab(*arguments.split())
    assert result.exit_code == 2 and named in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "groups"), [(cli.plan, PLAN_GROUPS), (cli.replan, REPLAN_GROUPS)]
)
def test_every_keyword_is_a_flag_that_explains_itself(command, groups):
    explained = {flag.name for flag in command.params if getattr(flag, "help", None)}
    assert {name for group in groups for name in names_in(group)} <= explained


def test_help_opens_with_a_few_flags_and_groups_all_the_rest():
    sections = re.split(r"^\w.*:$", rebatelab("plan", "--help").stdout, flags=re.M)[1:]
    groups = [re.findall(r"^  (?:-h, )?(--[\w-]+)", each, re.M) for each in sections]
    assert groups[0][:2] == ["--budget", "--days"] and len(groups[0]) <= 10
    assert sum(map(len, groups)) == len(cli.plan.params)  # with --help, and without SALES


def test_the_report_reuses_the_one_reading_and_fit(monkeypatch, tmp_path):
    calls = []
    for name in ("load_or_sample", "choose"):
        step = getattr(planner, name)

        def counted(*arguments, name=name, step=step, **keywords):
            calls.append(name)
            return step(*arguments, **keywords)

        monkeypatch.setattr(planner, name, counted)
    said = rebatelab(*PLAN, "--report", "plan.html").stdout
    assert calls == ["load_or_sample", "choose"]
    gain = f"{rl.plan('sales.csv', 2000, 28).gain:,.0f}"
    assert gain in said and gain in (tmp_path / "plan.html").read_text("utf-8")


def test_the_answer_leads_and_only_the_weightiest_notes_follow(sales, monkeypatch):
    takings, fit = sales.eval("price * (1 - rate) * units").sum(), planner.choose
    shares = {"tiny": 0.001, "third": 0.1, "first": 0.3, "fourth": 0.05, "second": 0.2}

    def fit_with_notes(*arguments, **keywords):
        for name, share in shares.items():
            warn(Note(f"<{name}>", share * takings))
        return fit(*arguments, **keywords)

    def notes(result):
        return [line[7:-1] for line in result.stderr.splitlines() if line.startswith("Note: <")]

    monkeypatch.setattr(planner, "choose", fit_with_notes)
    brief = rebatelab(*PLAN)
    assert brief.output.startswith("Rebates on")
    assert notes(brief) == ["first", "second", "third"] and "--verbose" in brief.stderr
    assert notes(rebatelab(*PLAN, "--verbose")) == ["first", "second", "third", "fourth", "tiny"]
    shares = {"tiny": 0.001}
    assert notes(rebatelab(*PLAN)) == []


def test_the_command_names_flags_and_python_names_keywords(sales):
    sales.assign(rate=0).to_csv("sales.csv", index=False)
    said, shown = rebatelab(*PLAN).output, repr(rl.plan("sales.csv", 2000, 28))
    assert "--explore" in said and "explore=" not in said and "Failed check" in said
    assert "explore=" in shown and "--explore" not in shown


def test_names_that_the_terminal_cannot_spell_still_print(sales):
    sales.replace({"product": {"007": "Śliwka węgierska 茶"}}).to_csv("sales.csv", index=False)
    command = [sys.executable, "-m", "rebatelab", *map(str, PLAN)]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"Sliwka wegierska ?" in printed
