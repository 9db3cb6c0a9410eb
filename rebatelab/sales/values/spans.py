"""What a file's dates show together: their period, and whether a year was mistyped."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError
from rebatelab.sales.notes import Notes

MAX_YEARS = 30
MAX_GAP_YEARS = 5
ODD_GAP_DAYS = 300


def check_span(dates: Any, place: Callable[[int], str], notes: Notes | None) -> None:
    """Stop a mistyped year, which would add years of days without sales to every product."""
    days = np.sort(pd.unique(dates))
    gaps = np.diff(days) / np.timedelta64(1, "D")
    if not len(gaps):
        return
    at = int(gaps.argmax())
    too_far = gaps[at] > 366 * MAX_GAP_YEARS or gaps.sum() > 366 * MAX_YEARS
    if too_far or (notes and gaps[at] > ODD_GAP_DAYS):
        apart = dates > days[at] if np.mean(dates > days[at]) <= 0.5 else dates <= days[at]
        first = int(apart.argmax())
        day, gap = dates[first].astype("M8[D]"), f"{gaps[at]:,.0f} days"
        if too_far:
            raise SalesError(
                f"{place(first)}: the date {day} is {gap} or more from most of the others. Is its "
                f"year mistyped? Dates may span {MAX_YEARS} years, "
                f"with no gap over {MAX_GAP_YEARS}."
            )
        assert notes
        sentence = f"A gap of {gap} sets {{}} apart from the rest. Is a year mistyped?"
        notes.doubt(sentence, int(apart.sum()), place(first))


def period_of(dates: Any) -> str:
    """Whether `dates` are "day"s, "week"s or "month"s. Periods may be missing."""
    days = pd.DatetimeIndex(pd.Series(dates).unique()).dropna().normalize().unique().sort_values()
    gaps = np.asarray((days[1:] - days[:-1]).days)
    if not len(gaps):
        return "day"
    whole_weeks = gaps % 7 == 0
    if days.is_month_end.all() or (days.day == days.day[0]).all():
        return "month"
    # A report's first and last weeks are often cut short, as is the week of New Year.
    inner = whole_weeks[1:-1] if len(gaps) > 4 else whole_weeks
    if inner.mean() >= 0.9:
        return "week"
    return "month" if gaps.min() >= 25 and np.median(gaps) <= 35 else "day"
