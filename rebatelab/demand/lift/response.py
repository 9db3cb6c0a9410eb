"""The coefficients that all of a shop's products share, and what they mean for a held rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand.curves import Depth, Exponential
from rebatelab.demand.lift.averaging import Posterior
from rebatelab.demand.lift.depth import Spline
from rebatelab.demand.records.calendar import Calendar, month_of
from rebatelab.demand.terms import DIP_DAYS, FADE_LEFT, REFERENCE_DAYS, SHOP_TERMS

AGE_TERMS = ("first day", "first week", *FADE_LEFT)
TURN_TERMS = ("month's start", "month's end")
NUISANCES = ("timing", *TURN_TERMS)  # they go with rebates, but are no effect of them
NUDGE = 1e-6  # the step of a finite difference
_DAILY_ONLY = ("first day", "first week", *TURN_TERMS)
_MOST_LOST = 0.9  # the terms have limits one by one, and together must leave some of the lift


@dataclass(frozen=True)
class Held:
    """What becomes of the lift when one rate is held for a campaign."""

    lasting: float = 1.0  # the campaign's slope, as a share of the fitted one
    within: float = 0.0  # the share of the lift that later days of the campaign lose
    after: float = 0.0  # the share of what is left that the weeks after it lose


@dataclass(frozen=True, eq=False)
class Response:
    """The terms of `SHOP_TERMS` that a fit has, with their posterior. It may have none."""

    kinds: tuple[str, ...]
    mean: Floats
    posterior: Posterior
    calendar: Calendar
    spline: Spline
    unpromoted: Floats  # each control's mean in periods without a rebate
    control_scales: Floats

    @classmethod
    def of(
        cls, wanted: list[str], calendar: Calendar, spline: Spline, controls: tuple[Floats, Floats]
    ) -> "Response":
        """Those of the `wanted` terms that the calendar's periods can show, all still at 0."""
        repeats = {"depth": len(spline.values), "flyer": len(controls[0])}
        repeats |= {kind: int(bool(lags_of(days, calendar))) for kind, days in DIP_DAYS.items()}
        repeats["reference"] = sum(bool(lags_of(days, calendar)) for days in REFERENCE_DAYS)
        repeats |= dict.fromkeys(_DAILY_ONLY, int(calendar.period == "day"))
        kinds = tuple(kind for kind in wanted for _ in range(repeats.get(kind, 1)))
        known = Posterior.none(len(kinds))
        return cls(kinds, known.mean, known, calendar, spline, *controls)

    @classmethod
    def none(cls, calendar: Calendar | None = None) -> "Response":
        return cls.of([], calendar or Calendar.daily(0), Spline.none(), (np.zeros(0), np.zeros(0)))

    @property
    def covariance(self) -> Floats:
        return self.posterior.covariance

    def slots(self, *kinds: str) -> Ints:
        return np.array([k for k, kind in enumerate(self.kinds) if kind in kinds], int)

    def total(self, *kinds: str) -> float:
        """The sum of the coefficients of these kinds, which is 0 if the fit has none."""
        return float(self.mean[self.slots(*kinds)].sum())

    def error(self, *kinds: str) -> float:
        """The standard error of that sum."""
        slots = self.slots(*kinds)
        return float(self.covariance[np.ix_(slots, slots)].sum() ** 0.5)

    def estimate(self, function: Callable[["Response"], float]) -> tuple[float, float]:
        """A function of the coefficients, and its standard error by the delta method."""
        value = function(self)
        moved = [function(self.at(self.mean + step)) for step in NUDGE * np.eye(len(self.kinds))]
        gradient = (np.array(moved) - value) / NUDGE
        return value, float(gradient @ self.covariance @ gradient) ** 0.5

    def at(self, mean: Floats) -> "Response":
        return replace(self, mean=mean)

    @property
    def table(self) -> pd.DataFrame:
        errors = np.sqrt(np.diag(self.covariance))
        meanings = [SHOP_TERMS[kind].meaning for kind in self.kinds]
        columns = {"estimate": self.mean, "se": errors, "meaning": meanings}
        return pd.DataFrame(columns, pd.Index(self.kinds, name="term"))

    @property
    def depth(self) -> Depth | None:
        slots = self.slots("depth")
        return self.spline.depth(self.mean[slots]) if len(slots) else None

    @property
    def dip_lags(self) -> list[range]:
        return [lags_of(DIP_DAYS[self.kinds[k]], self.calendar) for k in self.slots(*DIP_DAYS)]

    @property
    def reference_lags(self) -> list[range]:
        lags = (lags_of(days, self.calendar) for days in REFERENCE_DAYS)
        return [each for each in lags if each and "reference" in self.kinds]

    def shapes(self, rate: Floats, controls: list[Floats]) -> list[Floats]:
        """The "depth" and "flyer" terms, which add to the rate that counts."""
        if "flyer" not in self.kinds:
            return self.spline.terms(rate)
        scaled = zip(controls, self.unpromoted, self.control_scales, strict=True)
        return self.spline.terms(rate) + [rate * (each - usual) / sd for each, usual, sd in scaled]

    def by_age(self, periods: int) -> Floats:
        """(term, age): what each of `AGE_TERMS` adds to the slope, as a share of it."""
        day = np.arange(periods) * self.calendar.period_days
        columns = {"first day": 1.0 * (day == 0), "first week": np.maximum(1 - day / 6, 0)}
        columns |= {kind: left ** (day // 7) - 1 for kind, left in FADE_LEFT.items()}
        return np.array([columns[self.kinds[k]] for k in self.slots(*AGE_TERMS)]).reshape(
            -1, periods
        )

    def freshness(self, periods: int) -> Floats:
        """The slope at each age of a promotion, as a share of the fitted one."""
        return np.maximum(1 + self.mean[self.slots(*AGE_TERMS)] @ self.by_age(periods), 0)

    def by_day(self, day: Ints) -> Floats:
        """(term, day): the `TURN_TERMS`."""
        date = day - month_of(day).astype("datetime64[M]").astype("datetime64[D]").astype(int) + 1
        marks: dict[str, Mask] = {"month's start": date <= 3, "month's end": date >= 26}
        columns = [marks[self.kinds[k]] for k in self.slots(*TURN_TERMS)]
        return np.array(columns, float).reshape(len(columns), len(day))

    def turn(self, day: Ints) -> Floats:
        """What the turn of the month adds to log sales on each day."""
        return self.mean[self.slots(*TURN_TERMS)] @ self.by_day(day)

    def held(self, days: float, elapsed: float = 0.0) -> Held:
        """For a rate that is held for `days`, and has already run for `elapsed`."""
        if "fast fade" not in self.kinds:
            return Held()
        length = self.calendar.period_days
        first, periods = int(elapsed // length), max(round(days / length), 1)

        def inside(lags: range) -> float:
            """The share of what comes after such `lags` that still falls within `days`."""
            return float(np.maximum(1 - np.array(lags) * length / days, 0).mean())

        # Sales are exponential in the slope. This mean is exact where the lift is e-fold.
        lasting = float(np.log(np.exp(self.freshness(first + periods)[first:]).mean()))
        # A price that has come to be expected lowers the slope, and later acts like a dip.
        reference = self.total("reference")
        expected = float(self.mean[self.slots("reference")] @ [*map(inside, self.reference_lags)])
        lasting = max(lasting - expected, 1 - _MOST_LOST)
        within = float(self.mean[self.slots(*DIP_DAYS)] @ [*map(inside, self.dip_lags)])
        within = min(within, _MOST_LOST)
        after = (self.total(*DIP_DAYS) - within) / (1 - within) + (reference - expected) / lasting
        return Held(lasting, within, min(after, _MOST_LOST))

    def curve(self, plain: Exponential, days: float, elapsed: float = 0.0) -> Exponential:
        """The `plain` curve of the fitted slopes, for a rate that is held."""
        held = self.held(days, elapsed)
        depth = self.depth or plain.depth
        return Exponential(plain.level, plain.slope * held.lasting, depth, held.within)


def lags_of(days: tuple[int, int], calendar: Calendar) -> range:
    """The whole periods from the first of `days` to the last."""
    first, last = (each / calendar.period_days for each in days)
    return range(int(np.ceil(first)), int(last) + 1)
