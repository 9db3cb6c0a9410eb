"""One sentence for each thing that a fit assumed, with the revenue at stake in twelve weeks."""

from collections.abc import Iterator

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand.pooled.counts import Fitted, Pooled
from rebatelab.demand.pooled.shop_effects import disagreeing
from rebatelab.demand.records.presence import Presence
from rebatelab.demand.records.survey import Survey
from rebatelab.demand.settings import FitSettings
from rebatelab.errors import Note, count, option
from rebatelab.paper import FORMS

_DAYS = 84
_NOTABLE = 0.15  # a smaller change in log sales gets no note


def assumptions(fitted: Fitted, survey: Survey, settings: FitSettings) -> tuple[Note, ...]:
    calendar, observed = survey.calendar, survey.observed
    takings = observed.price * observed.units * _DAYS / (len(calendar) * calendar.period_days)
    notes = list(_of_the_record(fitted, survey, settings, takings))
    if fitted.presence:
        notes += _of_the_range(fitted.presence, survey, takings)
    if fitted.pooled:
        notes += _of_the_level(fitted.pooled, takings.sum())
    dropped = (observed.rows - fitted.estimates.used).sum()
    if settings.model.startswith("log-linear") and dropped > 0:
        notes.append(
            Note(f"Left out {count(dropped, 'row')} with no sale, since 0 has no logarithm.")
        )
    return tuple(notes)


def _of_the_record(
    fitted: Fitted, survey: Survey, settings: FitSettings, takings: Floats
) -> Iterator[Note]:
    calendar, model = survey.calendar, settings.model

    def amount(periods: Ints) -> str:
        missing = count(int(periods.sum()), f"missing {calendar.period}")
        return f"{missing} of {count(int((periods > 0).sum()), 'product')}"

    if settings.missing == "auto" and fitted.zeros.any():
        yield Note(
            f"Counted {amount(fitted.zeros)} as having no sale. If they are gaps in the record, "
            f"pass {option('missing', 'gap')}."
        )
    if settings.missing == "auto" and fitted.gaps.any():
        why = "as the paper's models use only the rows given" if model in FORMS else "as gaps"
        yield Note(
            f"Left out {amount(fitted.gaps)}, {why}. If nothing was sold then, pass "
            f"{option('missing', 'zero')}."
        )
    if shut := int((~calendar.open_weekdays).sum()):
        yield Note(f"Nothing sells on {count(shut, 'weekday')}, so the shop is taken as shut.")
    weekday = (calendar.day(np.arange(len(calendar))) + 3) % 7
    closed = int((~calendar.recorded & calendar.open_weekdays[weekday]).sum())
    if closed and model not in FORMS:
        yield Note(f"Left out {count(closed, calendar.period)} in which nothing sold, as closed.")
    for end in calendar.cut_short if model not in FORMS else ():
        yield Note(
            f"The {'last' if end else 'first'} {calendar.period} sold under half as much as those "
            "near it, so it is taken as cut short by the export, and left out.",
            takings.sum() * calendar.period_days / _DAYS * bool(end),
        )


def _of_the_range(presence: Presence, survey: Survey, takings: Floats) -> Iterator[Note]:
    def some(marked: Mask) -> str:
        largest = survey.labels.index[np.argmax(np.where(marked, takings, -1))]
        several = "" if marked.sum() == 1 else "such as "
        return f'{count(int(marked.sum()), "product")} as {{}} ({several}"{largest}")'

    sold = survey.observed.units > 0
    for marked, kind, why in (
        (
            sold & (presence.chance == 0),
            "withdrawn",
            "having been unsold for too long to be chance",
        ),
        (
            (presence.off_days > 0) & (presence.chance > 0),
            "seasonal",
            "with no sales out of season",
        ),
    ):
        if marked.any():
            yield Note(f"Took {some(marked).replace('{}', kind, 1)}, {why}.", takings[marked].sum())


def _of_the_level(pooled: Pooled, takings: float) -> Iterator[Note]:
    shop, period = pooled.seasons.shop, pooled.timeline.calendar.period
    if not pooled.convergence.converged:
        yield Note(
            f"The fit had not converged after {pooled.convergence.passes} passes: a coefficient "
            f"still moved by {pooled.convergence.last_move:.1f} standard errors.",
            takings * (pooled.convergence.last_move > 1),
        )
    if abs(shop.recent_step) > _NOTABLE:
        change = np.expm1(shop.recent_step)
        yield Note(
            f"Sales have lately stepped {'up' if change > 0 else 'down'} by about "
            f"{abs(change):.0%}, and the forecast takes that to last. If it is a passing season, "
            f"list it in {option('events')}.",
            takings * abs(change),
        )
    if shop.incomplete < -_NOTABLE:
        short = -np.expm1(shop.incomplete)
        yield Note(
            f"The last {period} sold about {short:.0%} less than expected. It may be incomplete, "
            "so it does not set the level of sales. Was the report taken before its end?",
            takings * short,
        )
    odd = disagreeing(pooled.shop_sales)
    if len(odd):
        sale = odd.loc[odd["weight"].idxmin()]
        others = f" So do {count(len(odd) - 1, 'other')}." if len(odd) > 1 else ""
        yield Note(
            f"The shop-wide sale from {sale['start']:%Y-%m-%d} disagrees with the other "
            f"promotions, so it counts for less.{others} If something else happened then, list it "
            f"in {option('events')}.",
            takings * 0.05,
        )
