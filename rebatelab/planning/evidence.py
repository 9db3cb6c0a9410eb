"""How clearly a history shows that rebates pay, whatever the budget."""

from dataclasses import replace

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.offers import outcomes, within_limits

# A plan that is this likely to pay may spend the whole budget. If not even a small plan of the
# best rebates is, the evidence is weak.
LIKELY = 0.8
_RATES = (0.02, 0.05, 0.1, 0.2, 0.3)
_SMALL = 0.25  # of what could be spent before rebates stop adding revenue


def chance_of(campaign: Campaign, rate: Floats, least: Floats) -> float:
    """The chance that `rate` does better by the objective than the rates `least`."""
    gain = float(campaign.problem.value(rate) - campaign.problem.value(least))
    return 1 - campaign.miss("objective", rate).below(-gain)


def best_chance(campaign: Campaign) -> float:
    """The chance that a small plan of the best rebates adds revenue.

    The plan is made without the user's limits, so that the verdict is one on the history.
    """
    assert campaign.highest is not None
    free = replace(campaign, objective="revenue", stock=None)
    high = campaign.highest * (campaign.on_sale & campaign.demand.facts.estimated)
    problem = replace(free.problem, low=0 * high, high=np.minimum(high, max(_RATES)))
    options = within_limits(problem, _RATES)
    value, spend = outcomes(problem, options, problem.low)
    most = float(picked(spend, value.argmax(0)).sum())
    rate = picked(options, choose(value, spend, _SMALL * most, core=False))
    if not rate.any():  # one product's least rebate may be more than that part
        rate = np.where(value.max(0) > value[0], options[1], 0)
    return chance_of(free, rate, problem.low) if rate.any() else 0.0
