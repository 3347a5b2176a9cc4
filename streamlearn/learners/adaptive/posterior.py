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
    weights: Vector  # (channel, column), both parts together
    shared_weights: Vector
    covariance: Vector  # (channel, column, column), of `weights`
    # By column, how many weights' worth the data have determined.
    own_freedom: Vector
    shared_freedom: Vector
    # With K the covariance of the values y, by series and period: K⁻¹y, and the diagonal of K⁻¹.
    pull: Vector
    sharpness: Vector

    @abstractmethod
    def step_sharpness(self) -> Vector:
        """sᵀK⁻¹s, for the step s that begins at each period."""


class ByChannel(Posterior):
    """Each channel is solved alone, then the shared weights by a Schur complement."""

    def __init__(
        self, design: Vector, values: Vector, precision: Vector, own: Vector, shared: Vector
    ) -> None:
        weighted = design * precision[:, :, None]
        information = weighted.transpose(0, 2, 1) @ design
        information += np.diag(1 / own)
        spread = np.linalg.inv(information)
        alone = (values[:, None] @ weighted @ spread)[:, 0]
        inherited = spread / own  # the part of the shared weights that a channel's data leave be
        kept = np.eye(len(own)) - inherited
        shared_spread = np.linalg.inv(np.diag(1 / shared) + kept.sum(axis=0) / own[:, None])

        self.shared_weights = shared_spread @ (alone.sum(axis=0) / own)
        self.weights = alone + inherited @ self.shared_weights
        passed_on = (inherited.reshape(-1, len(own)) @ shared_spread).reshape(spread.shape)
        self.covariance = spread + passed_on @ (spread / own[:, None])
        borrowed = np.einsum("cij,cij->i", shared_spread - passed_on, kept)
        self.own_freedom = np.einsum("cii->i", kept) - borrowed / own
        self.shared_freedom = 1 - shared_spread.diagonal() / shared

        self.pull = precision * values - along(weighted, self.weights)
        self._precision, self._weighted = precision, weighted
        self.sharpness = precision - self._explained(weighted)

    def step_sharpness(self) -> Vector:
        return from_then_on(self._precision) - self._explained(from_then_on(self._weighted))

    def _explained(self, weighted: Vector) -> Vector:
        return np.einsum("cti,cti->ct", weighted @ self.covariance, weighted)


class FromTotals(Posterior):
    """One series is known: the channels' values, summed with `loadings` (channel, period)."""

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
        links = loaded * own + summed * shared  # the covariance of the values with the weights
        covariance = np.tensordot(links, loaded, axes=([0, 2], [0, 2]))
        covariance += np.diag(1 / np.maximum(precision[0], LEAST_PRECISION))
        self._inverse = inverse = np.linalg.inv(covariance)

        self.pull, self.sharpness = values @ inverse, inverse.diagonal()[None]
        self.shared_weights = shared * (self.pull[0] @ summed)
        self.weights = self.pull[0] @ links
        self.covariance = np.diag(own + shared) - links.transpose(0, 2, 1) @ inverse @ links
        self.own_freedom = own * np.einsum("cti,cti->i", inverse @ loaded, loaded)
        self.shared_freedom = shared * np.einsum("ti,ti->i", inverse @ summed, summed)

    def step_sharpness(self) -> Vector:
        return from_then_on(from_then_on(self._inverse).T).diagonal()[None]


def along(features: Vector, weights: Vector) -> Vector:
    """Each channel's matrix times its vector."""
    return (features @ weights[:, :, None])[:, :, 0]


def from_then_on(rows: Vector) -> Vector:
    """Sums over each period and all later ones, on the second axis."""
    sums = np.empty(rows.shape)  # forwards in memory, which makes products with it far faster
    np.cumsum(rows[:, ::-1], axis=1, out=sums[:, ::-1])
    return sums
