"""When each product was on sale, and the chance that it still is.

A silence since the last sale has three explanations, weighed by Bayes' rule as in the Pareto/NBD
model (Schmittlein, Morrison and Colombo, 1987): chance, given how often the product sells; a pause
such as the shop's products have come back from; or withdrawal, at a hazard estimated from the shop.
The silence before the first sale is judged likewise, and tells a launch. Time runs by the sales of
the product's category, so closed days and a dead season do not count against it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, joined, ratio
from rebatelab.demand.records.calendar import SURPRISING, Calendar
from rebatelab.demand.records.history import History, codes
from rebatelab.demand.records.parts import Parts

YEAR = 365
# The prior on the hazard: five withdrawals in ten product-years. Launches have the same.
_PRIOR_EXITS, _PRIOR_DAYS = 5.0, 3650.0
_HAZARD_DAYS = 63  # shops drop many lines at once, so the hazard is that of the latest weeks
# The prior on pauses: one a year, of half a week on average.
_PAUSE_DAYS = 3.5
# A product's pace drifts, so however many its sales, the pace is known only to about a third.
_SUREST_SHAPE = 10.5
_OWN_CLOCK = 0.5  # sales a period added to a category's, so that time passes for one that stops
_GONE = 0.2  # a smaller chance of being on sale is not planned for
_OFF_SEASON_DAYS = 91  # a shorter silence is a pause
_SLACK_DAYS = 21  # a season may begin or end this much earlier or later in another year
# A product is new while its first sale is this recent and it has sold in so few periods.
_NEW_DAYS, _HANDFUL = 28, 5


@dataclass(frozen=True)
class Presence:
    """By product."""

    chance: Floats  # that it is on sale, or will be in its season
    launched: Mask  # it was not on sale before its first sale
    stopped: Mask  # nor since its last
    new: Mask
    silent_days: Floats  # since the period of its last sale; NaN if it never sold
    off_start: Ints  # a day on which its yearly off-season begins
    off_days: Ints  # how long that lasts; 0 if it has none

    def off_season(self, place: Ints, day: Ints) -> Mask:
        return (day - self.off_start[place]) % YEAR < self.off_days[place]

    def days_off(self, start: Ints | int, stop: Ints | int) -> Ints:
        """How many of the days from `start` to before `stop` are in each one's off-season."""
        return _days_within(self.off_start, self.off_days, start, stop)


@dataclass(frozen=True)
class _Sales:
    """By product, of the periods in which it sold."""

    category: Ints
    count: Ints
    first: Ints
    last: Ints
    off_start: Ints
    off_days: Ints
    recurs: Mask  # the off-season is seen in a second year


