"""Theorems 1 and 2 of the paper, as convex programs for cvxpy."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.errors import SolverError
from rebatelab.paper.curves import Linear, Power
from rebatelab.paper.dual_search import root, within
from rebatelab.paper.problem import Problem


def solve_convex(problem: Problem, budget: float, form: Callable[..., Any] | None = None) -> Floats:
    """The best rates within `budget`, by an interior-point method.

    `form` states the problem for cvxpy. By default it is the theorem for the problem's curve.
    """
    import cvxpy as cp

    # The paper's preprocessing: a product whose first rebate loses money gets none.
    free = (problem.returns(problem.low) > 0) & (problem.ceiling > problem.low)
    least = problem.parts(problem.low)[1]
    rate, room = problem.low.copy(), budget - least.sum()
    if not free.any() or room <= 1e-12 * budget:
        return rate
    part = problem.take(free)
    if isinstance(part.curve, Power) and (part.curve.slope <= 1).any():
        raise SolverError(
            "With so few rebates claimed, inelastic products pay too, and the problem is not "
            'convex. Use solver="dual".'
        )

    # No product can take more than the whole budget. Saying so keeps steep curves in scale.
    allowed = room + least[free]
    reach = part.ceiling - part.low
    high = part.low + root(lambda up: part.parts(part.low + up)[1] - allowed, reach, 1e-6 * room)
    high = np.minimum(high + 1e-3 * (high - part.low), part.ceiling)
    form = form or CONVEX_FORMS[type(part.curve)]
    extra, rebates, constraints, rates = form(cp, part, high)

    scale = min(room, (part.parts(high)[1] - least[free]).sum()) + least[free].sum()
    spend = (part.outlay * part.price / scale) @ rebates
    objective = cp.Maximize((part.margin * part.price / scale) @ extra - spend)
    limit = min((room + least[free].sum()) / scale, 2)
    program = cp.Problem(objective, [spend <= limit, *constraints])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for gap in (1e-11, 1e-8):
            try:
                program.solve(solver=cp.CLARABEL, tol_gap_abs=gap, tol_gap_rel=gap, tol_feas=gap)
            except cp.SolverError:
                continue
            if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                break
        else:
            raise SolverError(
                f"cvxpy did not solve this problem of {len(rate):,} products "
                f'({program.status or "solver error"}). Use solver="dual".'
            )
    found = rates()
    for limit_rate in (part.low, part.ceiling):
        found = np.where(np.abs(found - limit_rate) < 1e-7, limit_rate, found)
    rate[free] = np.clip(found, part.low, part.ceiling)
    return within(problem, rate, budget)


# Each form gives: units above the level, units times rate, constraints, and the way back to rates.


def theorem_1(cp: Any, problem: Problem, high: Floats) -> tuple[Any, Any, list[Any], Any]:
    """A convex QCQP in the rates, here as shares of their upper limits."""
    level, slope = problem.curve.level, problem.curve.slope
    low = np.minimum(np.maximum(problem.low, -level / slope), high)  # no negative units
    share = cp.Variable(len(level))
    rebates = cp.multiply(level * high, share) + cp.multiply(slope * high**2, cp.square(share))
    limits = [share >= low / high, share <= 1]
    return cp.multiply(slope * high, share), rebates, limits, lambda: share.value * high


def theorem_2(cp: Any, problem: Problem, high: Floats) -> tuple[Any, Any, list[Any], Any]:
    """With x = (1 − r)^(1 − e), revenue is linear in x and spend is x^(e/(e−1)) − x.

    That power is the lift in units, and enters through a power cone.
    """
    level, elasticity = problem.curve.level, problem.curve.slope
    lowest, highest = ((1 - rate) ** -elasticity for rate in (problem.low, high))
    exponent = 1 - 1 / elasticity
    x, lift = cp.Variable(len(level)), cp.Variable(len(level))  # as shares of their upper limits
    cone = cp.PowCone3D(lift, np.ones(len(level)), x, exponent)
    rebates = cp.multiply(level * highest, lift) - cp.multiply(level * highest**exponent, x)

    def rates() -> Floats:
        return 1 - np.maximum(lift.value * highest, 1) ** (-1 / elasticity)

    limits = [cone, lift >= lowest / highest, lift <= 1]
    return cp.multiply(level * highest, lift) - level, rebates, limits, rates


CONVEX_FORMS: dict[type, Callable[..., Any]] = {Linear: theorem_1, Power: theorem_2}
