"""`Demand`: a curve for each product, with what is known of its errors."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, totals
from rebatelab.demand.backtests.calibration import Calibration
from rebatelab.demand.curves import Depth, Exponential, curve_at
from rebatelab.demand.lift.response import Response
from rebatelab.demand.pooled.pooling import Convergence
from rebatelab.demand.prediction import COEFFICIENTS, Prediction
from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.results import Errors, Facts, Groups
from rebatelab.demand.seasons.outlook import Outlook, Shocks
from rebatelab.demand.settings import MODELS, FitSettings
from rebatelab.display import as_html, as_text
from rebatelab.errors import SettingError, choice, count
from rebatelab.paper import Curve


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """A demand curve for each product. Made by `fit` or `Demand.from_coefficients`.

    Attributes
    ----------
    model : str
    table : DataFrame
        A row per product: its latest `price`; `intercept`, `price_slope`, `rebate_slope` and those
        of further terms, each with its standard error; the share of the rebate slope that is
        `borrowed` from other products; the chance that it is still on sale (`presence`); and a
        `status`. The coefficients give the units of one period of the history; for the pooled
        model, of an ordinary period at the latest level of sales.
    controls : tuple of str
    rivals : str or None
    notes : tuple of str
        What was assumed in fitting.
    settings : FitSettings
        All the keywords of the fit.
    terms : DataFrame
        The coefficients that all products share, such as how much of a lift is taken from rivals:
        each one's `estimate`, its standard error `se` and its `meaning`.
    convergence : Convergence or None
        The pooled fit's `passes`, and whether it `converged`.
    depth : Depth or None
        The rate that counts for each rate offered, where that is not the rate itself.
    shop_sales : DataFrame
        Each shop-wide sale: `start`, `end`, the rebate `slope` that it alone suggests, the `weight`
        that it was given, and whether it fell in an `event`.
    calibration : Calibration or None
        The rolling backtests by which intervals are scaled.
    randomized_share : (float, float) or None
        With a `schedule`: the 90% interval for the share of the history's lift that its randomized
        periods show.
    products : Index
        The order of the arrays in the fields below, which serve the planner.
    calendar : Calendar
        The periods of the history.
    facts, errors, groups
        By product: what the history shows of it, its slopes' covariances, and its rivals.
    response : Response
        The `terms`, with their covariance.
    outlook, shocks
        The pooled model's forecast of ordinary sales, and the variances of its errors.
    tried : DataFrame
        For each product's place and each `rate`, the `periods` in which it was offered.
    longest_promotion : float
        In days.
    reading : dict
        How the sales were read.
    """

    model: str
    table: pd.DataFrame
    controls: tuple[str, ...] = ()
    rivals: str | None = None
    notes: tuple[str, ...] = ()
    _: KW_ONLY
    settings: FitSettings = field(default_factory=FitSettings)
    calendar: Calendar = field(default_factory=lambda: Calendar.daily(0))
    products: pd.Index = field(default_factory=lambda: pd.Index([]))
    facts: Facts = field(default_factory=lambda: Facts.known(0))
    errors: Errors | None = None
    groups: Groups | None = None
    outlook: Outlook | None = None
    shocks: Shocks = field(default_factory=Shocks.none)
    depth: Depth | None = None
    response: Response = field(default_factory=Response.none)
    convergence: Convergence | None = None
    tried: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["product", "rate", "periods"], dtype=int)
    )
    longest_promotion: float = 0.0
    randomized_share: tuple[float, float] | None = None
    shop_sales: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["start", "end", "slope", "weight", "event"])
    )
    calibration: Calibration | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.errors is None:  # the curves were given, so the table is all there is
            object.__setattr__(self, "products", self.table.index)
            object.__setattr__(self, "facts", Facts.known(len(self.table)))
            object.__setattr__(self, "settings", FitSettings(self.model))

    def has_season(self, start: int, days: float) -> bool:
        """Whether the history shows the `days` from day `start` in an earlier year.

        Parameters
        ----------
        start : int
            In days since 1970-01-01.
        days : float
        """
        # A week of slack, since a file of 52 weeks is a day short of a year.
        return (
            self.outlook is not None
            and start - 364 + 7 >= self.calendar.first_day
            and (
                start + days - 364 <= self.calendar.next_day + 7
                or self.calendar.next_day - self.calendar.first_day >= 357
            )
        )

    @classmethod
    def from_coefficients(cls, model: str, table: pd.DataFrame) -> "Demand":
        """Known daily curves, from `price`, `intercept`, `price_slope` and `rebate_slope`.

        Parameters
        ----------
        model : str
            As for `fit`. It says what the coefficients mean.
        table : DataFrame
            Those four columns, with the products as the index or in a column `product`.

        Returns
        -------
        Demand
        """
        choice("model", model, MODELS)
        table = table.set_index("product") if "product" in table else table
        needed = ["price", *COEFFICIENTS]
        if absent := [name for name in needed if name not in table]:
            raise SettingError(f"The table of coefficients has no column {', '.join(absent)}.")
        if table.empty:
            raise SettingError("The table of coefficients has no products.")
        if not table.index.is_unique:
            repeated = table.index[table.index.duplicated()][0]
            raise SettingError(f'Product "{repeated}" is in the table of coefficients twice.')
        numbers = table[needed].apply(pd.to_numeric, errors="coerce").astype(float)
        bad = ~np.isfinite(numbers.to_numpy())
        bad[:, 0] |= numbers["price"].to_numpy() <= 0
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise SettingError(
                f'Product "{table.index[row]}" has {needed[column]} '
                f"{table[needed[column]].iloc[row]}. Coefficients must be "
                "finite, and prices positive."
            )
        errors = {f"{name}_se": 0.0 for name in COEFFICIENTS}
        status = pd.Categorical.from_codes(np.zeros(len(table), np.int8), ["ok"])
        return cls(model, numbers.assign(**errors, status=status).rename_axis("product"))

    @property
    def period(self) -> str:
        """The period of the history: day, week or month."""
        return self.calendar.period

    @property
    def terms(self) -> pd.DataFrame:
        return self.response.table

    def predict(self, rows: pd.DataFrame) -> pd.Series:
        """Expected units for rows with `product`, `price` and `rate`.

        A row is an offer, so its product is taken to be on sale; a plan also weighs the chance of
        that. With `date`, the pooled model adds its weekdays, season and trend. Controls and
        rivals that the rows leave out are taken at their usual values. With `past_demand`, a
        promotion fades and is followed by its dip over the dates of the rows, which have no past.

        Parameters
        ----------
        rows : DataFrame

        Returns
        -------
        Series
            The units of one period, with the index of `rows`.
        """
        return pd.Series(Prediction.of(self, rows).units, rows.index, name="units")

    def column(self, name: str) -> Floats:
        """A column of `table` in the order of `products`, however the table has been sorted.

        Parameters
        ----------
        name : str
        """
        values = self.table[name]
        if not values.index.equals(self.products):
            if len(gone := self.products.difference(values.index)):
                raise SettingError(
                    f'Product "{gone[0]}" has been removed from demand.table. Fit again without '
                    "it, or give it a max_rate of 0."
                )
            values = values.reindex(self.products)
        return values.to_numpy(copy=True)

    def places(self, products: pd.Series | pd.Index, where: str) -> Ints:
        """The place of each of `products` in `self.products`.

        Parameters
        ----------
        products : Series or Index
        where : str
            What to call their source in the error for an unknown product.
        """
        index, names = self.products.astype("str"), pd.Index(products).astype("str")
        place = np.arange(len(index)) if index.equals(names) else index.get_indexer(names)
        if (place < 0).any():
            unknown = names[place < 0].unique()
            others = f" (nor {count(len(unknown) - 1, 'other')})" * (len(unknown) > 1)
            raise SettingError(
                f'Product "{unknown[0]}" in {where} is not in the sales history{others}. '
                "Check its spelling, or leave it out."
            )
        return place

    def curve(self, price: Floats, days: float, start: int | None = None) -> Curve:
        """Total units over `days` from day `start`, by default the first after the history.

        Parameters
        ----------
        price : ndarray
            The regular prices, in the order of `products`.
        days : float
        start : int, optional
            In days since 1970-01-01.
        """
        curve = self.ordinary(price, self.periods(days, start))
        return self.response.curve(curve, days) if isinstance(curve, Exponential) else curve

    def periods(self, days: float, start: int | None = None) -> Floats:
        """For each product, how many ordinary periods' sales fall in those days.

        Parameters
        ----------
        days, start
            As for `curve`.
        """
        start = self.calendar.next_day if start is None else start
        if self.outlook is None:
            return self.facts.presence * self.calendar.ahead(start, days)[1].sum()
        return self.facts.presence * self.outlook.periods(start, days)

    def ordinary(self, price: Floats, periods: Floats | float) -> Curve:
        """Total units over so many ordinary `periods`, by the coefficients of `table` alone.

        Parameters
        ----------
        price : ndarray
            As for `curve`.
        periods : ndarray or float
        """
        intercept, price_slope, rebate_slope = (self.column(name) for name in COEFFICIENTS)
        known = np.isfinite(intercept) & (periods > 0)
        intercept = np.where(known, intercept + self.facts.control_effect, 0)
        return curve_at(
            self.model, intercept, price_slope, rebate_slope, price, periods, self.depth
        )

    def rivals_rates(self, place: Ints, rate: Floats, day: Ints | None) -> tuple[Floats, Floats]:
        """For each row: its rivals' weighted rates, and the variance of its group's.

        Parameters
        ----------
        place, rate : ndarray
            Each row's place in `products`, and its rate.
        day : ndarray or None
            Rows of one day are each other's rivals; with None, all rows are.
        """
        assert self.groups is not None
        group, share, usual = self.groups.group + 1, self.groups.share, self.groups.usual_rate
        when, powers = np.zeros_like(place) if day is None else day, np.array([[1], [2]])
        scenario = pd.Series(place).groupby([place, when]).cumcount()
        moved = pd.DataFrame((share[place] * (rate**powers - usual[place] ** powers)).T)
        sums = moved.groupby([group[place], when, scenario]).transform("sum").to_numpy()
        mean, square = (sums + totals(group, (share * usual**powers).T)[group[place]]).T
        return mean - share[place] * rate, square - mean**2

    def _headline(self) -> str:
        statuses = self.table["status"].value_counts()
        tally = ", ".join(f"{n:,} {status}" for status, n in statuses.items() if n)
        products = count(len(self.table), "product")
        return f"Demand: {self.model} model, {products}, units per {self.period} ({tally})."

    def _shown(self) -> pd.DataFrame:
        shown = ["price", *COEFFICIENTS, "rebate_slope_se", "rival_slope", "status"]
        return self.table.filter(items=shown).head(10).round(3)

    def __repr__(self) -> str:
        return f"{self._headline()}\n{as_text(self._shown())}"

    def _repr_html_(self) -> str:
        return as_html([self._headline()], self._shown())
