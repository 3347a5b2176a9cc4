"""What a channel's spend brings of one metric: a negative binomial regression."""

import numpy as np

from streamlearn.backtests.history.curves import Array, Design, combine

STEPS = 8
LEAST_SWING = 0.003  # the variance of a period's market condition
LARGEST_STEP = 2.0  # of the logarithm, so that an outlier cannot throw the fit
LOG_LIMIT = 15.0  # keeps a wild member finite
MOST_EVENTS = 1e12  # within what numpy's Poisson sampler takes


class Returns:
    """The metric comes in lumps of `unit`, at a rate that the period's condition multiplies."""

    def __init__(
        self,
        design: Design,
        inputs: Array,
        values: Array,
        used: Array,
        unit: float,
        rng: np.random.Generator,
    ) -> None:
        """Learn from the periods where `used` is 1."""
        self._design, self.unit = design, unit
        counts, periods = used * values / unit, max(float(used.sum()), 1)
        self._usual = (counts.sum() + 0.5) / periods  # Jeffreys' half, for a metric never seen
        columns = design.columns(inputs, slice(None))
        log = np.broadcast_to(np.log((counts + 0.5) / (self._usual + 0.5)), columns.shape[:2])
        swing = LEAST_SWING
        for _ in range(STEPS):
            mean = self._usual * np.exp(log)
            targets = log + np.minimum(counts / mean - 1, LARGEST_STEP)
            self._fit = design.solve(columns, targets, used * mean / (1 + swing * mean))
            log = combine(columns, self._fit).clip(-LOG_LIMIT, LOG_LIMIT)
            central = used * self._usual * np.exp(np.median(log, 0))
            excess = ((counts - central) ** 2 - central).sum() / max((central**2).sum(), 1)
            swing = max(float(excess), LEAST_SWING)
        # A period's residual is its condition, as far as its count can tell that from luck.
        exposure = used * self._usual * np.exp(log)
        self._condition = rng.gamma(1 / swing + counts, 1 / (1 / swing + exposure))

    def expect(self, inputs: Array, when: slice, who: slice = slice(None)) -> Array:
        log = combine(self._design.columns(inputs, when, who), self._fit[who])
        return np.asarray(np.exp(log.clip(max=LOG_LIMIT)) * self._usual * self.unit)

    def replay(self, inputs: Array, at: int, member: int, rng: np.random.Generator) -> float:
        """What other inputs would have brought in that period's condition, with fresh luck."""
        expected = self.expect(inputs, slice(at, at + 1), slice(member, member + 1)).item()
        events = min(expected * self._condition[member, at] / self.unit, MOST_EVENTS)
        return float(self.unit * rng.poisson(events))
