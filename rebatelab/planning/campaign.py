"""A user's settings, checked and turned into a `ShopProblem`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand import Demand, Exponential, Held, Miss, Response, quantile
from rebatelab.errors import SettingError, count, number, option, warn
from rebatelab.paper import HIGHEST_RATE
from rebatelab.planning.evidence import best_chance, miss_of
from rebatelab.planning.listing import facts_by_product
from rebatelab.planning.problem import NOTABLE, Rivalry, ShopProblem
from rebatelab.planning.rounding import SAME_RATE, Ladder, Offers, Steps, Tried
from rebatelab.planning.settings import PlanSettings, day_number

# A product that is more likely gone than not gets no rebate, though it keeps its forecast.
_LEAST_PRESENCE = 0.5


@dataclass(frozen=True)
class Campaign:
    """`settings` is what was asked for. The other fields start from it, and steering moves them."""

    demand: Demand
    settings: PlanSettings
    days: float
    start: int  # days since 1970
    price: Floats
    cost: Floats | None
    stock: Floats | None
    low: Floats
    cap: Floats | None  # the user's upper limits, NaN where there is none
    solver: str
    objective: str
    outlay: float
    fee: float
    step: float | None
    confidence: float | None
    headroom: float = 0.0  # how far past the highest rate seen a rate may go
    band: tuple[Floats, Floats] | None = None  # how far each rate may move at once
    elapsed: float = 0.0  # the days for which the rebates have already run

    @classmethod
    def of(cls, demand: Demand, days: float, settings: PlanSettings | None = None) -> "Campaign":
        settings = settings or PlanSettings()
        if not isinstance(demand, Demand):
            raise SettingError("A plan needs demand curves. Make them with rebatelab.fit(sales).")
        known = {"price": demand.column("price"), "cost": demand.facts.cost}
        size = len(demand.products)
        known["min_rate"] = np.full(size, settings.min_rate or 0.0)
        if settings.max_rate is not None:
            known["max_rate"] = np.full(size, settings.max_rate)
        if settings.products is not None:
            given = facts_by_product(demand, settings.products)
            place = demand.places(given.index, "the products table")
            for name in given.columns.drop("rate", errors="ignore"):
                usual, stated = known.get(name), given[name].to_numpy(float)
                known[name] = values = np.full(size, np.nan) if usual is None else usual.copy()
                values[place] = np.where(np.isnan(stated), values[place], stated)
        stock, price, low = known.get("stock"), known["price"], known["min_rate"]
        assert price is not None and low is not None
        start = settings.start
        campaign = cls(
            demand,
            settings,
            number("days", days, 0, 36_500, above=True),
            demand.calendar.next_day if start is None else day_number("start", start),
            price,
            known["cost"],
            None if stock is None else np.where(np.isnan(stock), np.inf, stock),
            low,
            known.get("max_rate"),
            settings.solver,
            settings.objective,
            settings.redemption * (1 + settings.fee_rate),
            settings.fee_fixed,
            settings.step,
            settings.confidence,
        )
        campaign._check()
        return campaign

    def _check(self) -> None:
        def refuse(where: Mask, problem: str, *columns: Floats) -> None:
            if where.any():
                at = where.argmax()
                said = problem.format(*(f"{column[at]:g}" for column in columns))
                raise SettingError(f'Product "{self.demand.products[at]}" has {said}.')

        low = self.low
        cap = np.broadcast_to(1.0, len(low)) if self.cap is None else np.fmin(self.cap, 1)
        refuse(low > cap, "min_rate {} above its max_rate {}", low, cap)
        if self.ladder is not None and not self._keeps_own_limits:
            allowed = f"multiple of step {self.step:g}" if self.step else "rate among the offers"
            between = f"no {allowed} between min_rate {{}} and max_rate {{}}"
            refuse(self.ladder.up(low) > cap + 1e-12, between, low, cap)
        if self.highest is not None:
            demand = self.demand
            unknown = (demand.column("price_slope") == 0) & (self.price != demand.column("price"))
            if unknown.any():
                warn(
                    "The history cannot show what a new price does to "
                    f"{count(unknown.sum(), 'product')}, "
                    "so the plan expects the same units as at the old price."
                )
        if self.objective == "profit":
            cost = np.full(len(self.price), np.nan) if self.cost is None else self.cost
            needs = 'no cost, which planning for profit needs. Give a "cost" column in products'
            refuse(np.isnan(cost), needs)

    @cached_property
    def highest(self) -> Floats | None:
        """The highest rate in each product's history, if there is one."""
        return self.demand.column("highest_rate") if "highest_rate" in self.demand.table else None

    @cached_property
    def tried(self) -> Tried:
        return Tried.of(self.demand.tried)

    @cached_property
    def on_sale(self) -> Mask:
        return self.demand.facts.presence >= _LEAST_PRESENCE

    @cached_property
    def ladder(self) -> Ladder | None:
        """The rates allowed, or None if any is."""
        offers = self.settings.offers
        if not isinstance(offers, str):
            return Offers(tuple(offers))
        if offers == "any":
            return Steps(self.step) if self.step else None
        if self.highest is None:
            raise SettingError(
                f"{option('offers', 'tried')} needs a sales history, but these curves were given. "
                "List the rates instead, such as [0.1, 0.2]."
            )
        rates = np.array(self.tried.rates)
        if self.step:
            rates = np.unique(Steps(self.step).down(rates + self.step / 2))
        return Offers(tuple(rates[rates > 0].tolist()))

    @property
    def _keeps_own_limits(self) -> bool:
        """Whether a user's limit may itself be a rate: tried rates are only our choice."""
        return self.settings.offers == "tried" and not self.step

    def above_history(self, rate: Floats) -> Mask:
        """Whether each rate is higher than its product has ever had."""
        return rate > (np.inf if self.highest is None else self.highest + SAME_RATE + 1e-9)

    def below_tried(self, rate: Floats) -> Mask:
        """Whether each rate is a rebate, but a shallower one than the shop has tried."""
        return (rate > 0) & (rate < self.tried.shallowest - SAME_RATE - 1e-9)

    def _limits(self) -> tuple[Floats, Floats]:
        """Each product's lowest and highest rate, which are on the ladder if there is one."""
        low, ladder = self.low, self.ladder
        high = np.full(len(low), HIGHEST_RATE)
        if self.highest is not None:
            high = reach(self.highest, self.headroom + SAME_RATE * isinstance(ladder, Offers))
        if self.cap is not None:
            high = np.minimum(np.where(np.isnan(self.cap), high, self.cap), HIGHEST_RATE)
        if self.highest is not None:
            high = high * ((self.highest > 0) & self.on_sale & ~self.demand.facts.new)
            high = np.maximum(high, low)
        if self.band is not None:
            # The user's limits outrank the band, and the band outranks the history.
            top = HIGHEST_RATE if self.cap is None else np.fmin(self.cap, HIGHEST_RATE)
            low = np.clip(self.band[0], low, top)
            high = np.maximum(np.minimum(high, self.band[1]), low)
        if ladder is None:
            return low, high
        rung = ladder.down(high)
        if self._keeps_own_limits:
            capped = False if self.cap is None else high == self.cap
            high = np.where(capped & (rung <= low), high, rung)
        else:
            high = rung
            low = np.minimum(ladder.up(low), np.maximum(high, ladder.up(self.low)))
        return low, np.maximum(high, low)

    @cached_property
    def held(self) -> Held:
        return self.demand.response.held(self.days, self.elapsed)

    @cached_property
    def problem(self) -> ShopProblem:
        """The sales that the weeks after the campaign lose come off the margin."""
        curve = self.demand.ordinary(self.price, self.demand.periods(self.days, self.start))
        margin = self.margin * (1 - self.held.after)
        plain = ShopProblem(curve, self.price, *self._limits(), margin, self.outlay, self.stock)
        return self.responding(plain, self.demand.response, self.demand.column("rebate_slope"))

    @property
    def close_rivals(self) -> Ints:
        """A number for each product, which those share that take notably from each other."""
        alone, groups = np.arange(len(self.price)), self.demand.groups
        if groups is None or self.demand.response.total("group") < NOTABLE:
            return alone
        return np.unique_inverse(np.where(groups.rivalled, groups.group, len(alone) + alone))[1]

    @property
    def margin(self) -> Floats | float:
        """The share of each price that counts toward the objective."""
        if self.objective == "profit" and self.cost is not None:
            return 1 - self.cost / self.price
        return 1.0

    def responding(self, problem: ShopProblem, response: Response, slope: Floats) -> ShopProblem:
        """`problem` under these values of the shop's terms and of the rebate slopes."""
        if not isinstance(problem.curve, Exponential):
            return problem
        curve = response.curve(replace(problem.curve, slope=slope), self.days, self.elapsed)
        groups, rivalry = self.demand.groups, None
        if groups is not None and len(response.slots("group", "shop")):
            rivalry = Rivalry.of(curve, self.price, groups, response)
        return replace(problem, curve=curve, rivalry=rivalry)

    def miss(self, of: str, rate: Floats) -> Miss:
        """The error in the "spend", the "revenue", or the "gain" or "objective" over no rebates."""
        return miss_of(self, of, rate)

    def variance(self, of: str, rate: Floats) -> float:
        return self.miss(of, rate).variance

    @cached_property
    def best_chance(self) -> float:
        """The chance that a small plan of the best rebates adds revenue."""
        return best_chance(self)

    def spend_at_risk(self, rate: Floats) -> float:
        """The spend that has to fit the budget: its mean, or its quantile with `confidence`."""
        mean = float(self.problem.spend(rate))
        if self.confidence is None:
            return mean
        return quantile(mean, self.variance("spend", rate), self.confidence)


def reach(highest: Floats, headroom: float) -> Floats:
    """How high a rate may go, given the highest that has been tried."""
    return np.minimum(highest + headroom * ratio(highest, highest), HIGHEST_RATE)
