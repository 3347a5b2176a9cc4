"""What a proposed plan would do today, found by starting it on a copy."""

from typing import NamedTuple

from streamlearn.accounts.levers import measure_of
from streamlearn.console.drafts import Draft
from streamlearn.core.terms import LeverTerms
from streamlearn.runtimes.status import PlanStatus, due_levers, plan_status
from streamlearn.service.service import Service
from streamlearn.service.starts import start_plan
from streamlearn.service.trials import on_copies


class Opening(NamedTuple):
    """One lever, from its value on the platform to its first in the plan."""

    lever: LeverTerms
    present: float | None
    first: float

    @property
    def is_money(self) -> bool:
        return measure_of(self.lever) != "roas"


class TriedStart(NamedTuple):
    status: PlanStatus
    notes: list[str]
    channels: dict[str, dict[str, Opening]]  # by name, then by the lever's kind
    not_running: list[str]  # the exports' other campaigns


def tried_start(service: Service, draft: Draft) -> TriedStart:
    """Try to start a draft. Raises what starting it would."""
    plan, now = draft.plan, service.clock()
    with on_copies(service, plan.key) as trial:
        notes = start_plan(trial, plan, draft.exports, "a trial").notes
        stored = trial.plan(plan.key)
    present = plan.campaigns.levers_in_force(plan.campaigns.rosters)
    channels: dict[str, dict[str, Opening]] = {}
    for lever, first in zip(
        stored.state.terms.levers, due_levers(stored, now).values(), strict=True
    ):
        opening = Opening(lever, present.get(lever.name), first)
        channels.setdefault(lever.channel or lever.name, {})[lever.kind] = opening
    proposed = draft.proposed
    others = [
        key
        for name, roster in proposed.rosters.items()
        for key in roster
        if key not in proposed.accounts[name]
    ]
    return TriedStart(plan_status(stored, now), notes, channels, others)
