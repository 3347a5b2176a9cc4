"""Answer events: a person approves, rejects or replaces changes, or takes an answer back."""

from collections.abc import Collection

from msgspec.structs import replace

from streamlearn.core.money import show
from streamlearn.engine.overrides import may_override, overridden
from streamlearn.engine.periods import PlanUpdate
from streamlearn.engine.state import Answered, LearnerState, PlanState
from streamlearn.errors import EventError
from streamlearn.events import Answer
from streamlearn.events.requests import LeverAnswer


def apply_answer(plan: PlanState, event: Answer) -> PlanUpdate:
    """Record each answer, and put the values that the person chose in place of the learner's."""
    if plan.terms.shadow:
        raise EventError("plan_conflict", "answers: a shadow plan's changes are only advice")
    if event.period != plan.period:
        raise EventError("superseded", f"period: the plan is in period {plan.period} now")
    positions = {name: at for at, name in enumerate(plan.terms.names)}
    answers, chosen, restored = dict(plan.answers), dict(plan.chosen), []
    for number, given in enumerate(event.answers):
        if (at := positions.get(given.lever)) is None:
            raise EventError("invalid_event", f"answers.{number}.lever: the plan has no such lever")
        if given.answer != "withdrawn":
            answers[given.lever] = answer = _checked(plan, at, given, f"answers.{number}")
            if given.answer != "approved":
                chosen[given.lever] = answer.value
            continue
        answer = _to_withdraw(plan, given, f"answers.{number}")
        if answer.previous is None:
            del answers[given.lever]
        else:  # it is kept, since it tells what is in force
            answers[given.lever] = replace(answer, kind="withdrawn", value=answer.previous)
        if answer.kind != "approved":
            chosen.pop(given.lever, None)
            restored.append(at)
    learner_state = _with_own_values(plan.learner_state, restored)
    plan = replace(plan, answers=answers, chosen=chosen, learner_state=learner_state)
    return PlanUpdate(with_chosen_values(plan), needs_proposal=False)


def with_chosen_values(plan: PlanState) -> PlanState:
    """Put this period's chosen values over the learner's proposal, where the ranges allow them."""
    allowed = {
        name: plan.chosen[name]
        for at, name in enumerate(plan.terms.names)
        if name in plan.chosen and may_override(plan, at, plan.chosen[name])
    }
    before, after = plan.learner_state, overridden(plan, allowed).learner_state
    displaced = {
        at: (own, before.reasons[at] if before.reasons else None)
        for at, own in enumerate(before.wanted)
        if own != after.wanted[at]
    }
    return replace(plan, learner_state=replace(after, displaced=displaced | before.displaced))


def _with_own_values(learner: LearnerState, positions: Collection[int]) -> LearnerState:
    """Put the learner's own values and reasons back at these positions, without asking it again."""
    if not positions:
        return learner
    wanted, displaced = list(learner.wanted), dict(learner.displaced)
    reasons = list(learner.reasons or [None] * len(wanted))
    for at in displaced.keys() & positions:
        wanted[at], reasons[at] = displaced.pop(at)
    return replace(learner, wanted=tuple(wanted), reasons=tuple(reasons), displaced=displaced)


def _to_withdraw(plan: PlanState, given: LeverAnswer, place: str) -> Answered:
    answer = plan.answer_to(given.lever)
    if not answer or answer.proposed != given.proposed:
        raise EventError("superseded", f"{place}: no answer to that change stands in this period")
    return answer


def _checked(plan: PlanState, at: int, given: LeverAnswer, place: str) -> Answered:
    """Return the answer as the state keeps it, or refuse one that cannot take effect."""
    decided = plan.verdict.levers[at]
    if given.answer == "rejected" and given.proposed != decided == given.previous:  # undone already
        return Answered(plan.period, "rejected", decided, given.proposed, decided)
    if given.proposed != decided:
        raise EventError("superseded", f"{place}.proposed: the decision has {show(decided)} now")
    if given.answer == "approved":
        return Answered(plan.period, "approved", given.previous, decided, decided)
    previous = plan.previous[at] if given.previous is None else given.previous
    chosen = previous if given.value is None else given.value
    is_stopped = plan.verdict.status not in ("learning", "throttled")
    undoes_cut = decided != plan.learner_state.wanted[at] and chosen > decided
    if is_stopped or undoes_cut:
        raise EventError("unsafe_plan", f"{place}: the guard needs this change, so it must stand")
    if given.value is None:
        return Answered(plan.period, "rejected", previous, decided, previous)
    if not may_override(plan, at, given.value):
        cause = f"{place}.value: it cannot be {show(given.value)}; see its range, step and group"
        raise EventError("invalid_event", cause)
    return Answered(plan.period, "replaced", previous, decided, given.value)
