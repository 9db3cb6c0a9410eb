"""What has been released keeps working: names, arguments, flags, notebooks and files.

tests/released/ is a record of the first release, and its folder format_2 of the second. Neither is
ever brought up to date.
"""

import ast
import inspect
import json
import pkgutil
from importlib import import_module
from itertools import takewhile
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import rebatelab as rl
from rebatelab import analysis
from rebatelab.cli import main
from rebatelab.reporting.runner import grid, library, running
from rebatelab.reporting.runner.parameters import literals
from tests.reporting.reader import cells_of, said
from tests.reporting.samples import rebatelab

RELEASED = Path(__file__).parent / "released"
FORMAT_2 = RELEASED / "format_2"
INTERFACE, SECOND = (
    json.loads((at / "interface.json").read_bytes()) for at in (RELEASED, FORMAT_2)
)
NOTEBOOKS = {
    f"{at.name}/{file}": notebook
    for at in (RELEASED, FORMAT_2)
    for file, notebook in json.loads((at / "notebooks.json").read_bytes()).items()
}
RUNNING = (FORMAT_2 / "sales.csv", 9000, 56, "2026-03-02")
SCHEDULES = [f"plan-schedule.{kind}" for kind in ("csv", "xlsx", "parquet")] + [
    "week5-schedule.csv"
]
SALES = RELEASED / "sales.csv"
PLAN = ("plan", SALES, "--budget", 2000, "--days", 28)
RATES = {"007": 0.051127085, "=Mug": 0.033004447, "Tea, green": 0.039904947}
pytestmark = pytest.mark.filterwarnings("ignore::rebatelab.DataWarning")


def of_both(part):
    """The entries of both releases' interfaces, as the cases of a test."""
    entries = [*INTERFACE[part].items(), *SECOND[part].items()]
    return [pytest.param(name, value, id=name) for name, value in entries]


