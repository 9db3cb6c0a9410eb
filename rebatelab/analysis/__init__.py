"""One shop's question, from files to an answer. The automatic choices are made here."""

from rebatelab.analysis.planner import plan, replan
from rebatelab.analysis.record import Analysis

__all__ = ["Analysis", "plan", "replan"]
