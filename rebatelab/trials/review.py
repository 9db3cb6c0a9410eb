"""`Review`: what a campaign spent and earned, and what to do next."""

import math
from dataclasses import dataclass

import pandas as pd

from rebatelab.display import amounts, as_html, as_text, money
from rebatelab.errors import ON_COMMAND_LINE, Note, SettingError, choice, number, option
from rebatelab.trials.estimator import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """The result of `review`. Gains are over the same days without the rebates, net of fees.

    Attributes
    ----------
    gain : float
        The gain in revenue. NaN while the draw has not yet set two rates apart.
    profit_gain : float or None
        The gain in profit, where the costs are known.
    spend : float
        The posted rebates and fees paid so far.
    promised, promised_spend : float or None
        The gain and the rebates that the schedule expected by now, where it says so.
    table : DataFrame
        By category: `products`, `spend`, `gain` with its 90% interval from `low` to `high`,
        `promised`, and `profit_gain`. The fixed fee is in no row.
    periods : DataFrame
        By period: `spend` and `promised_spend`, and the sales at regular prices of the products
        under test at their `high` and their `low` rate, each over the sales expected at the low.
    departures : DataFrame
        The `product`, `date`, `scheduled` and `rate` wherever the shop did not follow the schedule.
    randomized : bool
        Whether the gain rests on a random draw, and not on a forecast.
    followed : bool
        Whether the shop kept close enough to the schedule for its rebates to be measured.
    partial : bool
        Whether much of the spend went on rebates that the draw did not choose, as with `explore`.
        The gain is then that of the others.
    start : Timestamp
    days, elapsed : int
        The campaign's length, and how much of it the sales cover.
    revenue, profit, lift : Estimate
        The gains, and the extra sales at regular prices, each with its standard `error`.
    verdict, advice : str
        Whether the rebates paid, and what to do next.
    notes : tuple of str
        What to know before acting on the result.
    """

    spend: float
    table: pd.DataFrame
    periods: pd.DataFrame
    departures: pd.DataFrame
    start: pd.Timestamp
    days: int
    elapsed: int
    randomized: bool
    revenue: Estimate
    lift: Estimate
    profit: Estimate | None = None
    promised: float | None = None
    promised_spend: float | None = None
    followed: bool = True
    partial: bool = False
    notes: tuple[Note, ...] = ()

    @property
    def gain(self) -> float:
        return self.revenue.value

    @property
    def profit_gain(self) -> float | None:
        return None if self.profit is None else self.profit.value

    @property
    def running(self) -> bool:
        """Whether the campaign has days left."""
        return self.elapsed < self.days

    def interval(self, of: str = "gain", level: float = 0.9) -> tuple[float, float]:
        """The range that holds the true value with chance `level`.

        Parameters
        ----------
        of : {"gain", "profit", "lift"}
            The gain in revenue, the gain in profit, or the extra sales at regular prices.
        level : float
        """
        estimates = {"gain": self.revenue, "profit": self.profit, "lift": self.lift}
        estimate = estimates[choice("of", of, estimates)]
        if estimate is None:
            raise SettingError(
                f"Profit needs each product's cost. Give it in {option('products')}."
            )
        return estimate.interval(number("level", level, 0, 1, above=True, below=True))

    @property
    def headline(self) -> list[str]:
        """The gain, the promise and the spend, in a few sentences."""
        when = (
            f"After {self.elapsed} of {self.days} days" if self.running else f"In {self.days} days"
        )
        spent = f"{when} from {self.start:%Y-%m-%d}, the rebates cost {self._sum(self.spend)}"
        spent += (
            f", against {self._sum(self.promised_spend)} planned." if self.promised_spend else "."
        )
        if math.isnan(self.gain):
            return [spent]
        what = self._subject if self.followed else "Being scheduled for a rebate"
        said = f"{what} {_moved(self.gain)} revenue by {self._ranged(self.revenue)}"
        if not self.randomized:
            side = "above" if self.gain >= 0 else "below"
            by = self._ranged(self.revenue)
            said = f"The rebated products' revenue was {side} its forecast by {by}"
        lines = [f"{said}, after their cost." if self.followed else f"{said}."]
        if self.promised is not None and self.followed:
            low, high = self.interval()
            verdict = "is within that range"
            if not low <= self.promised <= high:
                verdict = "was not kept" if self.promised > high else "was beaten"
            so_far = " by now" * self.running
            lines.append(f"The promise of {self._sum(self.promised)}{so_far} {verdict}.")
        if self.profit is not None:
            change = ("rose" if self.profit.value >= 0 else "fell") + " by"
            if not self.randomized:
                change = f"was {'above' if self.profit.value >= 0 else 'below'} its forecast by"
            lines.append(f"Profit {change} {self._ranged(self.profit)}.")
        return [*lines, spent]

    @property
    def verdict(self) -> str:
        """Whether the rebates paid, in one sentence."""
        low, high = self.interval()
        if not self.randomized:
            return "This is no experiment, so it cannot show what the rebates caused."
        if not self.followed:
            return "The shop mostly did not run the scheduled rates, so their effect is unknown."
        if math.isnan(self.gain):
            return "It is too early to measure the gain."
        if high < 0:
            return f"{self._subject} lose money."
        if low <= 0:
            return f"It is not {'yet ' * self.running}clear whether {self._subject.lower()} pay."
        if self._costs_profit:
            return f"{self._subject} raise revenue, but lower profit."
        if self.promised is not None and self.promised > high:
            return f"{self._subject} pay, but less than promised."
        return f"{self._subject} pay."

    @property
    def advice(self) -> str:
        """What to do next."""
        low, high = self.interval()
        schedule = option("schedule") if ON_COMMAND_LINE.get() else "this schedule"
        if not self.randomized:
            return (
                "Whatever else changed in these weeks counts here as gain or loss. To measure the "
                f"rebates themselves, plan the next campaign with {option('holdout', 0.25)}."
            )
        if not self.followed:
            return "Check that this is the right schedule, and that its rates were entered."
        if math.isnan(self.gain):
            return "Keep to the schedule, and review again when both of its rates have run."
        if self.running and high < 0:
            return f"Replan now with {schedule}, which stops those that do not pay."
        steps = [f"Keep to the schedule, and replan each week with {schedule}."]
        if self.promised is not None and self.promised > high:
            steps = [f"Replan now with {schedule}, which fits the rates to the lift that is there."]
        if not self.running:
            steps = [f"Plan the next campaign with {schedule}, so that it keeps what was learnt."]
            steps += ["A longer campaign or a larger holdout would narrow the range."] * (
                low <= 0 <= high
            )
        if self._costs_profit and high >= 0:
            steps.append(f"If profit is the aim, add {option('objective', 'profit')}.")
        return " ".join(steps)

    @property
    def _subject(self) -> str:
        return "The randomized rebates" if self.partial else "The rebates"

    def _sum(self, amount: float) -> str:
        return money(amount, self.spend)

    def _ranged(self, estimate: Estimate) -> str:
        low, high = map(self._sum, estimate.interval())
        return f"{self._sum(abs(estimate.value))} (90% interval for the change: {low} to {high})"

    @property
    def _costs_profit(self) -> bool:
        return self.profit is not None and self.profit.interval()[1] < 0

    def top(self, rows: int = 10) -> pd.DataFrame:
        """The categories that took the most of the budget, formatted for reading.

        Parameters
        ----------
        rows : int
            The most to show.
        """
        shown = self.table.nlargest(rows, "spend").dropna(axis=1, how="all")
        sums = shown.columns.drop("products")
        return shown.assign(**{name: amounts(shown[name]).replace("nan", "") for name in sums})

    def __repr__(self) -> str:
        table = ["", as_text(self.top())] if len(self.table) > 1 else []
        return "\n".join([self.verdict, *self.headline, self.advice, *self.notes, *table])

    def _repr_html_(self) -> str:
        return as_html([self.verdict, *self.headline, self.advice, *self.notes], self.top())


def _moved(change: float) -> str:
    return "raised" if change >= 0 else "lowered"
