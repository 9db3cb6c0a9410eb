"""Time and peak memory of `read_sales` beside `pandas.read_csv`."""

import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import clock, heading, isolated, row, timed
from rebatelab.sales import read_sales

DAYS = 500
EUROPEAN = {"sep": ";", "decimal": ","}
FORMS = ("clean", "shuffled", "European order lines")


def write(path: Path, form: str, lines: int) -> None:
    """A file of one line per product and day, or of about four for order lines."""
    rng = np.random.default_rng(0)
    line = np.arange(lines) if form == "clean" else rng.permutation(lines)
    product, day = np.divmod(line // 4 if form == FORMS[2] else line, DAYS)
    dates = pd.date_range("2025-01-01", periods=DAYS)
    style = "%d.%m.%Y" if form == FORMS[2] else "%Y-%m-%d"
    names = [f"SKU-{n:07}" for n in range(product.max() + 1)]
    frame = pd.DataFrame(
        {
            "product": pd.Categorical.from_codes(product, names),
            "date": pd.Categorical.from_codes(day, dates.strftime(style)),
            "price": rng.integers(100, 20_000, len(names))[product] / 100,
            "rate": rng.integers(0, 30, lines) / 100,
            "units": rng.integers(1, 40, lines),
        }
    )
    frame.to_csv(path, index=False, **(EUROPEAN if form == FORMS[2] else {}))


def read(reader: str, form: str, path: Path) -> tuple[float, list[float]]:
    """Seconds, and the totals by which the readers are compared."""
    options = EUROPEAN if form == FORMS[2] else {}
    call = (
        partial(pd.read_csv, path, **options) if reader == "pandas" else partial(read_sales, path)
    )
    seconds, table = timed(call)
    gross = table["price"] * table["units"]
    return seconds, [table["units"].sum(), gross.sum(), gross @ table["rate"]]


def main() -> None:
    heading("File", "Lines", "read_csv", "read_sales", "Ratio", "read_csv memory", "Our memory")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        for form, lines in itertools.product(FORMS, (1_000_000, 10_000_000)):
            write(path, form, lines)
            (plain, due), least = isolated(read, "pandas", form, path)
            (ours, found), peak = isolated(read, "rebatelab", form, path)
            np.testing.assert_allclose(found, due, rtol=1e-9)
            row(form, f"{lines:,}", clock(plain), clock(ours), f"{ours / plain:.1f}", least, peak)
