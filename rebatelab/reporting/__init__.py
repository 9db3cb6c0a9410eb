"""Results into figures, tables and sentences. Each name is loaded when it is first used."""

from typing import TYPE_CHECKING

from rebatelab.lazy import load_on_first_use

if TYPE_CHECKING:
    from rebatelab.reporting import terminal
    from rebatelab.reporting.figures import plot
    from rebatelab.reporting.figures.layout import (
        canvas,
        legend,
        name_rows,
        offsets,
        percent,
        subtitle,
        thousands,
        whisker,
    )
    from rebatelab.reporting.figures.studies import SCENARIOS, plot_spend
    from rebatelab.reporting.lesson import set_up_notebook
    from rebatelab.reporting.prose import answer, bullets, headline, say
    from rebatelab.reporting.runner.inline import write_result
    from rebatelab.reporting.runner.library import NotebookError, copy_to, data_file
    from rebatelab.reporting.runner.parameters import check_parameters
    from rebatelab.reporting.runner.reports import write_reports
    from rebatelab.reporting.tables import (
        backtest_table,
        gains_over,
        listed,
        put,
        show,
        t_tests,
        versus,
    )
    from rebatelab.reporting.theme import INK, MUTED, PAGE_DPI, PALETTE, Picture, colour, themed
    from rebatelab.reporting.wording.headline import plan_headline, top_products
    from rebatelab.reporting.wording.notes import notes_on
    from rebatelab.reporting.wording.reasons import cause_labels, reason_sentences

load_on_first_use(__name__)
