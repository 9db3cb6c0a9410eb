"""Whether shallow and deep rebates do what one slope predicts.

The rate that counts is the rate plus a linear spline in it, which all products share. Each of the
spline's terms is orthogonal to the rate over the rebates tried, so the slope keeps its meaning.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.demand.curves import Depth

_KNOTS = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.45, 1])
_FEWEST_PERIODS = 10  # near a knot, for it to have a term


@dataclass(frozen=True)
class Spline:
    values: Floats  # (term, knot)

    @classmethod
    def none(cls) -> "Spline":
        return cls(np.zeros((0, len(_KNOTS))))

    @classmethod
    def of(cls, tried: pd.DataFrame) -> "Spline":
        periods = tried.groupby("rate")["periods"].sum()
        rate, weight = periods.index.to_numpy(float), periods.to_numpy(float)
        # Tents, so that the curve is straight again among the deepest rebates, which are few.
        values = np.eye(len(_KNOTS))[1:-2]
        at = np.array(cls(values).terms(rate))
        values -= np.outer(at @ (weight * rate) / max(weight @ rate**2, 1e-12), _KNOTS)
        left = np.array(cls(values).terms(rate)) ** 2 @ weight
        return cls(values[(at @ weight >= _FEWEST_PERIODS) & (left > 1e-6)])

    def terms(self, rate: Floats) -> list[Floats]:
        return [np.interp(rate, _KNOTS, values) for values in self.values]

    def depth(self, coefficients: Floats) -> Depth:
        """The rate that counts, given the `coefficients` of the terms."""
        # A deeper rebate never sells less.
        effective = np.maximum.accumulate(_KNOTS + coefficients @ self.values) + 1e-6 * _KNOTS
        return Depth(tuple(_KNOTS.tolist()), tuple(effective.tolist()))
