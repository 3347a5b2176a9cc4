"""Consulting a plan's learner, so that nothing it does can reach the ledger or another plan."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite

import orjson
from msgspec.structs import replace

from streamlearn.core.exposure import budget_capacity
from streamlearn.core.guard import tightest_money
from streamlearn.core.levers import reach, settle
from streamlearn.core.money import from_micros
from streamlearn.core.standing import Standing
from streamlearn.engine.periods import Change
from streamlearn.engine.state import PlanState, Thinking
from streamlearn.learners import LEARNERS, Situation

FAULT_LENGTH = 300  # characters of an exception's message that a decision carries


def think(change: Change, standings: Sequence[Standing], totals: Mapping[str, float]) -> Thinking:
    """Tell the learner what is new and, if need be, ask it for levers."""
    plan = change.plan
    terms = plan.terms
    try:
        learner = LEARNERS[terms.learner](terms, plan.thinking.memory)
        if change.past:
            learner.warm(change.past())
        for lesson in change.lessons:
            learner.tell(lesson)
        if plan.period > terms.horizon:
            return Thinking(learner.save(), terms.safe_levers)
        if not change.needs_proposal:
            return replace(plan.thinking, memory=learner.save())
        situation = _situation(plan, standings, totals)
        levers, why, *_ = learner.ask(situation)
        if not all(map(isfinite, levers)):
            raise ValueError(f"it proposed {list(map(float, levers))}")
        wanted = settle(terms.levers, terms.groups, levers, situation.low, situation.high)
        return Thinking(learner.save(), wanted, orjson.dumps(why))
    except Exception as error:
        # The memory stays as it was before the event, and the next period tries again.
        cause = ascii(error)[:FAULT_LENGTH]
        fault = f"the {terms.learner} learner failed, so the levers are safe: {cause}"
        return Thinking(plan.thinking.memory, terms.safe_levers, fault=fault)


def _situation(
    plan: PlanState, standings: Sequence[Standing], totals: Mapping[str, float]
) -> Situation:
    tightest = tightest_money(standings)
    capacity = from_micros(max(0, budget_capacity(plan.terms, tightest.room))) if tightest else inf
    low, high = reach(plan.terms, plan.previous)
    unreported = plan.period - 1 - plan.ledger.reported
    runs = plan.ledger.unreported if tightest else ()
    idle = sum([run.count for run in runs if not run.worst_spend])
    return Situation(
        plan.period, totals, standings, unreported, idle, plan.previous, low, high, capacity
    )
