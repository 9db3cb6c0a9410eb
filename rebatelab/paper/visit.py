"""The hook for another kind of customer than the paper's: `Market(customer=...)`.

def ignores_small_rebates(visit):
    return visit.chance(np.where(visit.rate < 0.1, 0, visit.rate))
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rebatelab.arrays import Floats, frozen
from rebatelab.errors import SettingError

# The days that a customer can look back on: as many as the paper's campaign has.
MEMORY = 84


@dataclass(frozen=True)
class Visit:
    """What a day's customers see. Many trials run at once, so arrays have a row per trial.

    Attributes
    ----------
    day : int
        Counted from the campaign's first, so negative in the learning period.
    price, rate : ndarray, (trial, product)
        Today's price and rebate rate.
    past_rate : ndarray, (trial, product, 84)
        The rates of the days before, ending with yesterday's; 0 before the learning period.
    chance : function
        From rates to the chance that the paper's customer buys at today's price (equation 7).
    """

    day: int
    price: Floats
    rate: Floats
    past_rate: Floats
    chance: Callable[[Any], Floats]


# Returns the chance that a visitor buys, which must broadcast to (trial, product).
Customer = Callable[[Visit], Any]


def remembered(past_rate: Floats) -> Floats:
    """The latest `MEMORY` days of `past_rate`, with no rebate on those that it lacks."""
    if (lacking := MEMORY - past_rate.shape[-1]) > 0:
        return np.concatenate([np.zeros((*past_rate.shape[:-1], lacking)), past_rate], axis=-1)
    return frozen(past_rate[..., -MEMORY:])


def ask(customer: Customer, visit: Visit) -> Floats:
    """The chance that `customer` buys, checked."""
    chance = answer_of(customer, visit, "A customer", "chances", visit.rate.shape)
    if not (usable := (chance >= 0) & (chance <= 1)).all():
        raise SettingError(
            f"A customer returned the chance {chance[~usable][0]} on day {visit.day}; it must be "
            "from 0 to 1."
        )
    return chance


def answer_of(function: Callable[[Any], Any], seen: Any, who: str, what: str, shape: Any) -> Floats:
    """What a user's policy or customer returns, as numbers by trial and product."""
    try:
        answer = function(seen)
    except ValueError as error:
        if "truth value" in str(error):
            error.add_note(f"{who} decides for many trials at once: use np.where in place of if.")
        raise
    try:
        return np.broadcast_to(np.asarray(answer, float), shape)
    except (ValueError, TypeError):
        raise SettingError(
            f"{who} returned {what} of shape {np.asarray(answer, object).shape}, which are not "
            f"numbers that broadcast to (trial, product) = {shape}. Return a number, a row, a "
            "column or the whole table."
        ) from None
