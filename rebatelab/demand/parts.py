"""Pieces of a catalogue that are worked on one by one, on this machine's cores."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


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


class Parts:
    """Pieces held in this process. `partitions.py` holds them on a cluster."""

    def __init__(self, items: Any) -> None:
        self.items = items

    def map(self, function: Callable[..., Any], *shared: Any) -> "Parts":
        """Replace each piece by a function of it."""
        for place, item in enumerate(self.gather(function, *shared)):
            self.items[place] = item
        return self

    def expand(self, function: Callable[..., Any], *shared: Any) -> "Parts":
        """Replace each piece by the several that a function makes of it."""
        self.items = [piece for item in self.items for piece in function(item, *shared)]
        return self

    def gather(self, function: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        """A small result from each piece."""
        return each(lambda item: function(item, *shared), self.items)

    def total(self, function: Callable[..., Any], *shared: Any) -> Any:
        """The sum of those results."""
        return sum(self.gather(function, *shared))
