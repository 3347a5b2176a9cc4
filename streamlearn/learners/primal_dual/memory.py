"""What the learner knows, and its stored form: little-endian float64 values, in this order.

layout (1), experts, constraints, geometry, first period, the objective's size (sum, periods)
for each constraint:  key, dual price, size (sum, periods)
for each expert:      log weight
for each expert:      a value for each lever, in the lever's own unit
"""

from dataclasses import dataclass
from struct import Struct

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.errors import StateError

LAYOUT = 1.0
_HEADER = Struct("<7d")
_DUAL = Struct("<4d")
_FLOAT = np.dtype("<f8")


@dataclass(slots=True)
class Size:
    """The mean absolute value of a quantity. Unlike a maximum, it can follow a restatement."""

    total: float = 0.0
    periods: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / (self.periods or 1.0)

    def add(self, value: float) -> None:
        self.total += abs(value)
        self.periods += 1

    def restate(self, earlier: float, value: float) -> None:
        self.total = max(self.total - abs(earlier), 0.0) + abs(value)


@dataclass(slots=True)
class Dual:
    price: float  # λ, with f and g both scaled
    size: Size  # of the part of g that comes from metrics


@dataclass(slots=True)
class PrimalDualMemory:
    geometry: float  # that of the settings last asked under
    first_period: float  # the first one proposed under that geometry
    objective_size: Size
    duals: dict[float, Dual]  # by the constraint's key
    log_weights: Vector
    expert_levers: Vector  # in the levers' units, so that they outlive a change of ranges

    def to_bytes(self) -> bytes:
        size, counts = self.objective_size, (len(self.log_weights), len(self.duals))
        parts = [
            _HEADER.pack(
                LAYOUT, *counts, self.geometry, self.first_period, size.total, size.periods
            )
        ]
        for key, dual in self.duals.items():
            parts.append(_DUAL.pack(key, dual.price, dual.size.total, dual.size.periods))
        parts.append(np.asarray(self.log_weights, _FLOAT).tobytes())
        parts.append(np.asarray(self.expert_levers, _FLOAT).tobytes())
        return b"".join(parts)

    @classmethod
    def from_bytes(cls, saved: bytes) -> "PrimalDualMemory":
        layout, experts, constraints, geometry, first_period, *size = _HEADER.unpack_from(saved)
        if layout != LAYOUT:
            raise StateError(f"its memory has layout {layout:g}; upgrade streamlearn to read it")
        experts, end = int(experts), _HEADER.size + int(constraints) * _DUAL.size
        duals = {
            key: Dual(price, Size(total, periods))
            for key, price, total, periods in _DUAL.iter_unpack(saved[_HEADER.size : end])
        }
        values = np.frombuffer(saved, _FLOAT, offset=end)
        expert_levers = values[experts:].reshape(experts, -1)
        return cls(geometry, first_period, Size(*size), duals, values[:experts], expert_levers)
