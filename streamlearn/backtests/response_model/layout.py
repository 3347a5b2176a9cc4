"""Which levers act on which channel, as arrays by channel, period and input."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.core.vectors import Vector

FLOOR = 0.01  # of a lever's usual value, added so that 0 has a logarithm


class ChannelInputs:
    """A budget that is one channel's alone acts as its cap. Every other lever is an input."""

    def __init__(self, history: ObservedPeriods) -> None:
        levers, budgets = history.terms.levers, set(history.terms.budget_positions)
        by_channel: dict[str | None, list[int]] = defaultdict(list)
        for at, lever in enumerate(levers):
            by_channel[lever.channel].append(at)
        common = by_channel.pop(None, [])
        self.shared_budgets = [at for at in common if at in budgets]
        if history.channels == [None]:
            own = [[at for at in sorted(budgets) if at not in common]]
            inputs = [[at for at in range(len(levers)) if budgets != {at}]]
        else:
            own = [[at for at in each if at in budgets] for each in by_channel.values()]
            inputs = [
                common + [at for at in each if at not in budgets] for each in by_channel.values()
            ]
        self._own, self._inputs = _padded(own), _padded(inputs)
        self._uncapped = np.array([[0 if each else np.inf] for each in own])
        # By channel and input. None where a channel has fewer inputs than another.
        self.kinds = [[levers[at].kind if at >= 0 else None for at in row] for row in self._inputs]
        self._acting = _padded([common + each for each in by_channel.values()] or [common])

        self._origin = np.minimum([lever.low for lever in levers], history.levers.min(0)).clip(
            max=0
        )
        usual = (history.levers - self._origin).mean(0)
        self._usual = np.where(usual > 0, usual, 1)
        self._direction = np.array([-1 if lever.is_roas else 1 for lever in levers])

        seen = history.levers[history.active]
        is_budget = np.array([lever.kind == "budget" for lever in levers])
        pauses = is_budget & (seen == 0) & seen.any(0)  # they say nothing of small budgets
        self._seen = np.where(pauses, np.inf, seen).min(0), seen.max(0)

    def settings(self, levers: Vector) -> Vector:
        """Positive, about 1 at their usual value, and higher for more traffic."""
        relative = np.maximum((levers - self._origin) / self._usual, 0) + FLOOR
        return _gather(relative**self._direction, self._inputs, 1)

    def caps(self, levers: Vector) -> Vector:
        caps: Vector = _gather(levers, self._own, 0).sum(-1) + self._uncapped
        if self.shared_budgets:
            caps = np.minimum(caps, levers[:, self.shared_budgets].min(1))
        return caps

    def outside_share(self, levers: Vector, spend: Vector, margin: float) -> float:
        """The share of spend made with a lever of its channel over `margin` beyond the range seen.

        Where spend is not known by channel, or not at all, each has an equal part.
        """
        low, high = self._seen
        low, high = low - abs(low) * margin / (1 + margin), high + abs(high) * margin
        outside = _gather((levers < low) | (levers > high), self._acting, 0).any(-1)
        weights = np.broadcast_to(spend if spend.any() else 1, outside.shape)
        return float(np.average(outside, weights=weights))


def _padded(rows: Sequence[Sequence[int]]) -> NDArray[np.intp]:
    width = max(map(len, rows))
    return np.array([[*row, *[-1] * (width - len(row))] for row in rows], np.intp)


def _gather(values: NDArray[np.generic], positions: NDArray[np.intp], padding: float) -> Vector:
    return np.where(positions >= 0, values[:, positions], float(padding)).transpose(1, 0, 2)
