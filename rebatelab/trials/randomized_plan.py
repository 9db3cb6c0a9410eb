"""A plan that is its own experiment.

Every product has a low and a high rate, and a seeded draw picks one for each period. A holdout
lowers the low rate to none; exploring raises the high rate above the plan's. Rivals share their
draw, so that sales which one takes from another cannot pass for gain.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.errors import SettingError
from rebatelab.paper import root
from rebatelab.planning import LIFT_PARTS, Campaign, Offers, Plan, Steps, best_plan, least_budget
from rebatelab.trials.draw import TrialDesign, balanced_draw, expected_error, periods_of
from rebatelab.trials.schedule import Schedule

Solver = Callable[[Campaign, float], Plan]

# Under ten points the effect drowns in noise, so a small budget tries fewer products instead.
_SMALLEST, _LARGEST = 0.10, 0.25
# Where the effect is unknown, budget for a strong one: ten points lift sales by two thirds.
_ASSUMED_SLOPE = 5.0
_HIGHEST = 0.9


@dataclass(frozen=True)
class _Draw:
    """The part of a schedule that comes before its rates."""

    edges: Ints
    group: Ints
    weight: Floats  # each period's share of a product's sales
    chance: Floats
    drawn: Mask

    @property
    def share(self) -> Floats:
        """The share of each product's sales that falls in its periods at the high rate."""
        return (self.weight * self.drawn).sum(1)


def full_plan(campaign: Campaign, budget: float) -> Plan:
    """The best plan, with the randomized trial that the settings ask for."""
    settings, least = campaign.settings, least_budget(campaign)
    if not (settings.holdout or (settings.explore and budget > least)):
        return best_plan(campaign, budget)
    return with_trial(campaign, budget, least, best_plan)


def with_trial(
    campaign: Campaign, budget: float, least: float, solve: Solver, kept: Schedule | None = None
) -> Plan:
    """The plan for `budget` with the trial that the settings ask for, or with the `kept` one.

    `least` is the least budget that the campaign can do with, and `solve` plans without a trial.
    """
    settings, size = campaign.settings, len(campaign.price)
    rng = np.random.default_rng(int(settings.seed) if kept is None else 0)
    spare = max(budget - least, 0)
    if kept is None:
        edges, group = periods_of(campaign), campaign.close_rivals
        always = np.ones((size, len(edges) - 1))
        draw = _Draw(edges, group, _weights(campaign, edges), always, always > 0)
        holdout, aside = settings.holdout, min(settings.explore * budget, spare)
    else:
        draw = _Draw(
            kept.edges, kept.group, _weights(campaign, kept.edges), kept.chance, kept.drawn
        )
        holdout = settings.holdout
        trying = (kept.trial & kept.drawn).any(1)
        base = kept.low.max(1) if not holdout else np.zeros(size)
        higher = np.where(trying, kept.high.max(1), 0)
        aside = min(float(_extra(campaign, base, np.maximum(higher, base)) @ draw.share), spare)

    plan = plain = solve(campaign, budget - aside)
    low = plain.column("rate")
    if holdout:
        low = replace(campaign, band=None).problem.low
        floor = Plan.at(campaign, low, plain.cause_codes, 0.0, 0.0)
        plan = solve(
            campaign, max(floor.spend + (budget - aside - floor.spend) / (1 - holdout), least)
        )
        if kept is None:
            sizes = totals(draw.group, plan.column("spend"))
            withheld = balanced_draw(sizes, len(draw.edges) - 1, holdout, rng)[draw.group]
            draw = replace(draw, chance=draw.chance - holdout, drawn=~withheld)
        plan = _within_budget(plan, plain, floor, draw.share, solve)

    rate = high = plan.column("rate")
    if aside and kept is None:
        high, draw = _explored(campaign, rate, low, draw, aside, rng)
    elif aside:
        extra = _extra(campaign, rate, np.maximum(higher, rate)) * draw.share
        high = np.where(np.cumsum(extra) <= aside * (1 + 1e-9), np.maximum(higher, rate), rate)
    schedule, units = _scheduled(campaign, draw, low, rate, high)
    tested = schedule.tested & schedule.drawn
    trial_spend = float(_extra(campaign, rate, high) @ draw.share)
    stake = np.max([np.nansum(schedule.gain[tested]), _extra(campaign, low, high) @ draw.share])
    design = TrialDesign(
        holdout,
        plain.gain - plan.gain,
        expected_error(campaign, schedule, *units),
        float(stake),
        campaign.days,
        draw.group.max() + 1 < size,
        advertised=bool(campaign.demand.controls),
    )
    return replace(
        plan, budget=budget, schedule=schedule.to_frame(), trial_spend=trial_spend, design=design
    )


