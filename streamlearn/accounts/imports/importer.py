"""Bring a plan up to date from an export."""

from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.book import open_book
from streamlearn.accounts.imports.days import record_days
from streamlearn.accounts.imports.outcomes import pending_outcomes
from streamlearn.accounts.plans.file import PlanFile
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


def _as_running(campaigns: Campaigns, stored: StoredPlan) -> Campaigns:
    """The running plan's terms count, since the file may have been edited and not sent."""
    try:
        return Campaigns.of(stored.state.terms, campaigns.accounts if campaigns.are_listed else {})
    except StreamlearnError as error:
        raise StreamlearnError(
            f"the plan file does not match the running plan ({error}); "
            "run `streamlearn plan amend` first"
        ) from None
