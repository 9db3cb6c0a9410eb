import subprocess
import sys

import papermill
import pytest

from rebatelab.errors import SettingError
from rebatelab.reporting import data_file
from rebatelab.reporting.runner import library
from tests.reporting.samples import code, opening, rebatelab, save, text


@pytest.fixture
def small_course(tmp_path, monkeypatch):
    root = tmp_path / "package"
    (root / "data").mkdir(parents=True)
    (root / "data/shop.csv").write_text("product\n")
    save(root / "notebooks/01_first_one.ipynb", *opening("First", "trials = 5"))
    save(
        root / "notebooks/02_second.ipynb",
        *opening("Second", "budget = 1"),
        text("The secret is", "solution"),
        code("secret = 42", "solution"),
    )
    monkeypatch.setattr(library, "ROOT", root)
    monkeypatch.chdir(tmp_path)
    return root


def test_starting_up_loads_nothing_heavy():
    heavy = {"cvxpy", "statsmodels", "matplotlib", "IPython", "nbformat", "papermill"}
    script = "import sys, rebatelab.cli, rebatelab.reporting; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not heavy.intersection(loaded)


def test_with_no_name_all_run_and_each_gets_its_own_parameters(small_course, monkeypatch):
    given = []

    def execute(notebook, output, parameters, **options):
        given.append(parameters)
        return notebook

    monkeypatch.setattr(papermill, "execute_notebook", execute)
    result = rebatelab("report", "-p", "budget", "1e5", "--workers", 1)
    assert result.exit_code == 0
    assert given == [{}, {"budget": 100_000}]
    pages = sorted(path.name for path in small_course.parent.glob("reports/*"))
    assert pages == ["first-one.html", "index.html", "second.html"]


@pytest.mark.parametrize(
    ("arguments", "content", "named"),
    [
        ("third", "", "'third', but must be one of: first-one, second"),
        ("gone.ipynb", "", "Cannot read gone.ipynb"),
        ("file.ipynb", "[1]", "file.ipynb is not a notebook"),
        ("file.ipynb", "{}", "file.ipynb is not a notebook"),
        ("-p trails 5", "", "no parameter 'trails'. The parameters are: budget, trials"),
        ("first-one -p budget 5", "", "no parameter 'budget'"),
        ("-p budget -5", "", "budget is -5"),
        ("--out file.ipynb", "", "Cannot make the folder file.ipynb"),
        ("--grid gone.yaml", "", "Cannot read gone.yaml"),
        ("--grid file.yaml", "budget: [1, -5]", "budget is -5"),
        ("--grid file.yaml", "budgets: [1]", "no parameter 'budgets'"),
        ("--grid file.yaml", "budget: []", "budget has no values"),
        ("--grid file.yaml", "budget: [1", "file.yaml is not YAML"),
        ("--grid file.yaml", "- 1", "file.yaml names no parameters"),
        ("--grid file.yaml -p budget 1", "budget: [1]", "both -p and --grid"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(
    small_course, monkeypatch, arguments, content, named
):
    monkeypatch.delattr(papermill, "execute_notebook")
    for name in ("file.ipynb", "file.yaml"):
        (small_course.parent / name).write_text(content)
    result = rebatelab("report", *arguments.split())
    assert result.exit_code == 2
    assert named in result.stderr
    assert not (small_course.parent / "reports").exists()


def test_init_keeps_changed_files_and_can_leave_out_solutions(small_course):
    copy = small_course.parent / "class"
    second = copy / "notebooks/02_second.ipynb"
    assert rebatelab("init", copy).stderr == ""
    assert second.read_text().count("secret") == 2
    (copy / "data/shop.csv").write_text("my own")
    result = rebatelab("init", copy, "--no-solutions")
    assert "Kept 1 changed file" in result.stderr
    assert (copy / "data/shop.csv").read_text() == "my own"
    assert "secret" not in second.read_text()
    assert len(library.read(second).cells) == 4


def test_data_file_finds_a_file_or_lists_those_there_are(small_course):
    assert data_file("shop.csv").read_text() == "product\n"
    with pytest.raises(SettingError, match=r"one of: shop\.csv"):
        data_file("shops.csv")
