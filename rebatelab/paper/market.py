"""The paper's market (section 7.1), and what it is expected to sell.

Customers arrive at a Poisson rate, and each buys with probability

    t = 1 / (1 + exp(−(α₀ + α₁ p − f α₁ p r)))

The paper prints a plus before the last term, with which rebates would lower sales.

Products on one shelf share their customers, who choose among them by nested logit: first whether
to buy, by the shelf's inclusive value, and then what. A shelf of one is the paper's model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, frozen, totals
from rebatelab.errors import SettingError, number
from rebatelab.paper.visit import Customer, Visit, ask, remembered

# For each field that may differ by product: its limits, and whether they are left out.
_FIELDS = {
    "traffic": (0, np.inf, True),
    "price_sensitivity": (-np.inf, 0, True),
    "rebate_value": (0, np.inf, False),
    "min_conversion": (0, 1, True),
    "price": (0, np.inf, True),
    "drift": (-1, 1, True),
    "jump": (-1, np.inf, False),
}


@dataclass(frozen=True)
class Market:
    """Customers whose true demand is known. The defaults are those of the paper's Table 2.

    Each parameter down to `jump` is a number, or a sequence with one value per product.

    Parameters
    ----------
    traffic
        μ, the mean number of customers a day.
    price_sensitivity
        α₁, the change in the log-odds of a sale for one more unit of price. Negative.
    rebate_value
        f, what a rebate is worth to a customer, as a share of an equal price cut.
    min_conversion
        The share of customers who buy at the regular price with no rebate. It sets α₀.
    price
        The regular price.
    drift
        The growth in traffic each week, as a share.
    jump
        A sudden change in traffic, as a share, from `jump_day` on.
    jump_day : int
        Counted from the campaign's first day, which is day 0 and a Monday.
    weekdays : sequence of 7 floats, optional
        Relative traffic from Monday to Sunday.
    shelf : sequence of labels, optional
        Products that share a label are substitutes, by nested logit (McFadden, 1978).
    similarity : float
        Of the products on a shelf: 0 is plain logit, and near 1 they are alike.
    category : sequence of labels, optional
        Shown in `history`, for the fit to pool by. It has no effect on demand.
    customer : function, optional
        Another kind of customer than equation 7's: from a `rebatelab.paper.Visit` to the chance
        that a visitor buys.

    Attributes
    ----------
    products : pandas.Index
        The products' names: P1, P2 and so on.
    """

    traffic: Any = 100
    price_sensitivity: Any = -0.08
    rebate_value: Any = 0.8
    min_conversion: Any = 0.04
    price: Any = 100
    drift: Any = 0.0
    jump: Any = 0.0
    jump_day: int = 14
    weekdays: Any = None
    shelf: Any = None
    similarity: float = 0.6
    category: Any = None
    customer: Customer | None = None

    def __post_init__(self) -> None:
        for name, (low, high, open_ends) in _FIELDS.items():
            for value in np.asarray(getattr(self, name), object).ravel():
                number(name, value, low, high, above=open_ends, below=open_ends)
        number("jump_day", self.jump_day, whole=True)
        number("similarity", self.similarity, 0, 1, below=True)
        if self.weekdays is not None:
            week = [number("weekdays", value, 0) for value in np.ravel(self.weekdays)]
            if len(week) != 7 or not any(week):
                raise SettingError("weekdays needs seven numbers, Monday first, not all of them 0.")
        sizes = {name: np.size(getattr(self, name)) for name in [*_FIELDS, "shelf", "category"]}
        if len(set(sizes.values()) - {1}) > 1 or 0 in sizes.values():
            listed = ", ".join(f"{name} has {size}" for name, size in sizes.items() if size != 1)
            raise SettingError(f"A market field needs one value, or one per product, but {listed}.")
        if self.customer is not None and not callable(self.customer):
            raise SettingError(f"customer is {self.customer!r}, but must be a function of a visit.")
        if self.customer is not None and self._has_rivals:
            raise SettingError("A customer only decides whether to buy, not what. Leave out shelf.")

    @cached_property
    def products(self) -> pd.Index:
        size = max(np.size(getattr(self, name)) for name in [*_FIELDS, "shelf", "category"])
        return pd.Index([f"P{n + 1:0{len(str(size))}}" for n in range(size)], name="product")

    def _each(self, name: str) -> Floats:
        return np.broadcast_to(np.asarray(getattr(self, name), float), len(self.products))

    @cached_property
    def _shelf(self) -> Ints:
        """Each product's shelf, numbered from 0."""
        labels = np.broadcast_to(np.asarray(self.shelf, object), len(self.products))
        code = pd.factorize(labels)[0]
        return np.where(code < 0, code.max() + np.cumsum(code < 0), code)

    @property
    def _has_rivals(self) -> bool:
        return bool(self._shelf.max() + 1 < len(self.products))

    @cached_property
    def _rate_utility(self) -> Floats:
        """Utility per unit of rate: −f α₁ p."""
        return -self._each("rebate_value") * self._each("price_sensitivity") * self._each("price")

    def _by_shelf(self, values: Floats) -> Floats:
        """The sum over each product's shelf."""
        if not self._has_rivals:
            return values
        rows = values.reshape(-1, values.shape[-1]).T
        return totals(self._shelf, rows, self._shelf.max() + 1)[self._shelf].T.reshape(values.shape)

    def _visitors(self, day: Ints) -> Floats:
        """Expected customers by day and product."""
        week = np.ones(7) if self.weekdays is None else np.asarray(self.weekdays, float)
        day = day[:, None]
        change = (1 + self._each("drift")) ** (day / 7) * (
            1 + self._each("jump") * (day >= self.jump_day)
        )
        return self._each("traffic") * change * week[day % 7] / week.mean()

    def _choices(self, rate: Floats, price: Floats | None = None) -> tuple[Floats, Floats]:
        """For each product: the chance that a visitor to its shelf buys, and its share of that."""
        regular, traffic = self._each("price"), self._each("traffic")
        price = regular if price is None else price
        appeal = (
            self._each("price_sensitivity") * (price - regular)
            + self._rate_utility * price / regular * rate
        )
        buyers = traffic * self._each("min_conversion")
        base = self._by_shelf(buyers) / self._by_shelf(traffic)
        share = np.ones(appeal.shape)
        if self._has_rivals:
            dissimilarity = 1 - self.similarity
            weight = buyers * np.exp(np.clip(appeal / dissimilarity, -600, 600))
            share = weight / self._by_shelf(weight)
            appeal = dissimilarity * np.log(self._by_shelf(weight) / self._by_shelf(buyers))
        return base / (base + (1 - base) * np.exp(-np.maximum(appeal, -600))), share

    def _choices_on(
        self, day: int, rate: Floats, past_rate: Floats, price: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """`_choices` on one day, by trial and product, of whoever this market's customer is."""
        if self.customer is None:
            return self._choices(rate, price)
        prices = np.broadcast_to(self._each("price") if price is None else price, rate.shape)

        def chance(at: Any) -> Floats:
            return self._choices(at, prices)[0]

        visit = Visit(day, prices, frozen(rate), remembered(past_rate), chance)
        return ask(self.customer, visit), np.ones(rate.shape)

    def _units(self, day: Ints, rate: Floats, price: Floats | None = None) -> Floats:
        """Expected units by trial, day and product, over days that follow none with a rebate."""
        if self.customer is None:
            buys, share = self._choices(rate, price)
            return self._by_shelf(self._visitors(day)) * buys * share
        buys = np.empty(rate.shape)
        for n, today in enumerate(day.tolist()):
            paid = None if price is None else price[:, n]
            buys[:, n] = self._choices_on(today, rate[:, n], rate[:, :n].mT, paid)[0]
        return self._visitors(day) * buys

    def _past(self, days: int, rngs: list[np.random.Generator], rates: Any = None) -> Floats:
        """A learning period for each generator: (price, rate or units; trial; product; day)."""
        draws = np.array([rng.random((2, days, len(self.products))) for rng in rngs])
        price, rate = self._each("price") * (0.95 + 0.1 * draws[:, 0]), 0.2 * draws[:, 1]
        if rates is not None:
            price, rate = np.broadcast_arrays(self._each("price"), rates, price)[:2]
        # Of Poisson visitors who each buy by chance, the buyers are Poisson too.
        means = self._units(np.arange(-days, 0), rate, price)
        units = [rng.poisson(mean) for rng, mean in zip(rngs, means, strict=True)]
        return np.array([price, rate, units]).mT

    def history(self, days: int = 84, seed: int = 0, rates: Floats | None = None) -> pd.DataFrame:
        """A sales table for the `days` before a campaign that starts on 2026-03-02.

        Parameters
        ----------
        days, seed : int
            The history's length, and the seed of its random draws.
        rates : array, (day, product), optional
            The rates to offer, at the regular prices. By default each day has a rate from 0 to
            20% and a price within 5% of the regular one, at random, as in a learning period.

        Returns
        -------
        pandas.DataFrame
            `product`, `date`, `price`, `rate` and `units`, and any `category` and `shelf`.
        """
        days = int(number("days", days, 1, whole=True))
        rng = np.random.default_rng(int(number("seed", seed, 0, whole=True)))
        price, rate, units = self._past(days, [rng], rates).reshape(3, -1)
        dates = np.datetime64("2026-03-02") + np.arange(-days, 0)
        columns = {
            "product": self.products.repeat(days),
            "date": np.tile(dates, len(self.products)),
        }
        columns |= {"price": price, "rate": rate, "units": units}
        for name in ("category", "shelf"):
            if (labels := getattr(self, name)) is not None:
                labels = np.broadcast_to(np.asarray(labels, object), len(self.products))
                columns[name] = pd.array(labels, dtype="str").repeat(days)
        return pd.DataFrame(columns)

    def expected(self, rates: Any, days: int = 84) -> pd.DataFrame:
        """What fixed rates are truly expected to bring, with no budget to stop them.

        Parameters
        ----------
        rates : float, sequence or pandas.Series
            One rate for all products, or one for each.
        days : int
            How long they are held.

        Returns
        -------
        pandas.DataFrame
            By product: `rate`, `units`, `revenue` net of rebates, and `spend`.
        """
        rates = rates.reindex(self.products) if isinstance(rates, pd.Series) else rates
        rate = np.zeros(len(self.products)) + np.asarray(rates, float)
        for extreme in (rate.min(), rate.max()):
            number("rate", extreme, 0, 1)
        held = np.broadcast_to(rate, (1, days, len(rate)))
        units = self._units(np.arange(days), held)[0].sum(0)
        gross = units * self._each("price")
        columns = {
            "rate": rate,
            "units": units,
            "revenue": gross * (1 - rate),
            "spend": gross * rate,
        }
        return pd.DataFrame(columns, self.products)

    def best_rates(self, budget: float, days: int = 84, max_rate: float = 1.0) -> pd.Series:
        """The fixed rates with the most expected revenue, for one who knows the market.

        Parameters
        ----------
        budget : float
            The most that the rates may be expected to spend.
        days : int
            The campaign's length.
        max_rate : float or array
            A cap on the rates.

        Returns
        -------
        pandas.Series
            The rate by product.
        """
        from rebatelab.paper.hindsight import best_expected  # which needs this class

        rates = best_expected(self, number("budget", budget, 0), days, max_rate)
        return pd.Series(rates, self.products, name="rate")
