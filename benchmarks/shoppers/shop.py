"""What all these shops share: a shelf, a record of sales, and the true outcome of a campaign."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]

START = pd.Timestamp("2026-03-02")  # a Monday
DEPTHS = (0.10, 0.15, 0.20, 0.25, 0.30, 0.35)
WEEKDAYS = np.array([0.85, 0.85, 0.9, 1.0, 1.15, 1.35, 0.9]) / 7  # shares of a week's sales
TRAFFIC_SHOCK = 0.08  # by week, to the whole shop
PRODUCT_SHOCK = 0.10  # by week and product
BUDGET_SHARE = 0.05  # of the campaign's revenue with no rebates


class Outcome(NamedTuple):
    """The expected rebates paid, and the expected net revenue above that with no rebates."""

    spend: float
    gain: float


@dataclass(frozen=True)
class Shop:
    """A history to plan from, and the truth to judge the plan by.

    `units` maps the campaign's rates, as weeks by products, to the expected units in the same
    layout. Further rows are the weeks after the campaign, in which there are no rebates.
    """

    sales: pd.DataFrame
    price: pd.Series
    units: Callable[[Floats], Floats]
    weeks: int = 12
    start: pd.Timestamp = START

    @property
    def days(self) -> int:
        return 7 * self.weeks

    @cached_property
    def budget(self) -> float:
        return round(BUDGET_SHARE * float(self._baseline[: self.weeks].sum()), 2)

    def outcome(self, rates: pd.Series | pd.DataFrame) -> Outcome:
        """Of a rate by product, or of a table with a row by week and a column by product.

        A product that is left out has no rebate. The gain counts the weeks after the campaign.
        """
        by_week = pd.DataFrame([rates] * self.weeks) if isinstance(rates, pd.Series) else rates
        if len(by_week) != self.weeks:
            raise ValueError(f"The campaign has {self.weeks} weeks, not {len(by_week)}.")
        if len(unknown := by_week.columns.difference(self.price.index)):
            raise ValueError(f"The shop has no product {unknown[0]!r}.")
        complete = by_week.reindex(columns=self.price.index, fill_value=0.0)
        return self._outcome(complete.to_numpy(float))

    def best(self) -> pd.Series:
        """The rate by product that gains most within the budget, no deeper than any in `DEPTHS`.

        It is a local optimum, found by sequential quadratic programming.
        """
        return self._best.copy()

    @cached_property
    def _best(self) -> pd.Series:
        # Scaled by the root of each product's revenue, the rates have similar curvatures.
        scale = np.sqrt(self._baseline[: self.weeks].sum(axis=0) / self.budget)
        seen: dict[bytes, Outcome] = {}  # the objective and the constraint ask for the same points

        def at(scaled: Floats) -> Outcome:
            if (key := scaled.tobytes()) not in seen:
                seen[key] = self._outcome(np.tile(scaled / scale, (self.weeks, 1)))
            return seen[key]

        found = minimize(
            lambda scaled: -at(scaled).gain / self.budget,
            BUDGET_SHARE * scale,
            method="SLSQP",
            bounds=[(0, max(DEPTHS) * each) for each in scale],
            constraints={"type": "ineq", "fun": lambda scaled: 1 - at(scaled).spend / self.budget},
            options={"ftol": 1e-4},
        )
        if not found.success:
            raise RuntimeError(f"The search for the best rates failed: {found.message}.")
        return pd.Series((found.x / scale).round(6), self.price.index, name="rate")

    @cached_property
    def _baseline(self) -> Floats:
        return self.units(np.zeros((self.weeks, len(self.price)))) * self.price.to_numpy()

    def _outcome(self, rates: Floats) -> Outcome:
        gross = self.units(rates) * self.price.to_numpy()
        spend = float((gross[: self.weeks] * rates).sum())
        return Outcome(spend, float((gross - self._baseline).sum()) - spend)


def shelf(rng: Generator, categories: int, brands: int) -> pd.DataFrame:
    """Products by name, with their `category`, their `price` and the log of their `appeal`.

    A price is the category's, times the pack's size, times the brand's premium.
    """
    category = np.repeat(np.arange(categories), brands)
    size = rng.choice([0.7, 1.0, 1.5], len(category))
    premium = rng.lognormal(0, 0.15, len(category))
    price = rng.lognormal(np.log(6), 0.4, categories)[category] * size * premium
    columns = {
        "category": [f"Aisle {chr(ord('A') + each)}" for each in category],
        "price": np.ceil(price * 10) / 10 - 0.01,
        "appeal": rng.normal(0, 0.3, categories)[category] + rng.normal(0, 0.6, len(category)),
    }
    # Shuffled numbers, so that a name says nothing of the category.
    names = [f"SKU-{number:03}" for number in rng.permutation(len(category))]
    return pd.DataFrame(columns, pd.Index(names, name="product")).round({"price": 2})


def promotions(
    rng: Generator, periods: int, products: int, chance: float, lengths: tuple[int, ...] = (1,)
) -> Floats:
    """Rates by period and product. After a period's rest, a promotion starts with this chance."""
    rates = np.zeros((periods, products))
    free_from = np.zeros(products, int)
    for period in range(periods):
        for product in np.flatnonzero((free_from <= period) & (rng.random(products) < chance)):
            end = period + rng.choice(lengths)
            rates[period:end, product] = rng.choice(DEPTHS)
            free_from[product] = end + 1
    return rates


def shocks(rng: Generator, weeks: int, products: int) -> Floats:
    """Factors on demand by week and product. Their mean is 1, so expectations can ignore them."""
    traffic = rng.lognormal(-(TRAFFIC_SHOCK**2) / 2, TRAFFIC_SHOCK, (weeks, 1))
    return traffic * rng.lognormal(-(PRODUCT_SHOCK**2) / 2, PRODUCT_SHOCK, (weeks, products))


def each_day(weekly: Floats) -> Floats:
    return np.repeat(weekly, 7, axis=0)


def spread_over_days(weekly: Floats) -> Floats:
    return each_day(weekly) * np.tile(WEEKDAYS, len(weekly))[:, None]


def export(
    products: pd.DataFrame, units: NDArray, rates: Floats, daily: bool, **columns: NDArray
) -> pd.DataFrame:
    """The sales table of arrays by period and product, which end as the campaign starts."""
    periods = len(units)
    dates = START - pd.to_timedelta(np.arange(periods, 0, -1) * (1 if daily else 7), unit="D")
    table = {
        "date": dates.repeat(len(products)),
        "product": np.tile(products.index, periods),
        "units": units.ravel(),
        "price": np.tile(products["price"], periods),
        "rate": rates.ravel(),
        "category": np.tile(products["category"], periods),
        **{name: values.ravel() for name, values in columns.items()},
    }
    return pd.DataFrame(table).sort_values(["date", "product"], ignore_index=True)


def weekly_history(
    rng: Generator,
    products: pd.DataFrame,
    purchases: Floats,
    rates: Floats,
    daily: bool,
    extra_units: Floats | float = 0.0,
) -> pd.DataFrame:
    """Sales drawn around the expected purchases by week, with `extra_units` in a mean purchase."""
    mean = purchases * shocks(rng, *purchases.shape)
    extra = np.broadcast_to(extra_units, mean.shape)
    if daily:
        mean, rates, extra = spread_over_days(mean), each_day(rates), each_day(extra)
    bought = rng.poisson(mean)
    return export(products, bought + rng.poisson(bought * extra), rates, daily)
