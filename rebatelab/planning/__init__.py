"""Curves, a budget and limits -> a plan."""

from rebatelab.planning.allocation import allocate, budget_curve, budget_for, evaluate
from rebatelab.planning.plan import Plan
from rebatelab.planning.settings import PlanSettings
from rebatelab.planning.steering import replan

__all__ = ["Plan", "PlanSettings", "allocate", "budget_curve", "budget_for", "evaluate", "replan"]
