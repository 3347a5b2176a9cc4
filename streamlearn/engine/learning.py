"""Consulting a plan's learner, so that nothing it does can reach the ledger or another plan."""

from collections.abc import Sequence
from math import inf, isfinite, isnan

import orjson
from msgspec.structs import replace

from streamlearn.core.levers import pinned, reach, settle
from streamlearn.core.limits import Limit, floors
from streamlearn.core.money import from_micros
from streamlearn.core.standing import Standing, reported_totals, withheld_spend
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.engine.periods import PlanUpdate
from streamlearn.engine.projection import after_restatement
from streamlearn.engine.state import LearnerState, PlanState
from streamlearn.events.codes import REASONS, Reason
from streamlearn.events.fields import MAX_AMOUNT, MAX_HORIZON
from streamlearn.learners import LEARNERS, Proposal, Situation
from streamlearn.learners.base import Group

MAX_FORECAST = MAX_AMOUNT * MAX_HORIZON  # no plan can total more; a NaN fails this test too
TEXT_LENGTH = 300  # characters of a reason, or of an exception's message, that a decision carries


def consult_learner(
    update: PlanUpdate, standings: Sequence[Standing], limits: Sequence[Limit]
) -> LearnerState:
    """Tell the learner what is new and, if need be, ask it for levers."""
    plan = update.plan
    terms = plan.cycle
    try:
        learner = LEARNERS[terms.learner](terms, plan.learner_state.memory)
        if update.withdrawn:  # no learner can unlearn, so a new one starts from the other periods
            past = [each for each in learner.recall() if each.period not in update.withdrawn]
            learner = LEARNERS[terms.learner](terms, b"")
            learner.warm(past)
        if update.warm_start:
            update.warm_start(learner)
        for observation in update.observations:
            learner.tell(observation)
        if plan.period > terms.horizon:
            return LearnerState(learner.save(), terms.safe_levers)
        if not (update.needs_proposal or update.observations):
            return plan.learner_state
        if not update.needs_proposal:
            remaining = after_restatement(plan, update.observations[0])
            return replace(plan.learner_state, memory=learner.save(), remaining=remaining)
        situation = situation_of(plan, standings, limits)
        proposal = learner.ask(situation)
        if plan.channel_warning:
            proposal = _in_proportion(terms, proposal, plan.previous)
        return _checked(terms, situation, proposal, learner.save())
    except Exception as error:
        # The memory stays as it was before the event, and the next period tries again.
        cause = ascii(error)[:TEXT_LENGTH]
        fault = f"the {terms.learner} learner failed, so the levers are safe: {cause}"
        return LearnerState(plan.learner_state.memory, terms.safe_levers, fault=fault)


def situation_of(
    plan: PlanState, standings: Sequence[Standing], limits: Sequence[Limit]
) -> Situation:
    """Describe to a learner where the plan stands, and how far each lever may move."""
    terms, period = plan.cycle, plan.period
    low, high = reach(terms, plan.previous, period)
    capacities = {limit.constraint.name: _capacity(terms, limit, period) for limit in limits}
    return Situation(
        period,
        dict(plan.ledger.totals()),  # a copy, since the ledger keeps its own
        [_less_withheld(plan, standing) for standing in standings],
        plan.unreported_periods,
        plan.idle_periods,
        plan.previous,
        low,
        high,
        min([capacities.get(x.name, inf) for x in terms.overall], default=inf),
        pinned(terms, plan.previous, low, high, period),
        {
            x.name: Group(
                reported_totals(plan.ledger, x.scope)["spend"], capacities.get(x.name, inf)
            )
            for x in terms.constraints
            if x.scope
        },
    )


def _capacity(terms: Terms, limit: Limit, period: int) -> float:
    """Give the sum of the budgets under a limit above which the guard cuts them."""
    essential = min(limit.capacity, sum(floors(terms, limit.budgets, period).values()))
    return from_micros(max(0, limit.free, essential))


def _less_withheld(plan: PlanState, standing: Standing) -> Standing:
    """Count a budget's reserve for reported periods as spent, since the guard will not free it."""
    constraint, balance, reserved, _ = standing
    if constraint.kind != "budget":
        return standing
    withheld = from_micros(
        withheld_spend(plan.cycle, plan.ledger, constraint) * constraint.invoiced
    )
    return standing._replace(balance=balance - withheld, reserved=reserved - withheld)


def _in_proportion(terms: Terms, proposal: Proposal, previous: LeverValues) -> Proposal:
    """Share the proposed budgets' sum out as before, since no channel's results are known."""
    levers = list(proposal.levers)
    running = [at for at in terms.budget_positions if previous[at] and levers[at]]
    proposed, before = (sum(values[at] for at in running) for values in (levers, previous))
    for at in running:
        levers[at] = previous[at] * proposed / before
    return proposal._replace(levers=levers, reasons=())


def _checked(terms: Terms, situation: Situation, proposal: Proposal, memory: bytes) -> LearnerState:
    """Validate a proposal, fit its levers to their bounds and steps, and return it for storing."""
    levers, why, reasons, worth, remaining = proposal
    if not all(map(isfinite, levers)):
        raise ValueError(f"it proposed {list(map(float, levers))}")
    if {len(reasons), len(worth)} - {0, len(terms.levers)}:
        raise ValueError("its reasons or its worth are not one for each lever")
    low, high = list(situation.low), list(situation.high)
    for at, value in situation.pinned.items():
        low[at] = high[at] = value
    return LearnerState(
        memory,
        settle(terms.levers, terms.groups, levers, low, high),
        orjson.dumps(why),
        reasons=tuple([_storable(reason) if reason else None for reason in reasons]),
        worth=_known_worth(terms, worth) if len(worth) else (),
        remaining={k: float(v) for k, v in (remaining or {}).items() if abs(v) <= MAX_FORECAST},
    )


def _storable(reason: Reason | str) -> Reason | str:
    """Cut a reason to length. Anything but a reason with a known code is kept as text."""
    if isinstance(reason, Reason) and reason.code in REASONS:
        return Reason(reason.code, reason.text[:TEXT_LENGTH], reason.direction)
    return str(reason)[:TEXT_LENGTH]


def _known_worth(terms: Terms, worth: Sequence[float]) -> tuple[float, ...]:
    """Replace each unknown (NaN) worth with the median of the budgets' known ones."""
    known = sorted([worth[at] for at in terms.budget_positions if not isnan(worth[at])])
    usual = known[len(known) // 2] if known else 0.0
    return tuple([float(usual if isnan(value) else value) for value in worth])
