"""`simulate`: race policies on the same customers, over many trials."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Columns, ratio
from rebatelab.display import as_html, money
from rebatelab.errors import SettingError, choice, count, number
from rebatelab.simulation import hindsight
from rebatelab.simulation.customers import Customers
from rebatelab.simulation.engine import Policy, run
from rebatelab.simulation.market import Market
from rebatelab.simulation.policies import Fixed, paper
from rebatelab.simulation.workers import results

# Trials run together in pieces of about this many customers, whatever the number of workers.
_CUSTOMERS = 2_200_000
_TRIALS = 250
OPTIMUM = "Optimum"


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of `simulate`. Scores are in % of the `yardstick`'s revenue in the same trial."""

    market: Market
    budget: float
    days: int
    # By policy and trial: the scores wrl and ed, revenue (ED), spend, and days the budget lasted.
    trials: pd.DataFrame
    rates: pd.DataFrame  # mean rate while rebates ran, by policy and product, with the optimum's
    # By policy and day, with the optimum's: mean revenue, spend, and rate offered.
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
        """Paired t-tests of `policy` against each other one: its `lead` in points, the interval
        for that from `low` to `high`, `t` and the two-sided `p`."""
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


@dataclass(frozen=True)
class _Setting:
    market: Market
    budget: float
    days: int = 84
    trials: int = 500
    seed: int = 0
    policies: Any = None
    learning_days: int = 84

    def checked(self) -> "_Setting":
        if not isinstance(self.market, Market):
            raise SettingError(f"market is {self.market!r}, but must be a rebatelab.Market.")
        policies = paper() if self.policies is None else self.policies
        if not isinstance(policies, Mapping) or not policies or OPTIMUM in policies:
            raise SettingError(f'policies must map names, other than "{OPTIMUM}", to policies.')
        for name, policy in policies.items():
            if not callable(policy) or isinstance(policy, type):
                raise SettingError(
                    f'The policy "{name}" must be a function, or made as in Paced().'
                )
        return _Setting(
            self.market,
            number("budget", self.budget, 0),
            int(number("days", self.days, 1, 30_000, whole=True)),
            int(number("trials", self.trials, 1, whole=True)),
            int(number("seed", self.seed, 0, whole=True)),
            dict(policies),
            int(number("learning_days", self.learning_days, 0, whole=True)),
        )

    def pieces(self) -> list[tuple["_Setting", range]]:
        cells = len(self.market.products) * (self.days + self.learning_days)
        work = max(self.market._visitors(np.arange(self.days)).sum(), 5 * cells)
        size = int(np.clip(_CUSTOMERS // work, 1, _TRIALS))
        return [(self, range(self.trials)[at : at + size]) for at in range(0, self.trials, size)]


def simulate(
    market: Market,
    budget: float = 5000,
    days: int = 84,
    *,
    trials: int = 500,
    seed: int = 0,
    policies: Mapping[str, Policy] | None = None,
    learning_days: int = 84,
    workers: Any = None,
) -> Study:
    """Run `policies`, by default the paper's seven, after `learning_days` of random rates.

    `workers` is a number of processes or a Dask client. By default long studies use every core,
    or the Dask cluster if a client is active. It never changes the results.
    """
    return _studies(
        [_Setting(market, budget, days, trials, seed, policies, learning_days)], workers
    )[0]


def sweep(
    market: Market,
    vary: Mapping[str, Iterable[Any]],
    budget: float = 5000,
    *,
    workers: Any = None,
    **options: Any,
) -> list[Study]:
    """A study for each position in the equally long lists of `vary`.

    Its keys are fields of the market or arguments of `simulate`, as in
    `sweep(market, {"traffic": [10, 100], "budget": [500, 5000]})`.
    """
    lists = {name: list(values) for name, values in vary.items()}
    of_market = {field.name for field in fields(Market)}
    for name in [*lists, *options]:
        choice(
            "A setting of the sweep",
            name,
            sorted(of_market | {f.name for f in fields(_Setting)[1:]}),
        )
    if len({len(values) for values in lists.values()}) != 1:
        raise SettingError("The lists in vary must be equally long: each position is one study.")
    settings = []
    for values in zip(*lists.values(), strict=True):
        point = dict(zip(lists, values, strict=True))
        changed = replace(market, **{name: point.pop(name) for name in of_market & set(lists)})
        settings.append(replace(_Setting(changed, budget), **options | point))
    return _studies(settings, workers)


def _studies(settings: list[_Setting], workers: Any) -> list[Study]:
    settings = [setting.checked() for setting in settings]
    pieces = [setting.pieces() for setting in settings]
    done = results(_race, [piece for own in pieces for piece in own], workers, "Trials")
    studies = []
    for setting, own in zip(settings, pieces, strict=True):
        scores, sums = [], {"rates": np.zeros(1), "paths": np.zeros(1)}
        for _, piece in zip(own, done, strict=False):
            scores.append(piece["scores"])
            sums = {name: total + piece[name] / setting.trials for name, total in sums.items()}
        studies.append(_study(setting, np.concatenate(scores, axis=1), sums))
    list(done)  # lets the progress bar and the workers finish
    return studies


def _race(piece: tuple[_Setting, range]) -> Columns:
    setting, trials = piece
    customers = Customers(setting.market, setting.days, setting.learning_days, setting.seed, trials)
    best = hindsight.optimum(customers, setting.budget)
    # A hair above a threshold, so that the customer who sets it does buy.
    reference = Fixed(best.rate * (1 + 1e-12))
    scores, rates, paths = [], [], []
    for policy in [*setting.policies.values(), reference]:
        result = run(policy, customers, setting.budget)
        wrl, ed = 100 * ratio(result.wrl, best.wrl, 1), 100 * ratio(result.ed, best.ed, 1)
        scores.append(np.stack([wrl, ed, result.ed, result.spend.sum(1), result.lasted], axis=1))
        offered = np.minimum(result.lasted + 1, setting.days)
        rates.append((result.rate.sum(-1) / offered[:, None]).sum(0))
        paths.append(np.stack([result.revenue, result.spend, result.rate.mean(1)], axis=-1).sum(0))
    return {"scores": np.array(scores[:-1]), "rates": np.array(rates), "paths": np.array(paths)}


def _study(setting: _Setting, scores: Any, sums: Columns) -> Study:
    names = list(setting.policies)

    def frame(values: Any, policies: list[str], level: str, columns: list[str]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(
            [policies, range(values.shape[1])], names=["policy", level]
        )
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    return Study(
        setting.market,
        setting.budget,
        setting.days,
        frame(scores, names, "trial", ["wrl", "ed", "revenue", "spend", "lasted"]),
        pd.DataFrame(
            sums["rates"], pd.Index([*names, OPTIMUM], name="policy"), setting.market.products
        ),
        frame(sums["paths"], [*names, OPTIMUM], "day", ["revenue", "spend", "rate"]),
    )
