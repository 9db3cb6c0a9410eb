"""An effect of each stretch of time on the whole shop's sales, fitted along with the slopes.

The effects are random, so a shop-wide sale is one observation however many products it covers: its
lift could be that stretch's luck. They follow Student's t, fitted by reweighting (Lange, Little and
Taylor, 1989), so a sale that disagrees with the others counts for less. In an event the effect is
left free, and only differences between products tell of the rebate.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask
from rebatelab.demand.pooled.blocks import Block
from rebatelab.demand.pooled.design import Design
from rebatelab.demand.pooled.likelihood import Linearization

_DEGREES = 4.0  # of freedom; the usual choice for robustness
# Far wider than the prior of any slope, which would otherwise take the credit for an event.
_EVENT_VARIANCE = 100.0**2
_PRIOR_VARIANCE = 0.03**2  # of an ordinary effect; counts as one made-up stretch
_LARGEST_STEP = 1.0  # in log units, in one pass
_DISAGREES = 0.3  # the weight of a stretch that is some four standard deviations out


@dataclass(frozen=True)
class ShopEffects:
    """By stretch, in log units."""

    mean: Floats
    prior: Floats  # the variance that each is allowed
    noise: Floats  # the variance of each, were the slopes known
    scale: float  # the variance of an ordinary one

    @classmethod
    def initial(cls, stretches: int) -> "ShopEffects":
        # Starting wide lets an odd stretch be found before the prior narrows.
        return cls(np.zeros(stretches), np.full(stretches, 0.2**2), np.zeros(stretches), 0.2**2)

    @property
    def weight(self) -> Floats:
        """How much each stretch counts, where an ordinary one counts 1."""
        return np.minimum(self.scale / self.prior, 1)


def by_stretch(block: Block, local: Linearization, design: Design) -> tuple[Floats, Floats, Floats]:
    """For each product and each of the block's stretches: fitted units, the effect's score, and
    its information with each slope. The level is profiled out, and the dispersion is 1."""
    starts = design.stretches_in(block.window)[1]
    fitted, own = local.fitted, len(block.terms)
    sums, score = (np.add.reduceat(v, starts, axis=1) for v in (fitted, local.error))
    cross = np.zeros((*local.mean.shape, len(starts)))
    for k in np.flatnonzero(block.reach.any(0)):
        cross[:, k] = np.add.reduceat(fitted * block.terms[k], starts, axis=1)
    shared = design.calendar[block.window]
    cross[:, design.timed] = sums[:, None] * shared[starts, : design.timed.stop - own].T
    stretch = design.stretch[block.window] - design.stretch[block.start]
    for k in design.slots("weekday"):
        days = np.flatnonzero(shared[:, k - own])
        stretches, firsts = np.unique(stretch[days], return_index=True)
        part = fitted[:, days]
        # Only stretches that were joined hold a weekday twice.
        once = len(firsts) == len(days)
        cross[:, k, stretches] = part if once else np.add.reduceat(part, firsts, axis=1)
    cross -= local.mean[:, :, None] * sums[:, None]
    return sums, score, cross


def solve(
    effects: ShopEffects, information: Floats, vector: Floats, variance: Floats, in_event: Mask
) -> tuple[ShopEffects, Floats, Floats]:
    """The effects, and the joint posterior mean and covariance of the shop's slopes and of them.

    `information` and `vector` are the evidence on both, and `variance` is the slopes' prior.
    """
    slopes, scale = len(variance), effects.scale
    prior = np.where(in_event, _EVENT_VARIANCE, effects.prior)
    for _ in range(4):
        covariance = np.linalg.inv(information + np.diag(1 / np.append(variance, prior)))
        mean = covariance @ vector
        effect, uncertain = mean[slopes:], np.diag(covariance)[slopes:]
        # MacKay's (1992) update, which is much quicker than EM where the variance is small.
        freedom = (1 - uncertain / prior)[~in_event].sum()
        squares = (effect**2 * scale / prior)[~in_event].sum()
        scale = float((squares + _PRIOR_VARIANCE) / (freedom + 1))
        prior = (_DEGREES * scale + effect**2 + uncertain) / (_DEGREES + 1)
        prior = np.where(in_event, _EVENT_VARIANCE, prior)
    # The weights overstate what a t-distributed effect tells; this is its Fisher information.
    wider = prior * (_DEGREES + 3) / (_DEGREES + 1)
    covariance = np.linalg.inv(information + np.diag(1 / np.append(variance, wider)))
    moved = effects.mean + np.clip(effect - effects.mean, -_LARGEST_STEP, _LARGEST_STEP)
    noise = 1 / (np.diag(information)[slopes:] + 1 / prior)
    return ShopEffects(moved, prior, noise, scale), mean, covariance


def disagreeing(shop_sales: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Demand.shop_sales` that count for little, with no known event to blame."""
    return shop_sales[(shop_sales["weight"] < _DISAGREES) & ~shop_sales["event"]]
