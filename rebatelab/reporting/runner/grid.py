"""A notebook at every combination of some values, and the table of its headline results."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from rebatelab.errors import SettingError
from rebatelab.reporting.runner import index
from rebatelab.reporting.runner.page import TEMPLATES
from rebatelab.reporting.runner.parameters import Loader
from rebatelab.sales import together, write_table


def read(path: Path) -> dict[str, list[Any]]:
    """The values to try for each parameter."""
    advice = "Write a line for each parameter, such as `budget: [5000, 10000]`."
    try:
        grid = yaml.load(path.read_bytes(), Loader)
    except OSError as error:
        raise SettingError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (yaml.YAMLError, ValueError) as error:
        raise SettingError(f"{path} is not YAML: {error}\n{advice}") from error
    if not isinstance(grid, dict) or not grid:
        raise SettingError(f"{path} names no parameters. {advice}")
    for name, values in grid.items():
        if values == []:
            raise SettingError(f"{path}: {name} has no values. {advice}")
    return {name: values if isinstance(values, list) else [values] for name, values in grid.items()}


def points(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def write(name: str, order: str, rows: list[dict[str, Any]], folder: Path) -> Path:
    """Write `rows`, each of which names its page under "report", as a page and as CSV."""
    table = pd.DataFrame(rows)
    page = TEMPLATES.get_template("grid.html").render(
        name=name,
        order=order,
        columns=list(table)[1:],
        rows=[(row[0], map(_shown, row[1:])) for row in table.itertuples(index=False)],
    )
    with together():
        write_table(table, folder / f"{name}.csv")
        index.write(folder / f"{name}.html", page)
    return folder / f"{name}.html"


def _shown(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "–" if value is None else str(value)
    return "–" if pd.isna(value) else f"{value:,.{'0f' if abs(value) >= 1000 else '4g'}}"