def presence_of(histories: Parts, calendar: Calendar, categories: pd.Index) -> Presence:
    surveys = list(histories.gather(_survey, calendar, categories))
    sales = joined(survey[0] for survey in surveys)
    peers, pauses = (np.sum([survey[k] for survey in surveys], axis=0) for k in (1, 2))
    sales = replace(sales, off_days=sales.off_days * _credible(sales, peers, calendar))
    off_start, off_days = _with_seasonal_categories(sales, calendar)

    def periods(start: Ints, stop: Ints, slack: int = 0) -> Floats:
        """Open periods from `start` to before `stop`, less the off-season."""
        begin, end = calendar.day(start), calendar.day(stop)
        widened = np.minimum(off_days + 2 * slack * (off_days > 0), YEAR)
        off = _days_within(off_start - slack, widened, begin, end)
        return (opened[stop] - opened[start]) * (1 - ratio(off, end - begin))

    def ticks(start: Ints, stop: Ints) -> Floats:
        return clock[sales.category, stop] - clock[sales.category, start]

    opened = np.append(0, np.cumsum(calendar.complete))
    clock = np.pad(np.cumsum(peers + _OWN_CLOCK * calendar.complete, axis=1), ((0, 0), (1, 0)))
    span = np.maximum(periods(sales.first, sales.last + 1), np.maximum(sales.count, 1))
    tempo = np.maximum((ticks(sales.first, sales.last + 1) - sales.count) / span, _OWN_CLOCK)
    # The first sale is given, so it says nothing of the pace. Half a sale is Jeffreys' prior.
    shape = np.maximum(sales.count - 0.5, 0.5)
    pace, shape = -np.log1p(-shape / span), np.minimum(shape, _SUREST_SHAPE)
    step = calendar.period_days / max(calendar.opening.mean(), 1 / 7)  # days to an open period
    lasting = np.cumsum(pauses[::-1])[::-1] / span.sum()  # pauses of each length or more, a period

    def weigh(start: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """The chances that this silence is an accident, and that it is an accident or a pause."""
        silence = periods(start, stop, _SLACK_DAYS)
        felt = np.minimum(silence, ticks(start, stop) / tempo)
        base = 1 + pace * felt / shape
        accident = base**-shape
        pause = lasting[silence.astype(int)] + step / YEAR * np.exp(-silence * step / _PAUSE_DAYS)
        # The periods in which it may have left unseen: the integral of `accident` over the silence.
        unseen = shape / (pace * (shape - 1)) * (1 - base * accident) * ratio(silence, felt)
        unseen += 0.5 * (silence > 0)
        exits = _PRIOR_EXITS / _PRIOR_DAYS * step
        recent = np.clip(_HAZARD_DAYS / step - silence, 0, span)  # periods at risk
        for _ in range(10):  # EM for the hazard
            total = accident + pause + exits * unseen
            left = (exits * unseen / total) @ (recent > 0)
            exits = (_PRIOR_EXITS + left) / (_PRIOR_DAYS / step + recent.sum())
        return accident / total, (accident + pause) / total

    none, end = np.zeros_like(sales.first), np.full_like(sales.first, len(calendar))
    before, (since, chance) = weigh(none, sales.first)[0], weigh(sales.last + 1, end)
    age = (end - sales.first) * calendar.period_days
    recent = (age <= max(_NEW_DAYS, calendar.period_days)) & (sales.first > end - sales.first)
    sold = sales.count > 0
    return Presence(
        chance * (chance >= _GONE) * sold,
        (before < 0.5) & sold,
        (since < 0.5) & sold,
        recent & (sales.count < _HANDFUL) & sold,
        np.where(sold, calendar.next_day - calendar.day(sales.last + 1), np.nan),
        off_start,
        off_days,
    )


def _survey(
    history: History, calendar: Calendar, categories: pd.Index
) -> tuple[_Sales, Floats, Floats]:
    """A partition's sales; products sold by category and period; and its pauses by length."""
    period, periods = calendar.index(history.day), len(calendar)
    sold = (history.units > 0) & calendar.recorded[period]
    count, category = history.total(sold).astype(int), codes(history.labels, "category", categories)
    period, owner = period[sold], np.repeat(np.arange(len(count)), count)
    cells = np.bincount(category[owner] * periods + period, None, (len(categories) + 1) * periods)
    ends, padded = np.cumsum(count), np.append(period, 0)
    first, last = padded[ends - count] * (count > 0), padded[ends - 1] * (count > 0)

    position = np.cumsum(calendar.recorded)
    run = np.diff(position[period], prepend=0) - 1
    pace = -np.log1p(-np.maximum(count - 0.5, 0) / (position[last] - position[first] + 1))
    after = np.flatnonzero(run > 0)
    after = after[after != (ends - count)[owner[after]]]
    after = after[run[after] * pace[owner[after]] > SURPRISING]

    # A product's longest silence may be an off-season, unless it sold then in other years.
    begin = calendar.day(period[after - 1] + 1)
    days = calendar.day(period[after]) - begin
    long = np.flatnonzero((days >= _OFF_SEASON_DAYS) & (days < YEAR))
    long = long[np.argsort(days[long], kind="stable")]
    off_start, off_days = np.zeros((2, len(count)), int)
    off_start[owner[after[long]]], off_days[owner[after[long]]] = begin[long], days[long]
    recurs = np.zeros(len(count), bool)
    if len(long):
        core = off_start + _SLACK_DAYS, np.maximum(off_days - 2 * _SLACK_DAYS, 0)
        other_years = _days_within(*core, calendar.first_day, calendar.next_day) - core[1]
        inside = (calendar.day(period) - core[0][owner]) % YEAR < core[1][owner]
        daily = count / np.maximum((last - first + 1) * calendar.period_days - off_days, 1)
        strays = np.bincount(owner, inside, len(count))
        off_days *= strays <= 0.1 * daily * other_years
        recurs = (other_years >= _SLACK_DAYS) & (off_days > 0)

    pauses = after[~recurs[owner[after]] | (days < _OFF_SEASON_DAYS)]
    sales = _Sales(category, count, first, last, off_start, off_days, recurs)
    return (
        sales,
        1.0 * cells.reshape(-1, periods),
        1.0 * np.bincount(run[pauses], None, periods + 1),
    )


def _credible(sales: _Sales, peers: Floats, calendar: Calendar) -> Mask:
    """Whether a long silence is an off-season, and not a break in supply or in the record.

    One that the file shows only once must last half a year or be shared by the whole category.
    """
    core = sales.off_start + _SLACK_DAYS, sales.off_start + sales.off_days - _SLACK_DAYS
    start, stop = (np.clip(calendar.index(day), 0, len(calendar)) for day in core)
    so_far = np.pad(np.cumsum(peers, axis=1), ((0, 0), (1, 0)))
    alone = np.bincount(sales.category)[sales.category] == 1
    shared = (so_far[sales.category, stop] == so_far[sales.category, start]) & ~alone
    opened = np.append(0, np.cumsum(calendar.recorded))
    shop_open = opened[stop] - opened[start] > calendar.opening.mean() * (stop - start) / 2
    return sales.recurs | (shop_open & (shared | (sales.off_days > YEAR / 2)))


def _with_seasonal_categories(sales: _Sales, calendar: Calendar) -> tuple[Ints, Ints]:
    """Off-seasons, with those of categories that the file shows for one season only.

    One product that came and went may be a passing line. A whole category that did so, and was
    silent at this time last year too, is taken to be waiting for its season.
    """
    spans = pd.DataFrame({"first": sales.first, "last": sales.last}).where(
        np.repeat(sales.count[:, None] > 0, 2, axis=1)
    )
    grouped = spans.groupby(sales.category)
    first, last = (
        calendar.day(grouped[name].transform(how).fillna(0).to_numpy(int) + past)
        for name, how, past in (("first", "min", 0), ("last", "max", 1))
    )
    days = first + YEAR - last
    seasonal = (
        (grouped["first"].transform("count").to_numpy() > 1)
        & (days >= _OFF_SEASON_DAYS)
        & (np.minimum(first - calendar.first_day, calendar.next_day - last) >= _SLACK_DAYS)
        & (calendar.next_day - calendar.first_day >= YEAR - 1)
        & (sales.off_days == 0)
    )
    return np.where(seasonal, last, sales.off_start), np.where(seasonal, days, sales.off_days)


def _days_within(begins: Ints, lasts: Ints, start: Ints | int, stop: Ints | int) -> Ints:
    """The days from `start` to before `stop` in a yearly spell that `begins` and `lasts` so."""

    def until(day: Ints | int) -> Ints:
        years, rest = np.divmod(day - begins, YEAR)
        return years * lasts + np.minimum(rest, lasts)

    return until(stop) - until(start)
