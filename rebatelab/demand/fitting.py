"""`fit`: from a sales table to a `Demand`, through the array kernels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Columns, Floats, Ints, joined, ratio
from rebatelab.demand import interactions
from rebatelab.demand.blocks import Block, split
from rebatelab.demand.calendar import Calendar
from rebatelab.demand.gaps import find_gaps, with_zero_rows
from rebatelab.demand.history import History
from rebatelab.demand.least_squares import FORMS, least_squares
from rebatelab.demand.level import Shocks
from rebatelab.demand.likelihood import fit_alone
from rebatelab.demand.model import Demand
from rebatelab.demand.partitions import histories_of
from rebatelab.demand.parts import Parts
from rebatelab.demand.pooled import SHOCK_GROUPS, design_for, fit_pooled, shock_sums
from rebatelab.demand.proxies import with_proxies
from rebatelab.demand.results import Errors, Facts, Groups
from rebatelab.demand.settings import FitSettings
from rebatelab.demand.tabulation import assumptions, tabulate
from rebatelab.errors import warn
from rebatelab.sales import as_names


@dataclass(frozen=True)
class _Catalogue:
    """What every partition must agree on."""

    calendar: Calendar
    categories: pd.Index
    groups: pd.Index
    rivals: str | None
    missing: str
    offsets: dict[str, int]  # each partition's first place, by its first product


def fit(
    sales: Any,
    model: str = "pooled",
    *,
    controls: Sequence[str] = (),
    rivals: str | None = None,
    past_demand: bool = False,
    missing: str = "auto",
    events: Any = None,
    country: str | None = None,
    depth: bool = False,
) -> Demand:
    """Fit a demand curve to each product.

    `sales` is a sales table, anything that `read_sales` takes, a Dask DataFrame or a folder of
    Parquet files. `controls` are columns that move sales apart from price and rebate. Products
    that share a value of the column `rivals` affect each other. `past_demand` counts the dip after
    a promotion. `missing` says whether periods without a row had no sale ("zero") or are gaps in
    the record ("gap"); by default that is judged for each product.
    """
    settings = FitSettings(
        model, tuple(as_names(controls)), rivals, past_demand, missing, events, country, depth
    )
    controls = settings.controls
    histories = histories_of(sales, controls, rivals)
    surveys = list(histories.gather(_survey))
    labels = pd.concat([survey[0] for survey in surveys])
    dated = pd.concat([survey[1] for survey in surveys]).groupby(level=0).sum()
    firsts = np.cumsum([0, *(len(survey[0]) for survey in surveys)])
    catalogue = _Catalogue(
        Calendar.of(dated.index.to_numpy(), dated["rows"].to_numpy(), dated["units"].to_numpy()),
        _distinct(labels, "category"),
        _distinct(labels, rivals),
        rivals,
        missing,
        {survey[0].index[0]: first for survey, first in zip(surveys, firsts, strict=False)},
    )
    tried = pd.concat(histories.gather(History.tried))
    spans = np.concatenate(list(histories.gather(History.promotion_spans)))
    shocks = Shocks.none()
    if model in FORMS:
        fitted = joined(list(histories.gather(_fit_least_squares, model, catalogue)))
    else:
        scales = _control_scales(np.sum([survey[2] for survey in surveys], axis=0))
        fitted, shocks = _fit_counts(histories, model, catalogue, scales, past_demand)
    fitted["category"] = _codes(labels, "category", catalogue.categories)
    if "cost" in labels:
        fitted["cost"] = labels["cost"].to_numpy(float, na_value=np.nan)

    table, details = tabulate(model, fitted, labels, controls, rivals)
    notes = assumptions(model, fitted, table, catalogue.calendar)
    for note in notes:
        warn(note)
    d = details
    facts = Facts(
        d["category"],
        1.0 * d["selling"],
        d["estimated"],
        np.zeros(len(table), bool),
        d["personal_rate"],
        d.get("cost"),
    )
    errors = Errors(
        d["typical"],
        d["level_variance"],
        d.get("dispersion"),
        d.get("variance"),
        d.get("shared_errors"),
    )
    groups = Groups(d["group"], d["share"], d["usual_rate"]) if rivals else None
    tried["product"] = table.index.get_indexer(tried["product"])
    longest = spans.max() + catalogue.calendar.period_days if len(spans) else 0.0
    return Demand(
        model,
        table,
        controls,
        rivals,
        notes,
        catalogue.calendar,
        details,
        shocks,
        settings,
        table.index,
        facts,
        errors,
        groups,
        None,
        tried,
        longest,
    )


def _survey(history: History) -> tuple[pd.DataFrame, pd.DataFrame, Floats]:
    """A partition's products, its rows and units per day, and the moments of its controls."""
    first = history.day.min()
    since = history.day - first
    dated = pd.DataFrame({"rows": np.bincount(since), "units": np.bincount(since, history.units)})
    moments = [[len(v), v.sum(), v @ v] for v in history.controls.values()]
    dated = dated.set_axis(dated.index + first)[dated["rows"].to_numpy() > 0]
    return history.labels.set_axis(history.products), dated, np.array(moments).reshape(-1, 3)


