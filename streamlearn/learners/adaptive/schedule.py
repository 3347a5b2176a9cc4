"""When each channel runs. One that has a budget and spends nothing is off, or has stopped."""

from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.posterior import suffix_sums
from streamlearn.learners.adaptive.timeline import Timeline

MEMORY_PERIODS = 14.0  # a new schedule outweighs the old after about this long
STEADYING = 0.15  # periods' worth of a channel's habit in other phases
SURELY_RUNS = 0.8  # the most that one period is expected to run, so that one outage is no stop
STOPPED_CHANCE = 0.01  # a silence this unlikely is a stop
LEAST_CHANCE = 1e-3  # no schedule is certain
OFF = 0.25  # a phase that runs less often than this is off the schedule


class Schedule(NamedTuple):
    """The chance that each channel runs, and what its periods without spend mean."""

    run_chance: Vector  # (channel, phase): the chance of running
    informative: np.ndarray  # (channel, period): those that say something of demand
    silent: np.ndarray  # for each channel that has stopped, its latest periods without spend


def find_schedule(
    timeline: Timeline, funded: np.ndarray, unspent: np.ndarray, is_bidding: np.ndarray
) -> Schedule:
    """Learn when each channel runs from the periods in which it was `funded` and yet `unspent`.

    A bid may simply have been too low, so a channel with one counts as off only by habit.
    """
    channels = len(unspent)
    if not unspent.any():
        return Schedule(np.ones((channels, timeline.season)), funded, np.zeros(channels, int))
    ran = funded & ~unspent
    will_run = suffix_sums(ran) > 0
    # Ads wait for review before they first run, which says nothing of later periods.
    waiting = will_run & (ran.cumsum(axis=1) == 0)
    phases = (
        np.eye(timeline.season)[timeline.phases] * np.exp(-timeline.ages / MEMORY_PERIODS)[:, None]
    )
    runs, chances = ran @ phases, (funded & will_run & ~waiting) @ phases
    habit = (runs.sum(axis=1, keepdims=True) + 1e-9) / (chances.sum(axis=1, keepdims=True) + 1e-9)
    run_chance = (runs + STEADYING * habit) / (chances + STEADYING)
    off = (run_chance < OFF) & (habit > 2 * OFF)

    latest = unspent & ~will_run
    log_silent = np.log1p(-np.minimum(run_chance, SURELY_RUNS))
    surprise = (latest * log_silent[:, timeline.phases]).sum(axis=1)
    stopped = surprise < np.log(STOPPED_CHANCE)
    bidding = is_bidding[:, None]
    return Schedule(
        np.maximum(np.where(bidding, ~off, run_chance * ~off * ~stopped[:, None]), LEAST_CHANCE),
        funded & ~waiting & ~(unspent & (off[:, timeline.phases] | ~bidding)),
        latest.sum(axis=1) * stopped,
    )
