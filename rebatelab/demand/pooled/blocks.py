"""A history as small product-by-period grids, on which the Poisson models work.

Products with similar spans share a block, so the cells are never many more than the periods that
count, however unequal the histories are. Each block fits in the processor's cache.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ranges, taken
from rebatelab.demand.lift.attraction import Offered
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.gaps import Gaps
from rebatelab.demand.records.history import History
from rebatelab.paper import CONSTANT

PRICE, RATE = 0, 1  # the first two terms; controls follow, and then the rest
_CELLS = 2**16
_PRODUCTS = 2**10


@dataclass(frozen=True)
class Members:
    """A block's products."""

    place: Ints  # in the whole history
    category: Ints
    group: Ints  # of rivals
    zeros: Ints  # missing periods taken as having no sale, and as gaps
    gaps: Ints
    unlisted: Ints  # zeros that count but have no cell


@dataclass(frozen=True)
class Block:
    start: int  # the period of the first column
    units: Floats  # (product, period)
    live: Mask  # (product, period): the cells that count
    terms: Floats  # (term, product, period), less `centre`
    centre: Floats  # (product, term)
    reach: Floats  # (product, term): highest less lowest
    members: Members
    inferred: bool = False  # some live cells are zeros that had no row
    # Where `terms` are proxies: the flat cells that had a row, and their first-stage residuals.
    sold: Ints = field(default_factory=lambda: np.zeros(0, int))
    first_stage: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    trust: float = 1.0  # in the units sold on those days, as evidence on those residuals
    # For the shop's terms: see `working.py`.
    offered: Offered | None = None
    shapes_missed: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # as `first_stage`
    ordinary: Mask | bool = True  # (product, period): outside launches and clearances
    rivals_slot: int | None = None
    timing: Floats | float = 0.0

    @classmethod
    def of(cls, start: int, units: Floats, seen: Mask, terms: Floats, members: Members) -> "Block":
        """A block whose cells count where they were `seen`."""
        return cls(start, units, seen, *centred(terms, seen), members)

    @property
    def window(self) -> slice:
        return slice(self.start, self.start + self.units.shape[1])

    def extended(self, more: Floats) -> "Block":
        """The block with further terms, which are known in every live cell."""
        terms, centre, reach = centred(more, self.live)
        return replace(
            self,
            terms=np.concatenate([self.terms, terms]),
            centre=np.hstack([self.centre, centre]),
            reach=np.hstack([self.reach, reach]),
        )


def centred(terms: Floats, seen: Mask) -> tuple[Floats, Floats, Floats]:
    """Terms less their mean over the cells `seen`, that mean, and how far they range."""
    centre = (terms * seen).sum(2) / np.maximum(seen.sum(1), 1)
    terms = (terms - centre[..., None]) * seen
    reach = np.ptp(terms, axis=2)
    varies = reach > CONSTANT * np.abs(centre)
    terms[~varies] = 0
    return terms, centre.T, (reach * varies).T


def split(
    history: History,
    calendar: Calendar,
    gaps: Gaps,
    members: Members,
    shapes: Callable[[Floats, list[Floats]], list[Floats]],
) -> Iterator[Block]:
    """The blocks, whose terms are log price, rate, the controls, and any `shapes` of those."""
    period = calendar.index(history.day)
    # One or two rows settle no slope, so their zeros need counting but no cells.
    inferred = (gaps.zeros > 0) & (history.rows > 2)
    first = np.where(inferred, gaps.first, period[history.starts])
    last = np.where(inferred, gaps.last, period[history.ends])
    members = replace(members, unlisted=np.where(inferred, 0, gaps.zeros))
    size = 2 ** np.ceil(np.log2(np.maximum(last - first + 1, 32))).astype(int)
    kind = (size * len(calendar) + first // size) * 2 + inferred
    order = np.lexsort((members.category, kind))
    for alike in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        width = last[alike].max() - first[alike].min() + 1
        pieces = -(-len(alike) // np.clip(_CELLS // width, 1, _PRODUCTS))
        for chosen in np.array_split(alike, pieces):
            start, stop = first[chosen].min(), last[chosen].max() + 1
            rows = ranges(history.starts[chosen], history.rows[chosen])
            line = np.repeat(np.arange(len(chosen)), history.rows[chosen])
            cell = line * (stop - start) + period[rows] - start
            columns = [np.log(history.price[rows]), history.rate[rows]]
            columns += [values[rows] for values in history.controls.values()]
            columns += shapes(columns[RATE], columns[RATE + 1 :])
            grid = np.zeros((len(columns) + 2, len(chosen), stop - start))
            for layer, values in zip(grid, [*columns, history.units[rows], 1], strict=True):
                layer.ravel()[cell] = values
            own = taken(members, chosen)
            block = Block.of(int(start), grid[-2].copy(), grid[-1] > 0, grid[:-2], own)
            if inferred[chosen[0]]:
                span = np.arange(start, stop)
                live = (span >= first[chosen, None]) & (span <= last[chosen, None])
                live &= calendar.complete[span]
                after = np.flatnonzero(gaps.gap_before[rows])
                lengths = cell[after] - cell[after - 1] - 1
                live.ravel()[ranges(cell[after - 1] + 1, lengths)] = False
                block = replace(block, live=live, inferred=True, sold=cell)
            yield block
