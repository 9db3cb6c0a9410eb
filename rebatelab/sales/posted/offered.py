"""The rate that was open to every buyer, worked out from the discounts that buyers got.

A posted rate belongs to a product and a day: other orders of that day have it too, and it lasts.
A personal one belongs to an order, so its neighbours in time know nothing of it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.sales.posted.spells import on_promotion
from rebatelab.sales.posted.thresholds import NEAR, SAME_RATE

LEVELS = 101  # rates in whole percent
CLOSE_DAYS = 3  # lines this near are more often than not in the same week's promotion
FEWEST = 5  # fewer disagreements than this are slips, not a kind of discount
DISAGREEING = 0.05  # as is a smaller share of them
PERSISTENCE = 0.1  # a rate whose autocorrelation is below this comes at random
MOST = 0.5  # the share of orders from which a code is a sale
LINES_PER_ORDER = 3  # assumed in a file that does not show its orders
SALE_CHANCE = 1e-7  # for each day and rate, that scattered discounts pass for a shop-wide sale


@dataclass(frozen=True)
class Lines:
    """Lines of sales, sorted by shelf (a product in a store) and day."""

    shelf: Ints
    day: Ints
    order: Ints
    rate: Floats
    period_days: int
    shows_orders: bool  # if not, each line has an `order` of its own

    def __getitem__(self, rows: Mask) -> "Lines":
        if rows.all():
            return self
        columns = self.shelf[rows], self.day[rows], self.order[rows], self.rate[rows]
        return Lines(*columns, self.period_days, self.shows_orders)

    @cached_property
    def level(self) -> Ints:
        return np.maximum(np.rint(100 * self.rate).astype(np.int16), self.rate > 0)

    @cached_property
    def gaps(self) -> Floats:
        """The days since the shelf's line before; infinite for its first."""
        gaps = np.full(len(self.day), np.inf)
        gaps[1:] = np.where(self.shelf[1:] == self.shelf[:-1], np.diff(self.day), np.inf)
        return gaps

    @cached_property
    def followers(self) -> Ints:
        """The lines that closely follow another order's line of the same shelf."""
        close = self.gaps[1:] <= max(CLOSE_DAYS, self.period_days)
        return 1 + np.flatnonzero(close & (self.order[1:] != self.order[:-1]))


def are_scattered(lines: Lines) -> bool:
    """Whether some buyers got discounts that others did not get at the same time."""
    rate, later = lines.rate, lines.followers
    pairs = later[(lines.gaps[later] == 0) & (rate[later] + rate[later - 1] > 0)]
    odd = np.abs(rate[pairs] - rate[pairs - 1]) > SAME_RATE
    if len(pairs) < 2 * FEWEST:
        # Slow sellers seldom have two orders a day. Look for a discount between two full prices.
        middle = later[np.isin(later + 1, later) & (rate[later] > 0)]
        odd = (rate[middle - 1] == 0) & (rate[middle + 1] == 0)
    return bool(odd.sum() >= max(FEWEST, DISAGREEING * len(odd)))


def offered_rates(lines: Lines, size: Floats, rule: Ints, scattered: bool) -> Floats:
    """Each line's posted rate.

    `rule` numbers from 1 the threshold that a line reached with its `size`, and is 0 for the
    others, which are the plain lines. If discounts are not `scattered`, theirs are all posted.
    """
    plain = rule == 0
    sale = _shop_wide(lines, plain) if scattered else np.zeros(len(plain))
    usual = sale == 0
    can_be_posted = np.arange(LEVELS) > 0
    if scattered:
        can_be_posted &= _lasting_levels(lines[plain & usual])
    shown = plain & usual & can_be_posted[lines.level]
    if not shown.any():
        return sale

    days, first = lines[lines.gaps > 0], np.flatnonzero(lines.gaps > 0)
    day_of = np.cumsum(lines.gaps > 0) - 1
    earned = _earned(lines.rate, size, rule)
    excess = (lines.rate - earned) * (lines.rate > earned + SAME_RATE)
    level = np.where(plain, lines.level, np.rint(100 * excess).astype(int))
    rate = np.fmin.reduceat(np.where(shown, lines.rate, np.nan), first)
    start = np.logical_or.reduceat(usual & (shown | (~plain & (level > 0))), first)
    known = np.zeros(len(first))
    if not scattered:
        known = np.logical_or.reduceat(plain, first) * np.where(rate > 0, 1.0, -1.0)
    # A rate that is both posted and personal shows its spells only by repeating.
    later = lines.followers
    level[later[(lines.level[later] == lines.level[later - 1]) & shown[later]]] += LEVELS
    on, foreseen = on_promotion(day_of[usual], rule[usual], level[usual], days.gaps, start, known)

    rate = np.where(on, rate, np.nan)
    rate = _nearest(days, _without_peaks(days, rate) if scattered else rate)
    beneath = np.where(level > 0, _unstacked(lines.rate, earned, rate[day_of]), lines.rate)
    beneath = np.fmin.reduceat(np.where(plain, np.nan, beneath), first)
    rate = np.where(np.isnan(rate), beneath, rate)
    posted = np.nan_to_num(rate)[day_of]
    if scattered:
        # Spells are chosen for their discounts, so only those foreseen show how many had one.
        levels, fair = np.rint(100 * posted).astype(int), foreseen[day_of] & plain & usual
        majority = np.bincount(levels[fair], (lines.rate[fair] > 0) - MOST, LEVELS)
        posted *= (majority[levels] >= 0) & (majority[1:].max() > FEWEST * MOST)
    return np.where(usual, posted * on[day_of], sale)


