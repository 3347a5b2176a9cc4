"""Which levers have a change to show, and from what value, for each way of steering a plan."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Literal, NamedTuple

from streamlearn.console.views.platform import shows
from streamlearn.console.workspace import Piloted
from streamlearn.engine.state import Answered, PlanState

Approval = Literal["waiting", "approved", "rejected", "automatic", "advice"]
Values = Mapping[str, float | None]


class Listed(NamedTuple):
    at: int  # the lever's position
    old: float | None
    new: float
    standing: Approval
    seen: float | None  # on the platform, if that is known
    answer: Answered | None = None  # of this period


def is_running(plan: PlanState) -> bool:
    return plan.verdict.status in ("learning", "throttled")


def is_imposed(plan: PlanState, at: int) -> bool:
    """Tell whether a lever's value is the guard's: a stop, a pause or a cut."""
    return not is_running(plan) or plan.verdict.levers[at] != plan.learner_state.wanted[at]


def by_hand(
    plan: PlanState, found: Values, exported: Values, paused: Collection[str]
) -> Iterator[Listed]:
    """List each lever that differs from its last answer, or else from what was `found`.

    One that a bulk file has `paused` is listed as soon as it has a budget again.
    """
    for at, (name, new) in enumerate(plan.terms.by_name(plan.verdict.levers).items()):
        last, seen = plan.answers.get(name), exported.get(name)
        if last and not _is_exported_since(plan, last, seen, found[name]):
            seen = None
        agreed = last.value if last else found[name]
        if new and name in paused:
            yield Listed(at, 0.0, new, "waiting", None)
        elif agreed != new:
            old = agreed if seen is None or shows(seen, new, agreed) else seen
            yield Listed(at, old, new, "waiting", seen)
        elif answer := plan.answer_to(name):
            yield _answered(at, answer, seen)
        elif _is_approval(last, new) and seen is not None and not shows(seen, new):
            yield Listed(at, seen, new, "approved", seen)


def with_approval(
    plan: PlanState, piloted: Piloted, in_force: Values, now: datetime
) -> Iterator[Listed]:
    """List the proposals, this period's answers, and what the autopilot sets without asking."""
    asked = {x.lever: x for x in piloted.proposals if now < x.expires and not x.is_answered}
    for at, (name, new) in enumerate(plan.terms.by_name(plan.verdict.levers).items()):
        last, answer, seen = plan.answers.get(name), plan.answer_to(name), in_force.get(name)
        agreed, proposal = piloted.state.agreed.get(name, new), asked.get(name)
        # The proposal comes back only at the autopilot's next turn.
        reopened = last if last and (last.kind, last.period) == ("withdrawn", plan.period) else None
        if proposal and proposal.new == new and not (answer and answer.proposed == new):
            yield Listed(at, proposal.old, new, "waiting", seen)
        elif is_imposed(plan, at) and new < (higher := max(agreed, seen or 0.0)):
            yield Listed(at, higher, new, "automatic", seen)
        elif answer and (answer.kind != "approved" or answer.value == new):
            yield _answered(at, answer, seen)
        elif reopened and reopened.proposed == new:
            yield Listed(at, reopened.value, new, "waiting", seen)
        elif new and seen is not None and not shows(seen, agreed):
            is_approved = _is_approval(last, agreed)
            yield Listed(at, seen, agreed, "approved" if is_approved else "automatic", seen)


def automatic(plan: PlanState, in_force: Values) -> Iterator[Listed]:
    """List what the autopilot has changed in this period, and what it has still to change."""
    for at, (name, new) in enumerate(plan.terms.by_name(plan.verdict.levers).items()):
        seen, previous = in_force.get(name), plan.previous[at]
        if seen is not None and not shows(seen, new):
            yield Listed(at, seen, new, "automatic", seen)
        elif previous != new:  # at first that is only where the plan starts
            yield Listed(at, previous if plan.period > 1 else None, new, "automatic", seen)


def in_shadow(plan: PlanState, found: Values, in_force: Values) -> Iterator[Listed]:
    """List the advice against what the campaigns really have, and never against a guess."""
    for at, (name, new) in enumerate(plan.terms.by_name(plan.verdict.levers).items()):
        is_stated = plan.usual_spends.get(name, 0.0) is None
        seen = in_force.get(name, plan.previous[at] if is_stated else found.get(name))
        if seen is not None or new != plan.previous[at]:
            yield Listed(at, seen, new, "advice", seen)


def _answered(at: int, answer: Answered, seen: float | None) -> Listed:
    if answer.kind == "rejected":
        return Listed(at, answer.previous, answer.proposed, "rejected", seen, answer)
    return Listed(at, answer.previous, answer.value, "approved", seen, answer)


def _is_approval(answer: Answered | None, value: float) -> bool:
    return bool(answer and answer.kind in ("approved", "replaced") and answer.value == value)


def _is_exported_since(
    plan: PlanState, answer: Answered, exported: float | None, found: float | None
) -> bool:
    """Tell whether the latest export is newer than an answer."""
    if answer.period == plan.period:
        return exported != found
    return not plan.ledger_of(answer.period).awaited(answer.period)
