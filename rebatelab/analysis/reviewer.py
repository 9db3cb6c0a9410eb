"""`review`: measure what a campaign earned, by its random draw or else against a forecast."""

import math
from typing import Any

import pandas as pd

from rebatelab.analysis.loading import reading_keywords
from rebatelab.analysis.settings import REVIEW_GROUPS, Terms, part, refuse_unknown
from rebatelab.analysis.unscheduled import by_forecast, unscheduled
from rebatelab.errors import SettingError, choice, number, option
from rebatelab.planning import PlanSettings, day_number
from rebatelab.sales import as_names, as_sales, mended, read_sales
from rebatelab.trials import (
    Panel,
    Review,
    Schedule,
    books_of,
    by_draw,
    date_of,
    read_schedule,
    summed_up,
)


def review(
    sales: Any,
    schedule: Any = None,
    *,
    start: Any = None,
    days: float | None = None,
    **options: Any,
) -> Review:
    """What a campaign has spent and earned, during it or after it.

    Parameters
    ----------
    sales : DataFrame, path or list of paths
        The campaign's sales so far, best with the history before it.
    schedule : DataFrame or path, optional
        `plan.schedule` or its file. The gain then rests on the schedule's random draw.
    start, days : optional
        For a campaign without a schedule: its first day and its length. The gain is then the
        difference from a forecast, which is no experiment.
    products : DataFrame or path, optional
        Each product's `cost`, where the sales lack it.
    fee_rate, fee_fixed, redemption : float
        As for `allocate`.
    missing : {"auto", "zero", "gap"}
        Whether a period without a row had no sale, or is a gap in the record.
    **options
        The keywords of `read_sales`.

    Returns
    -------
    Review
    """
    refuse_unknown(options, REVIEW_GROUPS, "review")
    settings = PlanSettings(**part(options, PlanSettings))
    missing = choice("missing", Terms(**part(options, Terms)).missing, ("auto", "zero", "gap"))
    if schedule is None and (start is None or days is None):
        raise SettingError(
            f"Give the campaign's {option('schedule')}, or its {option('start')} and "
            f"{option('days')} if it had none. A plan has a schedule only with "
            f"{option('holdout')} or {option('explore')}."
        )
    planned = None if schedule is None else _cut(read_schedule(schedule), start, days)
    reading = reading_keywords(options | {"schedule": schedule})
    if reading.keys() - {"schedule"} or not isinstance(sales, pd.DataFrame):
        # Only a forecast needs the columns that could record advertising.
        keep = [*as_names(reading.get("keep")), *["auto"] * (planned is None)]
        reading = reading | {"keep": keep}
        sales = read_sales(sales, **reading)
    else:
        sales = mended(as_sales(sales), schedule)
    if planned is None:
        panel = unscheduled(sales, day_number("start", start), days, missing)
    else:
        panel = Panel.of(sales, planned, missing)
    books = books_of(sales, panel, settings.redemption * (1 + settings.fee_rate), settings.products)
    randomized = planned is not None and planned.tested.any()
    measured = by_draw(books) if randomized else by_forecast(books, sales, missing)

    days = math.ceil(days or 0) if planned is None else planned.days
    return summed_up(books, measured, settings.fee_fixed, days)


def _cut(schedule: Schedule, start: Any, days: float | None) -> Schedule:
    """A schedule says when it begins. Only one without `end` needs telling when it stops."""
    if start is not None and day_number("start", start) != schedule.start:
        raise SettingError(
            f"start is {start}, but the schedule begins on {date_of(schedule.start)}. Leave "
            f"{option('start')} out."
        )
    if days is None:
        return schedule
    return schedule.between(schedule.start, schedule.start + math.ceil(number("days", days, 1)))
