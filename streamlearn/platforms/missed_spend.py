"""The spend that a budget turned away. Unlike an impression share, it can be added up."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

MISSED_SPEND = "missed_spend"  # a metric that counts as 0 where an export does not show it
# Google tells no higher share, and the spend implied by one grows without bound.
HIGHEST_SHARE = 0.9

Figure = TypeVar("Figure", float, NDArray[np.float64])


def missed_spend(spend: Figure, lost_share: Figure) -> Figure:
    """Return what the impressions lost to budget would have cost, at the price of those won.

    An unknown share or spend (NaN) gives 0.

    >>> float(missed_spend(60.0, 0.25))
    20.0
    """
    lost = np.fmin(np.fmax(lost_share, 0), HIGHEST_SHARE)
    missed: Figure = np.fmax(spend, 0) * lost / (1 - lost)
    return missed
