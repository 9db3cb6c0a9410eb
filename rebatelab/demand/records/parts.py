"""Pieces of a catalogue that are worked on one by one, on this machine's cores."""

from collections.abc import Callable, Iterator
from typing import Any

from rebatelab.parallel import each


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
