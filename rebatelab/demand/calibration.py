"""What a shop's own rolling backtests say of its intervals."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

# A handful of overlapping windows shows the true spread only roughly, so the excess over the
# model's variance counts as Student's t with five degrees of freedom would count it at 90%.
_FEW_WINDOWS = (2.015 / 1.645) ** 2


@dataclass(frozen=True, eq=False)
class Calibration:
    """Rolling-origin evaluation (Tashman, 2000) of one kind of fit on one history.

    Attributes
    ----------
    days : float
        The length of each held-out window.
    origins : DataFrame
        By the window's first day: the real `spend`, its `forecast`, the standardized error `z`,
        and the real and forecast lift of promoted periods, as in `by_depth`.
    by_depth : DataFrame
        By band of rates, over all windows: how many `periods` of a product had such a rate, and
        their `lift` and `forecast_lift`, as shares of what they would have sold without it.
    """

    days: float
    origins: pd.DataFrame
    by_depth: pd.DataFrame

    @cached_property
    def scale(self) -> float:
        """What standard errors are multiplied by. A lucky record does not narrow an interval."""
        squares = self.origins["z"].dropna() ** 2
        excess = max(squares.mean() - 1, 0) if len(squares) else 0.0
        return float(1 + _FEW_WINDOWS * excess) ** 0.5
