"""Cutting budgets to fit, from those of least worth upwards. Amounts are in micros."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from streamlearn.core.levers import step_down
from streamlearn.core.money import from_micros, to_micros
from streamlearn.core.terms import LeverValues, Terms

SCALE_UNITS = 2**48  # the resolution of the factor that budgets are scaled by


class Budget(NamedTuple):
    at: int
    asked: int
    peak: int
    least: int
    step: int


class Room(NamedTuple):
    """A platform may spend against the highest budget of the period, so lowering one channel
    frees nothing for another until the next period. Budgets thus have two limits."""

    total: int  # for their sum
    raises: int  # for the sum of what they exceed their peaks by

    def after(self, amounts: Sequence[int], peaks: Sequence[int]) -> "Room":
        return Room(
            self.total - sum(amounts), self.raises - sum(map(max, amounts, peaks)) + sum(peaks)
        )

    @property
    def is_kept(self) -> bool:
        return self.total >= 0 and self.raises >= 0


def held_to(terms: Terms, wanted: LeverValues, ceiling: LeverValues) -> LeverValues:
    """No budget above its ceiling. One that cannot go so low is paused."""
    levers = list(wanted)
    for at in terms.budget_positions:
        if wanted[at] > ceiling[at]:
            lowered = step_down(ceiling[at], terms.levers[at].step)
            levers[at] = lowered if lowered >= terms.levers[at].low else 0.0
    return tuple(levers)


def fit_budgets(
    terms: Terms, wanted: LeverValues, worth: Sequence[float], peak: LeverValues, capacity: int
) -> LeverValues:
    """Fund the budgets in order of worth until the capacity is used, and pause the rest."""
    positions = terms.budget_positions
    asked, peaks = ([to_micros(values[at]) for at in positions] for values in (wanted, peak))
    room = Room(capacity, max(0, capacity - sum(peaks)))  # what is granted cannot be recalled
    if room.after(asked, peaks).is_kept:
        return wanted

    levers, budgets = list(wanted), []
    for at, amount, highest in zip(positions, asked, peaks, strict=True):
        lever, levers[at] = terms.levers[at], 0.0
        least = to_micros(lever.least_running)
        if amount and least <= capacity:  # one that could not run even alone holds up no other
            budgets.append(Budget(at, amount, highest, least, to_micros(lever.step)))

    def rank(budget: Budget) -> float:
        return -worth[budget.at] if worth else 0.0

    budgets.sort(key=lambda budget: (rank(budget), -budget.asked))
    for _, members in groupby(budgets, rank):
        equals = list(members)
        peaks = [budget.peak for budget in equals]
        amounts = [budget.asked for budget in equals]
        in_full = room.after(amounts, peaks)
        if not in_full.is_kept:
            amounts = _in_proportion(equals, room)
        for budget, amount in zip(equals, amounts, strict=True):
            levers[budget.at] = from_micros(amount)
        # Lesser budgets go on only if pausing them would not have helped these.
        if in_full.total < 0 and in_full.total <= in_full.raises:
            break
        room = room.after(amounts, peaks)
    return tuple(levers)


def _in_proportion(budgets: Sequence[Budget], room: Room) -> list[int]:
    """Scale them down together. Where not all can go so low, the last ones are paused."""
    floors, left = [], room
    for budget in budgets:
        funded = left.after([budget.least], [budget.peak])
        floors.append(budget.least if funded.is_kept else 0)
        left = funded if funded.is_kept else left

    def scaled(scale: int) -> list[int]:
        return [
            floor and max(floor, asked * scale // SCALE_UNITS // step * step)
            for (_, asked, _, _, step), floor in zip(budgets, floors, strict=True)
        ]

    peaks, scales = [budget.peak for budget in budgets], range(SCALE_UNITS + 1)
    fitting = bisect_right(scales, False, key=lambda at: not room.after(scaled(at), peaks).is_kept)
    return scaled(fitting - 1)
