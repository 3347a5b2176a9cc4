"""One event's way through the core: ledger, then learner, then guard, then a decision."""

from collections.abc import Sequence

from msgspec.structs import replace

from streamlearn.core.cycles import cycle_terms
from streamlearn.core.grants import Grant, with_decision
from streamlearn.core.guard import Request, Verdict, extended, review
from streamlearn.core.limits import Limit, spending_limits
from streamlearn.core.standing import Standing, standings
from streamlearn.core.terms import LeverValues
from streamlearn.engine.answers import apply_answer, with_chosen_values
from streamlearn.engine.capacity import make_room
from streamlearn.engine.decision import decision
from streamlearn.engine.edits import apply_edit
from streamlearn.engine.learning import consult_learner
from streamlearn.engine.periods import PlanUpdate, apply_outcome, apply_tick
from streamlearn.engine.plans import apply_plan
from streamlearn.engine.published import NOTHING_PUBLISHED, Published, as_published
from streamlearn.engine.state import AdvertiserState, LearnerState, PlanState
from streamlearn.engine.withdrawals import apply_withdrawals
from streamlearn.errors import EventError
from streamlearn.events import Answer, Edit, Event, Outcome, Output, Plan, Received, Tick

REMEMBERED_REQUESTS = 256  # of each plan, so that one that is sent again is known


def step(
    state: AdvertiserState, received: Received, published: Published = NOTHING_PUBLISHED
) -> tuple[AdvertiserState, list[Output]]:
    """Apply one event to an advertiser's state, and return the new state and the outputs.

    It is pure. When nothing changes, the state returned is the very object that was given. A
    decision that was `published` before keeps its levers, whatever the learner now proposes.
    """
    event = received.event
    if isinstance(event, EventError):
        return state, [received.rejection(event)]
    try:
        update = _apply(state, event)
        if update is None:
            return state, []
        if isinstance(event, Plan | Edit):
            state = make_room(state, event.plan_id, update.plan.terms)
    except EventError as error:
        return state, [received.rejection(error)]

    plan, grants = update.plan, update.plan.grants
    standing, totals = standings(plan.cycle, plan.ledger), plan.ledger.totals()
    limits = spending_limits(plan.cycle, standing, grants, plan.period)
    learner_state = consult_learner(update, standing, limits)
    if plan.chosen and update.needs_proposal and not learner_state.fault:
        learner_state = with_chosen_values(replace(plan, learner_state=learner_state)).learner_state
    verdict = _verdict(plan, standing, limits, learner_state)
    before = published[event.plan_id].get(plan.sequence + 1) if event.plan_id in published else None
    if before and len(before.values) == len(verdict.levers):
        if before.values != verdict.levers:
            learner_state = as_published(learner_state, before)
            verdict = _verdict(plan, standing, limits, learner_state)
        grants = with_decision(grants, *before)  # even if this guard would not allow them
    for through in sorted(
        {verdict.valid_through, verdict.outlasting, *verdict.sooner.values()} - {0}
    ):
        grants = with_decision(grants, verdict.levers_in(through, verdict.levers), through)
    plan = replace(
        plan,
        learner_state=learner_state,
        verdict=verdict,
        peak=tuple(map(max, plan.peak, verdict.levers)),
        grants=grants,
        sequence=plan.sequence + 1,
    )
    if isinstance(event, Edit | Answer):
        answered = [*plan.requests.items(), (event.request_id, plan.sequence)]
        plan = replace(plan, requests=dict(answered[-REMEMBERED_REQUESTS:]))
    state = replace(state, plans=state.plans | {event.plan_id: plan})
    return state, [decision(event.advertiser_id, event.plan_id, plan, standing, totals)]


def allowed(plan: PlanState, wanted: LeverValues, highest: LeverValues) -> Verdict:
    """Return the guard's verdict on levers other than the decision's, such as those last approved.

    `highest` are the highest values that have really been in force in this period.
    """
    plan = replace(
        plan, peak=highest, grants=(Grant(plan.period, highest, plan.grants[0].retired),)
    )
    standing = standings(plan.cycle, plan.ledger)
    limits = spending_limits(plan.cycle, standing, plan.grants, plan.period)
    verdict = _verdict(plan, standing, limits, replace(plan.learner_state, wanted=wanted))
    if verdict.status != "throttled":
        return verdict
    # Such a budget may be under its lever's `min`, which a cut must not lift it to.
    return replace(verdict, levers=tuple(map(min, verdict.levers, wanted)))


def limits_on(plan: PlanState) -> list[Limit]:
    """Return what the current period can bear, under each constraint that the guard enforces."""
    return spending_limits(plan.cycle, standings(plan.cycle, plan.ledger), plan.grants, plan.period)


def _verdict(
    plan: PlanState, standing: Sequence[Standing], limits: Sequence[Limit], learner: LearnerState
) -> Verdict:
    """Have the guard review a proposal, and extend it into the next cycle if that can afford it."""
    cycle, stop = plan.cycle, plan.verdict.stop
    request = Request(
        plan.period, learner.wanted, learner.worth, plan.peak, plan.grants, stop, learner.fault
    )
    verdict = review(cycle, standing, limits, request)
    if verdict.valid_through == cycle.horizon < plan.terms.horizon:
        return extended(verdict, cycle_terms(plan.terms, cycle.horizon + 1), plan.grants)
    return verdict


def _apply(state: AdvertiserState, event: Event) -> PlanUpdate | None:
    """Apply an event to its plan by its type. None if it changes nothing. Raises `EventError`."""
    if event.plan_id in state.retired:
        cause = f"plan_id: {event.plan_id!r} is completed and retired; a new plan needs a new id"
        raise EventError("plan_conflict", cause)
    plan = state.plans.get(event.plan_id)
    if isinstance(event, Plan):
        return apply_plan(state, event)
    if plan is None:
        cause = f"plan_id: {event.advertiser_id!r} has no plan {event.plan_id!r}; send it first"
        raise EventError("unknown_plan", cause)
    match event:
        case Outcome():
            return apply_outcome(plan, event)
        case Tick():
            ticked = apply_tick(plan, event)
            plan = ticked.plan if ticked else plan
            return apply_withdrawals(plan, event.withdrawn or ()) or ticked
        case _ if event.request_id in plan.requests:
            return None
        case Edit():
            return apply_edit(state, event)
    return apply_answer(plan, event)
