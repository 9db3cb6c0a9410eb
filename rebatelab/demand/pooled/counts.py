"""The two Poisson models, from histories to estimates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, ratio, taken, totals
from rebatelab.demand.lift.depth import Spline
from rebatelab.demand.lift.response import Response
from rebatelab.demand.pooled import launches
from rebatelab.demand.pooled.blocks import RATE, Block, Members, split
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import fit_alone
from rebatelab.demand.pooled.pooling import Convergence, pool
from rebatelab.demand.pooled.proxies import with_proxies
from rebatelab.demand.pooled.steps import Hyperparameters
from rebatelab.demand.pooled.working import with_offers, with_rivals
from rebatelab.demand.records.gaps import find_gaps
from rebatelab.demand.records.history import History, codes
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.records.presence import Presence, presence_of
from rebatelab.demand.records.survey import Promotions, Survey
from rebatelab.demand.results import NO_GROUP, Estimates, Groups
from rebatelab.demand.seasons import forecast
from rebatelab.demand.seasons.forecast import Seasons
from rebatelab.demand.seasons.timeline import Timeline
from rebatelab.demand.settings import FitSettings
from rebatelab.demand.terms import SHOP_TERMS

# With fewer products, a stretch's effect on the shop cannot be told from their own noise.
_FEWEST_FOR_SHOP_EFFECTS = 4


@dataclass(frozen=True)
class Pooled:
    """What the pooled model finds besides each product's estimates."""

    timeline: Timeline
    series: Ints  # by category
    seasons: Seasons
    response: Response
    convergence: Convergence
    shop_sales: pd.DataFrame


@dataclass(frozen=True)
class Fitted:
    """Any model's results, with products in the order of the history."""

    estimates: Estimates
    promotions: Promotions
    zeros: Ints  # missing periods taken as having no sale, and as gaps
    gaps: Ints
    presence: Presence | None = None
    groups: Groups | None = None
    pooled: Pooled | None = None


def fit_counts(histories: Parts, survey: Survey, settings: FitSettings) -> Fitted:
    calendar, controls = survey.calendar, len(settings.controls)
    promotions = Promotions.of(histories, survey)
    presence = presence_of(histories, calendar, survey.categories)
    group = _groups(survey, settings.rivals_column)
    response = _response(survey, settings, promotions, group)
    blocks = histories.expand(_blocks, survey, settings.missing, presence, response, group)
    inferred, *parts = zip(*blocks.gather(_outline), strict=True)
    place, *by_product = map(np.concatenate, parts)
    zeros, gaps, periods, usual_rate = (values[np.argsort(place)] for values in by_product)
    if any(inferred):
        blocks = with_proxies(blocks, calendar)
    if settings.model == "poisson":
        found = forecast.in_order(list(blocks.gather(_fit_alone, controls)))
        return Fitted(found, promotions, zeros, gaps, presence)

    if response.kinds:
        blocks = blocks.map(with_offers, response)
    kinds = ["price", "rate", *["control"] * controls]
    if "group" in response.kinds:
        blocks, kinds = blocks.map(with_rivals), [*kinds, "rivals"]
    launched = presence.launched & (presence.off_days == 0) & (settings.missing != "zero")
    gone = presence.stopped & (presence.chance == 0) & (settings.missing != "zero")
    for marked, closing in ((launched, False), (gone, True)):
        if marked.any():
            blocks = blocks.map(launches.with_launches, marked, calendar.period_days, closing)
            kinds += launches.KINDS

    design = Design(
        kinds,
        survey.control_scales,
        Timeline.of(calendar, settings.events_over(calendar), promotions.shop_wide),
        np.zeros(len(survey.categories) + 1, int),
        shop_effects=len(place) >= _FEWEST_FOR_SHOP_EFFECTS,
        response=response,
        groups=group.max() + 1,
    )
    fittings, hyper, convergence = pool(blocks, design)
    levels, seasons = forecast.seasonal_levels(fittings, design, hyper)
    found = forecast.estimates(fittings, design, hyper, levels)

    category = codes(survey.labels, "category", survey.categories)
    peer = ~launched & (presence.chance > 0)
    found = launches.shrunk(found, launched, peer, category, survey.observed.price)
    shop_sales = _shop_sales(design, hyper, promotions)
    pooled = Pooled(
        design.timeline, levels.series, seasons, hyper.response, convergence, shop_sales
    )
    groups = None
    if settings.rivals:
        units = survey.observed.units / periods * (group != NO_GROUP)
        share = ratio(units, totals(group + 1, units)[group + 1])
        departure = found.slopes[:, design.slots("rivals")].sum(1) * (group != NO_GROUP)
        groups = Groups(group, share, usual_rate, departure)
    return Fitted(
        _first_terms(found, 2 + controls), promotions, zeros, gaps, presence, groups, pooled
    )


