"""Why each product has its rate, and why any budget is left."""

from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.knapsack import shadow_price
from rebatelab.planning.offers import outcomes
from rebatelab.planning.rounding import Offers
from rebatelab.planning.solving import Solution


class Cause(IntEnum):
    """What decided a product's rate. The first that holds is the one given."""

    GONE = 0
    NEW = auto()
    NEVER_REBATED = auto()
    UNKNOWN = auto()
    SELLS_OUT = auto()
    AT_STOCK = auto()
    AT_MAX_CHANGE = auto()
    FIXED = auto()
    BARRED = auto()
    AT_MAX_RATE = auto()
    AT_MIN_RATE = auto()
    OUT_OF_REACH = auto()
    RIVALS = auto()
    LOSES = auto()
    TOO_COARSE = auto()
    TOO_DEAR = auto()
    OUTBID = auto()
    AT_TOP_OFFER = auto()
    AT_HISTORY = auto()
    AT_BEST = auto()
    BUDGETED = auto()
    PROPOSED = auto()


@dataclass(frozen=True)
class _Margins:
    """What each product would do with more budget."""

    multiplier: float
    top: Mask  # it can go no higher
    short_of_stock: Mask  # stock, not its upper limit, is what stops it
    gains: Mask  # some rebate would add to the objective
    gains_alone: Mask | bool = False  # it would earn its share of the budget, but for its rivals
    too_dear: Mask | bool = False  # its least rebate costs more than the whole budget


def causes(campaign: Campaign, solution: Solution) -> tuple[Ints, float]:
    """Each product's `Cause`, and what one more unit of budget would earn."""
    problem, facts, ladder = campaign.problem, campaign.demand.facts, campaign.ladder
    rate, best = solution.rate, solution.unrounded
    margins = (_by_formula if solution.options is None else _by_comparison)(campaign, solution)
    none, lowest, top = rate == 0, best <= problem.low + 1e-9, margins.top
    cases: dict[Cause, Mask] = {}
    if campaign.highest is not None:
        cases[Cause.GONE] = none & ~campaign.on_sale
        cases[Cause.NEW] = none & facts.new
        cases[Cause.NEVER_REBATED] = none & (campaign.highest == 0)
        cases[Cause.UNKNOWN] = none & (problem.curve.slope == 0)
    if campaign.stock is not None:
        cases[Cause.SELLS_OUT] = none & top & margins.short_of_stock
        cases[Cause.AT_STOCK] = ~lowest & top & margins.short_of_stock
    if campaign.band is not None:
        least, most = campaign.low, campaign.band[1]
        if ladder is not None:
            least, most = ladder.up(least), ladder.down(most)
        fell = lowest & (problem.low > least)
        cases[Cause.AT_MAX_CHANGE] = fell | (top & (best > most - 1e-9))
    if campaign.cap is not None:
        cases[Cause.FIXED] = ~none & (campaign.cap == campaign.low)
        cases[Cause.BARRED] = none & (problem.high == 0) & ~np.isnan(campaign.cap)
        cases[Cause.AT_MAX_RATE] = ~none & top & ~np.isnan(campaign.cap)
    cases[Cause.AT_MIN_RATE] = lowest & ~none
    if ladder is not None:
        cases[Cause.OUT_OF_REACH] = none & (problem.high == 0)
    if problem.rivalry is not None and problem.rivalry.in_earnest:
        cases[Cause.RIVALS] = none & lowest & margins.gains_alone
    cases[Cause.LOSES] = none & ~margins.gains
    if campaign.step:
        cases[Cause.TOO_COARSE] = none & (top | ~lowest)
    cases[Cause.TOO_DEAR] = none & (none.all() | margins.too_dear)
    cases[Cause.OUTBID] = none
    if isinstance(ladder, Offers) and ladder.rates:
        cases[Cause.AT_TOP_OFFER] = rate >= ladder.rates[-1]
    cases[Cause.AT_HISTORY] = top

    otherwise = Cause.AT_BEST if margins.multiplier < 1e-6 else Cause.BUDGETED
    precedence = np.zeros(len(rate), np.int8)
    for cause, holds in cases.items():
        np.maximum(precedence, holds * np.int8(otherwise - cause), out=precedence)
    return np.int8(otherwise) - precedence, margins.multiplier


def _by_formula(campaign: Campaign, solution: Solution) -> _Margins:
    problem, best = campaign.problem, solution.unrounded
    multiplier = problem.multiplier(best)
    # Below these, it is the solver's tolerance.
    multiplier *= multiplier > (1e-5 if campaign.solver == "cvxpy" else 1e-9)
    steepness, offset = problem.line
    top = best >= problem.ceiling - 1e-9
    return _Margins(multiplier, top, problem.ceiling < problem.high, steepness + offset > 0)


def _by_comparison(campaign: Campaign, solution: Solution) -> _Margins:
    problem, options, rate = campaign.problem, solution.options, solution.unrounded
    assert options is not None
    value, spend = outcomes(problem, options, rate)
    multiplier = shadow_price(value, spend, solution.budget)
    ceiling = np.where(value > -np.inf, options, 0).max(0)
    gains = (value > value[0]).any(0)
    alone: Mask | bool = False
    if problem.rivalry is not None:
        own_value, own_spend = outcomes(replace(problem, rivalry=None), options, rate)
        with_them, without = _first_return(value, spend), _first_return(own_value, own_spend)
        alone = (without > multiplier) & (with_them <= multiplier)
    too_dear = ((spend > solution.budget) | (options == 0)).all(0)
    top, short_of_stock = rate >= ceiling - 1e-9, ceiling < problem.high
    return _Margins(multiplier, top, short_of_stock, gains, alone, too_dear)


def _first_return(value: Floats, spend: Floats) -> Floats:
    """The most that a unit of spend earns on any option, counted from the lowest."""
    return ratio(value - value[0], np.maximum(spend - spend[0], 0)).max(0)
