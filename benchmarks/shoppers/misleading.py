"""Daily histories of 30 products in which something looks like a lift, or hides one.

Nobody switches or remembers. Sales are level · demand(day) · exp(slope · rate).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.shoppers.shop import (
    DEPTHS,
    START,
    WEEKDAYS,
    Floats,
    Shop,
    each_day,
    export,
    promotions,
    shelf,
    shocks,
)

CATEGORIES, BRANDS = 6, 5
PRODUCTS = CATEGORIES * BRANDS
WEEKS = 60  # so that the campaign's first weeks have been seen once, a year before
DAYS = 7 * WEEKS


@dataclass(frozen=True)
class Story:
    """What happened, and what will. Arrays broadcast to days by products.

    `demand` and `response` multiply the level and the slope in the history. `demand_ahead` and
    `response_ahead` do so in the campaign.
    """

    rates: Floats
    slope: float = 3.35
    weeks: int = 12
    demand: Floats | float = 1.0
    demand_ahead: Floats | float = 1.0
    response: Floats | float = 1.0
    response_ahead: Callable[[Floats], Floats | float] = lambda rates: 1.0
    columns: dict[str, Floats] = field(default_factory=dict)


def _days(count: int = DAYS, first: int = -DAYS) -> Floats:
    """A column of day numbers, in which the campaign's first day is 0."""
    return np.arange(first, first + count)[:, None]


def _ordinary_rates(rng: Generator) -> Floats:
    return each_day(promotions(rng, WEEKS, PRODUCTS, chance=0.15, lengths=(1, 1, 2)))


def month_turn(rng: Generator) -> Story:
    """All is on sale on a month's first three days, when traffic doubles. Rebates do not pay."""
    dates = pd.date_range(START - pd.Timedelta(days=DAYS), periods=DAYS + 84)
    turn = (dates.day <= 3)[:, None]
    month = pd.factorize(dates.to_period("M"))[0]
    depth = rng.choice([0.15, 0.2, 0.25], (month.max() + 1, 1))[month]
    rates = np.tile(turn * depth, PRODUCTS)[:DAYS]
    return Story(rates, slope=0.8, demand=1.0 + turn[:DAYS], demand_ahead=1.0 + turn[DAYS:])


def first_day_rush(rng: Generator) -> Story:
    """Sales last two days, and the first has a steeper slope. So has the campaign's first day."""
    rush = rng.uniform(2.8, 3.4)

    def response(rates: Floats) -> Floats:
        was_off = np.vstack([np.ones(PRODUCTS, bool), rates[:-1] == 0])
        return np.where(was_off, rush, 1.0)

    rates = promotions(rng, DAYS, PRODUCTS, chance=0.04, lengths=(2,))
    return Story(rates, slope=1.8, response=response(rates), response_ahead=response)


def single_peak(rng: Generator) -> Story:
    """The campaign's four weeks had a rush a year ago, which will not recur."""
    rush = (_days() >= -364) & (_days() < -364 + 28)
    return Story(_ordinary_rates(rng), weeks=4, demand=np.where(rush, rng.uniform(1.5, 2.0), 1.0))


def moving_feast(rng: Generator) -> Story:
    """A fortnight's feast fell in the campaign last year. It came 19 days earlier, and is over."""
    last_year = -365 + rng.integers(2, 6)
    feast = np.zeros((DAYS, 1), bool)
    for first in (last_year, last_year + 365 - 19):
        feast |= (_days() >= first) & (_days() < first + 14)
    return Story(_ordinary_rates(rng), weeks=4, demand=np.where(feast, rng.uniform(1.7, 2.2), 1.0))


def flyer(rng: Generator) -> Story:
    """A recorded flyer doubles the slope in some weeks of promotion. The campaign has none."""
    rates = _ordinary_rates(rng)
    shown = each_day(rng.random((WEEKS, PRODUCTS)) < rng.uniform(0.3, 0.5)) & (rates > 0)
    return Story(rates, slope=2.45, response=1.0 + shown, columns={"flyer": shown.astype(int)})


def slumps(rng: Generator) -> Story:
    """A product's log demand is an AR(1) by week, and it goes on sale after a week that was low."""
    persistence, spread = 0.85, rng.uniform(0.3, 0.4)
    state = rng.normal(0, spread, PRODUCTS)
    log_demand, rates = np.zeros((2, WEEKS, PRODUCTS))
    for week in range(WEEKS):
        on_sale = rng.random(PRODUCTS) < np.where(state < -0.6 * spread, 0.6, 0.02)
        rates[week] = on_sale * rng.choice(DEPTHS, PRODUCTS)
        state = rng.normal(persistence * state, spread * np.sqrt(1 - persistence**2))
        log_demand[week] = state
    left = persistence ** np.arange(1, 13)[:, None]
    ahead = np.exp(left * state + spread**2 * (1 - left**2) / 2)  # the mean of a lognormal
    return Story(each_day(rates), demand=each_day(np.exp(log_demand)), demand_ahead=each_day(ahead))


def step_up(rng: Generator) -> Story:
    """Sales rose by 60% a month ago, and will stay there."""
    return Story(_ordinary_rates(rng), demand=np.where(_days() >= -30, 1.6, 1.0), demand_ahead=1.6)


STORIES = {
    "month-turn": month_turn,
    "first-day-rush": first_day_rush,
    "single-peak": single_peak,
    "moving-feast": moving_feast,
    "flyer": flyer,
    "slumps": slumps,
    "step-up": step_up,
}


def make(name: str, seed: int) -> Shop:
    rng = np.random.default_rng(seed)
    products = shelf(rng, CATEGORIES, BRANDS)
    level = rng.uniform(40, 100) * np.exp(products["appeal"].to_numpy())
    steepness = rng.uniform(0.92, 1.08) * rng.lognormal(0, 0.2, PRODUCTS)
    story = STORIES[name](rng)

    def expected(rates: Floats, demand: Floats | float, response: Floats | float) -> Floats:
        weekday = np.resize(WEEKDAYS, len(rates))[:, None]
        return level * weekday * demand * np.exp(story.slope * steepness * response * rates)

    def units(by_week: Floats) -> Floats:
        rates = each_day(by_week)
        by_day = expected(rates, story.demand_ahead, story.response_ahead(rates))
        return by_day.reshape(-1, 7, PRODUCTS).sum(axis=1)

    noise = each_day(shocks(rng, WEEKS, PRODUCTS))
    sold = rng.poisson(noise * expected(story.rates, story.demand, story.response))
    sales = export(products, sold, story.rates, daily=True, **story.columns)
    return Shop(sales, products["price"], units, story.weeks)