def _groups(survey: Survey, column: str | None) -> Ints:
    """Each product's group of rivals. One that would be alone in its group has none."""
    label = codes(survey.labels, column, survey.groups)
    sizes = np.bincount(label, survey.observed.units > 0)
    rivalled = (label < len(survey.groups)) & (sizes[label] > 1)
    group = np.full(len(label), NO_GROUP)
    group[rivalled] = np.unique_inverse(label[rivalled])[1]
    return group


def _response(
    survey: Survey, settings: FitSettings, promotions: Promotions, group: Ints
) -> Response:
    """The shop's terms that were asked for, and that this shop can have."""
    grouped = group != NO_GROUP
    possible = {"group": grouped.any(), "shop": group.max() + 1 + (~grouped).sum() > 1}
    wanted = [
        kind
        for kind, term in SHOP_TERMS.items()
        if getattr(settings, term.keyword) and possible.get(kind, True)
    ]
    spline = Spline.of(promotions.tried) if settings.depth else Spline.none()
    controls = survey.unpromoted_controls, survey.control_scales
    return Response.of(wanted, survey.calendar, spline, controls)


def _blocks(
    history: History,
    survey: Survey,
    missing: str,
    presence: Presence,
    response: Response,
    group: Ints,
) -> Iterator[Block]:
    place = survey.places(history)
    history, gaps = find_gaps(history, survey.calendar, missing, taken(presence, place))
    category = codes(history.labels, "category", survey.categories)
    members = Members(place, category, group[place], gaps.zeros, gaps.gaps, 0 * place)
    return split(history, survey.calendar, gaps, members, response.shapes)


def _outline(block: Block) -> tuple[bool, Ints, Ints, Ints, Ints, Floats]:
    members, rate = block.members, block.centre[:, RATE]
    periods = block.live.sum(1) + members.unlisted
    return block.inferred, members.place, members.zeros, members.gaps, periods, rate


def _fit_alone(block: Block, controls: int) -> tuple[Members, Estimates]:
    return block.members, fit_alone(block, controls)


def _first_terms(found: Estimates, kept: int) -> Estimates:
    """The estimates without the later terms, which only served to keep these honest."""
    assert found.shared is not None
    names = ("slopes", "errors", "varies", "estimated", "usual", "typical")
    narrowed = {name: getattr(found, name)[:, :kept] for name in names}
    return replace(found, shared=found.shared[:, : kept + 1], **narrowed)


def _shop_sales(design: Design, hyper: Hyperparameters, promotions: Promotions) -> pd.DataFrame:
    """Each shop-wide sale: its days, the slope that it alone suggests, and how much it counts."""
    calendar, effects = design.timeline.calendar, hyper.effects if design.shop_effects else None
    slope = hyper.shop_mean[0, RATE] * (1 - hyper.response.total("group"))
    slope *= 1 - hyper.response.total("shop")
    period = np.flatnonzero(promotions.shop_wide & (effects is not None))
    stretch = design.stretch[period]
    effect: Floats = np.zeros(0) if effects is None else effects.mean[stretch]
    rows = pd.DataFrame(
        {
            "start": calendar.day(period).astype("datetime64[D]"),
            "end": (calendar.day(period + 1) - 1).astype("datetime64[D]"),
            "slope": slope + effect / promotions.mean_rate[period],
            "weight": np.zeros(0) if effects is None else effects.weight[stretch],
            "event": design.timeline.in_event[stretch],
        }
    )
    # Closed days do not end a sale.
    sale = np.cumsum(np.diff(np.cumsum(calendar.recorded)[period], prepend=-1) > 1)
    how = {"start": "min", "end": "max", "slope": "mean", "weight": "mean", "event": "any"}
    return rows.groupby(sale).agg(how).reset_index(drop=True)