def _lasting_levels(lines: Lines) -> Mask:
    """The levels that may come in spells, by a runs test (Wald and Wolfowitz, 1940) per shelf.

    A level with too few lines to tell passes, unless no level is shown to last.
    """
    level, later = lines.level, lines.followers
    if not lines.shows_orders:  # two lines of one day may be of one order
        later = later[lines.gaps[later] > 0]
    place = lines.shelf * LEVELS + level
    if place.max(initial=0) > 4 * len(place):  # too many shelves to count in a table of them all
        place = pd.factorize(place)[0]
    # The chance that another line of the shelf, drawn at random, has the same level.
    others = (np.bincount(lines.shelf) - 1)[lines.shelf[later]]
    by_chance = (np.bincount(place) - 1)[place[later]] / others
    own = level[later].astype(int)
    pairs, repeats, expected = (
        np.bincount(own, weights, LEVELS) for weights in (None, own == level[later - 1], by_chance)
    )
    error = np.sqrt(expected * (1 - ratio(expected, pairs)) + 1)
    enough = expected + PERSISTENCE * (pairs - expected)
    shown = (repeats > enough) & (repeats > expected + 4 * error)
    return (repeats + 2 * error > enough) & shown[1:].any()


def _shop_wide(lines: Lines, plain: Mask) -> Floats:
    """For each line, the rate of a sale on the whole shop that most orders then had, or 0."""
    from scipy.special import bdtrc

    day = lines.day - lines.day.min()
    dates = np.flatnonzero(is_open := np.bincount(day) > 0)
    day = (np.cumsum(is_open) - 1)[day]
    witnesses = np.flatnonzero(plain)
    if lines.shows_orders:
        witnesses = witnesses[~pd.Index(lines.order[witnesses]).duplicated()]
    per_order = 1 if lines.shows_orders else LINES_PER_ORDER
    cells = day[witnesses] * LEVELS + lines.level[witnesses]
    orders = np.bincount(cells, minlength=len(dates) * LEVELS).reshape(-1, LEVELS)
    usual = np.cumsum(orders.sum(0)[::-1])[::-1] / max(len(witnesses), 1)
    sale = np.zeros(len(dates), int)
    for days in (7, 3, 1):  # a small shop needs several days to show it
        counts = pd.DataFrame(orders).rolling(days, 1, center=True).sum().to_numpy(int)
        level = 1 + counts[:, 1:].argmax(1)
        # A deeper discount is the sale with a personal one on top.
        users, everyone = (counts * (np.arange(LEVELS) >= level[:, None])).sum(1), counts.sum(1)
        rare = bdtrc(users // per_order - 1, everyone // per_order, usual[level]) < SALE_CHANCE
        that_day = orders[np.arange(len(dates)), level] >= MOST / 2 * orders.sum(1)
        sale = np.where(rare & that_day & (users > MOST * everyone), level, sale)

    if not sale.any():
        return np.zeros(len(day))
    # If full prices keep to their own products, the sale was on part of the range.
    level, later = sale[day], lines.followers
    later = later[(lines.rate[later - 1] == 0) & (level[later] == level[later - 1])]
    mixed = np.bincount(level[later], (lines.rate[later] > 0) - MOST / 2, LEVELS) >= 0
    return level * mixed[level] / 100


def _earned(rate: Floats, size: Floats, rule: Ints) -> Floats:
    """The discount that each line's size brings by itself."""
    earned = np.zeros(len(rate))
    for each in np.unique(rule[rule > 0]):
        rows = np.flatnonzero(rule == each)
        rows = rows[np.argsort(size[rows], kind="stable")]
        # A low quantile, since the largest lines come mostly from promotions.
        earned[rows] = pd.Series(rate[rows]).rolling(2 * NEAR, 1, center=True).quantile(0.2)
    return earned


def _unstacked(rate: Floats, earned: Floats, posted: Floats) -> Floats:
    """Rates without their `earned` part, in the way that best matches the `posted` rates known.

    A shop applies one discount after the other, adds them, or gives the larger.
    """
    ways = np.array([(rate - earned) / (1 - earned), rate - earned, rate])
    both = (earned > 0) & (posted > 0)
    return ways[(np.abs(ways[:, both] - posted[both]) < SAME_RATE / 2).sum(1).argmax()]


def _without_peaks(days: Lines, rate: Floats) -> Floats:
    """A day whose only buyers had a personal discount on top takes its neighbours' rate."""
    close = days.gaps <= CLOSE_DAYS
    before = np.where(close, np.roll(rate, 1), np.nan)
    after = np.where(np.roll(close, -1), np.roll(rate, -1), np.nan)
    return np.where(np.isnan(rate), np.nan, np.fmin(rate, np.fmax(before, after)))


def _nearest(days: Lines, rate: Floats) -> Floats:
    """The same shelf's nearest known rate within a week."""
    rows = pd.DataFrame({"clock": np.cumsum(np.minimum(days.gaps, 99)), "rate": rate})
    found = pd.merge_asof(
        rows[["clock"]], rows.dropna(), on="clock", direction="nearest", tolerance=2 * CLOSE_DAYS
    )
    return found["rate"].to_numpy()
