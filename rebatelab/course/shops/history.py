"""What can go on in a simulated shop, and the sales file that it leaves behind.

Arrays are by day and then by product.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rebatelab.arrays import Floats, Ints, Mask

AFTERMATH = 28  # the days from which a promotion borrows
_WEEKDAYS = np.array([0.85, 0.85, 0.9, 0.95, 1.1, 1.3, 1.05])


@dataclass(frozen=True)
class Situation:
    """The defaults are a clean shop: a year of one-week promotions at random times."""

    products: int = 60
    categories: int = 6
    weeks: int = 52  # of history, which ends on the day before `start`
    start: str = "2026-03-02"
    days: int = 84  # of the campaign
    budget: float = 0.04  # as a share of the campaign's revenue without rebates
    units: float = 2.0  # a day, of the typical product
    slope: float = 2.6
    shock: float = 0.08  # standard deviation of the shop's weekly traffic
    promoted: float = 0.15  # the share of product-weeks
    promotion_weeks: int = 1
    depths: tuple[float, ...] = (0.1, 0.15, 0.2, 0.25, 0.3)

    # How shoppers respond.
    ignored_below: float = 0.0  # a smaller rebate does nothing
    borrowed: float = 0.0  # the share of the lift that the next four weeks lose
    lasting: float = 1.0  # the share of the slope that is left when a rebate has run for long
    taken: float = 0.0  # about the share of the lift that comes from the same shelf
    shelf: int = 5  # products on a shelf; the file names shelves where `taken` is set

    # What else moved sales.
    advertising: float = 1.0  # multiplies the units of most promotions and a few other weeks
    advertising_column: str | None = None
    holidays: bool = False  # shop-wide sales in the rushes of Black Friday and Christmas
    season: float = 0.0  # the height of a December peak that differs by category, with growth
    launched: float = 0.0  # the share of products that came out at 20% off, as novelties
    stopped: float = 0.0  # the share of products that stopped selling 2 to 7 weeks ago
    cleared: float = 0.0  # the share of products that faded, were marked down and went
    sold_out: float = 0.0  # the share of promotions that ran out of stock
    inflation: float = 0.0  # a year, in quarterly steps that shoppers ignore
    shut_days: int = 0  # at the end of the history; without rows, one day before its end

    # How it was written down.
    shut_rows: bool = True
    orders: bool = False  # order lines, without zeros
    personal: str | None = None  # order lines with 10% off by "spend" (100) or "volume" (3 units)
    weekly: bool = False
    cut_short: int = 0  # days that the export missed at the end

    def shocks(self, rng: np.random.Generator, weeks: int) -> Floats:
        return rng.lognormal(-(self.shock**2) / 2, self.shock, weeks)


@dataclass(frozen=True, eq=False)
class Truth:
    """Each product as it is when the campaign starts."""

    situation: Situation
    products: pd.Index
    category: Ints
    price: Floats
    level: Floats  # units on an ordinary day, 0 if it is no longer sold
    slope: Floats
    peak: Floats  # what December adds to the logarithm of its units

    def calendar(self, dates: pd.DatetimeIndex) -> Floats:
        """What weekday, holidays, season and growth multiply units by."""
        factor = _WEEKDAYS[dates.day_of_week]
        if self.situation.holidays:
            factor = factor * np.select(_rushes(dates), [2.5, 1.8], 1)
        to_peak = (dates.day_of_year.to_numpy() - 346 + 182) % 365 - 182
        shape = np.exp(-((to_peak / np.where(to_peak < 0, 24, 12)) ** 2))
        shape -= 0.25 * np.exp(-(((to_peak - 40) / 25) ** 2))
        years = (dates - pd.Timestamp(self.situation.start)).days.to_numpy() / 365
        growth = np.exp(0.1 * years * (self.situation.season > 0))
        return (factor * growth)[:, None] * np.exp(shape[:, None] * self.peak)

    def lift(self, rate: Floats, week: int) -> Floats:
        """What rates multiply units by, where `week` periods make a week."""
        case = self.situation
        exponent = self.slope * rate * (rate >= case.ignored_below - 1e-9)
        if case.lasting < 1:
            period = np.arange(rate.shape[-2])[:, None]
            last_without = np.maximum.accumulate(np.where(rate > 0, -1, period), axis=-2)
            weeks_run = np.maximum(period - last_without - 1, 0) // week
            exponent = exponent * (case.lasting + (1 - case.lasting) * 0.5**weeks_run)
        lift = np.exp(exponent)
        if case.taken:  # a nested logit with a large outside share
            shelf = np.arange(len(self.level)) // case.shelf
            firsts, weight = np.arange(0, len(shelf), case.shelf), self.level + 1e-9
            mean = np.add.reduceat(weight * lift, firsts, -1) / np.add.reduceat(weight, firsts)
            lift = lift / mean[..., shelf] ** case.taken
        if case.borrowed:
            extra, weeks = lift - 1, AFTERMATH // 7
            for lag in week * np.arange(1, weeks + 1):
                lift[..., lag:, :] -= case.borrowed / weeks * extra[..., :-lag, :]
        return np.maximum(lift, 0)

    def rows(
        self,
        rng: np.random.Generator,
        dates: pd.DatetimeIndex,
        price: Floats,
        rate: Floats,
        units: Ints,
        listed: Mask,
        advertised: Mask | bool = False,
        in_stock: Mask | bool = True,
    ) -> pd.DataFrame:
        """The `listed` days as the shop's file has them."""
        case, place = self.situation, np.arange(len(self.products))
        columns: dict[str, ArrayLike] = {
            "product": place,
            "date": dates.to_numpy("datetime64[s]")[:, None],
            "price": price,
            "rate": rate,
            "units": units * 1.0,
            "category": self.category,
        }
        if case.taken:
            columns["shelf"] = place // case.shelf
        if case.advertising_column:
            columns[case.advertising_column] = advertised * 1.0
        if case.sold_out:
            columns["in_stock"] = in_stock * 1.0
        table = pd.DataFrame(
            {name: np.broadcast_to(v, units.shape).T[listed.T] for name, v in columns.items()}
        )
        table["product"] = self.products[table["product"]]
        for name in table.columns.intersection(["category", "shelf"]):
            labels = pd.Index([f"{name.title()} {n + 1}" for n in range(table[name].max() + 1)])
            table[name] = labels[table[name]]
        if case.orders or case.personal:
            return _order_lines(rng, table, case.personal)
        if case.weekly:
            table["date"] -= pd.to_timedelta((table["date"] - dates[0]).dt.days % 7, "D")
            how = dict.fromkeys(table.columns[2:], "last") | {"units": "sum"}
            return table.groupby(["product", "date"], as_index=False).agg(how)
        return table


