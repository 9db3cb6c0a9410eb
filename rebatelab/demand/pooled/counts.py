"""The two Poisson models, from histories to estimates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, taken
from rebatelab.demand.curves import Depth
from rebatelab.demand.pooled import interactions, launches
from rebatelab.demand.pooled.blocks import RATE, Block, Members, split
from rebatelab.demand.pooled.depth import Spline
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import fit_alone
from rebatelab.demand.pooled.pooling import Hyperparameters, pool
from rebatelab.demand.pooled.proxies import with_proxies
from rebatelab.demand.records.gaps import find_gaps
from rebatelab.demand.records.history import History, codes
from rebatelab.demand.records.parts import Parts
from rebatelab.demand.records.presence import Presence, presence_of
from rebatelab.demand.records.survey import Promotions, Survey
from rebatelab.demand.results import Estimates, Groups
from rebatelab.demand.seasons import forecast
from rebatelab.demand.seasons.events import Events
from rebatelab.demand.seasons.forecast import Seasons
from rebatelab.demand.seasons.timeline import HORIZON, Timeline
from rebatelab.demand.settings import FitSettings

# With fewer products, a stretch's effect on the shop cannot be told from their own noise.
_FEWEST_FOR_SHOP_EFFECTS = 4


@dataclass(frozen=True)
class Pooled:
    """What the pooled model finds besides each product's estimates."""

    timeline: Timeline
    series: Ints  # by category
    seasons: Seasons
    depth: Depth | None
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
    spline = Spline.of(promotions.tried) if settings.depth else Spline(np.zeros((0, 0)))
    blocks = histories.expand(_blocks, survey, settings.missing, presence, spline)
    inferred, *parts = zip(*blocks.gather(_outline), strict=True)
    place, zeros, gaps = map(np.concatenate, parts)
    zeros, gaps = zeros[np.argsort(place)], gaps[np.argsort(place)]
    if any(inferred):
        blocks = with_proxies(blocks, calendar)
    if settings.model == "poisson":
        found = forecast.in_order(list(blocks.gather(_fit_alone, controls)))
        return Fitted(found, promotions, zeros, gaps, presence)

    kinds, groups = (
        ["price", "rate", *["control"] * controls, *["depth"] * len(spline.values)],
        None,
    )
    if settings.rivals:
        group = codes(survey.labels, settings.rivals, survey.groups)
        blocks, groups = interactions.with_rivals(blocks, group, len(survey.groups), len(calendar))
        kinds += ["rivals", "spread"]
    launched = presence.launched & (presence.off_days == 0) & (settings.missing != "zero")
    gone = presence.stopped & (presence.chance == 0) & (settings.missing != "zero")
    for marked, closing in ((launched, False), (gone, True)):
        if marked.any():
            blocks = blocks.map(launches.with_launches, marked, calendar.period_days, closing)
            kinds += launches.KINDS
    if settings.past_demand:
        blocks = blocks.map(interactions.with_past, calendar.week)
        kinds += ["past rate", "past demand"]

    last = calendar.next_day + HORIZON
    events = Events.of(settings.events, settings.country, calendar.first_day, last)
    design = Design(
        kinds,
        survey.control_scales,
        Timeline.of(calendar, events, promotions.shop_wide),
        np.zeros(len(survey.categories) + 1, int),
        shop_effects=len(place) >= _FEWEST_FOR_SHOP_EFFECTS,
    )
    fittings, hyper = pool(blocks, design)
    levels, seasons = forecast.seasonal_levels(fittings, design, hyper)
    found = forecast.estimates(fittings, design, hyper, levels)

    assert found.dispersion is not None
    evidence = survey.observed.units / found.dispersion * found.varies[:, RATE] + 1e-9
    mean = np.average(found.slopes, axis=0, weights=evidence)
    depth = spline.depth(mean[design.slots("depth")], mean[RATE]) if len(spline.values) else None
    if settings.past_demand:
        found = interactions.sustained(found)
    category = codes(survey.labels, "category", survey.categories)
    peer = ~launched & (presence.chance > 0)
    found = launches.shrunk(found, launched, peer, category, survey.observed.price)
    named = np.isin(kinds, ["price", "rate", "control", "rivals", "spread"])
    shop_sales = _shop_sales(design, hyper, promotions, mean[RATE])
    pooled = Pooled(design.timeline, levels.series, seasons, depth, shop_sales)
    return Fitted(_of_terms(found, named), promotions, zeros, gaps, presence, groups, pooled)


def _blocks(
    history: History, survey: Survey, missing: str, presence: Presence, spline: Spline
) -> Iterator[Block]:
    place = survey.places(history)
    history, gaps = find_gaps(history, survey.calendar, missing, taken(presence, place))
    category = codes(history.labels, "category", survey.categories)
    members = Members(place, category, gaps.zeros, gaps.gaps, 0 * place)
    return split(history, survey.calendar, gaps, members, spline.terms)


def _outline(block: Block) -> tuple[bool, Ints, Ints, Ints]:
    return block.inferred, block.members.place, block.members.zeros, block.members.gaps


def _fit_alone(block: Block, controls: int) -> tuple[Members, Estimates]:
    return block.members, fit_alone(block, controls)


def _of_terms(found: Estimates, kept: Mask) -> Estimates:
    """The estimates without the terms that only served to keep the others honest."""
    assert found.shared is not None
    names = ("slopes", "errors", "varies", "estimated", "usual", "typical", "rate_covariance")
    narrowed = {name: getattr(found, name)[:, kept] for name in names}
    return replace(found, shared=found.shared[:, np.append(True, kept)], **narrowed)


def _shop_sales(
    design: Design, hyper: Hyperparameters, promotions: Promotions, slope: float
) -> pd.DataFrame:
    """Each shop-wide sale: its days, the slope that it alone suggests, and how much it counts."""
    calendar, effects = design.timeline.calendar, hyper.effects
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
