"""Bring a plan up to date from a report."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.book import open_book
from streamlearn.accounts.imports.days import enter
from streamlearn.accounts.imports.outcomes import issue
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
    held: StoredPlan | None = None,
    *,
    account: str | None = None,
    overrule: bool = False,
) -> Imported:
    """Enter it in the book, and give the outcomes to send. A refusal leaves the book as it was."""
    campaigns = plan.campaigns if held is None else _as_running(plan.campaigns, held)
    account = campaigns.account_of(export.content, account)
    running = held.state if held else None
    with open_book(book_path, *plan.address) as book:
        entered = enter(book, campaigns, account, export, overrule=overrule)
        issued = issue(book, campaigns, entered.days, running, overrule=overrule)
    notes = [*entered.notes, *issued.notes]
    if campaigns.terms.currency and not export.content.currency:
        notes.append(f"The report names no currency; it is taken for {campaigns.terms.currency}.")
    advertiser_id, plan_id = plan.address
    head = {"type": "outcome", "advertiser_id": advertiser_id, "plan_id": plan_id}
    return Imported([head | outcome for outcome in issued.outcomes], notes)


def with_tick(
    outcomes: Sequence[dict[str, Any]], held: StoredPlan, now: datetime
) -> list[dict[str, Any]]:
    """Lead with a tick, unless the outcomes just close the current period.

    The levers in force ran through every period that has passed. Without a tick, the plan would
    decide afresh between them, and learn from and reserve for levers that no one ever set.
    """
    plan = held.state
    new = [outcome["period"] for outcome in outcomes if outcome["period"] >= plan.period]
    reached = max(new, default=plan.period - 1) + 1
    due = due_tick(held.advertiser_id, held.plan_id, plan, now)
    # Once its end has passed, a plan can be walked through past reports one by one.
    if due and due["period"] <= plan.terms.horizon:
        reached = max(reached, due["period"])
    if reached == plan.period or (new == [plan.period] and reached == plan.period + 1):
        return list(outcomes)
    who = {"advertiser_id": held.advertiser_id, "plan_id": held.plan_id}
    return [{"type": "tick", **who, "period": reached}, *outcomes]


def _as_running(campaigns: Campaigns, held: StoredPlan) -> Campaigns:
    """The running plan's terms count, since the file may have been edited and not sent."""
    try:
        return Campaigns.of(held.state.terms, campaigns.accounts if campaigns.are_listed else {})
    except StreamlearnError as error:
        raise StreamlearnError(
            f"the plan file does not fit the running plan ({error}); "
            "run `streamlearn plan amend` first"
        ) from None
