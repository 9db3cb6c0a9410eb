"""What can spoil a trial: rates that were not run, rows that are missing, and sales that moved."""

import math

import numpy as np
import pandas as pd

from rebatelab.arrays import Ints
from rebatelab.display import money
from rebatelab.errors import Note, count, option
from rebatelab.trials.estimator import Experiment, in_trial, padded
from rebatelab.trials.panel import EARLIER, Panel, date_of

# Every review makes this comparison, and ordinary drift must seldom set it off.
_CARRY_OVER_LEVEL = 0.98


def departures(panel: Panel) -> pd.DataFrame:
    """The periods in which a product sold at another rate than the schedule's."""
    schedule = panel.schedule
    period, place = np.nonzero(panel.departed.T)
    return pd.DataFrame(
        {
            "product": schedule.products[place],
            "date": pd.to_datetime(schedule.edges[period], unit="D"),
            "scheduled": schedule.rate[place, period],
            "rate": panel.applied[place, period],
        }
    )


def record_notes(panel: Panel, departed: pd.DataFrame) -> list[Note]:
    schedule, notes = panel.schedule, []
    if not panel.aligned:
        notes.append(
            f"The sales are by {panel.period}s that do not begin on the campaign's dates, so some "
            "mix two rates. An export by day would measure the gain more exactly."
        )
    if len(departed):
        product, date, scheduled, rate = departed.iloc[0]
        notes.append(
            f"The shop did not follow the schedule in {len(departed):,} of "
            f'{count(schedule.drawn.size, "product-period")}. The first is "{product}" from '
            f"{date:%Y-%m-%d}, at {rate:.0%} in place of {scheduled:.0%}."
            + " The gain is that of the rates that really ran."
            * panel.followed
        )
    if (missing := panel.missing[:, EARLIER:]).any():
        period, place = np.argwhere(missing.T)[0]
        rows = int(missing.sum())
        notes.append(
            f"The campaign's sales seem to lack {count(rows, 'row')}, "
            f'first for "{schedule.products[place]}" in the period from '
            f"{date_of(schedule.edges[period])}. Spend, gain and promise leave those "
            f"{panel.period}s out. If nothing sold in them, pass {option('missing', 'zero')}."
        )
    if (unsold := (schedule.high > 0).any(1) & ~panel.units[:, EARLIER:].any(1)).any():
        notes.append(
            f"The sales show nothing sold of {count(int(unsold.sum()), 'product')} with a "
            f'scheduled rebate, such as "{schedule.products[unsold.argmax()]}".'
        )
    return [Note(note, math.inf) for note in notes]


def carry_over(panel: Panel, category: Ints) -> list[Note]:
    """A warning if the held-out periods sold less than the time before suggests.

    Customers who stock up, or move between products that were drawn apart, depress those periods,
    and the draw cannot see it. A difference in differences can: it sets the change in the tested
    products, while they had no rebate, against the change in those that never had one.
    """
    schedule, tested = panel.schedule, in_trial(panel)
    without = panel.applied == 0
    held_out = padded(1.0 * (without & ~schedule.drawn & tested))
    usable = np.hstack([panel.plain, without & ~(tested & schedule.drawn)])
    if not (panel.units[~tested.any(1), EARLIER:].any() and panel.units[:, :EARLIER].any()):
        return []
    weight = held_out * panel.price[:, None]
    model = Experiment.fit(
        panel.units, panel.exposure * usable, held_out, held_out, weight, schedule.group, category
    )
    if model is None or model.slope_estimate().interval(_CARRY_OVER_LEVEL)[1] >= 0:
        return []
    dip, ordinary = -math.expm1(model.slope), math.exp(-model.slope)
    odds = np.divide(
        schedule.chance, 1 - schedule.chance, where=schedule.chance < 1, out=0 * schedule.chance
    )
    at_stake = float(np.sum(weight * model.fitted * padded(1 + odds))) * dip * ordinary
    return [
        Note(
            f"While held out, the rebated products sold {dip:.0%} less than the time before and "
            "the other products suggest. Customers may stock up during a rebate, or move between "
            f"products. If so, the true gain is about {money(at_stake)} lower.",
            math.inf,
        )
    ]
