"""The posterior of the shop's terms, by Bayesian model averaging over which effects are present.

The evidence is Gaussian, and so is the prior of each combination. The posterior is therefore a
mixture of normals, and so is that of a plan's gain.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.demand.terms import ABSENT, PRESENT, SHOP_TERMS

_SWEEPS = 8


@dataclass(frozen=True)
class Posterior:
    """A normal distribution of the terms for each combination of effects."""

    chance: Floats  # (combination,)
    means: Floats  # (combination, term)
    covariances: Floats  # (combination, term, term)

    @classmethod
    def none(cls, terms: int) -> "Posterior":
        return cls(np.ones(1), np.zeros((1, terms)), np.zeros((1, terms, terms)))

    @property
    def mean(self) -> Floats:
        return self.chance @ self.means

    @cached_property
    def covariance(self) -> Floats:
        apart = self.means - self.mean
        return np.tensordot(self.chance, self.covariances, 1) + apart.T * self.chance @ apart


def averaged(kinds: tuple[str, ...], information: Floats, vector: Floats) -> Posterior:
    """The posterior of terms of these `kinds`, given the evidence on them."""
    terms = [SHOP_TERMS[kind] for kind in kinds]
    mean, deviation, low, high = np.array([(t.mean, t.deviation, t.low, t.high) for t in terms]).T
    log_chance, size = _combinations([term.effect for term in terms])
    mean, precision = size * mean, (size * deviation) ** -2.0
    joint = information + np.eye(len(kinds)) * precision[:, None]
    vectors = vector + precision * mean
    covariance = np.linalg.inv(joint)
    mode = _within_limits(np.einsum("cij,cj->ci", covariance, vectors), joint, vectors, low, high)

    # Laplace's approximation to each combination's evidence, which is exact inside the limits.
    fit = np.vecdot(mode, vectors - np.einsum("cij,cj->ci", joint, mode) / 2)
    log_chance += fit - np.vecdot(precision, mean**2) / 2
    log_chance += (np.log(precision).sum(1) - np.linalg.slogdet(joint)[1]) / 2
    chance = np.exp(log_chance - log_chance.max())
    return Posterior(chance / chance.sum(), mode, covariance)


def _combinations(effects: list[str]) -> tuple[Floats, Floats]:
    """Each combination's log prior chance, and by term the size of its prior: 1, or `ABSENT`."""
    doubtful = [effect for effect in PRESENT if effect in effects]
    rows = np.array(list(product([True, False], repeat=len(doubtful))), bool)
    present = dict(zip(doubtful, rows.T, strict=True))
    log_chance, size = np.zeros(len(rows)), np.ones((len(rows), len(effects)))
    for effect, there in present.items():
        prior = PRESENT[effect]
        # An effect that the fit cannot see is as likely to be there as it was.
        given = (
            1.0 if prior.given is None else present.get(prior.given, PRESENT[prior.given].chance)
        )
        chance = given * prior.chance + (1 - given) * prior.otherwise
        log_chance += np.log(np.where(there, chance, 1 - chance))
        size[np.outer(~there, np.equal(effects, effect))] = ABSENT
    return log_chance, size


def _within_limits(
    mode: Floats, joint: Floats, vectors: Floats, low: Floats, high: Floats
) -> Floats:
    """Each combination's likeliest point within the limits, by projected coordinate descent."""
    mode = np.clip(mode, low, high)
    for _ in range(_SWEEPS):
        for k in range(len(low)):
            step = (vectors[:, k] - np.vecdot(joint[:, k], mode)) / joint[:, k, k]
            mode[:, k] = np.minimum(np.maximum(mode[:, k] + step, low[k]), high[k])
    return mode