def arguments(function):
    """As in interface.json: "name" or "name=default", "*" before keywords, and "**"."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if each.default is each.empty else f"={each.default!r}"
        words.append("**" if each.kind is each.VAR_KEYWORD else each.name + default)
    return [word for word in words if word != "self"]


def keywords(function):
    released = INTERFACE["calls"][f"rebatelab:{function}"]
    return [word for word in released[released.index("*") :] if "*" not in word]


@pytest.mark.parametrize(("name", "released"), of_both("calls"))
def test_arguments_keep_their_places_and_defaults(name, released):
    today = arguments(pkgutil.resolve_name(name))
    places = list(takewhile(lambda word: "*" not in word, released))
    assert today[: len(places)] == places
    if "**" not in today:  # what such a function takes is found by calling it, below
        handed_on = keywords("allocate") if "**" in released else []
        assert {*released, *handed_on} - {"**"} <= set(today)


def test_replan_takes_every_released_keyword():
    given = dict(word.split("=") for word in keywords("replan") + keywords("allocate"))
    given = {name: ast.literal_eval(value) for name, value in given.items()}
    plan = rl.replan(SALES, 9000, 28, "2026-02-23", **given)
    assert plan.progress.elapsed == 7 and "previous_rate" in plan.table


@pytest.mark.parametrize("function", SECOND["keywords"])
def test_plan_replan_and_review_keep_their_keywords(function):
    groups = getattr(analysis, f"{function.upper()}_GROUPS")
    today = {name for group in groups for name in analysis.names_in(group)}
    assert set(SECOND["keywords"][function]) <= today


def test_every_module_imports_and_offers_its_names():
    for module in SECOND["modules"]:
        import_module(module)
    for module, names in SECOND["names"].items():
        assert [name for name in names if not hasattr(import_module(module), name)] == []


def test_the_second_releases_results_keep_their_attributes_and_columns():
    results = SimpleNamespace(
        plan=rl.replan(*RUNNING, schedule=FORMAT_2 / SCHEDULES[0]),
        review=rl.review(RUNNING[0], FORMAT_2 / SCHEDULES[0]),
        study=rl.simulate(rl.Market(), trials=2),
    )
    for path, names in SECOND["attributes"].items():
        assert [name for name in names if not hasattr(attrgetter(path)(results), name)] == []
    for path, columns in SECOND["columns"].items():
        assert set(columns) <= set(attrgetter(path)(results))


def test_results_keep_their_attributes_and_columns():
    demand = rl.fit(SALES)
    plan, study = rl.allocate(demand, 2000, 28), rl.simulate(rl.Market(), trials=2)
    for result, attributes, columns in [
        (
            demand,
            "model period notes",
            "price intercept price_slope price_slope_se rebate_slope rebate_slope_se rows units "
            "highest_rate status borrowed",
        ),
        (
            plan,
            "revenue spend baseline gain multiplier profit_gain weak notes gap schedule progress",
            "price rate units revenue spend baseline reason",
        ),
        (study, "trials rates paths", "wrl wrl_sd ed ed_sd"),
    ]:
        assert [name for name in attributes.split() if not hasattr(result, name)] == []
        assert set(columns.split()) <= set(result.table)


@pytest.mark.parametrize(("command", "flags"), of_both("flags"))
def test_commands_keep_their_flags(command, flags):
    options = main.commands[command].params
    assert set(flags) <= {flag for each in options for flag in each.opts + each.secondary_opts}


@pytest.mark.parametrize("file", NOTEBOOKS)
def test_reports_keep_their_names_and_parameters(file):
    [source] = [source for source, tags in NOTEBOOKS[file]["cells"] if "parameters" in tags]
    today = running.defaults(library.find(library.report_name(Path(file))))
    assert set(literals(source)) <= set(today)


@pytest.mark.parametrize("file", NOTEBOOKS)
def test_a_copy_of_a_released_notebook_runs(file):
    cells = [(source, tags) for source, tags in NOTEBOOKS[file]["cells"] if "widget" not in tags]
    today = cells_of(library.read(library.find(library.report_name(Path(file)))))
    if cells == today:
        pytest.skip("it is still today's notebook, which test_notebooks.py runs")
    assert said(cells, NOTEBOOKS[file]["small"])


@pytest.mark.parametrize("file", NOTEBOOKS)
def test_a_copy_of_a_released_notebook_finds_all_that_it_imports(file):
    code = ast.parse("\n".join(source for source, _ in NOTEBOOKS[file]["cells"]))
    imports = [node for node in ast.walk(code) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    exec(compile(ast.Module(imports, []), file, "exec"), {})


@pytest.mark.parametrize("file", SCHEDULES)
def test_a_schedule_of_format_2_is_reviewed_steered_and_learnt_from(file):
    sales = pd.read_csv(RUNNING[0]).query("date >= '2026-03-02'")
    rows = pd.read_csv(FORMAT_2 / Path(file).with_suffix(".csv"), dtype={"product": str})
    rows["product"], run = rows["product"].str.lstrip("'"), rows["date"] < "2026-03-30"
    review = rl.review(RUNNING[0], FORMAT_2 / file)
    assert review.randomized and review.followed
    assert review.spend == pytest.approx(sales.eval("price * rate * units").sum())
    assert review.promised == pytest.approx(rows["promised_gain"][run].sum())
    revised = rl.replan(*RUNNING, schedule=FORMAT_2 / file).schedule
    assert list(revised["product"]) == list(rows["product"])
    assert list(revised["draw"]) == list(rows["draw"])
    assert list(revised["rate"][run]) == list(rows["rate"][run])
    assert rl.plan(RUNNING[0], 2000, 28, schedule=FORMAT_2 / file).gain > 0


@pytest.mark.parametrize("file", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_a_plan_file_of_format_2_gives_its_rates(file):
    rates = rl.evaluate(rl.fit(RUNNING[0]), FORMAT_2 / file, 28).table["rate"]
    assert rates.to_dict() == {"007": 0.2, "=Mug": 0.1, "Tea, green": 0.1}


def test_the_columns_of_format_2_are_still_written_in_their_order(tmp_path):
    options = ("--budget", 9000, "--days", 56, "--holdout", 0.25, "--out", tmp_path / "plan.csv")
    assert rebatelab("plan", RUNNING[0], *options).exit_code == 0
    for name in ("plan.csv", "plan-schedule.csv"):
        today, released = pd.read_csv(tmp_path / name), pd.read_csv(FORMAT_2 / name)
        assert [column for column in today if column in released] == list(released)


@pytest.mark.parametrize("file", ["plan.csv", "plan.xlsx", "plan.parquet"])
def test_a_released_plan_file_gives_its_rates(file):
    evaluated = rl.evaluate(rl.fit(SALES), RELEASED / file, 28)
    assert evaluated.table["rate"].to_dict() == pytest.approx(RATES)
    steered = rl.replan(SALES, 9000, 28, "2026-02-23", current=RELEASED / file, max_change=0.01)
    assert steered.table["previous_rate"].to_dict() == pytest.approx(RATES)
    assert rebatelab(*PLAN, "--rates", RELEASED / file).exit_code == 0


def test_plans_and_schedules_are_written_with_the_released_columns(tmp_path):
    options = ("--products", RELEASED / "products.csv", "--explore", 0.2)
    assert rebatelab(*PLAN, *options, "--out", tmp_path / "plan.csv").exit_code == 0
    for ours, theirs in {"plan.csv": "plan.csv", "plan-schedule.csv": "trial-schedule.csv"}.items():
        today, released = pd.read_csv(tmp_path / ours), pd.read_csv(RELEASED / theirs)
        assert [column for column in today if column in released] == list(released)
        assert set(today["product"]) == set(released["product"])
    rate = pd.read_csv(tmp_path / "plan.csv", index_col="product")["rate"]
    assert rate["007"] <= 0.05 and rate["Tea, green"] >= 0.01


def test_a_released_schedule_can_be_reviewed():
    schedule = pd.read_csv(RELEASED / "trial-schedule.csv", dtype={"product": str})
    weeks = schedule.assign(product=schedule["product"].str.lstrip("'"), price=100.0, units=10)
    days = pd.concat(
        weeks.assign(date=pd.to_datetime(weeks["date"]) + pd.Timedelta(days=n)) for n in range(7)
    )
    history = pd.read_csv(SALES, dtype={"product": str}, parse_dates=["date"])
    review = rl.review(pd.concat([history, days[list(history)]]), RELEASED / "trial-schedule.csv")
    assert review.spend == pytest.approx(7 * 10 * 100 * schedule["rate"].sum())


def test_a_released_grid_gives_its_points():
    points = list(grid.points(grid.read(RELEASED / "grid.yaml")))
    assert [point["rebate_value"] for point in points] == [[0.8, 0.4], [0.6, 0.6]] * 2
    assert [float(point["budget"]) for point in points] == [5000, 5000, 10_000, 10_000]
