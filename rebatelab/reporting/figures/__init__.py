"""Every figure. Importing this package loads no plotting library; its modules do."""

from typing import TYPE_CHECKING, Any

from rebatelab.demand import Demand
from rebatelab.errors import SettingError
from rebatelab.paper import Study
from rebatelab.planning import Plan
from rebatelab.trials import Review

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Demand | Plan | Review | Study, **options: Any) -> "Figure":
    """Draw a result. The figure shows itself in Jupyter, and has `savefig`.

    Parameters
    ----------
    result : Demand, Plan, Review or Study
    **options
        A `Demand` takes `sales`, to draw the data behind the curves, a list of `products`, and
        `rates` to mark. A `Plan` takes `by`, "product" or "category"; a `Review` the number of
        `categories` to show; and a `Study` a table of `published` means.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if isinstance(result, Study):
        from rebatelab.reporting.figures.studies import plot_study

        return plot_study(result, **options)
    if isinstance(result, Review):
        from rebatelab.reporting.figures.reviews import plot_review

        return plot_review(result, **options)
    from rebatelab.reporting.figures.plans import plot_demand, plot_plan

    if isinstance(result, Demand):
        return plot_demand(result, **options)
    if isinstance(result, Plan):
        return plot_plan(result, **options)
    raise SettingError(
        f"plot draws a Demand, a Plan, a Review or a Study, not a {type(result).__name__}."
    )
