"""Figures, and notebooks run into HTML pages. The names here are those that notebooks call."""

from rebatelab.reporting.course import data_file
from rebatelab.reporting.parameters import check_parameters
from rebatelab.reporting.prose import answer, headline, say

__all__ = ["answer", "check_parameters", "data_file", "headline", "say"]
