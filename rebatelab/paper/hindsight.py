"""The best fixed rates for one who has already met the customers.

A customer buys exactly when the rate reaches their threshold, so only finitely many rates matter.

One product: exact under both WRL and ED. Two: exact under WRL, which then stands for ED too, as in
the paper's footnote 7. More: the Lagrangian upper bound under WRL. With substitutes there are no
thresholds, and the yardstick is the rates that are best in expectation for the true market.

Another kind of `customer` has no known thresholds, so rates are tried on a grid: whole campaigns
for one product, and for several the same upper bound from each product's sales at each rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, ratio
from rebatelab.errors import SettingError
from rebatelab.paper.customers import Customers
from rebatelab.paper.dual_search import root
from rebatelab.paper.engine import run
from rebatelab.paper.market import Market
from rebatelab.paper.policies import Fixed

# For another kind of customer: every whole percent, and for one product the tenths around the best.
_GRID = np.arange(100) / 100
_TENTHS = np.arange(-9, 10) / 1000


@dataclass(frozen=True)
class Optimum:
    wrl: Floats  # (trial,): revenue
    ed: Floats
    rate: Floats  # (trial, product): under WRL


def yardstick(market: Market) -> str:
    if market.customer is not None:
        alone = len(market.products) == 1
        return f"{'' if alone else 'upper bound on the '}hindsight optimum on a grid of rates"
    if market._has_rivals:
        return "best fixed rates for the true market"
    return (
        "hindsight optimum" if len(market.products) <= 2 else "upper bound on the hindsight optimum"
    )


def optimum(customers: Customers, budget: float) -> Optimum:
    market = customers.market
    if market.customer is not None:
        return (_best_tried if len(market.products) == 1 else _bound_on_grid)(customers, budget)
    if market._has_rivals:
        rate = market.best_rates(budget, customers.days).to_numpy()
        revenue = run(Fixed(rate), customers, budget).ed
        return Optimum(revenue, revenue, np.tile(rate, (len(revenue), 1)))
    price, base = market._each("price"), market._each("min_conversion")
    odds, slope = base / (1 - base), market._rate_utility
    found = []
    for _, shelf, attitude, _ in customers.arrivals:
        own = [attitude] if len(price) == 1 else [attitude[shelf == k] for k in range(len(price))]
        menus = [_Menu.of(*each, budget) for each in zip(own, price, odds, slope, strict=True)]
        wrl, rate = _exact(menus, budget) if len(menus) <= 2 else _bound(menus, budget)
        found.append((wrl, menus[0].entire_duration(budget, wrl) if len(menus) == 1 else wrl, rate))
    return Optimum(*map(np.array, zip(*found, strict=True)))


def refuse_override(market: Market) -> None:
    """What is best is worked out from equation 7, which a subclass may have replaced."""
    for name in ("_choices", "_choices_on", "_units"):
        if getattr(type(market), name) is not getattr(Market, name):
            raise SettingError(
                f"{type(market).__name__} overrides {name}, so its best rates are not known. "
                "Give another kind of customer as Market(customer=...)."
            )


def best_expected(market: Market, budget: float, days: int, max_rate: float) -> Floats:
    """The fixed rates with the most expected revenue, for one who knows only the market."""
    refuse_override(market)
    if market.customer is not None:
        raise SettingError(
            "best_rates knows only the paper's customer. For another, simulate finds the best "
            'rates in hindsight: see study.rates.loc["Optimum"].'
        )
    price, visitors = (
        market._each("price"),
        market._by_shelf(market._visitors(np.arange(days))).sum(0),
    )
    dissimilarity = 1 - market.similarity

    # At the optimum, price * (x − rate − dissimilarity / utility) is the same along a shelf.
    def rates(x: Floats) -> Floats:
        def at(common: Floats) -> Floats:
            return np.clip(
                x - ratio(dissimilarity, market._rate_utility, 1) - common / price, 0, max_rate
            )

        def excess(common: Floats) -> Floats:
            buys, share = market._choices(at(common))
            worth = market._by_shelf(share * price * (x - at(common)))
            return common - (1 - dissimilarity * (1 - buys)) * worth

        return at(root(excess, market._by_shelf(price), 1e-9 * market._by_shelf(price)))

    def overspend(x: Floats) -> Floats:
        rate = rates(x)
        return np.prod(market._choices(rate), axis=0) * visitors @ (price * rate) - budget

    return rates(root(overspend, np.ones(()), 1e-7 * budget))


def _best_tried(customers: Customers, budget: float) -> Optimum:
    """One product: run the campaign at each rate, and keep each trial's best."""

    def revenues(rates: Floats) -> Floats:
        """By score, rate and trial, for `rates` by rate and trial."""
        runs = (run(Fixed(rate[:, None]), customers, budget) for rate in rates)
        return np.stack([(each.wrl, each.ed) for each in runs], axis=1)

    trial = np.arange(len(customers.trials))
    best = _GRID[revenues(np.repeat(_GRID[:, None], len(trial), axis=1)).argmax(1)]
    rates = np.maximum(best[:, None] + _TENTHS[:, None], 0).reshape(-1, len(trial)).round(3)
    wrl, ed = revenues(rates)
    return Optimum(wrl.max(0), ed.max(0), rates[wrl.argmax(0), trial, None])


