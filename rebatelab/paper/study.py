"""`Study`: the scores of a race between policies, and the tests between them."""

from dataclasses import dataclass

import pandas as pd

from rebatelab.display import as_html, money
from rebatelab.errors import choice, count, number
from rebatelab.paper import hindsight
from rebatelab.paper.market import Market

OPTIMUM = "Optimum"


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of `simulate`. Scores are in % of the `yardstick`'s revenue in the same trial.

    "While rebate lasts" (WRL) counts revenue until the budget is gone, and "entire duration" (ED)
    to the campaign's last day.

    Attributes
    ----------
    market, budget, days
        As given to `simulate`.
    table : pandas.DataFrame
        By policy: the mean scores `wrl` and `ed`, and their standard deviations `wrl_sd`, `ed_sd`.
    trials : pandas.DataFrame
        By policy and trial: the scores `wrl` and `ed`, `revenue` (ED), `spend`, and the whole days
        that the budget `lasted`.
    rates : pandas.DataFrame
        The mean rate while rebates ran: a row per policy and for "Optimum", a column per product.
    paths : pandas.DataFrame
        By policy (with "Optimum") and day: the mean `revenue`, `spend` and `rate` offered.
    yardstick : str
        What scores are measured against, in words.
    """

    market: Market
    budget: float
    days: int
    trials: pd.DataFrame
    rates: pd.DataFrame
    paths: pd.DataFrame

    @property
    def yardstick(self) -> str:
        return hindsight.yardstick(self.market)

    @property
    def table(self) -> pd.DataFrame:
        """Each policy's mean score and its standard deviation, under WRL and ED."""
        scores = self.trials.groupby("policy", sort=False)
        table = scores.agg(
            wrl=("wrl", "mean"), wrl_sd=("wrl", "std"), ed=("ed", "mean"), ed_sd=("ed", "std")
        )
        return table.fillna(0.0)

    def compare(self, policy: str, scenario: str = "wrl", level: float = 0.95) -> pd.DataFrame:
        """Paired t-tests of one policy against each of the others.

        Parameters
        ----------
        policy : str
            Its name in `table`.
        scenario : {"wrl", "ed"}
            Which score to compare.
        level : float
            The confidence level of the intervals.

        Returns
        -------
        pandas.DataFrame
            By other policy: the `lead` of `policy` in points, its interval from `low` to `high`,
            `t`, and the two-sided `p`.
        """
        from scipy import stats

        number("level", level, 0, 1, above=True, below=True)
        scores = self.trials[choice("scenario", scenario, ("wrl", "ed"))].unstack("policy")
        others = self.table.index.drop(choice("policy", policy, self.table.index))
        leads = scores[others].rsub(scores[policy], axis=0)
        lead, error, freedom = leads.mean(), leads.sem(), max(len(leads) - 1, 1)
        reach, t = stats.t.ppf((1 + level) / 2, freedom) * error, lead / error
        columns = {"lead": lead, "low": lead - reach, "high": lead + reach, "t": t}
        return pd.DataFrame(columns | {"p": 2 * stats.t.sf(t.abs(), freedom)})

    def _headline(self) -> str:
        trials = count(len(self.trials) // len(self.table), "trial")
        setting = f"{count(len(self.market.products), 'product')}, budget {money(self.budget)}"
        return f"Revenue in % of the {self.yardstick}: {setting}, {self.days} days, {trials}."

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.table.round(1).to_string()}"

    def _repr_html_(self) -> str:
        return as_html([self._headline()], self.table.round(1))
