"""Ways to set rates. A policy is any function from a `Shop` to rates:

    def cautious(shop):
        ahead = shop.budget_left / shop.budget > shop.days_left / shop.days
        return np.where(ahead, 0.10, 0.07)

It is asked every day, or as often as its attribute `every` says. The paper's policies load
none of the planner; the others load it when they are first used.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from rebatelab.arrays import Floats
from rebatelab.errors import choice, number
from rebatelab.lazy import load_on_first_use
from rebatelab.paper import (
    PAPER_MODELS,
    Adaptive,
    FitThenOptimize,
    Fixed,
    HiLo,
    Policy,
    Shop,
    seven_policies,
)

if TYPE_CHECKING:
    from rebatelab.trials import Learner, LearnThenCommit, Paced

__all__ = [
    "Adaptive",
    "Fixed",
    "HiLo",
    "LearnThenCommit",
    "Learner",
    "Optimized",
    "Paced",
    "Shop",
    "paper",
]
load_on_first_use(__name__)


@dataclass(frozen=True)
class Optimized(FitThenOptimize):
    """The paper's method: fit the learning period, optimize, and hold those rates.

    Parameters
    ----------
    model : str
        A model of `rebatelab.fit`. The paper's are "linear" and "log-linear".
    headroom : float, optional
        How far a rate may go past the highest that its product has had. By default there is no
        such cap, as in the paper, and the fitted curve is trusted at every rate.
    """

    headroom: float | None = None

    def __post_init__(self) -> None:
        if self.model not in PAPER_MODELS:
            from rebatelab.demand import MODELS

            choice("model", self.model, MODELS)
        if self.headroom is not None:
            number("headroom", self.headroom, 0, 1)

    def __call__(self, shop: Shop) -> Floats:
        if self.model in PAPER_MODELS and self.headroom is None:
            return super().__call__(shop)
        from rebatelab.trials import planned_rates

        return planned_rates(shop, self.model, self.headroom)


def paper() -> dict[str, Policy]:
    """The seven policies of the paper's Table 3.

    Returns
    -------
    dict of str to policy
        Fix-5%, Fix-10%, Fix-15%, Hi-Lo, Adaptive, Linear and Log-linear.
    """
    return seven_policies(Optimized)
