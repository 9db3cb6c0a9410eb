"""How clearly a history shows that rebates pay, whatever the budget."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from rebatelab.arrays import ratio
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.offers import outcomes, within_limits

# The evidence is weak unless a small plan of the best rebates is this likely to pay.
WEAK = NormalDist().inv_cdf(0.9)
# A plan that is this likely to pay may spend the whole budget.
FIRM = NormalDist().inv_cdf(0.95)
_RATES = (0.02, 0.05, 0.1, 0.2, 0.3)
_SMALL = 0.25  # of what could be spent before rebates stop adding revenue


def strength(campaign: Campaign) -> float:
    """The gain in revenue of such a small plan, in standard errors.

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
    gain = problem.value(rate) - problem.value(problem.low)
    return float(ratio(gain, free.variance("gain", rate) ** 0.5))
