"""Guessing the budgets of a past that records only what was spent."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.caps import LEAST_HEADROOM
from streamlearn.learners.adaptive.posterior import suffix_sums

SPENT_IF_BINDING = 0.75  # of a budget, on average; a campaign that spends less is not held back
RECENT_PERIODS = 14


def presumed_budgets(
    spends: Vector, phases: np.ndarray, starts: Vector, is_cap: np.ndarray, pace: float
) -> Vector:
    """Guess past budgets (budget, period) from their spends, and from the values they start at.

    A budget is taken to have been spent, unless it starts loose: further above its spend than the
    plan's `pace` explains. In a phase of the season in which its campaign never runs, such as a
    weekend, it stood unspent.
    """
    ran = spends > 0
    recent = ran & (suffix_sums(ran.astype(float)) <= RECENT_PERIODS)
    usual = np.vecdot(spends, recent) / np.maximum(recent.sum(axis=1), 1)
    growth = max(1.0, pace / (spends[:, -RECENT_PERIODS:].sum(axis=0).mean() or np.inf))
    is_loose = usual * np.where(is_cap, 1.0, growth) < SPENT_IF_BINDING * starts
    loose = np.maximum(starts[:, None], LEAST_HEADROOM * spends) * ran
    budgets = np.where(is_loose[:, None], loose, spends)

    has_begun, same_phase = ran.cumsum(axis=1) > 0, (phases[:, None] == phases) * 1.0
    is_off = has_begun & (ran @ same_phase == 0) & (has_begun @ same_phase > 1)
    return np.where(is_off, np.where(is_loose, starts, usual)[:, None], budgets)
