"""Bring a plan up to date from an export."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.book import open_book
from streamlearn.accounts.imports.days import record_days
from streamlearn.accounts.imports.outcomes import pending_outcomes
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.engine.schedule import due_tick
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import StoredPlan


class Imported(NamedTuple):
    outcomes: list[dict[str, Any]]
    notes: list[str]


def import_export(
    export: DatedExport,
    plan: PlanFile,
    book_path: Path,
    stored: StoredPlan | None = None,
    *,
    account: str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Record it in the book, and return the outcomes to send. A refusal changes nothing."""
    campaigns = plan.campaigns if stored is None else _as_running(plan.campaigns, stored)
    account = campaigns.account_of(export.content, account)
    running = stored.state if stored else None
    with open_book(book_path, *plan.key) as book:
        recorded = record_days(book, campaigns, account, export, overwrite=overwrite)
        pending = pending_outcomes(book, campaigns, recorded.days, running, overwrite=overwrite)
    notes = [*recorded.notes, *pending.notes]
    if campaigns.terms.currency and not export.content.currency:
        notes.append(f"The export names no currency; assumed {campaigns.terms.currency}.")
    advertiser_id, plan_id = plan.key
    head = {"type": "outcome", "advertiser_id": advertiser_id, "plan_id": plan_id}
    return Imported([head | outcome for outcome in pending.outcomes], notes)


def with_tick(
    outcomes: Sequence[dict[str, Any]], stored: StoredPlan, now: datetime
) -> list[dict[str, Any]]:
    """Lead with a tick, unless the outcomes just close the current period.

    The levers in force ran through every period that has passed. Without a tick, the plan would
    decide afresh between them, and learn from and reserve for levers that no one ever set.
    """
    plan = stored.state
    new = [outcome["period"] for outcome in outcomes if outcome["period"] >= plan.period]
    reached = max(new, default=plan.period - 1) + 1
    due = due_tick(stored.advertiser_id, stored.plan_id, plan, now)
    # Once its end has passed, a plan can be walked through past exports one by one.
    if due and due["period"] <= plan.terms.horizon:
        reached = max(reached, due["period"])
    if reached == plan.period or (new == [plan.period] and reached == plan.period + 1):
        return list(outcomes)
    who = {"advertiser_id": stored.advertiser_id, "plan_id": stored.plan_id}
    return [{"type": "tick", **who, "period": reached}, *outcomes]


def _as_running(campaigns: Campaigns, stored: StoredPlan) -> Campaigns:
    """The running plan's terms count, since the file may have been edited and not sent."""
    try:
        return Campaigns.of(stored.state.terms, campaigns.accounts if campaigns.are_listed else {})
    except StreamlearnError as error:
        raise StreamlearnError(
            f"the plan file does not match the running plan ({error}); "
            "run `streamlearn plan amend` first"
        ) from None
