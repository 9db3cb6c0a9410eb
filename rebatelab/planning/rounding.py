"""The rates that a plan may use: multiples of a step, a list of offers, or those tried before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats

# Prices end in whole cents, so a sale at 20% off may be recorded as 19.9%.
SAME_RATE = 0.005
# Shops advertise multiples of five points.
_ROUND = 5
# Up to two points off is a rounded price or a stray coupon, not a promotion.
_NOISE = 2
# A depth counts as tried if it has these shares of the promoted periods, and of the discounts
# given in them. The second keeps many tiny discounts from passing for a promotion.
_LEAST_PERIODS, _LEAST_DISCOUNT = 0.05, 0.03
_NEARBY = np.arange(-4, 6)[:, None]


def down(rate: Floats, step: float) -> Floats:
    return np.round(np.floor(rate / step + 1e-7) * step, 12)


def up(rate: Floats, step: float) -> Floats:
    return np.round(np.ceil(rate / step - 1e-7) * step, 12) + 0.0


@dataclass(frozen=True)
class Steps:
    """Every multiple of `step`."""

    step: float

    def down(self, rate: Floats) -> Floats:
        return down(np.minimum(rate, 1 - 1e-6), self.step)

    def up(self, rate: Floats) -> Floats:
        return up(rate, self.step)

    def near(self, rate: Floats) -> Floats:
        """A few rising rows of allowed rates around each product's `rate`."""
        return np.round(self.down(rate) + _NEARBY * self.step, 12)


@dataclass(frozen=True)
class Offers:
    """No rebate, or one of the rising `rates`."""

    rates: tuple[float, ...]

    def down(self, rate: Floats) -> Floats:
        return np.array([0, *self.rates], float)[np.searchsorted(self.rates, rate + 1e-9)]

    def up(self, rate: Floats) -> Floats:
        """Infinite above the highest offer."""
        rungs = np.array([0, *self.rates, np.inf])
        return rungs[np.searchsorted(rungs, rate - 1e-9)]


Ladder = Steps | Offers


@dataclass(frozen=True)
class Tried:
    """The depths at which a shop has really run promotions."""

    rates: tuple[float, ...]  # one for each five points, round where the shop's were
    shallowest: float  # the lowest rate that they stand for
    percents: tuple[float, ...]  # those rates, and every whole percent between them that was run

    @classmethod
    def of(cls, tried: pd.DataFrame) -> "Tried":
        """From `Demand.tried`: the `periods` in which each product had each `rate`."""
        percent = np.rint(100 * tried["rate"].to_numpy(float)).astype(int).clip(0, 99)
        counted = np.bincount(percent, tried["periods"].to_numpy(float), 100)
        points = np.arange(100)
        periods = counted * (points > _NOISE)
        if not periods.any():
            periods = counted * (points > 0)
        band = np.rint(points / _ROUND).astype(int)
        often, given = np.bincount(band, periods), np.bincount(band, periods * points)
        kept = (often >= _LEAST_PERIODS * often.sum()) & (given >= _LEAST_DISCOUNT * given.sum())
        kept[given.argmax()] = True
        rates = []
        for each in np.flatnonzero(kept & (often > 0)):
            inside = periods * (band == each)
            rounded = min(int(each) * _ROUND, 99)
            # A shop that ran 12% or a third off keeps its own figure.
            scattered = inside[rounded] > 0 and inside.max() <= inside.sum() / 2
            is_round = scattered or inside[rounded] >= inside.max() / 4
            rates.append((rounded if is_round else int(inside.argmax())) / 100)
        run = points[kept[band] & (periods > 0)] / 100
        between = [rate for rate in run.tolist() if rates[0] < rate < rates[-1]]
        shallowest = float(run[0]) if rates else 0.0
        return cls(tuple(rates), shallowest, tuple(sorted({*rates, *between})))
