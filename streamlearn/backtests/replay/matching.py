"""Setting recomputed decisions against published ones, and telling a gap from a difference."""

import json
from collections import defaultdict
from collections.abc import Set
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any, Literal

import msgspec

from streamlearn.backtests.replay.fields import first_mismatch
from streamlearn.backtests.replay.findings import Difference, Findings, Gap, Kind, Reason, Verdict
from streamlearn.backtests.replay.published import Copy, PlanKey, Published
from streamlearn.events import Output, Plan, encode, receive
from streamlearn.runtimes.kafka.repair.history import Applied


class _PlanEvent(msgspec.Struct):
    type: Literal["plan"]
    advertiser_id: str
    plan_id: str


@dataclass
class _Plan:
    recomputed: int = 0
    #: It had events before any plan.
    orphans: bool = False
    #: A plan event of it is there, but this version rejects it.
    refused: bool = False
    #: More decisions were published than its events give.
    surplus: bool = False
    #: Its first plan event was an amendment, by its revision.
    opened_amended: bool = False
    #: The decisions that differ. They are a gap after all if the advertiser's beginning is cut.
    differing: Gap | None = None
    gaps: dict[Reason, Gap] = field(default_factory=dict)


class Matcher:
    """Takes the applied events one by one. It holds a few numbers for each plan."""

    def __init__(self, published: Published, *, events_cut: bool, decisions_cut: bool) -> None:
        self._published = published
        self._events_cut, self._decisions_cut = events_cut, decisions_cut
        self._plans: dict[PlanKey, _Plan] = defaultdict(_Plan)
        #: Each advertiser's first difference, in the order found.
        self._firsts: dict[str, Difference] = {}
        self._conflicts: list[Difference] = []
        self._advertisers: set[str] = set()
        self._events = self._rejected = self._matched = self._repeats = 0

    def take(self, applied: Applied) -> None:
        self._events += 1
        self._advertisers.add(applied.advertiser_id)
        for output in applied.outputs:
            if output["type"] == "decision":
                self._check(output, applied)
                continue
            self._rejected += 1
            if output["code"] == "unknown_plan":
                self._plans[applied.advertiser_id, output["plan_id"]].orphans = True
            else:
                self._note_refusal(applied.event)

    def take_malformed(self, event: bytes) -> None:
        self._events += 1
        self._rejected += 1
        self._note_refusal(event)

    def finish(self, stopped: Set[str]) -> Findings:
        """`stopped` are the advertisers whose later events were left out on request."""
        for key in dict.fromkeys([*self._published.bounds, *self._published.gaps]):
            self._check_surplus(key, key[0] in stopped)
        cut_plans = {key for key in self._plans if self._lacks_beginning(key)}
        # A plan can start warm from another, so one cut plan excuses its whole advertiser.
        cut = {advertiser_id for advertiser_id, _ in cut_plans}
        gaps: list[Gap] = []
        differences = len(self._conflicts)
        for key, plan in sorted(self._plans.items()):
            gaps += plan.gaps.values()
            if key in cut_plans or (key[0] in cut and plan.differing):
                gaps.append(plan.differing or Gap(*key, "beginning_cut"))
            elif plan.differing:
                differences += plan.differing.decisions
        firsts = [first for name, first in self._firsts.items() if name not in cut]
        return Findings(
            verdict=_verdict(differences, self._matched, gaps),
            advertisers=len(self.advertisers()),
            events=self._events,
            rejected=self._rejected,
            matched=self._matched,
            repeats=self._repeats,
            differences=differences,
            first_difference=next(iter(firsts + self._conflicts), None),
            gaps=gaps,
            events_cut=self._events_cut,
        )

    def advertisers(self) -> set[str]:
        """Those met on either side."""
        return self._advertisers | {advertiser_id for advertiser_id, _ in self._published.bounds}

    def _note_refusal(self, event: bytes) -> None:
        with suppress(msgspec.ValidationError, ValueError, RecursionError):
            plan = msgspec.convert(json.loads(event), _PlanEvent)  # `json` reads a NaN too
            self._plans[plan.advertiser_id, plan.plan_id].refused = True

    def _check(self, decision: Output, applied: Applied) -> None:
        key, sequence = (decision["advertiser_id"], decision["plan_id"]), decision["sequence"]
        plan = self._plans[key]
        plan.recomputed = sequence
        if sequence == 1 and self._events_cut:
            opening = receive(applied.event).event
            plan.opened_amended = isinstance(opening, Plan) and opening.revision > 0
        body, copies = encode(decision), 0
        for copy in self._published.copies(key, sequence, sequence):
            copies += 1
            if mismatch := _mismatch(copy.body, body):
                where = {"event_source": applied.source, "published_source": copy.source}
                self._differ(_difference("changed", key, sequence, **where, **mismatch))
                return
        if copies:
            self._matched += 1
            self._repeats += copies - 1
        elif reason := self._declared(key, sequence) or self._unpublished(key, sequence, applied):
            self._skip(key, sequence, reason)
        else:
            self._differ(_difference("missing", key, sequence, event_source=applied.source))

    def _unpublished(self, key: PlanKey, sequence: int, applied: Applied) -> Reason | None:
        """Why a decision may rightly be absent. Retention takes the oldest, and lag the newest."""
        bounds = self._published.bounds.get(key)
        if not applied.due and (bounds is None or sequence > bounds[1]):
            return "pending"
        if self._decisions_cut and (bounds is None or sequence < bounds[0]):
            return "expired"
        return None

    def _check_surplus(self, key: PlanKey, stopped: bool) -> None:
        """Account for the published decisions that no event gave."""
        surplus = self._published.copies(key, self._plans[key].recomputed + 1)
        for sequence, copies in groupby(surplus, attrgetter("sequence")):
            first, *repeats = copies
            for repeat in repeats:
                self._check_repeat(key, first, repeat)
            if reason := "after_limit" if stopped else self._declared(key, sequence):
                self._skip(key, sequence, reason)
            else:
                self._plans[key].surplus = True
                self._differ(_difference("extra", key, sequence, published_source=first.source))

    def _check_repeat(self, key: PlanKey, first: Copy, repeat: Copy) -> None:
        if not (mismatch := _mismatch(repeat.body, first.body)):
            self._repeats += 1
        elif not self._conflicts:
            mismatch["published_source"] = repeat.source
            self._conflicts.append(
                _difference("conflicting_repeat", key, first.sequence, **mismatch)
            )

    def _lacks_beginning(self, key: PlanKey) -> bool:
        if any(gap.reason == "beginning_cut" for gap in self._published.gaps.get(key, ())):
            return True
        plan = self._plans[key]
        if plan.orphans and not plan.recomputed and not plan.refused:
            return plan.surplus or self._events_cut
        # The first plan event left may be an amendment or a repeat, which starts the count anew.
        restarted = plan.differing is not None and (plan.orphans or plan.opened_amended)
        return self._events_cut and (plan.surplus or restarted)

    def _declared(self, key: PlanKey, sequence: int) -> Reason | None:
        for gap in self._published.gaps.get(key, ()):
            if gap.reason != "beginning_cut" and gap.first <= sequence <= gap.last:
                return gap.reason
        return None

    def _skip(self, key: PlanKey, sequence: int, reason: Reason) -> None:
        self._plans[key].gaps.setdefault(reason, Gap(*key, reason)).add(sequence)

    def _differ(self, difference: Difference) -> None:
        key = difference.advertiser_id, difference.plan_id
        plan = self._plans[key]
        plan.differing = plan.differing or Gap(*key, "beginning_cut")
        plan.differing.add(difference.sequence)
        self._firsts.setdefault(difference.advertiser_id, difference)


def _mismatch(published: bytes, recomputed: bytes) -> dict[str, Any] | None:
    if published == recomputed:
        return None
    mismatch = first_mismatch(msgspec.json.decode(published), msgspec.json.decode(recomputed))
    return mismatch._asdict() if mismatch else None


def _difference(kind: Kind, key: PlanKey, sequence: int, **details: Any) -> Difference:
    return Difference(kind=kind, advertiser_id=key[0], plan_id=key[1], sequence=sequence, **details)


def _verdict(differences: int, matched: int, gaps: list[Gap]) -> Verdict:
    if differences:
        return "different"
    if not matched:
        return "nothing_compared"
    return "partial" if any(gap.reason != "after_limit" for gap in gaps) else "identical"
