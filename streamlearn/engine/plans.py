"""Plan events: starting a plan, and amending it."""

import orjson
from msgspec.structs import replace
from pydantic import ValidationError

from streamlearn.core.admission import admit_amendment, admit_dates, admit_levers, admit_plan
from streamlearn.core.conflicts import require_no_conflict, require_no_new_conflict
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.exposure import worst_spend
from streamlearn.core.grants import Grant
from streamlearn.core.guard import Verdict
from streamlearn.core.ledger import Ledger
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.engine.cycles import with_reserves
from streamlearn.engine.periods import PlanUpdate
from streamlearn.engine.snapshots import channel_fault
from streamlearn.engine.state import AdvertiserState, LearnerState, PlanState
from streamlearn.engine.warm_start import memory_of, warm_start
from streamlearn.errors import EventError
from streamlearn.events import Plan
from streamlearn.events.faults import describe
from streamlearn.events.fields import MAX_LEVERS
from streamlearn.learners import LEARNERS


def apply_plan(state: AdvertiserState, plan: Plan, may_stop: bool = False) -> PlanUpdate | None:
    """Start a plan, or amend a running one. None if the event is stale or a repeat."""
    running = state.plans.get(plan.plan_id)
    source = source_of(plan)
    if running and plan.revision < running.revision:
        return None
    if running and plan.revision == running.revision:
        # It may spell a default out; or have the same words, whose defaults have since changed.
        if source == running.source or resolve_terms(plan) == running.terms:
            return None
        raise EventError(
            "plan_conflict",
            f"revision: the plan differs from revision {running.revision}, which is running; "
            f"to amend it, send revision {running.revision + 1}",
        )
    _require_learner(plan)
    terms = resolve_terms(plan)
    admit_plan(terms, running.terms if running else None)
    if running:
        admit_levers(running.terms, terms, running.verdict.levers, running.previous)
        admit_dates(running.terms, terms, running.period)
        # A completed plan that is lengthened may thereby begin a cycle.
        longer = replace(running.terms, horizon=max(terms.horizon, running.terms.horizon))
        turned = with_reserves(replace(running, terms=longer))
        amended = replace(_amended(turned, terms), source=source, revision=plan.revision)
        admit_amendment(
            turned.cycle, turned.ledger, amended.cycle, amended.ledger, running.period, may_stop
        )
        require_no_new_conflict(turned.cycle, amended.cycle, amended.ledger, running.period)
        return PlanUpdate(
            amended, warm_start=None if amended.learner_state.memory else memory_of(running)
        )
    require_no_conflict(cycle_terms(terms))
    faults = (channel_fault(terms, past, past.levers or {}) for past in plan.history)
    return PlanUpdate(
        PlanState(
            source=source,
            revision=plan.revision,
            terms=terms,
            ledger=Ledger(),
            learner_state=LearnerState(b"", terms.start_levers),
            verdict=Verdict("learning", terms.safe_levers, 0),
            previous=terms.start_levers,
            peak=terms.safe_levers,
            grants=(Grant(1, terms.safe_levers),),
            channel_warning=next(filter(None, faults), None),
        ),
        warm_start=warm_start(state, plan, terms),
    )


def source_of(plan: Plan) -> bytes:
    """Return the plan as the state keeps it: without its defaults, or the history, read once."""
    fields = plan.model_dump(exclude_defaults=True, exclude={"history"})
    return orjson.dumps(fields, option=orjson.OPT_SORT_KEYS)


def _require_learner(plan: Plan) -> None:
    """Refuse a plan whose learner is unknown, or does not take its options."""
    if plan.learner not in LEARNERS:
        cause = f"learner: expected one of {', '.join(sorted(LEARNERS))}, got {plan.learner!r}"
        raise EventError("invalid_event", cause)
    options = LEARNERS[plan.learner].Options
    try:
        options.model_validate(plan.learner_options)
    except ValidationError as error:
        raise EventError("invalid_event", describe(error, options, "learner_options")) from None


def _amended(plan: PlanState, terms: Terms) -> PlanState:
    """Return the plan under new terms, whose levers may be more, fewer or in another order."""
    old, kept = plan.terms, set(terms.names)

    def carried(values: LeverValues, added: LeverValues = terms.safe_levers) -> LeverValues:
        return tuple(map(old.by_name(values).get, terms.names, added))

    def regranted(grant: Grant) -> Grant:
        leaving = [
            0.0 if name in kept else value for name, value in old.by_name(grant.levers).items()
        ]
        retired = grant.retired + worst_spend(old, tuple(leaving))
        return Grant(grant.through, carried(grant.levers), retired)

    gone = [name for name in (*plan.retired_levers, *old.names) if name not in kept]
    same_problem = _problem(terms) == _problem(plan.terms)

    def renamed(ledger: Ledger) -> Ledger:
        unreported = tuple(
            replace(
                run,
                levers=carried(run.levers),
                as_proposed=run.as_proposed and same_problem,
                highest=run.highest and carried(run.highest),
            )
            for run in ledger.unreported
        )
        return replace(ledger, unreported=unreported)

    return replace(
        plan,
        terms=terms,
        ledger=renamed(plan.ledger),
        past_cycles=tuple(
            replace(cycle, ledger=renamed(cycle.ledger)) for cycle in plan.past_cycles
        ),
        learner_state=LearnerState(
            plan.learner_state.memory if same_problem else b"", terms.start_levers
        ),
        previous=carried(plan.previous, terms.start_levers),
        peak=carried(plan.peak),
        grants=tuple(map(regranted, plan.grants)),
        retired_levers=tuple(gone[-MAX_LEVERS:]),
        answers={
            name: answer
            for name, answer in plan.answers.items()
            if name in kept and not terms.shadow
        },
        chosen={
            name: value for name, value in plan.chosen.items() if name in kept and not terms.shadow
        },
    )


def _problem(terms: Terms) -> object:
    """Return what a learner's memory is about. If that changes, the memory no longer applies."""
    levers = [(lever.name, lever.kind, lever.channel) for lever in terms.levers]
    groups = [group.members for group in terms.groups]
    return terms.learner, terms.objective, terms.season, levers, groups
