"""One tier of a Gaussian hierarchy: its members' posteriors, and a REML step for its variance."""

import numpy as np

from rebatelab.arrays import Floats
from rebatelab.demand.pooled.design import Design

_LARGEST_CHANGE = 8.0  # the factor by which a variance may move in one pass
_BISECTIONS = 10


class GaussianUpdate:
    """Members with Gaussian evidence, each drawn around its parent's mean with `variance`."""

    def __init__(self, information: Floats, vector: Floats, variance: Floats) -> None:
        self.precision = precision = 1 / variance
        identity = np.eye(vector.shape[1]) * precision[:, None]
        self.covariance = np.linalg.inv(information + identity)  # given the parent's mean
        self.shrinkage = self.covariance * precision[:, None]
        self.alone = np.einsum("pij,pj->pi", self.covariance, vector)
        # The same evidence, as it bears on the parent's mean.
        self.information = identity - precision[:, :, None] * self.shrinkage
        self.vector = precision * self.alone

    def mean(self, parent: Floats) -> Floats:
        return self.alone + np.einsum("pij,pj->pi", self.shrinkage, parent)

    def scoring(self, deviation: Floats, cross: Floats, covariance: Floats) -> Floats:
        """Twice the score and the information for the variance: (member, 2, slope).

        REML allows for what else was estimated, which has this `covariance`, and `cross`
        information with each member's slopes.
        """
        absorbed = np.vecdot(cross @ covariance, cross)
        weight = np.maximum(np.einsum("pkk->pk", self.information) - absorbed, 0)
        return variance_scoring((self.precision * deviation) ** 2, weight)


def variance_scoring(found: Floats, due: Floats) -> Floats:
    """From the squared scores of random effects, and their expectation.

    The information is Fisher's, or the average information (Gilmour, Thompson and Cullis, 1995)
    where that is larger: real slopes have outliers, past which Fisher's step would overshoot.
    """
    return np.stack([found - due, due * np.maximum(found, due)], axis=1)


def revised_variances(variances: Floats, scoring: Floats, design: Design) -> Floats:
    """One scoring step. Arrays are by tier, shop and slope."""
    # Terms of a kind, such as the seven weekdays, share one variance. Each control has its own.
    kinds = np.array(design.kinds)
    tied = np.where(kinds == "control", np.eye(len(kinds)), kinds[:, None] == kinds)
    score, curvature = np.moveaxis(scoring @ tied, 2, 0)
    expected, counts = (values[:, None] for values in design.priors())
    # The prior bends too sharply for a linear step, which would overshoot back and forth. So only
    # the sales' score is linearized, and the root of the sum is found by bisection.
    revised, factor = variances, _LARGEST_CHANGE
    for _ in range(_BISECTIONS):
        of_sales = score - curvature * (revised - variances)
        of_prior = counts * (expected - revised) / revised**2
        factor **= 0.5
        revised = revised * np.where(of_sales + of_prior > 0, factor, 1 / factor)
    return revised
