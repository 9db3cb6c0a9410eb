"""Markets, policies, the hindsight optimum, and studies."""

from rebatelab.simulation import policies
from rebatelab.simulation.market import Market
from rebatelab.simulation.racing import simulate, sweep
from rebatelab.simulation.study import Study

__all__ = ["Market", "Study", "policies", "simulate", "sweep"]
