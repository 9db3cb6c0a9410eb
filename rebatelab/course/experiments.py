"""The experiments that the notebooks run, beyond a single study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.analysis import allocate
from rebatelab.arrays import Floats, ratio
from rebatelab.course.shops import markets
from rebatelab.demand import fit
from rebatelab.errors import number
from rebatelab.paper import Market, Shop, Study, sweep

# Their ranges span a multiple, so their points are evenly spaced on a log scale.
GEOMETRIC = ("traffic", "min_conversion", "budget")


@dataclass(frozen=True)
class Thermostat:
    """A baseline with no demand model: scale the rate by the root of allowed over recent spend.

    The root is there because spend grows faster than the rate, which also brings more buyers.
    """

    every: int = 7

    def __call__(self, shop: Shop) -> Floats | float:
        if shop.day == 0:
            return 0.10
        allowed = shop.budget_left * self.every / shop.days_left
        change = np.sqrt(ratio(allowed, shop.spent(self.every), np.inf))
        return np.minimum(shop.rate * np.clip(change, 0.5, 2), 0.5)


def shop_from(
    history: pd.DataFrame, budget: float, days: int, price: float = 100, dice: Any = 0.0
) -> Shop:
    """What a policy would see on the first day of a campaign that follows `history`.

    Parameters
    ----------
    history : pandas.DataFrame
        As from `Market.history`: every day of each product in turn.
    budget, days, price
        The campaign's, with one regular price for all products.
    dice : float or array
        The standard normal draws that `Shop.dice` is to give, by product.
    """
    products = history["product"].nunique()
    past_price, past_rate, past_units = (
        history[name].to_numpy(float).reshape(1, products, -1)
        for name in ("price", "rate", "units")
    )
    none = np.zeros((1, products))
    left, prices = np.full((1, 1), float(budget)), np.full(products, float(price))
    return Shop(
        0,
        days,
        budget,
        left,
        prices,
        none,
        past_price,
        past_rate,
        past_units,
        lambda _: none + dice,
    )


def standing(study: Study, policy: str, other: str, scenario: str) -> str:
    """Whether `policy` is "ahead" of `other`, "behind" or "level", by the paired 95% interval."""
    low, high = study.compare(policy, scenario).loc[other, ["low", "high"]]
    return "ahead" if low > 0 else "behind" if high < 0 else "level"


def in_markets(
    settings: Mapping[Any, Mapping[str, Any]], market: Market, budget: float, **options: Any
) -> dict[Any, Study]:
    """A study for each named setting, which changes some fields of `market`, or the budget.

    Settings that come to the same thing are run once. Options are those of `simulate`.
    """
    names = sorted({"budget"}.union(*settings.values()))
    usual = {name: budget if name == "budget" else getattr(market, name) for name in names}
    points = {label: usual | dict(changes) for label, changes in settings.items()}
    distinct: list[dict[str, Any]] = []
    for point in points.values():
        if point not in distinct:
            distinct.append(point)
    studies = sweep(market, {name: [p[name] for p in distinct] for name in names}, **options)
    return {label: studies[distinct.index(point)] for label, point in points.items()}


def sensitivity(
    ranges: pd.DataFrame, points: int, market: Market, budget: float, **options: Any
) -> dict[str, dict[float, Study]]:
    """Studies by parameter and value, moving one parameter at a time from `low` to `high`.

    As in the paper, the budget moves in proportion to the traffic.
    """
    settings = {}
    for name, (low, high) in ranges[["low", "high"]].iterrows():
        spacing: Any = np.geomspace if name in GEOMETRIC else np.linspace
        for value in spacing(low, high, points).round(9).tolist():
            scaled = {"budget": budget * value / market.traffic} if name == "traffic" else {}
            settings[name, value] = {name: value} | scaled
    studies = in_markets(settings, market, budget, **options)
    return {
        name: {value: study for (moved, value), study in studies.items() if moved == name}
        for name in ranges.index
    }


def summary(studies: Mapping[Any, Study]) -> pd.DataFrame:
    """A row per study. Columns are "wrl", "ed" and the mean "rate", and then the policy."""
    rows = {
        label: pd.concat(
            {"wrl": study.table["wrl"], "ed": study.table["ed"], "rate": study.rates.mean(axis=1)}
        )
        for label, study in studies.items()
    }
    return pd.DataFrame(rows).T


def shelf_audits(
    budget: float, days: int, shops: int, seed: int, similarity: float
) -> pd.DataFrame:
    """`markets.audit` of plans made from a year of promotions, by market, plan and shop.

    The independent market keeps the shelf labels, so that its fit looks for rivals in vain.
    """
    number("budget", budget, 0, above=True)
    audits = {}
    for shop in range(shops):
        own_seed = int(np.random.SeedSequence([seed, shop]).generate_state(1)[0])
        shared = markets.shelves(seed=own_seed, similarity=similarity)
        calendar = markets.promotions(364, len(shared.products), own_seed)
        shelf = pd.Series(shared.shelf, shared.products)
        for kind, market in {
            "Substitutes": shared,
            "Independent": replace(shared, shelf=None),
        }.items():
            sales = market.history(len(calendar), own_seed, calendar)
            sales["shelf"] = sales["product"].map(shelf)
            for name, rivals in {"ignoring rivals": None, "with rivals": "shelf"}.items():
                plan = allocate(fit(sales, rivals=rivals), budget, days)
                audits[kind, name, shop] = markets.audit(market, plan, calendar.max())
    return pd.DataFrame(audits).T.rename_axis(["market", "plan", "shop"])