def _rushes(dates: pd.DatetimeIndex) -> list[Mask]:
    """The week around Black Friday, and the two weeks before Christmas Eve."""
    earliest = pd.to_datetime(dates.year.astype(str) + "-11-23")
    friday = earliest + pd.to_timedelta((4 - earliest.day_of_week) % 7, "D")
    christmas = (dates.month == 12) & (dates.day >= 10) & (dates.day < 24)
    return [np.abs((dates - friday).days.to_numpy()) <= 3, christmas]


def _order_lines(
    rng: np.random.Generator, table: pd.DataFrame, personal: str | None
) -> pd.DataFrame:
    """The same units in lines of about 1.3, and those in orders of about two lines."""
    single = np.repeat(np.arange(len(table)), table["units"].to_numpy(int))
    opens = (np.diff(single, prepend=-1) > 0) | (rng.random(len(single)) < 0.6)
    lines = table.iloc[single[opens]].assign(units=np.bincount(np.cumsum(opens) - 1))
    lines = lines.iloc[rng.permutation(len(lines))].sort_values("date", kind="stable")
    opens = (lines["date"] != lines["date"].shift()).to_numpy() | (rng.random(len(lines)) < 0.5)
    order = np.cumsum(opens) - 1
    gross = (lines["price"] * lines["units"]).to_numpy()
    net = gross * (1 - lines["rate"].to_numpy())
    if personal == "spend":
        net *= np.where(np.bincount(order, net)[order] >= 100, 0.9, 1)
    elif personal == "volume":
        net *= np.where(lines["units"] >= 3, 0.9, 1)
    lines.insert(0, "order_id", lines["date"].dt.strftime("%y%m%d-") + order.astype(str))
    lines = lines.assign(rate=np.round(gross - net, 2)).reset_index(drop=True)
    names = {"price": "unit_price", "units": "quantity", "rate": "line_discount"}
    return lines.rename(columns=names)