def _control_scales(moments: Floats) -> Floats:
    rows, total, squares = moments.T
    spread = np.sqrt(np.maximum(squares / rows - (total / rows) ** 2, 0))
    return ratio(spread**2, spread, 1)


def _distinct(labels: pd.DataFrame, name: str | None) -> pd.Index:
    if name is None or name not in labels:
        return pd.Index([], dtype="str")
    return pd.Index(labels[name].dropna().astype("str").unique()).difference([""])


def _codes(labels: pd.DataFrame, name: str | None, distinct: pd.Index) -> Ints:
    """Each product's place among the `distinct` labels. Those without one come last, together."""
    if distinct.empty:
        return np.zeros(len(labels), int)
    return distinct.get_indexer(labels[name].astype("str")) % (len(distinct) + 1)


def _fit_least_squares(history: History, model: str, catalogue: _Catalogue) -> Columns:
    facts = history.facts()
    position = np.cumsum(catalogue.calendar.recorded)
    first, last = (
        catalogue.calendar.index(history.day[at]) for at in (history.starts, history.ends)
    )
    absent = position[last] - position[first] + 1 - history.rows
    facts |= {"zeros": 0 * absent, "gaps": absent * (catalogue.missing == "auto")}
    if catalogue.missing == "zero":
        history = with_zero_rows(history, catalogue.calendar, "zero")
    rows = (history.starts, history.price, history.rate, history.units)
    fitted = least_squares(model, *rows, list(history.controls.values()))
    return facts | fitted | {"stopped": np.zeros(len(absent), bool)}


def _blocks(history: History, catalogue: _Catalogue) -> Iterator[Block]:
    gaps = find_gaps(history, catalogue.calendar, catalogue.missing)
    group = _codes(history.labels, catalogue.rivals, catalogue.groups)
    about = history.facts() | {
        "place": catalogue.offsets[history.products[0]] + np.arange(len(group)),
        "category": _codes(history.labels, "category", catalogue.categories),
        "group": group,
        "grouped": group < len(catalogue.groups),
        "controls": np.full(len(group), len(history.controls)),
        "zeros": gaps.zeros * (catalogue.missing == "auto"),
        "gaps": gaps.gaps * (catalogue.missing == "auto"),
        "stopped": gaps.stopped,
    }
    return split(history, catalogue.calendar, gaps, about)


def _is_inferred(block: Block) -> bool:
    return block.inferred


def _fit_counts(
    histories: Parts, model: str, catalogue: _Catalogue, scales: Floats, past_demand: bool
) -> tuple[Columns, Shocks]:
    calendar = catalogue.calendar
    blocks = histories.expand(_blocks, catalogue)
    if any(list(blocks.gather(_is_inferred))):
        blocks = with_proxies(blocks, calendar)
    kinds = ["price", "rate", *["control"] * len(scales)]
    if catalogue.rivals:
        blocks = interactions.with_rivals(blocks, len(catalogue.groups) + 1, len(calendar))
        kinds += ["rivals", "spread"]
    if past_demand:
        blocks = blocks.map(interactions.with_past, calendar.week)
        kinds += ["past rate", "past demand"]
    sizes = np.ones(len(kinds))
    sizes[2 : 2 + len(scales)] = scales
    design = design_for(calendar, kinds, sizes, np.zeros(len(catalogue.categories) + 1, int))

    if model == "poisson":
        fitted, shocks = joined(list(blocks.gather(fit_alone))), Shocks.none()
    else:
        fitted, fittings = fit_pooled(blocks, design, calendar)
        sums = np.zeros((6, min(len(design.shop_of), SHOCK_GROUPS), len(calendar)))
        for groups, window, values in fittings.gather(shock_sums, design):
            sums[:, groups, window] += values
        shocks = Shocks.measure(sums, calendar)
        fitted = shocks.widened(fitted)
    order = np.argsort(fitted["place"])
    fitted = {name: values[order] for name, values in fitted.items()}
    return (interactions.sustained(fitted) if past_demand else fitted), shocks
