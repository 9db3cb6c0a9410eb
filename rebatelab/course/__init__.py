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
from rebatelab.course.experiments import (
    Thermostat,
    in_markets,
    sensitivity,
    shelf_audits,
    shop_from,
    standing,
    summary,
)
from rebatelab.course.figures.optimization import plot_algorithm, plot_change_of_variable
from rebatelab.course.figures.rivals import plot_audits, plot_lifts
from rebatelab.course.figures.sliders import sliders as market_sliders
from rebatelab.course.figures.sweeps import plot_leads
from rebatelab.course.figures.validation import plot_separate_leads
from rebatelab.course.journey import complete_journey, product_name
from rebatelab.course.observations import checked as checked_claims
from rebatelab.course.observations import distinct as distinct_results
from rebatelab.course.observations import finding as sweep_finding
from rebatelab.course.observations import in_words as setting_in_words
from rebatelab.course.observations import results as sweep_results
from rebatelab.course.published import beside as beside_published
from rebatelab.course.published import misses as published_misses
from rebatelab.course.published import table as published_table
from rebatelab.demand import explained
from rebatelab.reporting.figures.studies import plot_spend
from rebatelab.reporting.tables import backtest_table, gains_over
from rebatelab.sales import period_of
from rebatelab.simulation.situations import make_shop

__all__ = [
    "ALL",
    "VARYING",
    "Thermostat",
    "backtest_table",
    "beside_published",
    "checked_claims",
    "complete_journey",
    "distinct_results",
    "explained",
    "finding",
    "first_example",
    "gains_over",
    "in_markets",
    "lift_by_group",
    "make_shop",
    "market_sliders",
    "period_of",
    "plot_algorithm",
    "plot_audits",
    "plot_change_of_variable",
    "plot_leads",
    "plot_lifts",
    "plot_separate_leads",
    "plot_spend",
    "product_name",
    "published_misses",
    "published_table",
    "rivals_rate",
    "rivals_record",
    "sensitivity",
    "separate_leads",
    "setting_in_words",
    "share_taken",
    "shelf_audits",
    "shop_from",
    "standing",
    "summary",
    "sweep_finding",
    "sweep_results",
    "top_sellers",
    "wrong_signed",
]
