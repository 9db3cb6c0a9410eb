"""Markets, policies, the hindsight optimum, and studies."""

from rebatelab.simulation import policies
from rebatelab.simulation.market import Market
from rebatelab.simulation.study import Study, simulate, sweep

__all__ = ["Market", "Study", "policies", "simulate", "sweep"]
