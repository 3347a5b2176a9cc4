"""The bulk import file of a plan that is steered by hand: what is approved, and what must be."""

from typing import NamedTuple

from streamlearn.accounts.campaigns import Campaigns, platform_of
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.console.answering import read_records
from streamlearn.console.views.changes import Change, decided_changes
from streamlearn.console.workspace import Workspace
from streamlearn.engine import PlanState
from streamlearn.engine.transitions import allowed
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import due_levers
from streamlearn.service.answers import currency_of
from streamlearn.service.found_levers import running_campaigns
from streamlearn.service.imports import NO_NAMES
from streamlearn.service.service import NotFoundError


class Held(NamedTuple):
    lever: str
    value: float
    currency: str | None
    is_approved: bool  # or else the guard requires it


class BulkFile(NamedTuple):
    account: str
    accounts: list[str]
    held: list[Held]
    left_out: int  # of the account's changes, since they wait for an answer
    content: bytes  # empty if it would hold nothing
    notes: list[str]


def bulk_file(workspace: Workspace, stored: StoredPlan, account: str | None) -> BulkFile:
    """Make the file for one ad account, by default the first that has something to set."""
    plan, now = stored.state, workspace.clock()
    workspace.setup(stored)  # which says what to do if there is none
    with workspace.store.read(stored.key) as records:
        campaigns, has_names = running_campaigns(records, stored), bool(records.book.rosters())
    kept, platform = read_records(workspace, stored)
    changes, due = decided_changes(stored, kept, now, platform), due_levers(stored, now)
    approved = {
        change.lever
        for change in changes
        if change.standing in ("approved", "automatic", "advice") and change.progress != "unchanged"
    }
    waiting = [change for change in changes if change.standing == "waiting"]
    expired = {name for name, value in stored.decision["levers"].items() if due[name] != value}
    chosen = approved | _required(plan, waiting) | expired

    accounts = list(campaigns.accounts)
    account = account or next((x for x in accounts if chosen & _levers(campaigns, x)), accounts[0])
    if account not in accounts:
        raise NotFoundError(f"the plan has no ad account {account!r}")
    own = _levers(campaigns, account)
    held = [
        Held(name, due[name], currency_of(plan.terms, at), name in approved and name not in expired)
        for at, name in enumerate(plan.terms.names)
        if name in chosen and name in own
    ]
    left_out = sum(change.lever in own and change.lever not in chosen for change in waiting)
    if not held:
        return BulkFile(account, accounts, held, left_out, b"", [])
    if not platform_of(account):
        raise StreamlearnError(
            f"it is not known which platform {account!r} is on, so set its changes by hand"
        )
    content, notes = plan_upload(campaigns, stored, now, account, only=chosen)
    if (plan.ledger.reported or plan.past_cycles) and not has_names:
        notes.append(NO_NAMES)
    return BulkFile(account, accounts, held, left_out, content, notes)


def _required(plan: PlanState, waiting: list[Change]) -> set[str]:
    """Return the waiting cuts that cannot be left out.

    Those are the pauses and the guard's own cuts, or all if it would not allow the budgets as they
    would then be.
    """
    budgets = {plan.terms.names[at] for at in plan.terms.budget_positions}
    wanted = plan.terms.by_name(plan.learner_state.wanted)
    waiting = [change for change in waiting if change.lever in budgets]
    cuts = [change for change in waiting if change.old is None or change.new < change.old]
    needed = {
        change.lever for change in cuts if not change.new or change.new < wanted[change.lever]
    }
    left = {x.lever: x.old for x in waiting if x.old is not None and x.lever not in needed}
    decided = plan.verdict.levers
    mixed = tuple(map(left.get, plan.terms.names, decided))
    # The next export comes during the next period, so the budgets must last through that too.
    through = min(allowed(plan, decided, decided).valid_through, plan.period + 1)
    if (
        verdict := allowed(plan, mixed, mixed)
    ).levers == mixed and verdict.valid_through >= through:
        return needed
    return needed | {change.lever for change in cuts if change.old is not None}


def _levers(campaigns: Campaigns, account: str) -> set[str]:
    """Return the levers that are set in an account, or in no other."""
    members, elsewhere = campaigns.members(account), campaigns.elsewhere(account)
    levers = campaigns.terms.levers
    return {x.name for x in levers if x.channel in members or x.channel not in elsewhere}
