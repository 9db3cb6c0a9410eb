"""The paper's Algorithm 1.

Products enter in order of their first return h. Those that have entered keep equal returns while
their rates rise, until that return falls to the next product's (C1) or the budget is spent (C2).
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.paper.dual_search import price_of_budget
from rebatelab.paper.problem import Problem


def steps(problem: Problem, budget: float) -> Iterator[tuple[float, Floats]]:
    """The common return λ and all the rates, after each product has entered."""
    first_return = np.where(problem.ceiling > problem.low, problem.returns(problem.low), 0)
    order = np.argsort(-first_return, kind="stable")[: np.count_nonzero(first_return > 0)]
    # The paper reads h of product n + 1, which must be 0: past that, spending loses money.
    next_return = np.append(first_return[order[1:]], 0)
    least = problem.parts(problem.low)[1]
    for entered, hurdle in enumerate(next_return[: len(order)], start=1):
        members = order[:entered]
        active, rate = problem.take(members), problem.low.copy()
        room = np.asarray(budget - (least.sum() - least[members].sum()))
        x = np.asarray(1 / (1 + hurdle))
        spent = active.spend(active.rates(x)) > room
        if spent:
            x = price_of_budget(active, room)
        rate[members] = active.rates(x)
        yield float(1 / np.maximum(x, 1e-300) - 1), rate
        if spent:
            return


def primal_dual(problem: Problem, budget: float) -> Floats:
    """The best rates within `budget`, in O(n²)."""
    last = deque(steps(problem, budget), maxlen=1)
    return last[0][1] if last else problem.low
