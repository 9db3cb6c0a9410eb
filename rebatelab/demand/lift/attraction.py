"""A product's own response to its rates, on a grid of products by periods: h of `terms.py`."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask
from rebatelab.demand.lift.response import AGE_TERMS, Response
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
        return cls(
            rate,
            shapes,
            age,
            [each.astype(np.float32) for each in past],
            years,
            None if real is None else standing,
        )


class Attraction:
    """h for products with these rebate slopes, and the derivatives of its logarithm.

    The derivatives in the shop's terms are taken at the `usual` slopes. A fit passes its
    categories' means, and so uses them as instruments. With each product's own estimate, the terms
    would bend toward whatever lets those estimates escape their shrinkage.
    """

    def __init__(self, offered: Offered, slope: Floats, usual: Floats, response: Response) -> None:
        self.offered, self.response = offered, response
        self.slope, self.usual = slope[:, None], usual[:, None]
        self.counted = offered.rate + self.shaped(offered.shapes)
        self.freshness = response.freshness(offered.age.max() + 1)[offered.age]
        self.freshness += response.total("drift") * offered.years
        self.felt = self.freshness * self.counted
        for slot, past in zip(response.slots("reference"), offered.past_rates, strict=True):
            self.felt -= response.mean[slot] * past
        lifted = _lifted(self.slope * self.felt)
        dips = zip(response.mean[response.slots(*DIP_DAYS)], self._past(self.slope), strict=True)
        left = lifted - sum(dip * past for dip, past in dips)
        self.value = np.maximum(left, (1 - _DEEPEST_DIP) * lifted)
        self._dipping = left == self.value
        self.by_x = np.where(self._dipping, lifted / self.value, 1)
        self.usual_value = _lifted(self.usual * self.felt) * self.value / lifted

    def shaped(self, shapes: Floats) -> Floats:
        """What these `shapes` add to the rate that counts."""
        return np.tensordot(self.response.mean[self.response.slots("depth", "flyer")], shapes, 1)

    @property
    def by_slope(self) -> Floats:
        return self.by_x * self.felt

    def fill(self, derivatives: Floats, kept: Floats) -> None:
        """Write the derivatives in the shop's terms, times `kept`, into (term, product, period)."""
        response, offered = self.response, self.offered
        by_rate = self.by_x * self.usual * kept
        by_shape, by_freshness = by_rate * self.freshness, by_rate * self.counted
        by_age = (column[offered.age] for column in response.by_age(offered.age.max() + 1))
        for kinds, columns, factor in (
            (("depth", "flyer"), offered.shapes, by_shape),
            (("reference",), offered.past_rates, -by_rate),
            (AGE_TERMS, by_age, by_freshness),
            (("drift",), [offered.years] * ("drift" in response.kinds), by_freshness),
            (DIP_DAYS, self._past(self.usual), -kept * self._dipping / self.usual_value),
        ):
            for slot, column in zip(response.slots(*kinds), columns, strict=True):
                np.multiply(column, factor, out=derivatives[slot])

    def _past(self, slope: Floats) -> list[Floats]:
        """For each dip, the mean lift on the days that it comes from."""
        lags, remembered = self.response.dip_lags, self.offered.remembered
        felt = self.felt if remembered is None else self.freshness * remembered
        return moving_means(_lifted(slope * felt) - 1, lags) if lags else []


def _lifted(x: Floats) -> Floats:
    return np.exp(np.clip(x, -_LARGEST_LIFT, _LARGEST_LIFT))


def rates_around(rate: Floats, response: Response) -> Floats:
    """The "timing" term: a triangular mean of the rates before and after each period."""
    half = max(round(TIMING_DAYS / 2 / response.calendar.period_days), 1)
    around = [range(-half, half + 1)]
    return moving_means(moving_means(rate, around)[0], around)[0]


def moving_means(values: Floats, lags: list[range]) -> list[Floats]:
    """For each range of `lags`, the mean of the values so many columns back, padded with 0."""
    before = max((each[-1] for each in lags), default=0) + 1
    after, columns = max([0, *(-each[0] for each in lags)]), values.shape[1]
    running = np.zeros((len(values), before + columns + after))
    np.cumsum(values, axis=1, out=running[:, before : before + columns])
    running[:, before + columns :] = running[:, before + columns - 1, None]

    def up_to(lag: int) -> Floats:
        return running[:, before - lag :][:, :columns]

    return [(up_to(each[0]) - up_to(each[-1] + 1)) / len(each) for each in lags]
