"""What only the lessons use: the paper's tables, experiments, and their figures."""

from rebatelab.course.journey import complete_journey
from rebatelab.course.published import table as published_table

__all__ = [
    "complete_journey",
    "published_table",
]
