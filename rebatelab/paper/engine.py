"""Run one policy over many trials at once, a stretch of days at a time.

Rebates stop at the first sale that would overdraw the budget. "While rebate lasts" (WRL) counts
the revenue up to there; "entire duration" (ED) adds the later customers who buy with no rebate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, frozen
from rebatelab.errors import SettingError, number
from rebatelab.paper.customers import Crowd, Customers
from rebatelab.paper.visit import answer_of


@dataclass(frozen=True)
class Shop:
    """All that a policy knows. It decides for many trials at once, so arrays have a row per trial.

    Attributes
    ----------
    day, days : int
        Today, counted from 0, and the campaign's length.
    budget : float
        The whole campaign's budget.
    budget_left : ndarray, (trial, 1)
        A column, so that sums with it broadcast against (trial, product).
    price : ndarray, (product,)
        The regular prices.
    rate : ndarray, (trial, product)
        The rates in force until now; 0 at the start.
    past_price, past_rate, past_units : ndarray, (trial, product, day)
        The learning period, then the campaign so far.
    """

    day: int
    days: int
    budget: float
    budget_left: Floats
    price: Floats
    rate: Floats
    past_price: Floats
    past_rate: Floats
    past_units: Floats
    _dice: Callable[[int], Floats]

    @property
    def days_left(self) -> int:
        return self.days - self.day

    def spent(self, days: int) -> Floats:
        """Each trial's spend over the latest `days` of the campaign, as a column."""
        recent = np.s_[..., self.past_rate.shape[-1] - min(days, self.day) :]
        paid = self.past_price[recent] * self.past_rate[recent] * self.past_units[recent]
        return paid.sum((1, 2))[:, None]

    def dice(self) -> Floats:
        """Today's standard normal draws, (trial, product), the same for every policy."""
        return self._dice(self.day)


# A policy returns rates that broadcast to (trial, product). It is asked every day, or as often as
# its attribute `every` says.
Policy = Callable[[Shop], Any]


@dataclass(frozen=True)
class Run:
    wrl: Floats  # (trial,): revenue
    ed: Floats
    revenue: Floats  # (trial, day)
    spend: Floats
    rate: Floats  # (trial, product, day): as offered, 0 once the budget is gone
    lasted: Floats  # (trial,): whole days before rebates stopped


def run(policy: Policy, customers: Customers, budget: float) -> Run:
    market, days = customers.market, customers.days
    price = market._each("price")
    shape = trials, products = len(customers.trials), len(price)
    every = int(number("every", getattr(policy, "every", 1), 1, whole=True))
    learning = customers.past[0].shape[-1]
    past = [np.concatenate([part, np.zeros((*shape, days))], axis=-1) for part in customers.past]
    past[0][..., learning:] = price[:, None]
    rates, units = past[1][..., learning:], past[2][..., learning:]
    spend, wrl, lasted = np.zeros((trials, days)), np.zeros(trials), np.full(trials, float(days))
    rate: Floats = np.zeros(shape)
    left = np.full(trials, float(budget))

    def dice(day: int) -> Floats:
        return np.array(
            [customers.rng(n, 2 + day).standard_normal(products) for n in customers.trials]
        )

    # The paper's customer has no memory, so all days at one rate can be run together.
    stretch = every if market.customer is None else 1
    for day in range(0, days, stretch):
        prices, offers, sales = (frozen(part[..., : learning + day]) for part in past)
        if day % every == 0:
            column, held = frozen(left[:, None]), frozen(rate)
            shop = Shop(day, days, budget, column, price, held, prices, offers, sales, dice)
            rate = _decide(policy, shop)
        end, running = min(day + stretch, days), lasted == days
        offered = rate * running[:, None]
        when, bought, rebated = _sales(customers, offered, offers, range(day, end), left, lasted)

        cell, span = bought * (end - day) + (when - day), (*shape, end - day)
        sold, with_rebate = (
            np.bincount(cells, None, np.prod(span)).reshape(span) for cells in (cell, cell[rebated])
        )
        spend[:, day:end] = np.einsum("tp,tpd->td", price * offered, with_rebate)
        left = np.maximum(left - spend[:, day:end].sum(1), 0)
        wrl += (price * (1 - offered) * with_rebate.sum(2)).sum(1)
        units[..., day:end] = sold
        rates[..., day:end] = offered[..., None] * (np.arange(day, end) <= lasted[:, None, None])
    revenue = price @ units - spend
    return Run(wrl, revenue.sum(1), revenue, spend, rates, lasted)


def _sales(
    customers: Customers, rate: Floats, past_rate: Floats, days: range, left: Floats, lasted: Floats
) -> tuple[Ints, Ints, Mask]:
    """Each sale's day, its place in `rate`, and whether rebates still ran. Updates `lasted`."""
    market, price = customers.market, customers.market._each("price")
    buys, share = market._choices_on(days.start, rate, past_rate)
    buys = buys[:, customers.leader]
    crowd = customers.below(buys.max(0))
    today = slice(*np.searchsorted(crowd.day, np.array([days.start, days.stop], crowd.day.dtype)))
    buyer = today.start + np.flatnonzero(crowd.attitude[today] < buys.take(crowd.seat[today]))
    bought = _pick(customers, share, crowd, buyer)
    trial, cost = bought // len(price), (price * rate).take(bought)
    rebated = (lasted == customers.days).take(trial)

    # Sums of rebates are inexact, and a budget that is met to the cent is not overdrawn.
    allowed = left + 1e-9 * price.max()
    short = np.bincount(trial, cost, len(left)) > allowed
    if not short.any():
        return crowd.day[buyer], bought, rebated
    queue = np.flatnonzero(short.take(trial))
    queue = queue[np.argsort(trial[queue].astype(np.int16), kind="stable")]
    lengths = np.bincount(trial, None, len(left))[short]
    running, starts = np.cumsum(cost[queue]), np.cumsum(lengths) - lengths
    over = running > np.repeat(np.append(0, running)[starts] + allowed[short], lengths)
    late = queue[over]
    lasted[trial[late[::-1]]] = crowd.day[buyer[late[::-1]]]
    rebated[late] = False

    # Those who come too late choose again, with no rebates.
    buys, share = market._choices_on(days.start, 0 * rate, past_rate)
    bought[late] = _pick(customers, share, crowd, buyer[late])
    stays = np.ones(len(buyer), bool)
    stays[late] = crowd.attitude[buyer[late]] < buys[:, customers.leader].take(
        crowd.seat[buyer[late]]
    )
    return crowd.day[buyer[stays]], bought[stays], rebated[stays]


def _pick(customers: Customers, share: Floats, crowd: Crowd, buyer: Ints) -> Ints:
    """The trial and product, as a flat index, whose slice of the shelf holds each buyer's taste."""
    order = np.argsort(customers.market._shelf, kind="stable")
    at = crowd.seat[buyer]
    if customers.market._has_rivals:
        at = np.searchsorted(np.cumsum(share[:, order])[:-1], at + crowd.taste[buyer])
    return (np.arange(len(share))[:, None] * len(order) + order).take(at)


def _decide(policy: Policy, shop: Shop) -> Floats:
    rate = answer_of(policy, shop, "A policy", "rates", shop.rate.shape)
    if not (usable := (rate >= 0) & (rate < 1)).all():
        raise SettingError(
            f"A policy returned the rate {rate[~usable][0]}; it must be from 0 to below 1."
        )
    return rate
