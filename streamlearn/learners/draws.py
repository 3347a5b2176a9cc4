"""Random draws that depend on the plan's seed and the period alone.

They come from a hash because numpy does not promise the same stream in its next version,
and a replay years later must give the same decisions.
"""

import hashlib
import struct
from statistics import NormalDist

_normal_quantile = NormalDist().inv_cdf


def uniform_draws(seed: bytes, period: int, count: int) -> list[float]:
    """Independent draws from the open interval (0, 1)."""
    digest = hashlib.shake_128(b"%b%d" % (seed, period)).digest(4 * count)
    return [(word + 0.5) / 2**32 for word in struct.unpack(f"<{count}I", digest)]


def normal_draws(seed: bytes, period: int, count: int) -> list[float]:
    return [_normal_quantile(draw) for draw in uniform_draws(seed, period, count)]
