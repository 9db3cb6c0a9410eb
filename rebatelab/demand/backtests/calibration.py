"""What a shop's own rolling backtests say of its intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

_NORMAL_95 = 1.6449
_FEWEST_FREEDOM = 2  # with one, Student's t would make any interval four times as wide
_PRIOR_TESTS = 4  # made-up backtests that went as the model says, since the real ones are few


@dataclass(frozen=True, eq=False)
class Calibration:
    """Rolling-origin evaluation (Tashman, 2000) of one kind of fit on one history.

    Attributes
    ----------
    days : float
        The length of each held-out window.
    origins : DataFrame
        By the window's first day: the real `spend`, its `forecast`, the standardized error `z`,
        and the real and forecast lift of promoted periods, as in `by_depth`. `z_groups` and
        `z_shop` are the standardized errors of the lift in the totals of groups and of the shop.
    by_depth : DataFrame
        By band of rates, over all windows: how many `periods` of a product had such a rate, and
        their `lift` and `forecast_lift`, as shares of what they would have sold without it.
        Slow sellers are left out, since their rates are unknown on most days.
    """

    days: float
    origins: pd.DataFrame
    by_depth: pd.DataFrame

    @cached_property
    def scale(self) -> float:
        """What the standard errors of spend and revenue are multiplied by.

        The root mean square of `z`, but at least 1, since a lucky record should not narrow an
        interval. That is itself an estimate from few windows, so a 90% interval takes Student's
        t, with a degree of freedom for each window's length of held-out time.
        """
        z = self.origins["z"].dropna()
        if z.empty:
            return 1.0
        windows = min((z.index.max() - z.index.min()).days / self.days + 1, len(z))
        excess = max(float((z**2).mean()), 1) ** 0.5
        return excess * _student_95(max(windows, _FEWEST_FREEDOM)) / _NORMAL_95

    @cached_property
    def gain_scale(self) -> float:
        """For the gain: the root mean square of `z_groups` and `z_shop`, but at least 1."""
        z = self.origins.filter(like="z_").to_numpy().ravel()
        z = z[np.isfinite(z)]
        return max(float(z @ z + _PRIOR_TESTS) / (len(z) + _PRIOR_TESTS), 1) ** 0.5


def _student_95(freedom: float) -> float:
    """By Fisher's expansion (Abramowitz and Stegun, 26.7.5), which spares importing SciPy."""
    z = _NORMAL_95
    terms = [
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    ]
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))
