"""Clocks, a memory gauge, Markdown rows, and the inputs that several benchmarks share."""

import contextlib
import multiprocessing
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any

import numpy as np
import pandas as pd
import psutil

import rebatelab as rl


def now() -> float:
    """Elapsed seconds; or with CLOCK=cpu, for a busy machine, those of all threads and children."""
    if os.environ.get("CLOCK") != "cpu":
        return time.perf_counter()
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of some runs, and the result."""
    best = np.inf
    for _ in range(repeats):
        result = None  # so that two results are never in memory at once
        began = now()
        result = call()
        best = min(best, now() - began)
    return best, result


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    """The result from a fresh process, and the peak memory of it and its children together."""
    context, quiet = multiprocessing.get_context("spawn"), ("ignore", rl.DataWarning)
    with ProcessPoolExecutor(1, context, warnings.simplefilter, quiet) as pool:
        process = psutil.Process(pool.submit(psutil.os.getpid).result())
        future, peak, family, polls = pool.submit(function, *arguments), 0, [process], 0
        while not wait([future], timeout=0.01).done:
            with contextlib.suppress(psutil.NoSuchProcess):
                if (polls := polls + 1) % 50 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
        return future.result(), f"{peak / 1e9:.2f} GB"


def clock(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def curves(model: str, products: int) -> tuple[rl.Demand, float]:
    """Known curves, and a budget for 84 days that about two thirds of them get a share of."""
    rng = np.random.default_rng(0)
    price, units = rng.uniform(5, 100, products), rng.lognormal(1, 0.7, products)
    response = rng.uniform(0.5, 8, products)
    table = pd.DataFrame({"price": price, "price_slope": 0.0}, names(products))
    if model == "linear":
        table = table.assign(intercept=units, rebate_slope=response * units / price)
    else:
        table = table.assign(intercept=np.log(units), rebate_slope=-response)
    return rl.Demand.from_coefficients(model, table), 0.3 * 84 * price @ units


def names(products: int, first: int = 0) -> pd.Index:
    return pd.Index([f"SKU-{n:08}" for n in range(first, first + products)], name="product")


def history(lengths: np.ndarray, first: int = 0) -> pd.DataFrame:
    """Daily sales of products with these numbers of rows, all up to the same day."""
    rng = np.random.default_rng(first)
    product = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    category = (first + np.arange(len(lengths))) % 20
    slope = 1 + category / 4 + rng.normal(0, 0.5, len(lengths))
    rate, change = rng.uniform(0, 0.3, len(product)), rng.uniform(0.9, 1.1, len(product))
    mean = rng.lognormal(1, 0.6, len(lengths))[product] * np.exp(slope[product] * rate) / change**2
    before = np.cumsum(lengths)[product] - np.arange(len(product))
    columns = {
        "product": names(len(lengths), first).take(product),
        "date": np.datetime64("2026-03-02", "s") - before.astype("timedelta64[D]"),
        "price": rng.uniform(5, 100, len(lengths))[product] * change,
        "rate": rate,
        "units": rng.poisson(mean) * 1.0,
        "category": pd.Categorical.from_codes(category[product], [f"C{n}" for n in range(20)]),
    }
    return pd.DataFrame(columns, copy=False)
