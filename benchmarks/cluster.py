"""A plan for a million products with 84 days each, from Parquet files, on a local Dask cluster."""

import tempfile
from pathlib import Path

import numpy as np
from distributed import Client

import rebatelab as rl
from benchmarks.measure import clock, heading, history, isolated, row, timed

PRODUCTS, FILES = 1_000_000, 100


def plan(folder: str) -> float:
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        seconds, result = timed(lambda: rl.allocate(rl.fit(folder), 100 * PRODUCTS, 84), 1)
    assert len(result.table) == PRODUCTS and np.isclose(result.spend, 100 * PRODUCTS)
    return seconds


def main() -> None:
    heading("Case", "Time", "Memory of all processes")
    with tempfile.TemporaryDirectory() as folder:
        each = PRODUCTS // FILES
        for part in range(FILES):
            history(np.full(each, 84), part * each).to_parquet(Path(folder) / f"{part:03}.parquet")
        seconds, peak = isolated(plan, folder)
    row("Pooled fit and plan, 84 million rows, two workers", clock(seconds), peak)
