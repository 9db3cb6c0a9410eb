"""`Plan`: rates, what they should earn and cost, and how sure that is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rebatelab import reporting
from rebatelab.arrays import Floats, Ints, ratio
from rebatelab.demand import Demand, Miss, quantile
from rebatelab.display import as_html, as_text
from rebatelab.errors import Note, choice, number
from rebatelab.planning.campaign import Campaign
from rebatelab.planning.evidence import LIKELY
from rebatelab.planning.lift_parts import split_lift
from rebatelab.planning.listing import listed, names_of
from rebatelab.planning.reasons import Cause
from rebatelab.planning.settings import PlanSettings

if TYPE_CHECKING:
    from rebatelab.analysis import Analysis
    from rebatelab.trials import TrialDesign


@dataclass(frozen=True)
class Progress:
    """Where a running campaign stands."""

    start: pd.Timestamp
    days: float  # of the whole campaign
    budget: float
    elapsed: float
    spent: float
    path: pd.Series  # cumulative spend, by the day of the campaign on which each period ends
    held_back: float = 0.0  # not planned with, while a trial puts in doubt that the rebates pay


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Rates, and what they should earn and cost over the campaign.

    Attributes
    ----------
    table : DataFrame
        By product: its `name` if the sales give one, the regular `price`, the `rate`, the expected
        `units`, `revenue` and `spend`, the `baseline` revenue with no rebates, and the `reason`.
        With rivals or past demand, the gross lift in sales at regular prices is split into what is
        `new` to the shop, `taken` from its other products, and `pulled_forward` from later weeks.
    revenue : float
        Net of rebates, fees and the dip after the last day. The fixed fee is in no row.
    spend, budget : float
        What the rebates and fees should cost, and what they may.
    baseline, gain : float
        Revenue with no rebates, and how much more the plan should earn. See `interval`.
    profit_gain : float or None
        The same for profit, where the costs are known.
    multiplier : float
        What one more unit of budget would earn. With `offers`, this is the return on the best
        move to another offer that the budget cannot pay for.
    break_even : float or None
        The share of the measured lift that must be real for the plan not to lose.
    chance : float
        That the plan gains, by its objective.
    weak : bool
        Whether the history leaves in doubt that rebates pay at all. The budget does not change it.
    withheld : float
        From `plan` and `replan`: what is left unspent because the evidence is thin.
    stopped : bool
        Whether it gives no rebates because randomized periods did not show the history's lift.
    causes : Series
        A few words by product on what decided its rate, for counting.
    cause_codes : ndarray
        The same as numbers, in the order of `demand.products`.
    headline, notes : sequence of str
        The answer, and what to know before acting on it.
    gap : float or None
        With `step`: what unrounded rates would add to the objective.
    schedule : DataFrame or None
        With `explore` or `holdout`: every product's rate in every period.
    trial_spend : float
        With `explore`: what is set aside on top of `spend`.
    design : TrialDesign or None
        With `holdout`: what it costs, and how exactly it will measure the gain.
    progress : Progress or None
        From `replan`: where the campaign stands.
    checks : DataFrame or None
        From `plan` and `replan`: by check, whether it is `ok`, and its `finding`.
    borrowed : float
        The share of the gross lift that is pulled forward.
    analysis : Analysis or None
        From `plan` and `replan`: the sales, and what was chosen for them.
    demand, days, settings, campaign
        What the plan was made from. `campaign` holds the settings as limits by product.
    """

    table: pd.DataFrame
    revenue: float
    spend: float
    baseline: float
    multiplier: float
    budget: float
    campaign: Campaign
    cause_codes: Ints
    gap: float | None = None
    schedule: pd.DataFrame | None = None
    trial_spend: float = 0.0
    progress: Progress | None = None
    checks: pd.DataFrame | None = None
    analysis: "Analysis | None" = None
    design: "TrialDesign | None" = None
    borrowed: float = 0.0
    withheld: float = 0.0

    @classmethod
    def at(
        cls, campaign: Campaign, rate: Floats, cause_codes: Ints, multiplier: float, budget: float
    ) -> "Plan":
        """The plan that gives these rates.

        Parameters
        ----------
        campaign : Campaign
        rate, cause_codes : ndarray
            Each product's rate and its `Cause`, in the order of `demand.products`.
        multiplier, budget : float
        """
        problem, price = campaign.problem, campaign.price
        units, base = problem.units(rate), problem.units(np.zeros(1))
        revenue = units * price
        spend = revenue * rate
        spend *= campaign.outlay
        revenue -= spend
        if after := campaign.held.after:
            revenue -= after * (units - base) * price
        columns = {"price": price.copy(), "rate": rate, "units": units, "revenue": revenue}
        columns["spend"] = spend
        columns["baseline"] = base * price
        borrowed = 0.0
        if campaign.demand.groups or campaign.demand.settings.past_demand:
            columns |= (parts := split_lift(campaign, rate))
            borrowed = float(ratio(parts["pulled_forward"].sum(), np.sum(list(parts.values()))))
        table = pd.DataFrame(columns, campaign.demand.products, copy=False)
        if (names := names_of(campaign.demand, table.index)) is not None:
            table.insert(0, "name", names)
        earned, spent = float(revenue.sum()) - campaign.fee, float(spend.sum()) + campaign.fee
        baseline = float(columns["baseline"].sum())
        plan = cls(table, earned, spent, baseline, multiplier, budget, campaign, cause_codes)
        return replace(plan, borrowed=borrowed)._with_reasons()

    def _with_reasons(self) -> "Plan":
        """Word the reasons of a plan that has just been made, whose table nothing else holds."""
        self.table["reason"] = reporting.reason_sentences(self)
        return self

    def column(self, name: str) -> Floats:
        """A column of `table` in the order of `demand.products`, however it has been sorted.

        Parameters
        ----------
        name : str
        """
        values = self.table[name]
        if not values.index.equals(self.demand.products):
            values = values.reindex(self.demand.products)
        return values.to_numpy()

    def with_checks(self, checks: pd.DataFrame) -> "Plan":
        """The plan with these checks, and with reasons that claim no more than they allow.

        Parameters
        ----------
        checks : DataFrame
            By check: `ok`, and the `finding`.
        """
        plan = replace(self, checks=checks, table=self.table.reindex(self.demand.products))
        return plan._with_reasons()

    def to_table(self) -> pd.DataFrame:
        """The plan as a shop would enter it, which is what `--out` writes.

        It is `table` with the `price_after_rebate`. Where variants were planned as one product,
        each SKU has a row, with its `parent`, its own price and its share of the totals.
        """
        table = self.table.reindex(self.demand.products)
        return listed(
            self.demand,
            table.assign(reason=reporting.reason_sentences(self, every=True)),
            self.settings.products,
        )

    @property
    def causes(self) -> pd.Series:
        said = pd.Categorical.from_codes(self.cause_codes, reporting.cause_labels(self.objective))
        return pd.Series(said.remove_unused_categories(), self.demand.products, name="cause")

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
        return self.gain - (1 - self.campaign.held.after) * float(cost[changed] @ extra[changed])

    @cached_property
    def break_even(self) -> float | None:
        """The share of the measured lift in units at which the objective would gain nothing.

        Rebates on what would have sold anyway are paid whatever the lift, and the rest of the gain
        is in proportion to it. None if there is no lift that could pay for them.
        """
        gain = self.gain if self.objective == "revenue" else self.profit_gain
        anyway = self._paid_anyway
        if gain is None or not self.column("rate").any() or gain + anyway <= 0:
            return None
        return anyway / (gain + anyway)

    @cached_property
    def _paid_anyway(self) -> float:
        """The fixed fee, and the rebates on the sales that need none."""
        paid = ratio(self.column("spend"), self.column("units") * self.column("price"))
        return float(self.column("baseline") @ paid) + self.campaign.fee

    def interval(self, of: str = "gain", level: float = 0.9) -> tuple[float, float]:
        """The range that holds the real "gain", "spend" or "revenue" with chance `level`.

        Parameters
        ----------
        of : {"gain", "spend", "revenue"}
        level : float
            Between 0 and 1.

        Returns
        -------
        low, high : float
        """
        choice("of", of, ("gain", "spend", "revenue"))
        tail = (1 - number("level", level, 0, 1, above=True, below=True)) / 2
        miss = self._miss(of)
        if of == "gain":
            return self.gain + miss.quantile(tail), self.gain + miss.quantile(1 - tail)
        fee = self.campaign.fee * (1 if of == "spend" else -1)
        low, high = (
            quantile(getattr(self, of) - fee, miss.variance, at) for at in (tail, 1 - tail)
        )
        return low + fee, high + fee

    def _miss(self, of: str) -> Miss:
        run = 1 if self.design is None or of == "revenue" else 1 - self.design.holdout
        return self.campaign.miss(of, self.column("rate")).times(run)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What to know before acting on the plan."""
        return reporting.notes_on(self)

    @property
    def stopped(self) -> bool:
        shown = self.demand.randomized_share
        if shown is None or self.table["rate"].any() or self.trial_spend:
            return False
        return shown[1] < 1 or bool(self.progress and self.progress.held_back)

    @cached_property
    def chance(self) -> float:
        """That the plan gains, by its objective."""
        gain = self.gain if self.objective == "revenue" else self.profit_gain or 0.0
        return 1 - self._miss("objective").below(-gain) if self.column("rate").any() else 0.0

    @cached_property
    def weak(self) -> bool:
        """Whether a decisive check has failed, or the history does not show that rebates pay."""
        campaign, checks = self.campaign, self.checks
        if self.stopped:
            return False
        if checks is not None and (~checks["ok"] & checks.get("decisive", True)).any():
            return True
        if campaign.highest is None or self.budget <= campaign.fee:
            return False
        if (self.cause_codes == Cause.PROPOSED).all():
            return bool(self.interval("gain")[0] + campaign.fee <= 0)
        return campaign.best_chance < LIKELY

    @property
    def headline(self) -> list[str]:
        """The answer in a few sentences, without the notes."""
        return reporting.plan_headline(self)

    def top(self, rows: int = 10) -> pd.DataFrame:
        """The products that take the most of the budget, formatted for reading.

        Parameters
        ----------
        rows : int
            The most to show.
        """
        return reporting.top_products(self, rows)

    def __repr__(self) -> str:
        return "\n".join([*self.headline, *self.notes, "", as_text(self.top())])

    def _repr_html_(self) -> str:
        return as_html([*self.headline, *self.notes], self.top())
