"""Outcome events for the periods that every account has reported in full."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from math import isclose
from typing import Any

import orjson

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.imports.book import Book, Issue
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import counted, stretches
from streamlearn.core.money import from_micros, show
from streamlearn.engine.state import PlanState

CLOSED = "closed to restatement (the plan's restatement_window)."
FOREIGN = (
    "the plan has other figures, which this book did not give it and which may be newer. "
    "To use these instead, give --replace."
)


@dataclass
class Issued:
    outcomes: list[dict[str, Any]] = field(default_factory=list)
    """Oldest first, without their type and addressee."""
    notes: list[str] = field(default_factory=list)


def issue(
    book: Book,
    campaigns: Campaigns,
    entered: Collection[date],
    running: PlanState | None = None,
    *,
    overrule: bool = False,
) -> Issued:
    """What a running plan lacks; without one, each period that was just entered or has changed.

    The book does not record what arrived, so after a fault the same import sends it again.
    """
    periods, issues, result = Periods.of(campaigns.terms), book.issues(), Issued()
    touched = {periods.holding(day) for day in entered}
    window = campaigns.terms.restatement_window
    closed = set(sorted(issues)[:-window])
    skipped: dict[str, list[date]] = defaultdict(list)
    restated: dict[date, tuple[Mapping[str, float], Mapping[str, float]]] = {}
    for period, snapshot in whole_periods(book, campaigns, result.notes).items():
        day, text = periods.first_day(period), orjson.dumps(snapshot).decode()
        earlier = issues.get(day)
        changed = earlier is None or orjson.loads(earlier.snapshot) != snapshot
        revision = earlier.revision + changed if earlier else 0
        before = orjson.loads(earlier.snapshot)["metrics"] if earlier and changed else None
        held = running.ledger.entry(period) if running else None
        if _is_closed(running, period) if running else day in closed:
            skipped[CLOSED] += periods.days(period) * (period in touched)
            continue
        if held:
            before = held.metrics
            agrees = not _differences(held.metrics, snapshot["metrics"])
            if earlier and held.revision < revision:
                pass  # an ordinary restatement
            elif agrees:
                book.put_issue(day, Issue(held.revision, text))
                continue
            elif overrule and period in touched:
                revision = held.revision + 1
            else:
                skipped[FOREIGN] += periods.days(period) * (period in touched)
                continue
        elif not (running or changed or period in touched):
            continue
        book.put_issue(day, Issue(revision, text))
        when = {"period": period, "date": day.isoformat(), "revision": revision}
        money = {"currency": campaigns.terms.currency} if campaigns.terms.currency else {}
        result.outcomes.append(when | money | snapshot)
        if before:
            restated[day] = before, snapshot["metrics"]
    result.notes += [f"Skipped {stretches(days)}: {why}" for why, days in skipped.items() if days]
    result.notes += _restatement_note(restated)
    return result


def whole_periods(book: Book, campaigns: Campaigns, notes: list[str]) -> dict[int, dict[str, Any]]:
    """An outcome frees its period's reserve, so a part of a period must never pass for all of it.

    Adds to `notes` what the other periods are waiting for.
    """
    periods = Periods.of(campaigns.terms)
    pages = {
        (account, day): page.figures
        for (account, day), page in book.pages().items()
        if account in campaigns.accounts and periods.start <= day <= periods.end
    }
    for account in campaigns.accounts:  # the plan file may have changed since they were entered
        campaigns.vet(account, (rows for (owner, _), rows in pages.items() if owner == account))
    snapshots, awaited = {}, defaultdict(list)
    for period in range(1, max((periods.holding(day) for _, day in pages), default=0) + 1):
        wanted = [(account, day) for account in campaigns.accounts for day in periods.days(period)]
        missing = [key for key in wanted if key not in pages]
        for account, day in missing:
            awaited[account].append(day)
        if not missing:
            snapshots[period] = campaigns.snapshot((key[0], pages[key]) for key in wanted)
    for account, days in awaited.items():
        notes.append(
            f"Waiting for {account!r} to report {stretches(days)}: a period is sent only when "
            "it is whole."
        )
    return snapshots


def _is_closed(running: PlanState, period: int) -> bool:
    ledger = running.ledger
    return period < running.period and not (ledger.entry(period) or ledger.awaited(period))


def _differences(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    shared = (name for name in new if name in old)
    return {
        name: new[name] - old[name]
        for name in shared
        if not isclose(new[name], old[name], abs_tol=from_micros(1))
    }


def _restatement_note(
    restated: Mapping[date, tuple[Mapping[str, float], Mapping[str, float]]],
) -> Iterator[str]:
    changes: dict[str, float] = defaultdict(float)
    for old, new in restated.values():
        for name, change in _differences(old, new).items():
            changes[name] += change
    if restated:
        moved = ", ".join(f"{name} {'+' * (by > 0)}{show(by)}" for name, by in changes.items())
        periods = counted(len(restated), "period")
        yield f"Restated {periods} ({stretches(restated)}): {moved or 'the same totals'}."
