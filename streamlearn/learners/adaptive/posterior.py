"""Bayesian linear regression for all channels at once, whose weights are partly shared.

    value[channel, period] = design[channel, period] · (shared weights + own weights) + noise

`own` and `shared` are the prior variances of the two parts, by column. Both posteriors are exact,
and cost time in proportion to the number of channels.
"""

from abc import ABC, abstractmethod

import numpy as np

from streamlearn.core.vectors import Vector

LEAST_PRECISION = 1e-4  # of a value that says nothing


class Posterior(ABC):
    """The normal posterior of the weights, with what is needed to test for outliers and steps."""

    weights: Vector  # (channel, column), both parts together
    shared_weights: Vector
    covariance: Vector  # (channel, column, column), of `weights`
    # By column, the effective degrees of freedom: how many weights the data have determined.
    own_dof: Vector
    shared_dof: Vector
    # With K the covariance of the values y, by series and period: K⁻¹y, and the diagonal of K⁻¹.
    # They are the score of one more weight for that period alone, and the score's variance.
    score: Vector
    score_variance: Vector

    @abstractmethod
    def step_precision(self) -> Vector:
        """Return sᵀK⁻¹s for the unit step s that begins at each period."""


class ByChannel(Posterior):
    """Solves each channel alone, and then the shared weights by a Schur complement."""

    def __init__(
        self, design: Vector, values: Vector, precision: Vector, own: Vector, shared: Vector
    ) -> None:
        weighted = design * precision[:, :, None]
        information = weighted.transpose(0, 2, 1) @ design
        information += np.diag(1 / own)
        own_covariance = np.linalg.inv(information)
        alone = (values[:, None] @ weighted @ own_covariance)[:, 0]
        # The part of the shared weights that a channel's own data leave as it is.
        inherited = own_covariance / own
        kept = np.eye(len(own)) - inherited
        shared_covariance = np.linalg.inv(np.diag(1 / shared) + kept.sum(axis=0) / own[:, None])

        self.shared_weights = shared_covariance @ (alone.sum(axis=0) / own)
        self.weights = alone + inherited @ self.shared_weights
        passed_on = (inherited.reshape(-1, len(own)) @ shared_covariance).reshape(
            own_covariance.shape
        )
        self.covariance = own_covariance + passed_on @ (own_covariance / own[:, None])
        borrowed = np.einsum("cij,cij->i", shared_covariance - passed_on, kept)
        self.own_dof = np.einsum("cii->i", kept) - borrowed / own
        self.shared_dof = 1 - shared_covariance.diagonal() / shared

        self.score = precision * values - linear_predictor(weighted, self.weights)
        self._precision, self._weighted = precision, weighted
        self.score_variance = precision - self._explained(weighted)

    def step_precision(self) -> Vector:
        return suffix_sums(self._precision) - self._explained(suffix_sums(self._weighted))

    def _explained(self, weighted: Vector) -> Vector:
        """Return the part of each row's precision that the uncertain weights take up."""
        return np.einsum("cti,cti->ct", weighted @ self.covariance, weighted)


class FromTotals(Posterior):
    """Solves from one series: the channels' values, summed with `loadings` (channel, period)."""

    def __init__(
        self,
        design: Vector,
        loadings: Vector,
        values: Vector,
        precision: Vector,
        own: Vector,
        shared: Vector,
    ) -> None:
        loaded = design * loadings[:, :, None]
        summed = loaded.sum(axis=0)
        cross_covariance = loaded * own + summed * shared  # of the values with the weights
        covariance = np.tensordot(cross_covariance, loaded, axes=([0, 2], [0, 2]))
        covariance += np.diag(1 / np.maximum(precision[0], LEAST_PRECISION))
        self._inverse = inverse = np.linalg.inv(covariance)

        self.score, self.score_variance = values @ inverse, inverse.diagonal()[None]
        self.shared_weights = shared * (self.score[0] @ summed)
        self.weights = self.score[0] @ cross_covariance
        self.covariance = (
            np.diag(own + shared) - cross_covariance.transpose(0, 2, 1) @ inverse @ cross_covariance
        )
        self.own_dof = own * np.einsum("cti,cti->i", inverse @ loaded, loaded)
        self.shared_dof = shared * np.einsum("ti,ti->i", inverse @ summed, summed)

    def step_precision(self) -> Vector:
        return suffix_sums(suffix_sums(self._inverse).T).diagonal()[None]


def linear_predictor(features: Vector, weights: Vector) -> Vector:
    """Multiply each channel's matrix of features by its vector of weights."""
    return (features @ weights[:, :, None])[:, :, 0]


def suffix_sums(rows: Vector) -> Vector:
    """Sum over each period and all later ones, on the second axis."""
    sums = np.empty(rows.shape)  # forwards in memory, which makes products with it far faster
    np.cumsum(rows[:, ::-1], axis=1, out=sums[:, ::-1])
    return sums
