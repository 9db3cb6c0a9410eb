"""What a lift is made of: sales that are new, taken from other products, or pulled forward."""

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.planning.campaign import Campaign


def split_lift(campaign: Campaign, rate: Floats) -> dict[str, Floats]:
    """Each rebate's gross lift in sales at regular prices, in its three parts.

    The gross lift is what the product sells over what it would without its own rebate, before any
    dip. What the others lose is at their own prices, and is laid on each rebate by what they would
    win back without it.
    """
    problem, held, none = campaign.problem, campaign.held, np.zeros((1, len(rate)))
    stock = np.inf if problem.stock is None else problem.stock
    sold, base = (problem.units(rates) * problem.price for rates in (rate, none[0]))
    unpromoted = np.minimum(problem.units_alone(rate, none)[0], stock) * problem.price
    lift, taken = (sold - unpromoted) * (rate > 0), none[0]
    if (rivalry := problem.rivalry) is not None:
        taken = rivalry.spillover(rivalry.moved(rate, none), sold)[0]
        left = np.sum(lift - taken - (sold - base))
        taken += left * ratio(abs(taken), abs(taken).sum())
    later = held.after * (lift - taken)
    within = held.within / (1 - held.within) * lift
    return {"new": lift - taken - later, "taken": taken, "pulled_forward": within + later}
