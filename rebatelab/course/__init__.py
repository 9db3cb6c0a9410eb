"""What only the lessons use: the paper's tables, experiments, and their figures."""

from rebatelab.course.evidence import (
    ALL,
    VARYING,
    finding,
    first_example,
    lift_by_group,
    rivals_rate,
    rivals_record,
    separate_leads,
    share_taken,
    top_sellers,
    wrong_signed,
)
from rebatelab.course.experiments import shelf_audits
from rebatelab.course.figures.optimization import plot_algorithm, plot_change_of_variable
from rebatelab.course.figures.rivals import plot_audits, plot_lifts
from rebatelab.course.figures.validation import plot_separate_leads
from rebatelab.course.journey import complete_journey, product_name
from rebatelab.course.published import table as published_table
from rebatelab.demand import explained
from rebatelab.reporting.tables import backtest_table
from rebatelab.sales import period_of
from rebatelab.simulation.situations import make_shop

__all__ = [
    "ALL",
    "VARYING",
    "backtest_table",
    "complete_journey",
    "explained",
    "finding",
    "first_example",
    "lift_by_group",
    "make_shop",
    "period_of",
    "plot_algorithm",
    "plot_audits",
    "plot_change_of_variable",
    "plot_lifts",
    "plot_separate_leads",
    "product_name",
    "published_table",
    "rivals_rate",
    "rivals_record",
    "separate_leads",
    "share_taken",
    "shelf_audits",
    "top_sellers",
    "wrong_signed",
]
