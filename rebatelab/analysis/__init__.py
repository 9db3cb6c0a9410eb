"""One shop's question, from files to an answer. The automatic choices are made here."""

from rebatelab.analysis.outcome import Review
from rebatelab.analysis.planner import plan, replan
from rebatelab.analysis.record import Analysis
from rebatelab.analysis.reviewer import review

__all__ = ["Analysis", "Review", "plan", "replan", "review"]
