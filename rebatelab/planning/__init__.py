"""Curves, a budget and limits -> a plan."""

from rebatelab.aliases import moved_from
from rebatelab.planning.allocation import allocate, budget_curve, budget_for, evaluate
from rebatelab.planning.plan import Plan
from rebatelab.planning.settings import PlanSettings

__all__ = ["Plan", "PlanSettings", "allocate", "budget_curve", "budget_for", "evaluate"]

__getattr__ = moved_from(__name__)
