"""Which periods count for a product: those with a row, and missing ones that had no sale.

An order file has no row on a day without a sale, so most missing periods are zeros. They are gaps
where zeros are not credible: the product has rows with zero units, so its zeros are written down;
or it never comes near zero; or the run is far too long to be chance. Periods in which it could not
be bought never count, with or without rows.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ranges
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.history import History
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.records.presence import Presence, presence_of

_CHANCE = 1e-4  # of taking any of a steady seller's runs of zeros for a gap


@dataclass(frozen=True)
class Gaps:
    first: Ints  # per product: the first and last period that count
    last: Ints
    zeros: Ints  # per product: how many missing periods are taken as zeros, and as gaps
    gaps: Ints
    gap_before: Mask  # per row: the periods missing before it are a gap


def find_gaps(
    history: History, calendar: Calendar, missing: str, presence: Presence
) -> tuple[History, Gaps]:
    """The rows that count, and what to make of the periods between them."""
    history, barred_before, barred_after = _on_sale(history, calendar, missing, presence)
    starts, ends, rows = history.starts, history.ends, history.rows
    period = calendar.index(history.day)
    # Periods missing for the whole shop say nothing of one product, so they are not counted.
    position = np.maximum(np.cumsum(calendar.complete) - 1, 0)[period]
    run = np.maximum(np.diff(position, prepend=0) - 1, 0)
    run[starts] = 0
    gap_before = barred_before & (run > 0)
    run[gap_before] = 0
    inside, leading = history.total(run).astype(int), position[starts]
    trailing = np.maximum(int(calendar.complete.sum()) - 1 - position[ends], 0)

    written = np.full(len(rows), missing == "gap")
    late, early = barred_before[starts] | written, barred_after | written
    if missing == "auto":
        written = _zeros_are_not_missing(history, inside, leading + trailing)
        long = np.flatnonzero(run > 1)
        owner = np.searchsorted(starts, long, side="right") - 1
        span = (rows + inside)[owner]
        # A slow seller's sales come in bursts, so only a steady one's long runs are suspect.
        steady = rows[owner] > 0.75 * (span - run[long])
        gap_before[long] = steady & _unlikely(run[long], rows[owner], span)
        seasonal = presence.off_days > 0
        late |= written | presence.launched | seasonal
        early |= written | presence.stopped | seasonal

    gaps = np.where(written, inside, history.total(run * gap_before).astype(int))
    return history, Gaps(
        first=np.where(late, period[starts], 0),
        last=np.where(early, period[ends], len(calendar) - 1),
        zeros=inside - gaps + leading * ~late + trailing * ~early,
        gaps=gaps,
        gap_before=gap_before,
    )


def _on_sale(
    history: History, calendar: Calendar, missing: str, presence: Presence
) -> tuple[History, Mask, Mask]:
    """The rows on which the product could be bought. Also, for each of those, whether it could not
    at some time since its row before; and for each product, at some time after its last row."""
    barred = np.zeros(len(history.day), bool) if history.sold_out is None else history.sold_out
    seasonal = (presence.off_days > 0) & (missing != "zero")
    if missing != "zero" and (presence.launched | presence.stopped | seasonal).any():
        owner, sales = history.owners(), np.cumsum(history.units > 0)
        so_far: Ints = sales - (sales - (history.units > 0))[history.starts][owner]
        idle = presence.launched[owner] & (so_far == 0)
        idle |= presence.stopped[owner] & (sales == sales[history.ends][owner])
        if seasonal.any():
            idle |= presence.off_season(owner, history.day)
        barred = barred | (idle & (history.units == 0))
    kept = ~barred & calendar.complete[calendar.index(history.day)]
    kept[history.ends[history.total(kept) == 0]] = True  # every product keeps a row
    barred = barred & ~kept

    before, after = np.zeros(kept.sum(), bool), np.zeros(len(history.starts), bool)
    if not kept.all():
        whole, history, so_far = history, history.where(kept), np.cumsum(barred)
        previous = np.append(0, so_far[kept][:-1])
        previous[history.starts] = (so_far - barred)[whole.starts]
        before, after = so_far[kept] > previous, so_far[whole.ends] > so_far[kept][history.ends]
    if seasonal.any():
        middle = (history.day + np.append(history.day[:1], history.day[:-1])) // 2
        before |= presence.off_season(history.owners(), middle)
    return history, before, after


def _zeros_are_not_missing(history: History, inside: Ints, outside: Ints) -> Mask:
    units, rows = history.units, history.rows
    # A stray row of no units, such as a sale that was returned, does not mean that all are written.
    recorded = history.total(units == 0) > 0.1 * inside
    typical = np.exp(history.total(np.log(np.maximum(units, 1e-3))) / rows)
    # Where zeros come by chance, periods with a single sale are at least half as common.
    absent = np.where(inside > 0, inside, outside)
    # For goods sold by the case, a single sale is one case.
    case = np.maximum(np.minimum.reduceat(units, history.starts), 1)
    cases = units / np.repeat(case, rows)
    by_case = (history.total(cases != np.round(cases)) == 0) & (history.total(cases) > 1.1 * rows)
    singles = np.where(by_case, history.total(cases <= 1), history.total(units <= 1))
    far_from_zero = (typical >= 3) & (singles < np.maximum(absent / 2, 0.04 * rows))
    # Rare large orders have no single sales either, but many more empty periods.
    nearly_always = rows > np.where(typical >= 10, 1.5, 5) * inside
    return recorded | (far_from_zero & nearly_always & (rows >= 4))


def _unlikely(run: Ints, rows: Ints, periods: Ints) -> Mask:
    """Whether `rows` periods picked at random out of `periods` would hardly leave such a run."""
    factorial: Floats = np.append(0, np.cumsum(np.log(np.arange(1, periods.max(initial=0) + 1))))
    avoiding = factorial[periods - run] - factorial[periods - run - rows]
    return avoiding - factorial[periods] + factorial[periods - rows] < np.log(_CHANCE / (rows + 1))


def with_zero_rows(history: History, calendar: Calendar, missing: str) -> History:
    """The rows that count, and one for each inferred zero, at the nearest row's price and rate."""
    presence = presence_of(Parts([history]), calendar, pd.Index([], dtype="str"))
    history, gaps = find_gaps(history, calendar, missing, presence)
    lengths = gaps.last - gaps.first + 1
    owner, period = np.repeat(np.arange(len(lengths)), lengths), ranges(gaps.first, lengths)
    listed = calendar.index(history.day)
    keys = history.owners() * len(calendar) + listed
    after = np.minimum(np.searchsorted(keys, owner * len(calendar) + period), history.ends[owner])
    before = np.maximum(after - 1, history.starts[owner])
    row = np.where(np.abs(listed[before] - period) <= np.abs(listed[after] - period), before, after)
    real = listed[row] == period
    in_gap = gaps.gap_before[after] & (period < listed[after])
    kept = real | (calendar.complete[period] & ~in_gap & (gaps.zeros > 0)[owner])
    filled = history.of_rows(row[kept], np.bincount(owner[kept]))
    return replace(filled, day=calendar.day(period[kept]), units=filled.units * real[kept])
