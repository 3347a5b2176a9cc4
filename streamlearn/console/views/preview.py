"""What an action would do, found by running it through the engine on a copy of the plan."""

import hashlib
from collections.abc import Iterator
from datetime import datetime

from streamlearn.accounts.plans.statement import worst_case
from streamlearn.console.offers import Offer
from streamlearn.console.views.base import View
from streamlearn.console.workspace import UnavailableError
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import due_levers, plan_status
from streamlearn.service.edits import in_present_cycle
from streamlearn.service.service import Service
from streamlearn.service.trials import on_copies
from streamlearn.store.actions import Difference


class Outlook(View):
    """The plan on one side of the action."""

    status: str
    stop: str | None
    spend: float | None
    result: float | None
    """What spend and the objective should end at."""
    worst_case: list[str]
    warnings: list[str]


class Move(View):
    lever: str
    old: float | None
    new: float


class Preview(View):
    notes: list[str] = []
    edits: list[Difference] = []
    currency: str | None = None
    objective: str = ""
    before: Outlook | None = None
    after: Outlook | None = None  # None if the plan cannot be reached
    moves: list[Move] = []
    """Of the levers, today."""

    @property
    def mark(self) -> str:
        """Name what a person agrees to, so that it is not done if it would now be otherwise."""
        agreed = self.edits, self.moves, self.after and (self.after.status, self.after.worst_case)
        return hashlib.sha256(ascii(agreed).encode()).hexdigest()[:16]


def preview_of(service: Service, offer: Offer) -> Preview:
    """Try an offer. Raises what the action itself would."""
    try:
        with on_copies(service, offer.key, offer.is_urgent) as trial:
            found = trial.find(offer.key)
            deed, after = offer.act(trial), trial.plan(offer.key)
    except UnavailableError as error:
        if offer.is_urgent:
            return Preview(notes=[f"Its effect cannot be shown: {error}."])
        raise
    now = service.clock()
    before = found and in_present_cycle(found, now)
    return Preview(
        notes=deed.notes,
        edits=deed.changes,
        currency=after.state.terms.currency,
        objective=after.state.terms.objective,
        before=before and _outlook(before, now),
        after=_outlook(after, now),
        moves=list(_moves(before, after, now)),
    )


def _outlook(stored: StoredPlan, now: datetime) -> Outlook:
    status, terms = plan_status(stored, now), stored.state.terms
    return Outlook(
        status=status.status,
        stop=status.hard_stop["reason"],
        spend=status.projected_spend,
        result=stored.decision["projection"].get(terms.objective),
        worst_case=list(worst_case(terms)),
        warnings=status.warnings,
    )


def _moves(before: StoredPlan | None, after: StoredPlan, now: datetime) -> Iterator[Move]:
    old = due_levers(before, now) if before else {}
    for name, value in due_levers(after, now).items():
        if old.get(name) != value:
            yield Move(lever=name, old=old.get(name), new=value)
