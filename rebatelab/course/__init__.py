"""What only the lessons and benchmarks use: published tables, made-up shops, experiments."""

from typing import TYPE_CHECKING

from rebatelab.lazy import load_on_first_use

if TYPE_CHECKING:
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
    from rebatelab.course.shops.situations import make_shop
    from rebatelab.demand import explained
    from rebatelab.reporting import backtest_table, gains_over, plot_spend
    from rebatelab.sales import period_of

load_on_first_use(__name__)
