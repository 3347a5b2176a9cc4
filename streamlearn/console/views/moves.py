"""The campaigns' settings that moved most in a month, by the autopilot or by a person."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain, zip_longest
from statistics import median_low
from typing import Literal, NamedTuple

from streamlearn.accounts.levers import measure_of
from streamlearn.console.views.base import View
from streamlearn.core.terms import Terms
from streamlearn.service.answers import TITLES
from streamlearn.store.actions import Action
from streamlearn.store.changes import SettingChange

MOST_MOVES = 5  # so many fit the printed page
SETTLING = timedelta(days=7)
DAY = timedelta(days=1)
Kind = Literal["budget", "cpa", "roas", "status", "other"]
Maker = Literal["autopilot", "platform", "console"]
KINDS: dict[str, Kind] = {
    "budget": "budget",
    "target_cpa": "cpa",
    "target_roas": "roas",
    "status": "status",
}
BY_HAND = "Set by a person on the ad platform."
ANSWERED = "Chosen by a person, in answer to the plan's advice."


class Move(View):
    campaign: str
    setting: Kind
    """A status is 1 while the campaign runs, and 0 while it is paused."""
    old: float
    new: float
    reason: str
    """That of the change that went most of the way."""


class Moves(View):
    largest: list[Move]
    moved: int
    """How many settings ended the month at another value."""
    by_autopilot: int
    by_hand: int
    """Changes that people made on the platform, as far as an autopilot saw them."""
    answered: int
    """Changes that people agreed to here and were to set themselves, with no autopilot."""


class Step(NamedTuple):
    time: datetime
    owner: str  # since campaigns may share a name
    campaign: str
    kind: Kind
    old: float
    new: float
    reason: str
    maker: Maker


def moves_of(
    terms: Terms,
    changes: Sequence[SettingChange],
    actions: Sequence[Action],
    during: tuple[datetime, datetime],
    is_cut_short: bool,
) -> Moves:
    """Sum up the changes `during` a month. Those given must reach back `SETTLING` before it.

    One that `is_cut_short` has had no taper, so its last values count as they are.
    """
    start, end = during
    written = list(_written(changes))
    steps = [*written, *_answered(terms, actions, written)]
    series: dict[tuple[str, Kind], list[Step]] = {}
    for step in sorted(steps, key=lambda step: step.time):
        if start - SETTLING <= step.time < end and step.old != step.new:
            series.setdefault((step.owner, step.kind), []).append(step)
    moves = filter(None, (_move(own, start, end, is_cut_short) for own in series.values()))
    by_kind: dict[Kind, list[Move]] = {}
    for move in sorted(moves, key=_size, reverse=True):
        by_kind.setdefault(move.setting, []).append(move)
    in_turn = list(filter(None, chain(*zip_longest(*by_kind.values()))))  # sizes differ by kind
    makers = [step.maker for own in series.values() for step in own if step.time >= start]
    return Moves(
        largest=in_turn[:MOST_MOVES],
        moved=len(in_turn),
        by_autopilot=makers.count("autopilot"),
        by_hand=makers.count("platform"),
        answered=makers.count("console"),
    )


def _written(changes: Sequence[SettingChange]) -> Iterator[Step]:
    """Yield the changes that the platform is known to have taken."""
    for time, setting, campaign, old, new, reason, result, *_ in changes:
        kind = KINDS.get(setting.field)
        if kind == "status":
            old, new = float(old == "enabled"), float(new == "enabled")
        if kind and isinstance(old, float | int) and isinstance(new, float | int):
            if result == "by hand":
                yield Step(time, setting.owner, campaign, kind, old, new, BY_HAND, "platform")
            elif result in ("accepted", "done"):
                yield Step(time, setting.owner, campaign, kind, old, new, reason, "autopilot")


def _answered(terms: Terms, actions: Sequence[Action], written: Sequence[Step]) -> Iterable[Step]:
    """Return what people agreed to, but for the time in which an autopilot made it a change.

    A lever's answers in one period count as one, since a later one replaces an earlier one.
    """
    levers, steps = {lever.name: lever for lever in terms.levers}, dict[object, Step]()
    for action in reversed(actions):
        time = action.time
        is_piloted = written and written[0].time - DAY < time < written[-1].time + DAY
        if is_piloted or action.what == TITLES["rejected"]:
            continue
        period = terms.calendar.period_of(time) if terms.calendar else time
        for change in action.changes:
            lever, old, new = levers.get(change.path[-1]), change.old, change.new
            is_value = isinstance(old, float | int) and isinstance(new, float | int)
            if lever and change.path[:-1] == ["levers"] and is_value:
                kind = measure_of(lever) or KINDS.get(lever.kind, "other")
                name = lever.name if kind == "other" else lever.channel or lever.name
                step = Step(
                    time, lever.name, name, kind, old, new, change.reason or ANSWERED, "console"
                )
                steps[lever.name, period] = steps.get((lever.name, period), step)._replace(new=new)
    return steps.values()


def _move(steps: Sequence[Step], start: datetime, end: datetime, is_cut_short: bool) -> Move | None:
    old, new = _usual(steps, start), steps[-1].new if is_cut_short else _usual(steps, end)
    low, high = sorted((old, new))

    def covered(step: Step) -> float:
        is_same_way = (step.new > step.old) == (new > old)
        ends = sorted((step.old, step.new))
        return min(high, ends[1]) - max(low, ends[0]) if is_same_way else 0.0

    if old == new or steps[-1].time < start:
        return None
    own = [step for step in steps if step.time >= start and covered(step) > 0]
    main = max(reversed(own or steps), key=covered)
    return Move(campaign=main.campaign, setting=main.kind, old=old, new=new, reason=main.reason)


def _usual(steps: Sequence[Step], until: datetime) -> float:
    """Return the median of a week's values at noon, since budgets taper as a month's money ends."""
    noons = (until - (day + 0.5) * DAY for day in range(SETTLING.days))
    return median_low(
        next((step.new for step in reversed(steps) if step.time <= noon), steps[0].old)
        for noon in noons
    )


def _size(move: Move) -> float:
    """Measure a budget's move in money, and any other as a share."""
    moved = abs(move.new - move.old)
    return moved if move.setting == "budget" else moved / max(abs(move.old), abs(move.new))