def _weights(campaign: Campaign, edges: Ints) -> Floats:
    lengths = np.diff(edges)
    curves = (
        campaign.demand.curve(campaign.price, days, start)
        for start, days in zip(edges[:-1].tolist(), lengths.tolist(), strict=True)
    )
    usual = np.transpose([curve.units(0.0) for curve in curves])
    usual = np.where(usual.any(1, keepdims=True), usual, lengths)
    return usual / usual.sum(1, keepdims=True)


def _within_budget(plan: Plan, plain: Plan, floor: Plan, share: Floats, solve: Solver) -> Plan:
    """The plan whose rates, run in a `share` of the periods, spend the budget of `plain`.

    `plan` does so on average over all draws. The one draw that is run can differ from that.
    """
    campaign, allowed = plan.campaign, plain.budget
    best = _partly(plain, share, floor)
    for _ in range(6):
        blend = _partly(plan, share, floor)
        # With `confidence` the budget is a quantile of spend, which goes with the mean.
        part = ratio(blend.spend - floor.spend, plan.spend - floor.spend, 1)
        fitting = floor.spend + float(ratio(allowed - floor.spend, part))
        if blend.spend <= allowed * (1 + 1e-9) and plan.budget <= fitting * 1.005:
            best = max(best, blend, key=lambda each: each.spend)
            if plan.budget >= fitting * 0.99:
                break
        plan = solve(campaign, max(fitting * 0.998, allowed))
    return best


def _partly(plan: Plan, share: Floats, floor: Plan) -> Plan:
    """`plan` for a `share` of each product's sales, and `floor` for the rest."""
    table = plan.table.copy()
    for name in table.columns.intersection(["units", "revenue", "spend", *LIFT_PARTS]):
        table[name] = share * plan.column(name) + (1 - share) * floor.column(name)
    fee = plan.campaign.fee
    revenue, spend = float(table["revenue"].sum()) - fee, float(table["spend"].sum()) + fee
    return replace(plan, table=table, revenue=revenue, spend=spend)._with_reasons()


def _units(campaign: Campaign, rate: Floats, higher: Floats) -> tuple[Floats, Floats]:
    """Units at `rate` throughout, and those to budget for at `higher`."""
    problem = campaign.problem
    units = problem.units(rate)
    assumed = units * np.exp(_ASSUMED_SLOPE * (higher - rate))
    fitted = problem.units_alone(rate, higher[None])[0]
    return units, np.where(campaign.demand.facts.estimated, fitted, assumed)


def _extra(campaign: Campaign, rate: Floats, higher: Floats) -> Floats:
    """What each product would add to the spend at `higher` throughout."""
    units, sold = _units(campaign, rate, higher)
    return campaign.outlay * campaign.price * (sold * higher - units * rate) * (higher > rate)