def _bound_on_grid(customers: Customers, budget: float) -> Optimum:
    """Several products: count who would buy each at each rate, if the budget never ran out."""
    market, days, learnt = customers.market, customers.days, customers.past[1]
    shape, sold = learnt.shape[:2], []
    for rate in _GRID:
        held = np.concatenate([learnt, np.full((*shape, days), rate)], axis=-1)
        chance = np.array(
            [
                market._choices_on(day, held[..., -1], held[..., : day - days])[0]
                for day in range(days)
            ]
        )
        crowd = customers.below(chance.max((0, 1)))
        buys = crowd.attitude < chance.reshape(days, -1)[crowd.day, crowd.seat]
        sold.append(np.bincount(crowd.seat[buys], None, np.prod(shape)).reshape(shape))
    gross = np.stack(sold, axis=-1) * market._each("price")[:, None]
    found = [
        _bound([_Outcomes(_GRID, each * (1 - _GRID), each * _GRID) for each in trial], budget)
        for trial in gross
    ]
    revenue, rates = map(np.array, zip(*found, strict=True))
    return Optimum(revenue, revenue, rates)


@dataclass(frozen=True)
class _Outcomes:
    """What one product earns and spends at each of some rates."""

    rate: Floats
    revenue: Floats
    spend: Floats


@dataclass(frozen=True)
class _Menu(_Outcomes):
    """The outcomes at each threshold that the budget covers."""

    attitude: Floats  # in order of arrival
    price: float
    odds: float
    slope: float

    @classmethod
    def of(
        cls, attitude: Floats, price: float, odds: float, slope: float, budget: float
    ) -> "_Menu":
        anyway = int(np.count_nonzero(attitude < odds / (1 + odds)))
        # Those who buy anyway all take the rebate, which caps the rate.
        most = min(budget / price / max(anyway, 1), 1)
        rate = np.append(0, np.sort(_thresholds(attitude, odds, slope, most))[anyway:])
        gross = price * (anyway + np.arange(len(rate)))
        kept = gross * rate <= budget
        rate, gross = rate[kept], gross[kept]
        return cls(rate, gross * (1 - rate), gross * rate, attitude, price, odds, slope)

    def entire_duration(self, budget: float, best: float) -> float:
        """The best revenue under ED, given the `best` among rates that the budget covers.

        Raise the rate through every point at which a buyer joins or the budget covers one fewer,
        and keep count as the sale that overdraws it moves back through the queue.
        """
        price, anyway = self.price, round(self.revenue[0] / self.price)
        rebates, gain = budget / price, best / price - anyway
        # Past this rate, too few rebates are paid to beat the best even if all were new sales.
        most = min(rebates / max(gain + rebates - 1, 1e-300), 1)
        threshold = _thresholds(self.attitude, self.odds, self.slope, most)
        # Some of the first in the queue buy anyway, which brings that rate down further.
        for _ in range(4):
            fewest = np.searchsorted(np.cumsum(threshold > 0), gain + rebates - most) + 1
            most = min(most, rebates / fewest) if gain + rebates > most else most
            threshold = threshold[threshold <= most]
        if most <= self.rate[-1]:
            return best
        joining = np.argsort(threshold)[anyway + len(self.rate) - 1 :]
        joins, queue = [*threshold[joining].tolist(), most], joining.tolist()
        needs = threshold.tolist()
        new, served = len(self.rate) - 1, anyway + len(self.rate) - 1
        cut, next_join, rate = len(needs), 0, float(self.rate[-1])
        while True:
            limit = rebates / served if served else most
            if joins[next_join] <= limit:
                if next_join == len(queue):
                    return best
                rate = joins[next_join]
                if queue[next_join] < cut:
                    served, new = served + 1, new + 1
                next_join += 1
                if served * rate <= rebates:
                    best = max(best, price * (anyway + new - served * rate))
                    continue
            else:
                rate = limit
            cut -= 1
            while needs[cut] > rate:
                cut -= 1
            served, new = served - 1, new - (needs[cut] > 0)
            earned = price * (anyway + new - served * rate)
            best = earned if earned > best else best


def _thresholds(attitude: Floats, odds: float, slope: float, most: float) -> Floats:
    """The rate from which each customer buys, for those who do at rate `most`."""
    keen = attitude[attitude < odds / (odds + np.exp(-slope * most))]
    return ratio(np.log(keen / (1 - keen) / odds), slope)


def _exact(menus: list[_Menu], budget: float) -> tuple[float, Floats]:
    """For each entry of the second product, the best of the first that the rest pays for."""
    first = menus[0]
    if len(menus) == 1:
        return first.revenue.max(), first.rate[[first.revenue.argmax()]]
    second = menus[1]
    reach = np.searchsorted(first.spend, budget - second.spend, side="right")
    total = second.revenue + np.maximum.accumulate(first.revenue)[reach - 1]
    pick = total.argmax()
    return total[pick], np.array(
        [first.rate[first.revenue[: reach[pick]].argmax()], second.rate[pick]]
    )


def _bound(menus: Sequence[_Outcomes], budget: float) -> tuple[float, Floats]:
    """min over λ of λ·budget + Σ max(revenue − λ·spend), by bisection on x = 1 / (1 + λ)."""
    sizes = [len(menu.rate) for menu in menus]
    starts = np.cumsum(sizes) - sizes
    rate, revenue, spend = (
        np.concatenate([getattr(menu, name) for menu in menus])
        for name in ("rate", "revenue", "spend")
    )
    bound, low, high, chosen = np.inf, 0.0, 1.0, starts
    for _ in range(20):
        x = (low + high) / 2
        worth = revenue - (1 / x - 1) * spend
        top = np.maximum.reduceat(worth, starts)
        bound = min(bound, top.sum() + (1 / x - 1) * budget)
        picks = np.flatnonzero(worth == np.repeat(top, sizes))
        picks = picks[np.searchsorted(picks, starts)]
        if spend[picks].sum() <= budget:
            low, chosen = x, picks
        else:
            high = x
    return bound, rate[chosen]
