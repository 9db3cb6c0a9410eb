"""A campaign's gain, measured by its random draw."""

import math

import numpy as np

from rebatelab.arrays import Floats, ratio, totals
from rebatelab.display import money
from rebatelab.errors import Note, option
from rebatelab.trials.books import Books, Measured
from rebatelab.trials.compliance import carry_over
from rebatelab.trials.estimator import Estimate, Experiment, in_trial, padded
from rebatelab.trials.panel import EARLIER, Panel

_UNKNOWN = Estimate(math.nan, math.nan)
_MUCH = 0.05  # of the spend; less is well inside the interval of any gain


def by_draw(books: Books) -> Measured:
    panel, schedule, price = books.panel, books.panel.schedule, books.panel.price
    counted, outlay, units = in_trial(panel), books.outlay, panel.units
    covered = np.any(counted, axis=1)
    notes: list[Note] = []
    rate, low = panel.applied, schedule.low
    if not panel.followed:
        # Intention to treat: what the draw itself did to the takings, whatever rates were run.
        units = units * (1 - outlay * padded(np.nan_to_num(panel.rate[:, EARLIER:])))
        rate, outlay = schedule.rate, 0.0
    dose = rate - low
    model = Experiment.of(panel, dose, _weights(panel), books.category, units)
    if model is None:
        unknown = [_UNKNOWN] * (1 + len(books.categories))
        return Measured(unknown, None, unknown, covered, np.full(dose.shape, np.nan), notes)

    def gains(share: Floats, cost: float) -> list[Estimate]:
        # Units that the higher rate adds would each have had the low rate's rebate too.
        kept = share - cost * low.mean(1)
        paid = padded(cost * price[:, None] * dose * counted)
        return model.lift(padded(counted), price, kept, paid, books.category)

    whole, known = np.ones(len(price)), not np.isnan(books.margin[covered]).any()
    paid = books.outlay * panel.paid
    drawn = books.outlay * price[:, None] * panel.units[:, EARLIER:] * dose * counted
    rest = paid.sum() - drawn.sum()
    if partial := bool(panel.followed and rest > _MUCH * paid.sum()):
        outside = (
            f"{money(rest)} of the spend went on rebates that the draw did not choose, so the gain "
            f"leaves them out. A plan with {option('holdout')} measures all of its own."
        )
        notes.append(Note(outside, rest))
    if panel.followed:
        notes += carry_over(panel, books.category)
    return Measured(
        gains(whole, outlay),
        gains(np.nan_to_num(books.margin), outlay) if known and panel.followed else None,
        gains(whole, 0.0),
        covered,
        (model.fitted * np.exp(-model.slope * model.dose))[:, EARLIER:],
        notes,
        partial,
    )


def _weights(panel: Panel) -> Floats:
    """Every unit counts alike, except that rivals, which trade units, count by their prices."""
    schedule, sold, price = panel.schedule, panel.units.sum(1), panel.price

    def by_group(values: Floats) -> Floats:
        return totals(schedule.group, values, schedule.group.max() + 1)[schedule.group]

    return ratio(price * by_group(sold), by_group(price * sold))[:, None] * in_trial(panel)
