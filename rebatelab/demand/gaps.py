"""Which of a product's missing periods had no sale, and which are gaps in the record.

An order file has no row on a day without a sale, so most missing periods are zeros. They are gaps
where zeros are not credible: the product has rows with zero units, so its zeros are written down;
or it never comes near zero; or the run is far too long to be chance.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ranges
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.history import History

_CHANCE = 1e-4
_STOPPED_DAYS = 56


@dataclass(frozen=True)
class Gaps:
    first: Ints  # per product: the first and last period that count
    last: Ints
    zeros: Ints  # per product: how many missing periods are taken as zeros, and as gaps
    gaps: Ints
    stopped: Mask  # per product: it has long been absent at the end
    gap_before: Mask  # per row: the periods missing before it are a gap


def find_gaps(history: History, calendar: Calendar, missing: str) -> Gaps:
    starts, ends, rows = history.starts, history.ends, history.rows
    period = calendar.index(history.day)
    # Periods missing for the whole shop say nothing of one product, so they are not counted.
    position = (np.cumsum(calendar.recorded) - 1)[period]
    periods = int(calendar.recorded.sum())
    run = np.diff(position, prepend=0) - 1
    run[starts] = 0
    inside, leading = history.total(run).astype(int), position[starts]
    trailing = periods - 1 - position[ends]

    written = np.full(len(rows), missing == "gap")
    gap_before = np.zeros(len(run), bool)
    late = early = written
    if missing == "auto":
        written = _zeros_are_not_missing(history, inside, leading + trailing)
        long = np.flatnonzero(run > 1)
        owner = np.searchsorted(starts, long, side="right") - 1
        span = (rows + inside)[owner]
        # A slow seller's sales come in bursts, so only a steady one's long runs are suspect.
        steady = rows[owner] > 0.75 * (span - run[long])
        gap_before[long] = steady & _unlikely(run[long], rows[owner], span)
        late = written | _unlikely(leading, rows, np.full_like(rows, periods))
        early = written | _unlikely(trailing, rows, np.full_like(rows, periods))

    gaps = np.where(written, inside, history.total(run * gap_before).astype(int))
    return Gaps(
        first=np.where(late, period[starts], 0),
        last=np.where(early, period[ends], len(calendar) - 1),
        zeros=inside - gaps + leading * ~late + trailing * ~early,
        gaps=gaps,
        stopped=early & (trailing > 2) & (trailing * calendar.period_days >= _STOPPED_DAYS),
        gap_before=gap_before,
    )


def _zeros_are_not_missing(history: History, inside: Ints, outside: Ints) -> Mask:
    units, rows = history.units, history.rows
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
    """The history with a row for each inferred zero, at the price and rate of the nearest row."""
    gaps = find_gaps(history, calendar, missing)
    lengths = gaps.last - gaps.first + 1
    owner, period = np.repeat(np.arange(len(lengths)), lengths), ranges(gaps.first, lengths)
    listed = calendar.index(history.day)
    keys = np.repeat(np.arange(len(lengths)), history.rows) * len(calendar) + listed
    after = np.minimum(np.searchsorted(keys, owner * len(calendar) + period), history.ends[owner])
    before = np.maximum(after - 1, history.starts[owner])
    row = np.where(np.abs(listed[before] - period) <= np.abs(listed[after] - period), before, after)
    real = listed[row] == period
    in_gap = gaps.gap_before[after] & (period < listed[after])
    kept = real | (calendar.recorded[period] & ~in_gap & (gaps.zeros > 0)[owner])
    row, rows = row[kept], np.bincount(owner[kept])
    return replace(
        history,
        starts=np.cumsum(rows) - rows,
        day=calendar.day(period[kept]),
        price=history.price[row],
        rate=history.rate[row],
        units=history.units[row] * real[kept],
        controls={name: values[row] for name, values in history.controls.items()},
    )
