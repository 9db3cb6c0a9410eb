"""A block as a Gauss-Newton step sees it, where the model is not linear in its coefficients.

The rate's term is replaced by the lift's derivative in the rebate slope, the rest of the lift
becomes an offset, and its derivatives in the shop's terms become further regressors.
"""

from dataclasses import dataclass, replace

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.demand.lift.attraction import Attraction, Offered, rates_around
from rebatelab.demand.lift.competition import Competition, Lift, Weights
from rebatelab.demand.lift.response import TURN_TERMS, Response
from rebatelab.demand.pooled.blocks import PRICE, RATE, Block
from rebatelab.demand.results import NO_GROUP


@dataclass(frozen=True)
class Working:
    block: Block
    offset: Floats | float = 0.0  # (product, period)
    lift: Lift | None = None

    @classmethod
    def of(
        cls,
        block: Block,
        slopes: Floats,
        attraction: Attraction,
        weights: Weights,
        rivals: Competition,
    ) -> "Working":
        lift = Lift(attraction, rivals.of_products(weights.group, block.window), weights)
        # Rivals' rebates say nothing of the slope of a product whose own rate never moved.
        term = np.where(block.reach[:, RATE, None] > 0, lift.by_slope, block.centre[:, RATE, None])
        terms, centre = block.terms.copy(), block.centre.copy()
        centre[:, RATE] = np.vecdot(term, block.live) / block.live.sum(1)
        terms[RATE] = (term - centre[:, RATE, None]) * block.live
        if (slot := block.rivals_slot) is not None:
            index = (
                lift.rivals.usual_index
            )  # the same regressor as that of c, from which it departs
            centre[:, slot] = -np.vecdot(index, block.live) / block.live.sum(1)
            terms[slot] = (-index - centre[:, slot, None]) * block.live
        first_stage = block.first_stage
        if block.inferred:
            by_rate = (attraction.by_x * attraction.freshness * lift.kept).ravel()[block.sold]
            first_stage = first_stage.copy()
            first_stage[RATE] += attraction.shaped(block.shapes_missed)
            first_stage[RATE] *= by_rate
        response = attraction.response
        offset = lift.value - attraction.slope * term
        if slot is not None:
            offset += slopes[:, slot, None] * (lift.rivals.usual_index - lift.rivals.log_index)
        offset += response.total("timing") * block.timing
        offset += response.turn(response.calendar.day(np.arange(block.start, block.window.stop)))
        return cls(
            replace(block, terms=terms, centre=centre, first_stage=first_stage), offset, lift
        )

    def regressors(self) -> Floats:
        """(shop's term, product, period)"""
        if self.lift is None:
            return np.zeros((0, *self.block.units.shape))
        response, window = self.lift.attraction.response, self.block.window
        regressors = self.lift.by_terms()
        if self.block.ordinary is not True:  # novelty wears off too, and would pass for fading
            regressors *= self.block.ordinary
        regressors[response.slots("timing")] = self.block.timing
        days = response.calendar.day(np.arange(window.start, window.stop))
        regressors[response.slots(*TURN_TERMS)] = response.by_day(days)[:, None]
        return regressors


def with_offers(block: Block, response: Response) -> Block:
    """The block, with the shapes that `split` put among its terms moved to `offered`."""
    own = len(block.terms) - len(response.slots("depth", "flyer"))
    rate = block.terms[RATE] + block.centre[:, RATE, None]
    shapes = block.terms[own:] + block.centre.T[own:, :, None]
    seen, real, timing = block.live, None, block.timing
    if block.inferred:
        seen, real = np.zeros(rate.shape, bool), rate.copy()
        seen.ravel()[block.sold] = True
        real.ravel()[block.sold] += block.first_stage[RATE]
    elif "timing" in response.kinds:  # a proxy's neighbours know of the day's own sale
        timing = rates_around(block.terms[RATE], response)
    return replace(
        block,
        terms=block.terms[:own].copy(),
        centre=block.centre[:, :own],
        reach=block.reach[:, :own],
        first_stage=block.first_stage[:own],
        shapes_missed=block.first_stage[own:],
        offered=Offered.of(
            rate, shapes, seen, response, np.arange(block.start, block.window.stop), real
        ),
        timing=timing,
    )


def with_rivals(block: Block) -> Block:
    """The block with a place for the "rivals" term, which changes from pass to pass."""
    block = replace(block.extended(block.terms[:1] * 0), rivals_slot=len(block.terms))
    block.reach[:, -1] = block.members.group != NO_GROUP
    return block


def weights_of(block: Block, slopes: Floats, attraction: Attraction) -> Weights:
    periods = np.vecdot(attraction.value, block.live) + block.members.unlisted
    level, price = block.units.sum(1) / periods, np.exp(block.centre[:, PRICE])
    controls = range(RATE + 1, RATE + 1 + len(attraction.response.unpromoted))
    advertised = np.exp(sum(slopes[:, k, None] * block.terms[k] for k in controls))
    return Weights.of(block.members.group, level, price, advertised)
