"""Spread independent pieces of work over this machine's cores, or over a Dask cluster."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import Any

from threadpoolctl import ThreadpoolController

from rebatelab.errors import number

# Starting worker processes takes about a second, so short work stays in this one.
_WORTH_SECONDS = 3.0
_libraries = cache(ThreadpoolController)


def results(
    function: Callable[[Any], Any], pieces: Sequence[Any], workers: Any, label: str
) -> Iterator[Any]:
    """`function` of each piece, in order, with a progress bar once the work proves long.

    `workers` is None for every core, a number of processes, or a Dask client.
    """
    from tqdm import tqdm

    done = _spread(function, pieces, workers)
    yield from tqdm(done, label, len(pieces), delay=2, leave=False)


def _spread(function: Callable[[Any], Any], pieces: Sequence[Any], workers: Any) -> Iterator[Any]:
    workers = _cluster() if workers is None else workers
    if hasattr(workers, "submit"):
        futures = [workers.submit(function, piece, pure=False) for piece in reversed(pieces)]
        try:
            while futures:
                yield futures.pop().result()
        finally:
            workers.cancel(futures)
        return
    if workers is None and pieces:
        began = time.perf_counter()
        yield function(pieces[0])
        pieces = pieces[1:]
        slow = len(pieces) > 1 and (time.perf_counter() - began) * len(pieces) > _WORTH_SECONDS
        processes = -1 if slow else 1
    else:
        processes = int(number("workers", 1 if workers is None else workers, 1, whole=True))
    if processes == 1:
        yield from map(function, pieces)
        return
    from joblib import Parallel, delayed

    yield from Parallel(processes, return_as="generator")(map(delayed(function), pieces))


def _cluster() -> Any:
    """The Dask client that the user has started, if any."""
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def each(function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
    """`function` of each item, in order.

    The matrices here are small, and BLAS's own threads slow them many times over on a busy machine.
    So the threads go to the items instead.
    """
    with _libraries().limit(limits=1, user_api="blas"):
        if len(items) < 4:
            yield from map(function, items)
            return
        threads, waiting = min(os.cpu_count() or 1, 8), iter(items)
        with ThreadPoolExecutor(threads) as pool:
            while batch := list(islice(waiting, 16 * threads)):
                yield from pool.map(function, batch)
