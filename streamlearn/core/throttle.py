"""Cutting budgets to fit a limit, from those of least worth upwards. Amounts are in micros."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from streamlearn.core.exposure import sum_of_budgets
from streamlearn.core.limits import Limit, floors
from streamlearn.core.money import from_micros, to_micros
from streamlearn.core.terms import LeverValues, Terms

SCALE_UNITS = 2**48  # the resolution of the factor that budgets are scaled by

Amounts = Mapping[int, int]  # by a lever's position


class Claims(NamedTuple):
    """What decides between the budgets of one period, apart from their amounts."""

    period: int
    worth: Sequence[float]  # by lever, or empty
    granted: LeverValues  # the highest values on which the period may have run
    decided: LeverValues  # the highest in its own decisions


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


def fit_budgets(terms: Terms, wanted: LeverValues, claims: Claims, limit: Limit) -> LeverValues:
    """Fund each essential budget's `min`, and then the rest in order of worth. Pause the others."""
    highest = wanted if wanted == claims.granted else tuple(map(max, wanted, claims.granted))
    if sum_of_budgets(highest, tuple(limit.budgets)) <= limit.free:
        return wanted
    asked = {at: to_micros(wanted[at]) for at in limit.budgets}
    least = {at: min(x, asked[at]) for at, x in floors(terms, limit.budgets, claims.period).items()}
    funded = _funded(terms, dict.fromkeys(asked, 0) | least, {}, claims, limit.capacity)
    base = {at: min(amount, least[at]) for at, amount in funded.items() if amount}
    more = {
        at: x - base.get(at, 0) if at in base or at not in least else 0 for at, x in asked.items()
    }
    funded, levers = _funded(terms, more, base, claims, limit.free), list(wanted)
    for at in asked:
        levers[at] = from_micros(base.get(at, 0) + funded.get(at, 0))
    return tuple(levers)


def _funded(terms: Terms, asked: Amounts, base: Amounts, claims: Claims, capacity: int) -> Amounts:
    """Share a capacity among what is `asked` on top of a `base` that is funded already."""

    def above_base(levers: LeverValues) -> Amounts:
        return {at: max(0, to_micros(levers[at]) - base.get(at, 0)) for at in asked}

    capacity -= sum(base.values())
    peaks, ceilings = above_base(claims.granted), asked
    if sum(peaks.values()) > capacity:
        # If the period did begin on those budgets, only a raise adds to what it can spend. But it
        # may not have, so the period's own decisions must still fit together.
        peaks, ceilings = above_base(claims.decided), peaks
    budgets = []
    for at, amount in asked.items():
        step = to_micros(terms.levers[at].step)
        least = step if at in base else to_micros(terms.levers[at].least_running)
        if amount > ceilings[at]:
            amount = ceilings[at] // step * step if ceilings[at] >= least else 0
        if amount:
            budgets.append(Budget(at, amount, peaks[at], least, step))
    room = Room(capacity, max(0, capacity - sum(peaks.values())))  # a grant cannot be recalled
    if room.after([x.asked for x in budgets], [x.peak for x in budgets]).is_kept:
        return {budget.at: budget.asked for budget in budgets}
    # One that could not run even alone holds up no other.
    return _by_worth([x for x in budgets if x.least <= capacity], claims.worth, room)


def _by_worth(budgets: Sequence[Budget], worth: Sequence[float], room: Room) -> Amounts:
    """Fund budgets in full, in order of worth, until the room is used."""

    def rank(budget: Budget) -> float:
        return -worth[budget.at] if worth else 0.0

    funded: dict[int, int] = {}
    for _, members in groupby(sorted(budgets, key=lambda x: (rank(x), -x.asked)), rank):
        equals = list(members)
        peaks = [budget.peak for budget in equals]
        amounts = [budget.asked for budget in equals]
        in_full = room.after(amounts, peaks)
        if not in_full.is_kept:
            amounts = _in_proportion(equals, room)
        funded.update(zip([budget.at for budget in equals], amounts, strict=True))
        # Lesser budgets go on only if pausing them would not have helped these.
        if in_full.total < 0 and in_full.total <= in_full.raises:
            break
        room = room.after(amounts, peaks)
    return funded


def _in_proportion(budgets: Sequence[Budget], room: Room) -> list[int]:
    """Scale them down together. Where not all can go so low, the last ones are paused."""
    lowest, left = [], room
    for budget in budgets:
        funded = left.after([budget.least], [budget.peak])
        lowest.append(budget.least if funded.is_kept else 0)
        left = funded if funded.is_kept else left

    def scaled(scale: int) -> list[int]:
        return [
            least and max(least, asked * scale // SCALE_UNITS // step * step)
            for (_, asked, _, _, step), least in zip(budgets, lowest, strict=True)
        ]

    peaks, scales = [budget.peak for budget in budgets], range(SCALE_UNITS + 1)
    fitting = bisect_right(scales, False, key=lambda at: not room.after(scaled(at), peaks).is_kept)
    return scaled(fitting - 1)
