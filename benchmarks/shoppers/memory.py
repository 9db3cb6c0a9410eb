"""Shoppers whose response depends on earlier weeks' rebates. Products do not compete.

Each kind is a rule for one week. It takes the rates and a state, both by product, and gives the
sales as multiples of a normal week's, and the next state.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.shoppers.shop import Floats, Shop, promotions, shelf, weekly_history

WEEKS = 78
WEEKS_AFTER = 40  # by which every kind has forgotten the campaign
LENGTHS = (1, 1, 2, 2, 3, 4)  # of promotions, in weeks
MOST_FROM_PANTRY = 0.8  # of a week's demand, since some shoppers have no stock


@dataclass(frozen=True)
class Forget:
    """Every week of a promotion is like its first."""

    slope: Floats
    strength: float  # of the memory
    persistence: float  # the share of the state that is left after a week

    def week(self, rate: Floats, state: Floats) -> tuple[Floats, Floats]:
        return np.exp(self.slope * rate), state

    def run(self, rates: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The sales by week and product, and the state after the last week."""
        sales = np.empty_like(rates)
        for week, rate in enumerate(rates):
            sales[week], state = self.week(rate, state)
        return sales, state

    def smoothed(self, state: Floats, latest: Floats) -> Floats:
        return self.persistence * state + (1 - self.persistence) * latest


class Tire(Forget):
    """The slope wears out while an offer stands, and recovers while it rests. No dip follows."""

    def week(self, rate: Floats, state: Floats) -> tuple[Floats, Floats]:
        slope = self.slope * (1 - self.strength * state)
        return np.exp(slope * rate), self.smoothed(state, rate > 0)


class Pantry(Forget):
    """A share of the lift is stored, and later replaces purchases unit for unit."""

    def week(self, rate: Floats, state: Floats) -> tuple[Floats, Floats]:
        wanted = np.exp(self.slope * rate)
        used = np.minimum((1 - self.persistence) * state, MOST_FROM_PANTRY * wanted)
        return wanted - used, state - used + self.strength * (wanted - 1)


class Reference(Forget):
    """Part of the response is to the gap from a reference price, a moving mean of past prices."""

    def week(self, rate: Floats, state: Floats) -> tuple[Floats, Floats]:
        return np.exp(self.slope * (rate - self.strength * state)), self.smoothed(state, rate)


# The rule, and the ranges of its strength and persistence.
MEMORIES = {
    "forget": (Forget, (0.0, 0.0), (0.0, 0.0)),
    "tire": (Tire, (0.55, 0.7), (0.5, 0.7)),
    "pantry": (Pantry, (0.25, 0.42), (0.55, 0.75)),
    "reference": (Reference, (0.35, 0.5), (0.6, 0.8)),
}


def _campaign(shoppers: Forget, level: Floats, state: Floats, rates: Floats) -> Floats:
    return level * shoppers.run(np.pad(rates, ((0, WEEKS_AFTER), (0, 0))), state)[0]


def make(memory: str, seed: int) -> Shop:
    """78 weeks of 40 products. An odd seed gives daily rows, and an even one weekly rows.

    With one seed, all kinds have the same products, slopes and promotions. The campaign begins in
    the state that the history left.
    """
    rng = np.random.default_rng(seed)
    products = shelf(rng, categories=8, brands=5)
    level = rng.uniform(30, 80) * np.exp(products["appeal"].to_numpy())
    slope = rng.uniform(4.0, 4.7) * rng.lognormal(0, 0.2, len(products))
    rates = promotions(rng, WEEKS, len(products), rng.uniform(0.08, 0.14), LENGTHS)
    rule, strength, persistence = MEMORIES[memory]
    shoppers = rule(slope, rng.uniform(*strength), rng.uniform(*persistence))
    multiples, state = shoppers.run(rates, np.zeros(len(products)))
    sales = weekly_history(rng, products, level * multiples, rates, daily=seed % 2 == 1)
    return Shop(sales, products["price"], partial(_campaign, shoppers, level, state))
