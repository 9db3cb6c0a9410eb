"""`simulate` and `sweep`: race policies on the same customers, over many trials."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio
from rebatelab.errors import SettingError, choice, number
from rebatelab.paper import hindsight
from rebatelab.paper.customers import Customers
from rebatelab.paper.engine import Policy, run
from rebatelab.paper.market import Market
from rebatelab.paper.policies import Fixed, seven_policies
from rebatelab.paper.study import OPTIMUM, Study
from rebatelab.parallel import results

# Trials run together in pieces of about this many customers, whatever the number of workers.
_CUSTOMERS = 2_200_000
_TRIALS = 250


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
        _check_market(self.market)
        policies = seven_policies() if self.policies is None else self.policies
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
    """Race policies on the same simulated customers (section 7.2 of the paper).

    Parameters
    ----------
    market : Market
        The truth, which no policy sees.
    budget : float
        Rebates stop at the first sale that would overdraw it.
    days : int
        The campaign's length.
    trials : int
        How many campaigns to run, each with its own history and customers.
    seed : int
        A trial depends on the seed and its own number alone.
    policies : mapping of str to policy, optional
        By default the paper's seven. See `rebatelab.policies`.
    learning_days : int
        Days of free history, at random prices and rates, before the campaign.
    workers : int or distributed.Client, optional
        By default long studies use every core, or the Dask cluster if a client is active. It
        never changes the results.

    Returns
    -------
    Study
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
    """`simulate` at several settings, as in the paper's sensitivity analysis (section 7.3.1).

    Parameters
    ----------
    market : Market
        The market that each study starts from.
    vary : mapping of str to list
        Equally long lists, by field of the market or argument of `simulate`. Each position is one
        study, as in `{"traffic": [10, 100], "budget": [500, 5000]}`.
    budget : float
        As for `simulate`.
    workers : int or distributed.Client, optional
        As for `simulate`.
    **options
        Fields of the market or arguments of `simulate` that hold for every study.

    Returns
    -------
    list of Study
        In the order of the lists.
    """
    _check_market(market)
    lists = _lists(vary)
    of_market = {field.name for field in fields(Market)}
    known = sorted(of_market | {field.name for field in fields(_Setting)} - {"market"})
    for name in [*lists, *options]:
        choice("A setting of the sweep", name, known)
    settings = []
    for values in zip(*lists.values(), strict=True):
        point: dict[str, Any] = {"budget": budget} | options | dict(zip(lists, values, strict=True))
        changed = replace(market, **{name: point.pop(name) for name in of_market & set(point)})
        settings.append(_Setting(changed, **point))
    return _studies(settings, workers)


def _check_market(market: object) -> None:
    if not isinstance(market, Market):
        raise SettingError(f"market is {market!r}, but must be a rebatelab.Market.")
    hindsight.refuse_override(market)


def _lists(vary: Any) -> dict[str, list[Any]]:
    if not hasattr(vary, "items") or not len(vary):
        raise SettingError('vary must map settings to lists, as in {"traffic": [10, 100]}.')
    lists = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise SettingError(f"vary gives {values!r} for {name}, but needs a list of values.")
        lists[name] = list(values)
    if len({len(values) for values in lists.values()}) != 1:
        raise SettingError("The lists in vary must be equally long: each position is one study.")
    return lists


@dataclass(frozen=True)
class _Outcome:
    """What one piece of a study found. Rates and paths end with the optimum's."""

    scores: Floats  # (policy, trial, column of Study.trials)
    rates: Floats  # (policy, product), summed over the trials
    paths: Floats  # (policy, day, column of Study.paths), summed likewise


def _studies(settings: list[_Setting], workers: Any) -> list[Study]:
    settings = [setting.checked() for setting in settings]
    pieces = [setting.pieces() for setting in settings]
    done = results(_race, [piece for own in pieces for piece in own], workers, "Trials")
    studies = [
        _study(setting, list(islice(done, len(own))))
        for setting, own in zip(settings, pieces, strict=True)
    ]
    list(done)  # lets the progress bar and the workers finish
    return studies


def _race(piece: tuple[_Setting, range]) -> _Outcome:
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
    return _Outcome(np.array(scores[:-1]), np.array(rates), np.array(paths))


def _study(setting: _Setting, outcomes: list[_Outcome]) -> Study:
    names = list(setting.policies)
    scores = np.concatenate([outcome.scores for outcome in outcomes], axis=1)
    rates = sum(outcome.rates / setting.trials for outcome in outcomes)
    paths = sum(outcome.paths / setting.trials for outcome in outcomes)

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
        pd.DataFrame(rates, pd.Index([*names, OPTIMUM], name="policy"), setting.market.products),
        frame(paths, [*names, OPTIMUM], "day", ["revenue", "spend", "rate"]),
    )
