"""The random draw of a trial, and what it should cost and show before it is run."""

import math
from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio, totals
from rebatelab.display import money
from rebatelab.errors import Note, SettingError, option
from rebatelab.planning import Campaign
from rebatelab.trials.schedule import Schedule

_REACH = 1.645  # standard errors on each side of a 90% interval
_DETECTABLE = _REACH + 0.842  # the effect that such an interval finds four times in five
_WEEKLY_FROM = 28  # days; a shorter campaign has too few weeks, and is drawn by day


@dataclass(frozen=True)
class TrialDesign:
    """What a trial should cost, and how exactly it should measure the gain.

    Attributes
    ----------
    holdout : float
        The share of periods in which a planned rebate is withheld.
    cost : float
        The expected gain given up, against the same budget with nothing withheld.
    error : float
        The expected standard error of the gain that `review` will measure.
    stake : float
        What that has to be told from zero: the promised gain of the randomized rebates, or their
        cost if that is more.
    days : float
        The campaign's length.
    grouped : bool
        Whether rivals are held out together.
    running : bool
        Whether these figures are for the rest of a campaign that has begun.
    advertised : bool
        Whether the history has controls. `error` leaves out the noise that they would add.
    """

    holdout: float
    cost: float
    error: float
    stake: float
    days: float
    grouped: bool = False
    running: bool = False
    advertised: bool = False

    @property
    def reach(self) -> float:
        """Half the width of the review's 90% interval."""
        return _REACH * self.error

    @property
    def shortfall(self) -> float:
        """How many times the information it would take to find the stake four times in five."""
        return float(ratio(_DETECTABLE * self.error, self.stake)) ** 2

    def sentences(self) -> list[Note]:
        """The cost and the precision, and what would do if the trial is too small."""
        if self.running:
            return [Note("The revised schedule keeps the past periods and the draw.")]
        if not self.stake:
            trial = option("explore", 0.2)
            nothing = (
                f"The plan has no rebate to withhold, so it will measure nothing. Use {trial}."
            )
            return [Note(nothing, math.inf)]
        reach = money(self.reach, self.stake)
        said = f"The review should measure the gain to within ±{reach} (90% interval)."
        said += " Advertising in some of the periods would widen that." * self.advertised
        if self.holdout:
            together = ", and rivals together" if self.grouped else ""
            cost = f"about {money(self.cost, self.stake)}" if self.cost > 0 else "none"
            said = (
                f"Each rebate is withheld in a random {self.holdout:.0%} of its periods{together}, "
                f"which should cost {cost} of the gain. {said}"
            )
        notes = [Note(said, math.inf)]
        if self.shortfall > 1:
            small = f"That is too rough to tell {money(self.stake)} from nothing. {self._remedy()}"
            notes.append(Note(small, math.inf))
        return notes

    def _remedy(self) -> str:
        """At a given spend, the variance of the measured gain goes with 1 / holdout."""
        times = math.ceil(10 * self.shortfall) / 10
        if not self.holdout:
            return f"A trial with {times:g} times the money would do."
        if (share := math.ceil(20 * self.holdout * self.shortfall) / 20) <= 0.5:
            return f"{option('holdout', share)} would do."
        share = max(self.holdout, 0.5)
        times = math.ceil(10 * self.shortfall * self.holdout / share) / 10
        return (
            f"It would take {option('holdout', share)} and {times:g} times the budget, over "
            f"{math.ceil(self.days * times / 7) * 7} days."
        )


def periods_of(campaign: Campaign) -> Ints:
    """The edges of a trial's periods. They follow the sales', so that each row has one rate."""
    calendar, start = campaign.demand.calendar, campaign.start
    end = start + math.ceil(campaign.days)
    if calendar.period == "day":
        inner: Ints = np.arange(start, end, 7 if campaign.days >= _WEEKLY_FROM else 1)
    else:
        first, last = calendar.index(np.array([start, end]))
        inner = calendar.day(np.arange(first, last + 1))
    # A day or two at either end is no period of its own.
    margin = calendar.period_days / 4
    inner = inner[(inner > start + margin) & (inner < end - margin)]
    if not len(inner):
        raise SettingError(
            f"A trial needs two {calendar.period}s or more, but days is {campaign.days:g}."
        )
    return np.concatenate([[start], inner, [end]])


def balanced_draw(size: Floats, periods: int, share: float, rng: np.random.Generator) -> Mask:
    """Pick each period of each unit with probability `share`, as evenly as that allows.

    Units of like `size` and runs of periods form random Latin squares (Fisher, 1935). With a share
    of a quarter, a unit is picked once in every four periods, and so is one of every four units in
    each period. Neither a trend nor a busy week can then favour one side.
    """
    side = min(math.ceil(1 / min(share, 1 - share) - 1e-9), periods)
    squares = -(-len(size) // side), -(-periods // side)
    rows, columns = rng.permuted(np.broadcast_to(np.arange(side), (2, *squares, side)), axis=-1)
    rank = (rows[..., :, None] + columns[..., None, :]) % side
    picked = rank + rng.random((*squares, side, 1)) < side * share
    picked = picked.transpose(0, 2, 1, 3).reshape(squares[0] * side, -1)
    return picked[np.argsort(np.argsort(-size, kind="stable")), :periods]


def expected_error(campaign: Campaign, schedule: Schedule, low: Floats, high: Floats) -> float:
    """The standard error of the measured gain, from the expected units on each side of the draw.

    A unit sold at the high rate counts once, and one at the low rate for the odds of the high.
    Each counts by its price, so this errs on the wide side where `review` can pool products.
    """
    group, chance = schedule.group, schedule.chance
    counted = totals(group, 1.0 * schedule.tested, group.max() + 1)[group] > 0
    kept_low, kept_high = (1 - campaign.outlay * rate for rate in (schedule.low, schedule.high))
    noise = chance * high * kept_high**2 + ratio(chance**2, 1 - chance) * low * kept_low**2
    per_period = low.sum(1) * campaign.demand.calendar.period_days / schedule.days
    dispersion = _dispersion(campaign, per_period)
    return float(np.sqrt(campaign.price**2 * dispersion @ (noise * counted).sum(1)))


def _dispersion(campaign: Campaign, units: Floats) -> Floats:
    """The variance over the mean of each product's `units` in a period."""
    errors = campaign.demand.errors
    dispersion: Floats = np.ones(len(units))
    if errors is not None and errors.dispersion is not None:
        dispersion = errors.dispersion
    elif errors is not None and errors.variance is not None:
        logged = campaign.demand.model.startswith("log")
        variance = np.nan_to_num(errors.variance)
        dispersion = np.expm1(variance.clip(0, 5)) * units if logged else ratio(variance, units)
    return np.fmax(dispersion, 1)
