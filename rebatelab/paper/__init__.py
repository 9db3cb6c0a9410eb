"""Agrawal, Ieong and Velu (WSDM 2011), and nothing else. In the paper's order:

curves, regressions          the linear and log-linear models of demand, and their fits
problem                      the most revenue for a budget
convex                       Theorems 1 and 2
algorithm_1, dual_search     the primal-dual algorithm, and a faster way to the same rates
market, customers, engine    the simulated shop
visit                        the hook for another kind of customer
policies, hindsight          the seven policies, and the optimum that they are scored against
simulation, study            the experiments, and their results

docs/paper.md maps each equation, theorem and table to its function.
"""

from rebatelab.paper.algorithm_1 import primal_dual, steps
from rebatelab.paper.convex import CONVEX_FORMS, solve_convex
from rebatelab.paper.curves import (
    LARGEST_EXPONENT,
    Curve,
    Linear,
    Power,
    log_linear_level,
    regression_curve,
)
from rebatelab.paper.dual_search import dual, root, within
from rebatelab.paper.engine import Policy, Shop
from rebatelab.paper.market import Market
from rebatelab.paper.policies import (
    PAPER_MODELS,
    Adaptive,
    FitThenOptimize,
    Fixed,
    HiLo,
    seven_policies,
)
from rebatelab.paper.problem import HIGHEST_RATE, Problem
from rebatelab.paper.regressions import (
    CONSTANT,
    FORMS,
    Regression,
    invert,
    least_squares,
    with_two_slopes,
)
from rebatelab.paper.simulation import simulate, sweep
from rebatelab.paper.study import OPTIMUM, Study
from rebatelab.paper.visit import Visit
