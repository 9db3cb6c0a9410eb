"""The level and season of one series of log sales, such as a shop's or a category's.

A structural time series (Harvey, 1989), written as a Gaussian process:

    log sales = level + yearly wave + peaks + passing shock + sampling noise

The level is a random walk with drift, and is held where the history ends. Events, yearly peaks,
odd stretches and steps in the level enter one by one where the data call for them (de Jong and
Penzer, 1998). How fast the level wanders and how high the wave runs are averaged over a grid.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.demand.seasons.events import covered
from rebatelab.demand.seasons.timeline import Timeline

_WANDER = (0.002, 0.015, 0.05)  # standard deviations of the level's move in a week
_WAVES = {0.0: 0.5, 0.1: 0.25, 0.3: 0.25}  # the same of the first harmonic, and its prior chance
_HARMONICS = np.arange(1, 10)  # enough for a lull of a month, as in January
_WAVE_DAYS = 270  # a shorter history cannot tell a wave from a trend
_PEAK_WEEKS = (1, 2, 3, 4, 6)
_PRIOR_SHOCK, _PRIOR_STRETCHES = 0.04, 3  # made-up stretches that steady the passing shock
_LEAST_SHOCK = 0.005
_UNSEEN = 100.0  # the variance of a stretch without data
_FLOOR = -3.0  # a twentieth of ordinary sales is as good as none
_STEP_DAYS = 10  # a step must have lasted this long to be told from a peak
_MOST_TERMS = 16
_FREE = 4.0  # the prior variance of the constant
_CAMPAIGN_DAYS = 56

EVENT, INCOMPLETE, STEP, PEAK, ODD = range(5)
# The squared t-value that each kind of term needs. What was looked for in advance needs little. The
# rest are picked from hundreds, and their order settles ties.
_NEEDED = np.array([3.5, 4.0, 12.0, 12.5, 13.0])


@dataclass(frozen=True)
class Path:
    """In log units, by stretch. `level` is 0 at the end of the history and after it."""

    fitted: Floats  # the whole series over the history, with its constant and passing shocks
    level: Floats
    wave: Floats
    peaks: Floats
    doubtful: Floats  # the part of `peaks` that rests on one sighting of no known event
    now_variance: float  # of the level with the coming weeks' wave
    passing: float  # variance of a week's shock, or of a month's
    drift: float  # variance added to the level in a week
    recent_step: float
    incomplete: float  # how far the last period fell short, if it is taken to be incomplete


@dataclass(frozen=True)
class Structure:
    """What all series on one timeline share."""

    timeline: Timeline

    @cached_property
    def age(self) -> Floats:
        """Weeks from the middle of each stretch to that of the history's last; 0 after it."""
        middle = (self.timeline.days[:-1] + self.timeline.days[1:]) / 14
        return np.maximum(middle[self.timeline.past - 1] - middle, 0)

    @cached_property
    def walk(self) -> Floats:
        """(stretch, past stretch): the level's covariance, for a weekly variance of 1."""
        age, past = self.age, self.age[: self.timeline.past]
        # The drift's standard deviation is a third of a week's move.
        return np.minimum.outer(age, past) + np.outer(age, past) / 9

    @cached_property
    def harmonics(self) -> Floats:
        """(stretch, term): the yearly wave's sines and cosines, the higher ones ever smaller."""
        days, past = self.timeline.days, self.timeline.past
        angle = np.pi * (days[:-1] + days[1:])[:, None] / 365.25 * _HARMONICS
        basis = np.hstack([np.sin(angle), np.cos(angle)]) / np.tile(_HARMONICS, 2)
        return basis * (days[past] - days[0] >= _WAVE_DAYS)

    @cached_property
    def wave(self) -> Floats:
        """(stretch, past stretch): the wave's covariance, for a first harmonic of variance 1."""
        return self.harmonics @ self.harmonics[: self.timeline.past].T

    @cached_property
    def coming(self) -> Floats:
        """The harmonics, averaged over the weeks of a typical campaign."""
        days = self.timeline.days
        end = days[self.timeline.past]
        share = covered(np.array(end), np.array(end + _CAMPAIGN_DAYS), days) * np.diff(days)
        return share @ self.harmonics / _CAMPAIGN_DAYS

    @cached_property
    def candidates(self) -> tuple[Floats, Ints, Mask]:
        """(term, stretch) for every term that may enter; their kinds; and which may only rise."""
        timeline, calendar = self.timeline, self.timeline.calendar
        days, past = timeline.days, timeline.past
        stretch, end = np.arange(len(days) - 1), days[past]
        events = timeline.events.shares(days) if timeline.events else np.zeros((0, len(stretch)))
        odd = 1.0 * (stretch == stretch[:past, None])
        begins = np.flatnonzero((end - days[:past] >= _STEP_DAYS)[1:-1]) + 1
        steps = -1.0 * (stretch < begins[:, None])

        # A peak comes again after whole weeks, so that it keeps its weekdays.
        unit = 7 if calendar.period != "month" else 1
        years = np.round(np.arange(-3, 5) * 365.25 / unit).astype(int) * unit
        latest = days[:past][days[:past] >= end - 365 - 7 * max(_PEAK_WEEKS)]
        widths = 7 * np.array(_PEAK_WEEKS) if unit == 7 else np.array([30, 61])
        start, width = (grid.ravel() for grid in np.meshgrid(latest, widths))
        start, width = start[start + width <= end + 2], width[start + width <= end + 2]
        peaks = sum(covered(start + year, start + width + year, days) for year in years)
        # A short dip that was seen once is more likely a mishap than a season.
        mishap = (width < 21) & (start - 364 < days[0]) & (start + 364 >= end)

        kinds = {EVENT: events, STEP: steps, PEAK: peaks, ODD: odd}
        kinds[INCOMPLETE] = odd[-1:] if calendar.period != "day" and past > 4 else odd[:0]
        kind = np.concatenate([np.full(len(terms), k) for k, terms in kinds.items()])
        rises = np.zeros(len(kind), bool)
        rises[kind == PEAK] = mishap
        return np.vstack(list(kinds.values())), kind, rises

    def path(self, sold: Floats, expected: Floats) -> Path:
        """From units sold and expected in each past stretch, both over their dispersion."""
        past, (terms, kind, _) = self.timeline.past, self.candidates
        value, noise = _log_ratio(sold, expected)
        passing = _passing_variance(value, noise)
        base = _FREE + np.diag(passing + noise)
        # Peaks must stand out from the highest wave, or they would leave no evidence for one.
        flexible = _WANDER[1] ** 2 * self.walk[:past] + max(_WAVES) ** 2 * self.wave[:past]
        chosen, variance = self._select(value, base + flexible)
        terms, kind = terms[chosen], kind[chosen]
        base += terms[:, :past].T * variance @ terms[:, :past]

        grid = list(product(_WANDER, _WAVES if self.wave.any() else [0.0]))
        wander, height = np.transpose(grid) ** 2
        covariance = base + np.multiply.outer(wander, self.walk[:past])
        covariance += np.multiply.outer(height, self.wave[:past])
        # How the past covaries with the level that a campaign starts from, wave included.
        with_coming = _FREE + np.outer(height, self.harmonics[:past] @ self.coming)
        sides = np.stack(np.broadcast_arrays(value, with_coming), axis=-1)
        weights, explained = np.moveaxis(np.linalg.solve(covariance, sides), -1, 0)
        evidence = -(weights @ value + np.linalg.slogdet(covariance)[1]) / 2
        chance = np.exp(evidence - evidence.max()) * [_WAVES[wave] for _, wave in grid]
        chance /= chance.sum()

        mean = chance @ weights
        size = variance * (terms[:, :past] @ mean)
        wave = self.wave @ (chance * height @ weights)
        # One year can hardly tell a wave from a wandering level, so the grid's points disagree.
        coming = np.vecdot(with_coming, weights)
        now_variance = _FREE + height * (self.coming @ self.coming)
        now_variance += (coming - chance @ coming) ** 2 - np.vecdot(explained, with_coming)
        step, weeks = kind == STEP, max(self.age[0], 1)
        seen_once = (np.diff(1 * (terms[:, :past] > 0), prepend=0) > 0).sum(1) < 2
        recent = step & (self.age[np.argmax(terms == 0, axis=1)] < 9)
        return Path(
            fitted=value - noise * mean,
            level=self.walk @ (chance * wander @ weights) + size[step] @ terms[step],
            wave=wave,
            doubtful=(size * ((kind == PEAK) & seen_once)) @ terms,
            peaks=(size * np.isin(kind, [EVENT, PEAK])) @ terms,
            now_variance=float(chance @ now_variance),
            passing=passing,
            drift=float(chance @ wander + (size[step] ** 2).sum() / weeks),
            recent_step=float(size[recent].sum()),
            incomplete=float(size[kind == INCOMPLETE].sum()),
        )

    def _select(self, value: Floats, covariance: Floats) -> tuple[Ints, Floats]:
        """Forward selection by generalized least squares: the terms, and a variance for each."""
        terms, kind, rises = self.candidates
        terms = terms[:, : len(value)]
        weighted = np.linalg.solve(covariance, terms.T).T
        score, information = weighted @ value, np.vecdot(weighted, terms)
        chosen: list[int] = []
        variances = []
        # Known events go first, or a file that ends in December would take it for a step.
        for allowed in (kind == EVENT, kind >= 0):
            allowed = allowed & (information > 1e-9)
            for _ in range(_MOST_TERMS):
                merit = ratio(score**2, information) - _NEEDED[kind]
                merit[~allowed | (rises & (score < 0)) | ((kind == INCOMPLETE) & (score > 0))] = 0
                merit[chosen] = 0
                if merit[best := int(merit.argmax())] <= 0:
                    break
                # Left wide, so that a term which later ones explain better can fall back to 0.
                variance = 4 * (score[best] / information[best]) ** 2
                overlap, row = terms @ weighted[best], weighted[best].copy()
                gain = overlap / (1 / variance + information[best])
                score, information = score - gain * score[best], information - gain * overlap
                weighted -= np.outer(gain, row)
                chosen.append(best)
                variances.append(variance)
        return np.array(chosen, int), np.array(variances)


