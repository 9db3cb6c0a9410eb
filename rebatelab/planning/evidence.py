"""How far a campaign's totals may miss their forecast, and how likely its rebates are to pay."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.demand import NUDGE, Miss, Total
from rebatelab.planning.knapsack import choose, picked
from rebatelab.planning.offers import outcomes, within_limits

if TYPE_CHECKING:
    from rebatelab.planning.campaign import Campaign

# A plan that is this likely to pay may spend the whole budget. If not even a small plan of the
# best rebates is, the evidence is weak.
LIKELY = 0.8
# `Held` sums up weeks of fading and dips in three numbers, and misses the new sales by about this.
_SUMMED_UP = 0.03
_RATES = (0.02, 0.05, 0.1, 0.2, 0.3)
_SMALL = 0.25  # of what could be spent before rebates stop adding revenue, for a small plan


def miss_of(campaign: "Campaign", of: str, rate: Floats) -> Miss:
    """See `Campaign.miss`. It is scaled by the shop's backtests, if the demand is calibrated."""
    demand, problem, paid = campaign.demand, campaign.problem, campaign.outlay * rate
    rates, gained = np.array([rate, 0 * rate]), of in ("gain", "objective")
    worth = campaign.margin if of == "objective" else 1.0

    def weights(after: float) -> Floats:
        """The money in each unit sold with the rebates, and in each sold without them."""
        if of == "spend":
            return problem.price * np.array([paid, 0 * paid])
        without = worth * (after - gained) + 0 * paid
        return problem.price * np.array([worth * (1 - after) - paid, without])

    unlimited = replace(problem, stock=None)
    units = wanted = unlimited.units(rates)
    if campaign.stock is not None:
        # What is sure to sell out is not in doubt.
        units = problem.units(rates) * (wanted < 1.5 * campaign.stock)
    # Customers who buy either way add noise to the gain only through their rebates.
    noisy = np.array([abs(units[0] - units[1]), units[1] * paid**2]) if gained else units

    def nudged(terms: Floats, slopes: float) -> tuple[Floats, Floats]:
        """The factor on the units, and their weights, with these added to the coefficients."""
        response = demand.response.at(demand.response.mean + terms)
        other = campaign.responding(unlimited, response, demand.column("rebate_slope") + slopes)
        after = response.held(campaign.days, campaign.elapsed).after
        return ratio(other.units(rates), wanted, 1), weights(after)

    weight, by_slope, by_terms = weights(campaign.held.after), rates, np.zeros(0)
    if terms := len(demand.response.kinds):
        by_slope = (nudged(np.zeros(terms), NUDGE)[0] - 1) / NUDGE
        moves = (nudged(step, 0) for step in NUDGE * np.eye(terms))
        by_terms = np.array([np.vdot(units, factor * w - weight) for factor, w in moves]) / NUDGE
    place = np.tile(np.arange(len(rate)), 2)
    columns = by_slope.ravel(), problem.price[place], units.ravel(), weight.ravel(), noisy.ravel()
    miss = Total(place, 0 * place, *columns, by_terms).miss(demand, campaign.start, campaign.days)
    if gained and demand.settings.past_demand:
        new = np.vdot(units[0] - units[1], weight[1])
        miss = replace(miss, variances=miss.variances + (_SUMMED_UP * new) ** 2)
    if (record := demand.calibration) is None:
        return miss
    return miss.times(record.gain_scale if gained else record.scale)


def chance_of(campaign: "Campaign", rate: Floats, least: Floats) -> float:
    """The chance that `rate` does better by the objective than the rates `least`."""
    gain = float(campaign.problem.value(rate) - campaign.problem.value(least))
    return 1 - campaign.miss("objective", rate).below(-gain)


def best_chance(campaign: "Campaign") -> float:
    """See `Campaign.best_chance`. The user's limits are left out, so it speaks of the history."""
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
