"""`Plan`: rates, what they should earn and cost, and how sure that is."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand import Demand
from rebatelab.demand.uncertainty import quantile
from rebatelab.display import amounts, as_html, as_text, money
from rebatelab.errors import choice, count, number
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.reasons import unspent
from rebatelab.planning.settings import PlanSettings


@dataclass(frozen=True)
class Progress:
    """Where a running campaign stands."""

    start: pd.Timestamp
    days: float  # of the whole campaign
    budget: float
    elapsed: float
    spent: float
    path: pd.Series  # cumulative spend, by the day of the campaign on which each period ends


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Expected results over the campaign. The fixed fee is in the totals, but in no row."""

    table: pd.DataFrame
    revenue: float  # net of rebates and fees
    spend: float
    baseline: float  # revenue with no rebates
    multiplier: float  # what one more unit of budget would earn
    budget: float
    campaign: Campaign
    gap: float | None = None  # with `step`: the objective that unrounded rates would add
    schedule: pd.DataFrame | None = None  # with `explore`: every product's rate in every period
    trial_spend: float = 0.0  # with `explore`: set aside on top of `spend`
    progress: Progress | None = None  # from `replan`
    checks: pd.DataFrame | None = None  # from `plan` and `replan`
    analysis: Any = None  # the same
    design: Any = None  # with `holdout`

    @classmethod
    def at(
        cls, campaign: Campaign, rate: Floats, reason: object, multiplier: float, budget: float
    ) -> "Plan":
        problem, price = campaign.problem, campaign.price
        units, base = problem.units(rate), problem.units(np.zeros(1))
        revenue = units * price
        spend = revenue * rate
        spend *= campaign.outlay
        revenue -= spend
        columns = {"price": price.copy(), "rate": rate, "units": units, "revenue": revenue}
        columns["spend"] = spend
        columns["baseline"] = base * price
        if problem.rivalry is not None:
            columns |= _split_lift(campaign, rate)
        table = pd.DataFrame(columns | {"reason": reason}, campaign.demand.products, copy=False)
        earned, spent = float(revenue.sum()) - campaign.fee, float(spend.sum()) + campaign.fee
        return cls(
            table, earned, spent, float(columns["baseline"].sum()), multiplier, budget, campaign
        )

    def column(self, name: str) -> Floats:
        """A column of `table` in the order of `demand.products`, however it has been sorted."""
        values = self.table[name]
        if not values.index.equals(self.demand.products):
            values = values.reindex(self.demand.products)
        return values.to_numpy()

    def with_checks(self, checks: pd.DataFrame) -> "Plan":
        """The plan with these checks, and with reasons that claim no more than they allow."""
        return replace(self, checks=checks)

    def to_table(self) -> pd.DataFrame:
        """The plan as a shop would enter it, which is what `--out` writes."""
        return self.table

    @property
    def _campaign(self) -> Campaign:
        return self.campaign

    @property
    def settings(self) -> PlanSettings:
        """The keywords that the plan was made with."""
        return self.campaign.settings

    @property
    def days(self) -> float:
        return self.campaign.days

    @property
    def demand(self) -> Demand:
        """The curves behind the plan."""
        return self.campaign.demand

    @property
    def objective(self) -> str:
        return self.campaign.objective

    @property
    def gain(self) -> float:
        """Revenue over the baseline."""
        return self.revenue - self.baseline

    @cached_property
    def profit_gain(self) -> float | None:
        """Profit over the baseline, if the cost is known of every product whose sales change."""
        extra = self.column("units") - self.column("baseline") / self.campaign.price
        cost, changed = self.campaign.cost, np.abs(extra) > 1e-9
        if cost is None or np.isnan(cost[changed]).any():
            return None
        return self.gain - float(cost[changed] @ extra[changed])

    def interval(self, of: str = "gain", level: float = 0.9) -> tuple[float, float]:
        """The range that holds the real "gain", "spend" or "revenue" with chance `level`."""
        choice("of", of, ("gain", "spend", "revenue"))
        tail = (1 - number("level", level, 0, 1, above=True, below=True)) / 2
        variance = self.campaign.variance(of, self.column("rate"))
        if of == "gain":
            reach = NormalDist().inv_cdf(1 - tail) * variance**0.5
            return self.gain - reach, self.gain + reach
        fee = self.campaign.fee * (1 if of == "spend" else -1)
        low, high = (quantile(getattr(self, of) - fee, variance, at) for at in (tail, 1 - tail))
        return low + fee, high + fee

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What to know before acting on the plan."""
        campaign, table, notes = self.campaign, self.table, []
        if (left := self.budget - self.spend - self.trial_spend) > 0.005 * self.budget:
            notes.append(unspent(campaign, left, table["reason"], self.multiplier))
        if self.gap is not None:
            notes.append(
                f"Unrounded rates would add at most {money(self.gap)} {campaign.objective}."
            )
        if self.gain > 0 > (self.profit_gain or 0):
            notes.append(
                f"The plan raises revenue but lowers profit, by {money(-(self.profit_gain or 0))}. "
                'To plan for profit, pass --objective profit (objective="profit").'
            )
        if campaign.fee and self.gain < 0:
            notes.append("The rebates do not earn back the fixed fee: no campaign would do better.")
        if campaign.highest is not None and (
            outside := (self.column("rate") > campaign.highest).sum()
        ):
            notes.append(
                f"Outside the history, so less certain: the rate of {count(outside, 'product')}."
            )
        if self.schedule is not None:
            notes.append(
                f"A further {money(self.trial_spend)} is set aside for a randomized trial. "
                "Its schedule gives every product's rate in each period."
            )
        elif self.weak:
            notes.append(
                "The evidence that rebates pay here is too weak to act on. To get some, set part "
                "of the budget aside for a randomized trial: --explore 0.2 (explore=0.2)."
            )
        if "taken" in table and (lift := (table["new"] + table["taken"]).sum()) > 0:
            notes.append(
                f"{table['taken'].sum() / lift:.0%} of the lift in sales is taken from rivals, and "
                "the gain is net of that. With rivals, the plan is a local optimum."
            )
        return tuple(notes)

    @cached_property
    def weak(self) -> bool:
        """Whether the history fails to show that rebates raise revenue."""
        demand, checks = self.campaign.demand, self.checks
        if checks is not None and (~checks["ok"] & checks.get("decisive", True)).any():
            return True
        if self.campaign.highest is None or self.budget <= self.campaign.fee:
            return False
        if self.table["spend"].sum() > 1e-3 * self.budget:
            return bool(self.interval("gain")[0] + self.campaign.fee <= 0)
        with np.errstate(all="ignore"):
            steepness, offset = self.campaign.problem.curve.best_rate()
            pays = (steepness > 0) & (steepness + offset > 0)
        return not (demand.facts.estimated & pays).any()

    @property
    def headline(self) -> list[str]:
        """The answer in two or three sentences, without the notes."""
        rebated, products = int((self.table["rate"] > 0).sum()), count(len(self.table), "product")
        gain = (
            f"{money(abs(self.gain))} {'more' if self.gain >= 0 else 'less'} than with no rebates"
        )
        if self.campaign.highest is not None and rebated:
            gain += " (90% interval for the gain: {} to {})".format(*map(money, self.interval()))
        lines = [
            f"Rebates on {rebated:,} of {products} for {self.days:g} day{'s' * (self.days != 1)}: "
            f"spend {money(self.spend)} of {money(self.budget)}.",
            f"Revenue {money(self.revenue)}, which is {gain}.",
        ]
        if self.multiplier >= 0.005:
            lines[-1] += f" One more unit of budget would earn {self.multiplier:.2f}."
        if (now := self.progress) is not None:
            so_far = f"{money(now.spent)} of {money(now.budget)} is spent"
            lines.insert(0, f"After {now.elapsed:g} of {now.days:g} days, {so_far}.")
        return lines

    def top(self, rows: int = 10) -> pd.DataFrame:
        """The products that take the most of the budget, formatted for reading."""
        shown = self.table.nlargest(rows, "spend").drop(columns="baseline")
        for name in shown.columns.drop("reason"):
            column = shown[name]
            shown[name] = column.map("{:.1%}".format) if name.endswith("rate") else amounts(column)
        return shown

    def __repr__(self) -> str:
        return "\n".join([*self.headline, *self.notes, "", as_text(self.top())])

    def _repr_html_(self) -> str:
        return as_html([*self.headline, *self.notes], self.top())


def _split_lift(campaign: Campaign, rate: Floats) -> dict[str, Floats]:
    """Each rebate's lift in sales at regular prices, as `new` to the shop and `taken` from rivals.

    A product's loss is laid on its rivals in proportion to their weighted rates.
    """
    problem, rivalry = campaign.problem, campaign.problem.rivalry
    assert rivalry is not None
    stock = np.inf if problem.stock is None else problem.stock
    base, pressure = problem.units(0 * rate), rivalry.share * rate
    unpromoted = np.minimum(problem.curve.level * rivalry.factor(rate, own=False), stock)
    lift, loss = (
        (problem.units(rate) - unpromoted) * problem.price,
        (base - unpromoted) * problem.price,
    )
    taken = pressure * rivalry.others(loss / np.maximum(rivalry.others(pressure), 1e-12))
    return {"new": lift - taken, "taken": taken}
