"""When each channel runs. One that has a budget and spends nothing is off, or has stopped."""

from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.posterior import from_then_on
from streamlearn.learners.adaptive.timeline import Timeline

MEMORY_PERIODS = 14.0  # a new schedule outweighs the old after about this long
STEADYING = 0.15  # periods' worth of a channel's habit in other phases
SURELY_RUNS = 0.8  # the most that one period is expected to run, so that one outage is no stop
STOPPED_ODDS = 0.01  # a silence this unlikely is a stop
LEAST_ODDS = 1e-3  # no schedule is certain
OFF = 0.25  # a phase that runs less often than this is off the schedule


class Schedule(NamedTuple):
    odds: Vector  # (channel, phase): the chance of running
    telling: np.ndarray  # (channel, period): those that say something of demand
    silent: np.ndarray  # for each channel that has stopped, its latest periods without spend


def find_schedule(
    timeline: Timeline, funded: np.ndarray, dark: np.ndarray, is_bidding: np.ndarray
) -> Schedule:
    """A bid may simply have been too low, so only a habit counts as off where there is one."""
    channels = len(dark)
    if not dark.any():
        return Schedule(np.ones((channels, timeline.season)), funded, np.zeros(channels, int))
    ran = funded & ~dark
    will_run = from_then_on(ran) > 0
    # Ads wait for review before they first run, which says nothing of later periods.
    waiting = will_run & (ran.cumsum(axis=1) == 0)
    phases = (
        np.eye(timeline.season)[timeline.phases] * np.exp(-timeline.ages / MEMORY_PERIODS)[:, None]
    )
    runs, chances = ran @ phases, (funded & will_run & ~waiting) @ phases
    habit = (runs.sum(axis=1, keepdims=True) + 1e-9) / (chances.sum(axis=1, keepdims=True) + 1e-9)
    odds = (runs + STEADYING * habit) / (chances + STEADYING)
    off = (odds < OFF) & (habit > 2 * OFF)

    latest = dark & ~will_run
    surprise = (latest * np.log1p(-np.minimum(odds, SURELY_RUNS))[:, timeline.phases]).sum(axis=1)
    stopped = surprise < np.log(STOPPED_ODDS)
    bidding = is_bidding[:, None]
    return Schedule(
        np.maximum(np.where(bidding, ~off, odds * ~off * ~stopped[:, None]), LEAST_ODDS),
        funded & ~waiting & ~(dark & (off[:, timeline.phases] | ~bidding)),
        latest.sum(axis=1) * stopped,
    )