def draw_history(case: Situation, rng: np.random.Generator) -> tuple[pd.DataFrame, Truth]:
    """The shop's file, and the truth at its end."""
    size, days = case.products, 7 * case.weeks
    category = np.arange(size) * case.categories // size
    responses = rng.normal(0, 0.3, case.categories)[category] + rng.normal(0, 0.25, size)
    truth = Truth(
        case,
        pd.Index([f"P{n:0{len(str(size))}}" for n in range(size)], name="product"),
        category,
        np.round(rng.lognormal(3, 0.5, size), 2),
        case.units * rng.lognormal(-0.125, 0.5, size),
        case.slope * np.exp(responses),
        case.season * rng.uniform(0.3, 1.3, case.categories)[category],
    )
    dates = pd.date_range(end=pd.Timestamp(case.start) - pd.Timedelta(days=1), periods=days)
    day = np.arange(days)[:, None]

    def by_promotion(values: np.ndarray) -> np.ndarray:
        return values[day[:, 0] // (7 * case.promotion_weeks)]

    def some(share: float) -> Mask:
        return rng.permutation(size) < share * size

    shape = -(-case.weeks // case.promotion_weeks), size
    promoted = rng.random(shape) < case.promoted
    rate = by_promotion(rng.choice(case.depths, shape) * promoted)
    advertised = by_promotion(rng.random(shape) < np.where(promoted, 0.7, 0.02))
    runs_out = by_promotion(promoted & (rng.random(shape) < case.sold_out))
    in_stock = ~runs_out | (day % 7 < by_promotion(rng.integers(2, 6, shape)))
    factor = np.where(advertised, case.advertising, 1) * in_stock
    if case.holidays:
        rate = np.select([rush[:, None] for rush in _rushes(dates)], [0.25, 0.2], rate)

    new = some(case.launched)
    age = day - np.where(new, 7 * rng.integers(1, max(case.weeks - 8, 2), size), -np.inf)
    rate = np.where(age < 28, 0.2, rate)
    factor *= 1 + 1.5 * np.exp(-np.maximum(age, 0) / 21)

    stopped, cleared = some(case.stopped), some(case.cleared)
    silent = stopped & (day >= days - rng.integers(14, 50, size))
    left = np.where(cleared, days * rng.uniform(0.4, 0.8, size), np.inf) - day
    rate = np.where(left < 28, np.where(left < 14, 0.5, 0.3), rate)
    factor *= np.clip(left / 84, 0.2, 1)

    listed = (age >= 0) & (left > 0) & ~silent & (day < days - case.cut_short)
    reopened = 0 if case.shut_rows else 1
    shut = (day >= days - reopened - case.shut_days) & (day < days - reopened)
    factor *= ~shut * case.shocks(rng, case.weeks)[day // 7]
    listed &= case.shut_rows | ~shut

    units = rng.poisson(truth.level * truth.calendar(dates) * truth.lift(rate, 7) * factor)
    quarters_ago = (days - 1 - day + rng.integers(0, 91, size)) // 91
    price = np.round(truth.price / (1 + case.inflation) ** (quarters_ago / 4), 2)
    sales = truth.rows(rng, dates, price, rate, units, listed, advertised, in_stock)
    return sales, replace(truth, level=truth.level * ~(stopped | cleared))
