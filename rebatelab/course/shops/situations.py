"""Seeded shops whose histories mislead in a known way, and the truth to judge a plan by.

    shop = make_shop("holidays", seed=1, products=40)
    shop.score(rl.plan(shop.sales, shop.budget, shop.days, start=shop.start))

A product's daily units are Poisson with mean `level * calendar * exp(slope * rate)`, times a weekly
shock that the shop shares. A `Situation` says what else went on. A plan sees only `shop.sales`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.course.shops.history import AFTERMATH, Situation, Truth, draw_history
from rebatelab.errors import choice
from rebatelab.planning import Plan

_NO_PROMOTIONS: dict[str, Any] = {"promoted": 0.0, "slope": 0.0}
SITUATIONS = {
    "clean": Situation(),
    "order file": Situation(orders=True),
    "spend threshold": Situation(personal="spend", **_NO_PROMOTIONS),
    "volume break": Situation(personal="volume", **_NO_PROMOTIONS),
    "spend threshold and promotions": Situation(personal="spend"),
    "volume break and promotions": Situation(personal="volume"),
    "holidays": Situation(holidays=True),
    "launches": Situation(launched=0.6),
    "threshold": Situation(ignored_below=0.1, depths=(0.15, 0.2, 0.25, 0.3)),
    "recorded advertising": Situation(advertising=1.5, advertising_column="featured"),
    "unrecorded advertising": Situation(advertising=1.5),
    "advertising, rebates do not pay": Situation(advertising=1.8, slope=0.5),
    "rebates do nothing": Situation(slope=0.0),
    "rivals": Situation(taken=0.5),
    "borrowing": Situation(borrowed=0.4),
    "wearing off": Situation(lasting=0.67),
    "christmas ahead": Situation(season=1.0, weeks=56, start="2026-11-02"),
    "after christmas": Situation(season=1.0, weeks=56, start="2026-12-28"),
    "stopped products": Situation(stopped=0.25),
    "shut, as zeros": Situation(shut_days=14),
    "shut, without rows": Situation(shut_days=14, shut_rows=False),
    "sold out": Situation(sold_out=0.6),
    "week cut short": Situation(weekly=True, cut_short=3),
    "clearance": Situation(cleared=0.2),
    "inflation": Situation(inflation=0.12),
}


@dataclass(frozen=True)
class Outcome:
    """Expected results of a campaign, at posted rates and before any personal discount."""

    gain: float  # revenue over no rebates, with the dip after the campaign
    spend: float


@dataclass(frozen=True)
class Score:
    """A plan against the truth. A ratio is NaN where it has no meaning."""

    share: float  # of the gain attainable with the budget, or with the spend if that is more
    promised: float  # over the delivered gain
    spent: float  # over the budget


@dataclass(frozen=True, eq=False)
class MadeUpShop:
    """Made by `make_shop`.

    Rates are given as one number, a Series by product, or a schedule with `product`, `date` and
    `rate`, in which a rate holds until the product's next row.
    """

    situation: Situation
    sales: pd.DataFrame  # a sales table, or order lines
    budget: float
    truth: Truth
    seed: int

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.situation.start)

    @property
    def days(self) -> int:
        return self.situation.days

    def expected(self, rates: Any, traffic: float = 1.0, from_week: int = 0) -> Outcome:
        """What `rates` earn and cost, if traffic is `traffic` times as high from `from_week` on."""
        gain, spend = self._by_product(self._daily(rates), self._ordinary(traffic, from_week), 7)
        return Outcome(float(gain.sum()), float(spend.sum()))

    def attainable(self, budget: float | None = None) -> float:
        """The best gain from one rate per product, no deeper than the shop's deepest promotion.

        It is the least value of the Lagrangian dual, with rates on a grid of whole points.
        """
        budget = self.budget if budget is None else budget
        ordinary = self._ordinary()
        campaign = np.arange(0, self.days, 7)
        starts = np.append(campaign, self.days + np.arange(0, AFTERMATH, 7))
        ordinary = np.add.reduceat(ordinary, starts)
        running = (np.arange(len(starts)) < len(campaign))[:, None]
        grid = np.arange(0, max(self.situation.depths) + 0.005, 0.01)[:, None, None]
        size = self.situation.shelf if self.situation.taken else 1
        place = np.arange(len(self.truth.price))
        shelf, seat, firsts = place // size, place % size, place[::size]

        low, high, least = 0.0, 20.0, np.inf
        rate = np.zeros(len(place))
        for _ in range(16):
            hurdle = (low + high) / 2
            for moved in np.tile(np.arange(size), 2 if size > 1 else 1):  # coordinate ascent
                tried = np.where(seat == moved, grid, rate)
                parts = self._by_product(tried * running, ordinary, 1)
                gain, spend = (np.add.reduceat(part, firsts, axis=-1) for part in parts)
                best = (gain - hurdle * spend).argmax(0)
                rate = tried[best[shelf], 0, place]
            earned, spent = (part[best, np.arange(len(best))].sum() for part in (gain, spend))
            least = min(least, earned + hurdle * (budget - spent))
            low, high = (hurdle, high) if spent > budget else (low, hurdle)
        return float(least if low else earned)

    def score(self, plan: Plan) -> Score:
        """The plan's schedule if it has one, or else its rates, against the truth."""
        real = self.expected(plan.table["rate"] if plan.schedule is None else plan.schedule)
        best = self.attainable(max(self.budget, real.spend))
        share, promised = ratio([real.gain, plan.gain], [best, real.gain], np.nan)
        return Score(float(share), float(promised), real.spend / self.budget)

    def run(
        self, rates: Any, weeks: int | None = None, traffic: float = 1.0, from_week: int = 0
    ) -> pd.DataFrame:
        """The history with the campaign's first `weeks`, by default all, under `rates`.

        A week's sales depend only on the rates so far, so running a revised schedule for one more
        week repeats the weeks before it.
        """
        days = self.days if weeks is None else min(7 * weeks, self.days)
        rate = self._daily(rates)
        mean = self._ordinary(traffic, from_week) * self.truth.lift(rate, 7)
        parts = [self.sales]
        for week, first in enumerate(range(0, days, 7)):
            rng, rows = np.random.default_rng([self.seed, 1, week]), slice(first, first + 7)
            units = rng.poisson(mean[:days][rows] * self.situation.shocks(rng, 1))
            dates = self.start + pd.to_timedelta(first + np.arange(len(units)), "D")
            listed: Mask = np.broadcast_to(self.truth.level > 0, units.shape)
            parts.append(
                self.truth.rows(rng, dates, self.truth.price, rate[:days][rows], units, listed)
            )
        return pd.concat(parts, ignore_index=True)

    def _ordinary(self, traffic: float = 1.0, from_week: int = 0) -> Floats:
        """Units without rebates, by day of the campaign and its aftermath, and product."""
        day = np.arange(self.days + AFTERMATH)
        calendar = self.truth.calendar(self.start + pd.to_timedelta(day, "D"))
        return self.truth.level * calendar * np.where(day >= 7 * from_week, traffic, 1)[:, None]

    def _daily(self, rates: Any) -> Floats:
        products, dates = self.truth.products, pd.date_range(self.start, periods=self.days)
        if isinstance(rates, pd.DataFrame):
            wide = rates.pivot(index="date", columns="product", values="rate").ffill()
            wide.index = pd.to_datetime(wide.index)
            rates = wide.reindex(dates, method="ffill").reindex(columns=products).fillna(0)
        elif isinstance(rates, pd.Series):
            rates = rates.reindex(products, fill_value=0)
        daily = np.zeros((self.days + AFTERMATH, len(products)))
        daily[: self.days] = rates
        return daily

    def _by_product(self, rate: Floats, ordinary: Floats, week: int) -> tuple[Floats, Floats]:
        usual = ordinary * self.truth.price
        gross = usual * self.truth.lift(rate, week)
        return (gross * (1 - rate) - usual).sum(-2), (gross * rate).sum(-2)


def make_shop(situation: str | Situation = "clean", seed: int = 0, **changes: Any) -> MadeUpShop:
    """A shop in one of the `SITUATIONS`, with `changes` to any fields of its `Situation`."""
    if isinstance(situation, str):
        situation = SITUATIONS[choice("situation", situation, SITUATIONS)]
    situation = replace(situation, **changes)
    sales, truth = draw_history(situation, np.random.default_rng([seed, 0]))
    ordinary = truth.level * truth.calendar(pd.date_range(situation.start, periods=situation.days))
    budget = situation.budget * float((ordinary * truth.price).sum())
    return MadeUpShop(situation, sales, budget, truth, seed)