def _log_ratio(sold: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Log of sold over expected, and its sampling variance."""
    value = np.maximum(np.log((sold + 0.5) / (expected + 0.5)), _FLOOR)
    # A variance from the stretch's own sales would give the lucky stretches more weight.
    near, due = (np.convolve(np.pad(v, 2), np.ones(5), "valid") for v in (sold, expected))
    usual = expected * ratio(near, due)
    return value, np.where(expected > 0, 1 / (usual + 0.5), _UNSEEN) * (1 + ratio(1, expected))


def _passing_variance(value: Floats, noise: Floats) -> float:
    """From the changes between stretches, winsorized so that peaks and steps count for little."""
    seen = noise < 1
    change, own = np.diff(value[seen]) ** 2 / 2, (noise[seen][1:] + noise[seen][:-1]) / 2
    if not len(change):
        return _PRIOR_SHOCK**2
    # A squared normal has a median of 0.455, and passes 6.25 once in eighty.
    total = own + max(np.median(change) / 0.455 - np.median(own), _LEAST_SHOCK**2)
    weight = (np.median(total) / total) ** 2
    excess = weight @ (np.minimum(change, 6.25 * total) - own)
    variance = (excess + _PRIOR_STRETCHES * _PRIOR_SHOCK**2) / (weight.sum() + _PRIOR_STRETCHES)
    return max(float(variance), _LEAST_SHOCK**2)
