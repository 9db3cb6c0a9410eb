"""`fit`: from a sales table to a `Demand`, through the array kernels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rebatelab.arrays import Ints, joined, taken
from rebatelab.demand.model import Demand
from rebatelab.demand.notes import assumptions
from rebatelab.demand.pooled.counts import Fitted, fit_counts
from rebatelab.demand.records.gaps import with_zero_rows
from rebatelab.demand.records.history import History, codes
from rebatelab.demand.records.partitions import Prepare, histories_of
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.records.survey import Promotions, Survey
from rebatelab.demand.results import Errors, Estimates, Facts
from rebatelab.demand.seasons.outlook import Outlook
from rebatelab.demand.settings import FitSettings
from rebatelab.demand.tabulation import tabulate
from rebatelab.errors import warn
from rebatelab.paper import FORMS, Regression, least_squares, with_two_slopes
from rebatelab.sales import as_names, read_events


def fit(
    sales: Any,
    model: str = "pooled",
    *,
    controls: Sequence[str] = (),
    rivals: str | bool | None = None,
    past_demand: bool = False,
    missing: str = "auto",
    events: Any = None,
    country: str | None = None,
    depth: bool = False,
) -> Demand:
    """Fit a demand curve to each product.

    Parameters
    ----------
    sales : table, path or Dask DataFrame
        A sales table, anything that `read_sales` takes, or a folder of Parquet files. The fit
        learns from `posted_rate` where there is one, and leaves out rows with `in_stock` 0.
    model : {"pooled", "poisson", "linear", "log-linear"}
        "pooled" is log E[units] = a + b log(price) + c rate, with slopes shrunk toward the
        category's and the shop's, and with weekdays, trend, season, events and launches. "poisson"
        is that curve for each product alone, with no calendar. "linear" and "log-linear" are the
        paper's least-squares regressions; "linear-np" and "log-linear-np" give them one slope for
        the net price.
    controls : sequence of str
        Numeric columns that move sales apart from price and rebate, such as advertising.
    rivals : str or True, optional
        Products take sales from those that share a value of this column, and from the rest of the
        shop. With True, they do so from the whole shop alike.
    past_demand : bool
        Count what goes on around a promotion: a rush as it begins, a lift that fades, the dip
        after it, and its timing.
    missing : {"auto", "zero", "gap"}
        Whether periods without a row had no sale, or are gaps in the record. By default that is
        judged for each product.
    events : table or path, optional
        Past and future events, with `name`, `start`, `end` and perhaps the `uplift` expected
        (0.5 or "50%" for half as much again). Black Friday and Christmas are always known.
    country : str, optional
        A code such as "GB" or "DE-BY", whose public holidays join the events.
    depth : bool
        Let shallow and deep rebates depart from one slope, in a shape that all products share,
        and let the controls steepen that slope.

    The last five but `missing` need the pooled model.

    Returns
    -------
    Demand

    References
    ----------
    Agrawal, Ieong and Velu (2011), equations 2 and 3. The pooled model is in docs/methods.md.
    """
    controls = tuple(as_names(controls))
    events = None if events is None else read_events(events)
    settings = FitSettings(model, controls, rivals, past_demand, missing, events, country, depth)
    demand = fit_with(sales, settings)
    for note in demand.notes:
        warn(note)
    return demand


def fit_with(sales: Any, settings: FitSettings, prepare: Prepare | None = None) -> Demand:
    """`fit`, without its notes as warnings. `prepare` is applied to each part of large sales."""
    histories = histories_of(sales, settings.controls, settings.rivals_column, prepare)
    survey = Survey.of(histories, settings.rivals_column)
    kernel = _fit_least_squares if settings.model in FORMS else fit_counts
    return _assembled(kernel(histories, survey, settings), survey, settings)


def _fit_least_squares(histories: Parts, survey: Survey, settings: FitSettings) -> Fitted:
    found, absent = zip(*histories.gather(_least_squares, survey, settings), strict=True)
    regression, gaps = joined(found), np.concatenate(absent)
    if settings.model.endswith("-np"):
        regression = with_two_slopes(settings.model, regression)
    estimates = Estimates(**vars(regression))
    return Fitted(estimates, Promotions.ends(histories, survey), 0 * gaps, gaps)


def _least_squares(
    history: History, survey: Survey, settings: FitSettings
) -> tuple[Regression, Ints]:
    """A partition's estimates, and how many periods each product lacks."""
    calendar = survey.calendar
    position = np.cumsum(calendar.recorded)
    first, last = (calendar.index(history.day[at]) for at in (history.starts, history.ends))
    absent = np.maximum(position[last] - position[first] + 1 - history.rows, 0)
    if settings.missing == "zero":
        history = with_zero_rows(history, calendar, "zero")
    rows = (history.starts, history.price, history.rate, history.units)
    return least_squares(settings.model, *rows, list(history.controls.values())), absent


def _assembled(fitted: Fitted, survey: Survey, settings: FitSettings) -> Demand:
    """The results as a `Demand`, with products in order of name."""
    labels, found, presence = survey.labels, fitted.estimates, fitted.presence
    order: Any = slice(None) if labels.index.is_monotonic_increasing else labels.index.argsort()
    sold, controls = survey.observed.units > 0, slice(2, 2 + len(settings.controls))
    facts = Facts(
        category=codes(survey.labels, "category", survey.categories),
        presence=1.0 * sold if presence is None else presence.chance,
        estimated=found.estimated[:, 1],
        new=np.zeros(len(sold), bool) if presence is None else presence.new,
        personal_rate=survey.observed.personal_rate,
        usual_controls=found.usual[:, controls],
        control_effect=np.vecdot(found.slopes[:, controls], found.usual[:, controls])
        if found.control_effect is None
        else found.control_effect,
        cost=labels["cost"].to_numpy(float, na_value=np.nan) if "cost" in labels else None,
        silent_days=None if presence is None else presence.silent_days,
    )
    errors = Errors(
        found.typical,
        found.level_variance,
        found.dispersion,
        found.variance,
        found.shared,
        found.with_terms,
        found.typical_terms,
    )
    table = tabulate(fitted, survey, settings).iloc[order]
    tried, rank = fitted.promotions.tried, np.zeros(len(sold), int)
    rank[order] = np.arange(len(sold))
    demand = Demand(
        settings.model,
        table,
        settings.controls,
        settings.rivals_column,
        assumptions(fitted, survey, settings),
        settings=settings,
        calendar=survey.calendar,
        products=table.index,
        facts=taken(facts, order),
        errors=taken(errors, order),
        groups=fitted.groups and taken(fitted.groups, order),
        tried=tried.assign(product=rank[tried["product"]]),
        longest_promotion=fitted.promotions.longest,
        reading=survey.reading,
    )
    if (pooled := fitted.pooled) is None:
        return demand
    found, seasons, depth = taken(found, order), pooled.seasons, pooled.response.depth
    assert presence and found.calendar is not None
    assert found.weekday is not None and found.shift is not None
    outlook = Outlook(
        pooled.timeline,
        taken(presence, order),
        pooled.series[demand.facts.category],
        seasons.smooth,
        seasons.peaks,
        seasons.doubtful,
        found.calendar,
        found.weekday,
        found.shift,
        pooled.response,
    )
    return replace(
        demand,
        outlook=outlook,
        shocks=seasons.shocks,
        depth=depth if depth and depth.notable else None,
        response=pooled.response,
        convergence=pooled.convergence,
        shop_sales=pooled.shop_sales,
    )