def _explored(
    campaign: Campaign,
    rate: Floats,
    low: Floats,
    draw: _Draw,
    aside: float,
    rng: np.random.Generator,
) -> tuple[Floats, _Draw]:
    """Higher rates that should cost `aside`, and the draw with their periods."""
    top = np.full(len(rate), _HIGHEST) if campaign.cap is None else np.fmin(campaign.cap, _HIGHEST)
    stock = np.inf if campaign.stock is None else campaign.stock
    # A trial is there to go beyond the rates tried so far, but not beyond the user's own list.
    offers = campaign.settings.offers
    ladder = Steps(campaign.step or 0.01) if isinstance(offers, str) else Offers(tuple(offers))

    def raised(by: Floats) -> Floats:
        higher = np.minimum(np.maximum(rate + by, ladder.up(rate + 1e-6)), top)
        higher = np.maximum(ladder.down(higher), rate)
        units, sold = _units(campaign, rate, higher)
        return np.where((units + sold <= 2 * stock) & (units > 0), higher, rate)

    # A group that the holdout already tests keeps that draw. Any other gets half of the periods.
    group, periods = draw.group, len(draw.edges) - 1
    free = (np.bincount(group, rate > low) == 0)[group, None]
    sizes = totals(group, campaign.price * campaign.problem.units(rate))
    drawn = np.where(free, balanced_draw(sizes, periods, 0.5, rng)[group], draw.drawn)
    chance, share = np.where(free, 0.5, draw.chance), replace(draw, drawn=drawn).share

    def excess(by: Floats) -> Floats:
        return np.asarray(_extra(campaign, rate, raised(by)) @ share - aside)

    by = root(excess, np.asarray(_LARGEST), 0.0, width=1e-3)
    higher = raised(np.maximum(by, _SMALLEST))
    extra = _extra(campaign, rate, higher)
    if not (affordable := (extra > 0) & (extra * draw.weight.max(1) <= aside)).any():
        higher = raised(by)
        extra = _extra(campaign, rate, higher)
        affordable = extra > 0

    # Whole products join in random order, those of unknown effect first.
    order = rng.permutation(np.flatnonzero(affordable))
    greedy = extra * share > aside / 3  # these wait, so that one does not crowd out many
    order = order[np.lexsort((campaign.demand.facts.estimated[order], greedy[order]))]
    used = np.cumsum((extra * share)[order])
    joined = np.zeros(len(rate), bool)
    joined[order[used <= aside]] = True

    # The next gets as many of its periods as still fit, unless others share its draw.
    for last in order[used > aside][:1]:
        if free[last, 0] and not (joined & (group == group[last])).any():
            turns = rng.permutation(np.flatnonzero(drawn[last]))
            left = aside - (extra * share)[joined].sum()
            fits = np.cumsum(extra[last] * draw.weight[last, turns]) <= left
            joined[last] = fits.any()
            drawn[np.ix_(group == group[last], turns[~fits])] = False
            chance[group == group[last]] *= fits.mean()
    if not joined.any():
        raise SettingError("explore leaves too little for any trial. Raise it, or the budget.")
    redrawn = (np.bincount(group, joined) > 0)[group, None]
    chance, drawn = np.where(redrawn, chance, draw.chance), np.where(redrawn, drawn, draw.drawn)
    return np.where(joined, higher, rate), replace(draw, chance=chance, drawn=drawn)


def _scheduled(
    campaign: Campaign, draw: _Draw, low: Floats, rate: Floats, high: Floats
) -> tuple[Schedule, tuple[Floats, Floats]]:
    """The schedule, and the expected units in each of its periods at the low and the high rate."""
    problem, price, drawn = campaign.problem, campaign.price[:, None], draw.drawn
    unknown = (high > rate) & ~campaign.demand.facts.estimated
    at_high = np.where(unknown, _units(campaign, rate, high)[1], problem.units(high))
    units = problem.units(low)[:, None] * draw.weight, at_high[:, None] * draw.weight
    lows, highs = (np.broadcast_to(each[:, None], drawn.shape) for each in (low, high))
    spend = [
        campaign.outlay * price * sold * at for sold, at in zip(units, (lows, highs), strict=True)
    ]
    gain = (price * (units[1] - units[0]) - (spend[1] - spend[0])) * drawn
    gain[unknown] = np.nan
    trial = np.where(drawn, highs, lows) != rate[:, None]
    schedule = Schedule(
        campaign.demand.products,
        draw.edges,
        draw.group,
        lows,
        highs,
        draw.chance,
        drawn,
        trial,
        gain,
        np.where(drawn, spend[1], spend[0]),
    )
    return schedule, units
