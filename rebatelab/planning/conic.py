"""The planner's problem in cvxpy: the paper's two forms, and one for the exponential curve."""

from typing import Any

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper import CONVEX_FORMS, Problem, solve_convex


def conic(problem: Problem, budget: float) -> Floats:
    """The best rates within `budget`, by an interior-point method."""
    return solve_convex(problem, budget, CONVEX_FORMS.get(type(problem.curve), _exponential))


def _exponential(cp: Any, problem: Problem, high: Floats) -> tuple[Any, Any, list[Any], Any]:
    """The idea of the paper's Theorem 2 for q = c exp(k r): in the lift y, spend is y log y / k."""
    level, slope = problem.curve.level, problem.curve.slope
    most = level * np.exp(slope * high)
    lift = cp.Variable(len(level))
    rebates = cp.multiply(most * high, lift) - cp.multiply(most / slope, cp.entr(lift))

    def rates() -> Floats:
        return high + np.log(np.maximum(lift.value, 1e-300)) / slope

    limits = [lift >= np.exp(slope * (problem.low - high)), lift <= 1]
    return cp.multiply(most, lift) - level, rebates, limits, rates
