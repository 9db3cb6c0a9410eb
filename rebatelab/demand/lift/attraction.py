"""A product's own response to its rates, on a grid of products by periods: h of `terms.py`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand.lift.response import AGE_TERMS, Response, lags_of
from rebatelab.demand.records.survey import PROMOTED
from rebatelab.demand.terms import DIP_DAYS, TIMING_DAYS

_DEEPEST_DIP = 0.8  # of a period's sales, since some shoppers have nothing in store
_LARGEST_LIFT = 20.0  # in log units; only a slope that has not settled yet comes near it


@dataclass(frozen=True)
class Offered:
    """The rebates on a grid, which are the same whatever the coefficients."""

    rate: Floats  # (product, period)
    shapes: Floats  # (term, product, period): see `Response.shapes`
    age: Ints  # (product, period): the periods for which the promotion has already run
    past_rates: list[Floats]  # see `REFERENCE_DIPS`
    years: Floats  # (period,): since the end of the history; 0 after it
    # Where `rate` is a proxy that looks ahead: the rate that was last seen.
    remembered: Floats | None = None

    @classmethod
    def of(
        cls,
        rate: Floats,
        shapes: Floats,
        seen: Mask,
        response: Response,
        period: Ints,
        real: Floats | None = None,
    ) -> "Offered":
        """A rate that was `seen` stands for up to a week, until another is seen.

        `real` holds the rates that were seen, where `rate` does not.
        """
        column, week = np.arange(rate.shape[1]), response.calendar.week
        latest = np.maximum.accumulate(np.where(seen, column, -week - 1), axis=1)
        standing = np.take_along_axis(rate if real is None else real, latest.clip(0), axis=1)
        standing *= column - latest <= week
        ended = np.maximum.accumulate(np.where(standing >= PROMOTED, -1, column), axis=1)
        age = np.pad((column - ended)[:, :-1], ((0, 0), (1, 0))).astype(np.int32)
        past = moving_means(rate if real is None else standing, response.reference_lags)
        years = np.minimum(period - len(response.calendar), 0) * response.calendar.period_days / 365
        return cls(rate, shapes, age, past, years, None if real is None else standing)


class Attraction:
    """h for products with these rebate slopes, and the derivatives of its logarithm."""

    def __init__(self, offered: Offered, slope: Floats, response: Response) -> None:
        self.offered, self.slope, self.response = offered, slope[:, None], response
        self.counted = offered.rate + self.shaped(offered.shapes)
        self.freshness = response.freshness(offered.age.max() + 1)[offered.age]
        self.freshness += response.total("drift") * offered.years
        self.felt = self.freshness * self.counted
        for slot, past in zip(response.slots("reference"), offered.past_rates, strict=True):
            self.felt -= response.mean[slot] * past
        lifted = remembered = self._lifted(self.felt)
        if offered.remembered is not None:
            remembered = self._lifted(self.freshness * offered.remembered)
        self._lifts = remembered - 1
        dips = response.mean[response.slots(*DIP_DAYS)]
        left = lifted - sum(dip * past for dip, past in zip(dips, self._past_lifts, strict=True))
        self.value = np.maximum(left, (1 - _DEEPEST_DIP) * lifted)
        self._dipping = left == self.value
        self.by_x = np.where(self._dipping, lifted / self.value, 1)

    def shaped(self, shapes: Floats) -> Floats:
        """What these `shapes` add to the rate that counts."""
        return np.tensordot(self.response.mean[self.response.slots("depth", "flyer")], shapes, 1)

    @property
    def by_slope(self) -> Floats:
        return self.by_x * self.felt

    def fill(self, derivatives: Floats, kept: Floats) -> None:
        """Write the derivatives in the shop's terms, times `kept`, into (term, product, period)."""
        response, offered = self.response, self.offered
        by_rate = self.by_x * self.slope * kept
        derivatives[response.slots("depth", "flyer")] = offered.shapes * (by_rate * self.freshness)
        for slot, past in zip(response.slots("reference"), offered.past_rates, strict=True):
            np.multiply(past, -by_rate, out=derivatives[slot])
        by_freshness, by_age = by_rate * self.counted, response.by_age(offered.age.max() + 1)
        for slot, column in zip(response.slots(*AGE_TERMS), by_age, strict=True):
            np.multiply(column[offered.age], by_freshness, out=derivatives[slot])
        derivatives[response.slots("drift")] = by_freshness * offered.years
        by_dip = -kept * self._dipping / self.value
        for slot, past in zip(response.slots(*DIP_DAYS), self._past_lifts, strict=True):
            np.multiply(past, by_dip, out=derivatives[slot])

    def _lifted(self, rate: Floats) -> Floats:
        return np.exp(np.clip(self.slope * rate, -_LARGEST_LIFT, _LARGEST_LIFT))

    @cached_property
    def _past_lifts(self) -> list[Floats]:
        response = self.response
        lags = [lags_of(response.kinds[k], response.calendar) for k in response.slots(*DIP_DAYS)]
        return moving_means(self._lifts, lags)


def rates_around(rate: Floats, response: Response) -> Floats:
    """The "timing" term: a triangular mean of the rates before and after each period."""
    half = max(round(TIMING_DAYS / 2 / response.calendar.period_days), 1)
    around = [range(-half, half + 1)]
    return moving_means(moving_means(rate, around)[0], around)[0]


def moving_means(values: Floats, lags: list[range]) -> list[Floats]:
    """For each range of `lags`, the mean of the values so many columns back, padded with 0."""
    reach, columns = max((max(-each[0], each[-1]) for each in lags), default=0), values.shape[1]
    running = np.cumsum(np.pad(values, ((0, 0), (reach + 1, reach))), axis=1)

    def up_to(lag: int) -> Floats:
        return running[:, reach + 1 - lag :][:, :columns]

    return [(up_to(each[0]) - up_to(each[-1] + 1)) / len(each) for each in lags]
