"""Time and peak memory of `read_sales` beside `pandas.read_csv`, as a Markdown table.

python benchmarks/reading.py [LINES ...]
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from rebatelab.sales import read_sales

DAYS = 500
EUROPEAN = {"sep": ";", "decimal": ","}
FORMS = ("clean", "shuffled", "European order lines")


def write(path: Path, form: str, lines: int) -> None:
    """A file of one line per product and day, or of about four for order lines."""
    rng = np.random.default_rng(0)
    row = np.arange(lines) if form == "clean" else rng.permutation(lines)
    product, day = np.divmod(row // 4 if form == FORMS[2] else row, DAYS)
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


def measure(reader: str, form: str, path: str) -> None:
    """Read once, print the seconds, and then the totals by which the readers are compared."""
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    if reader == "pandas":
        table = pd.read_csv(path, **(EUROPEAN if form == FORMS[2] else {}))
    else:
        table = read_sales(path)
    print(time.perf_counter() - start, flush=True)
    gross = table["price"] * table["units"]
    totals = [table["units"].sum(), gross.sum(), (gross * table["rate"]).sum()]
    print(json.dumps([*map(float, totals), table["product"].nunique(), table["date"].nunique()]))


def run(reader: str, form: str, path: Path) -> tuple[float, float, list[float]]:
    """Seconds, peak megabytes and totals, from a fresh process so that peaks do not carry over."""
    output = path.with_suffix(".out")
    with output.open("w") as file:
        command = [sys.executable, __file__, "--measure", reader, form, str(path)]
        child, peak = psutil.Popen(command, stdout=file), 0
        while child.poll() is None and not output.stat().st_size:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.005)
        if child.wait():
            raise subprocess.CalledProcessError(child.returncode, command)
    seconds, totals = output.read_text().splitlines()
    return float(seconds), peak / 1e6, json.loads(totals)


def main(sizes: tuple[int, ...] = (1_000_000, 10_000_000)) -> None:
    print("| File | Lines | read_csv s | read_sales s | Ratio | read_csv MB | read_sales MB |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        for form in FORMS:
            for lines in sizes:
                write(path, form, lines)
                plain, ours = run("pandas", form, path), run("rebatelab", form, path)
                np.testing.assert_allclose(ours[2], plain[2], rtol=1e-9)
                print(
                    f"| {form} | {lines:,} | {plain[0]:.2f} | {ours[0]:.2f} "
                    f"| {ours[0] / plain[0]:.1f} | {plain[1]:,.0f} | {ours[1]:,.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif sys.argv[1:]:
        main(tuple(map(int, sys.argv[1:])))
    else:
        main()
