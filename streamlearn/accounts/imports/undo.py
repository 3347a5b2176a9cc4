"""Taking back an import: noting what it changes, and the events that change that back."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import orjson

from streamlearn.accounts.imports.importer import Imported
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.core.money import from_micros
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.engine.periods import advance
from streamlearn.events.fields import MAX_AMOUNT
from streamlearn.platforms.exports.export import Campaign
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.requests import Event, edit_event, event_for
from streamlearn.store.book import BeforeImport, Book, PeriodBefore, StoredDay, StoredOutcome

Lever = dict[str, Any]


class BookContents(NamedTuple):
    days: dict[str, dict[date, StoredDay]]
    rosters: dict[str, dict[str, Campaign]]
    outcomes: dict[date, StoredOutcome]

    @classmethod
    def of(cls, book: Book, accounts: Iterable[str]) -> "BookContents":
        return cls({name: book.days(name) for name in accounts}, book.rosters(), book.outcomes())


class Undoing(NamedTuple):
    events: list[Event]
    outcomes: dict[date, StoredOutcome | None]  # for the book; None where one is withdrawn
    notes: list[str]


def note_import(
    book: Book, old: BookContents, running: PlanState, imported: Imported, source: str
) -> None:
    """Record what an import has changed since the book was `old`. A repeat leaves no record."""
    new = BookContents.of(book, old.days)
    days = {
        account: {
            day: was.get(day) for day, now in new.days[account].items() if was.get(day) != now
        }
        for account, was in old.days.items()
    }
    rosters = {
        account: old.rosters.get(account, {})
        for account, roster in new.rosters.items()
        if roster != old.rosters.get(account)
    }
    has_new_figures = any(
        was is None or was.figures != new.days[account][day].figures
        for account, changed in days.items()
        for day, was in changed.items()
    )
    if not (has_new_figures or rosters):
        return
    levers = _levers_of(running)
    edited = {name: levers.get(name) for _, name, *_ in imported.edits}
    periods = dict(_periods_before([x["period"] for x in imported.outcomes], old, running))
    book.put_import(BeforeImport(source, days, rosters, periods, edited))


def undoing(before: BeforeImport, key: PlanKey, running: PlanState) -> Undoing:
    """Return what puts a plan back as it was. What is so already is left out, so it can rerun."""
    periods, result = Periods.of(running.terms), Undoing([], {}, [])
    withdrawn = []
    told: dict[str, list[date]] = {}
    for period, was in before.periods.items():
        ledger, day = running.ledger_of(period), periods.first_day(period)
        entry = ledger.entry(period)
        if entry and was.snapshot:
            revision, note = entry.revision + 1, "Put back the earlier figures of {}."
            result.outcomes[day] = StoredOutcome(revision, orjson.dumps(was.snapshot).decode())
            result.events.append(
                event_for(key, "outcome", period=period, revision=revision, **was.snapshot)
            )
        elif entry or ledger.awaited(period) or period >= running.period:
            result.outcomes[day], note = None, "Unknown again, and reserved until imported: {}."
            withdrawn.append(
                {"period": period, "worst_spend": was.worst_spend, "levers": was.levers}
            )
        else:
            note = "Could not take back {}: the plan's restatement_window has passed."
        told.setdefault(note, []).extend(periods.days(period))
    result.notes.extend(note.format(list_days(days)) for note, days in told.items())
    if withdrawn:
        result.events.append(event_for(key, "tick", period=running.period, withdrawn=withdrawn))
    levers = _levers_of(running)
    brought = [levers[name] for name, was in before.levers.items() if not was and name in levers]
    result.events.extend(_lever_events(before.levers, brought, key, running))
    if channels := dict.fromkeys(lever["channel"] for lever in brought):
        result.notes.append(
            f"No longer in the plan, which limits them no more: {list_names(channels)}."
        )
    return result


def _periods_before(
    sent: list[int], old: BookContents, running: PlanState
) -> Iterator[tuple[int, PeriodBefore]]:
    """Yield each period's figures, or else what the plan reserves for it once it has ended."""
    if sent and max(sent) >= running.period:
        running = advance(running, max(sent) + 1)
    periods = Periods.of(running.terms)
    for period in sent:
        ledger = running.ledger_of(period)
        if entry := ledger.entry(period):
            made = old.outcomes.get(periods.first_day(period))
            is_own = made and made.revision == entry.revision
            totals = {"metrics": entry.metrics, "reserve": entry.reserve}
            yield period, PeriodBefore(orjson.loads(made.snapshot) if made and is_own else totals)
        elif run := ledger.awaited(period):
            worst = min(from_micros(run.worst_spend), MAX_AMOUNT)  # it is infinite if uncapped
            yield period, PeriodBefore(None, worst, running.terms.by_name(run.levers))


def _lever_events(
    before: Mapping[str, Lever | None], brought: list[Lever], key: PlanKey, running: PlanState
) -> Iterator[Event]:
    """Yield the events that put each lever's campaign back in its state, and remove the new."""
    levers = _levers_of(running)
    edits: dict[tuple[str, ...], Any] = {}
    for name, was in before.items():
        if was and name in levers:
            edits["levers", name, "campaign"] = was.get("campaign")
        elif was:
            edits["levers", name] = was
    # The engine lets a lever go only once its budget is 0, and was so in the period before.
    budgets = [lever["name"] for lever in brought if lever["kind"] == "budget"]
    edits |= {("levers", name, "campaign"): "stopped" for name in budgets}
    if edits:
        yield edit_event(key, edits)
    if brought:
        yield event_for(key, "tick", period=running.period, previous=dict.fromkeys(budgets, 0.0))
        yield edit_event(key, {("levers", lever["name"]): None for lever in brought})


def _levers_of(running: PlanState) -> dict[str, Lever]:
    return {lever["name"]: lever for lever in orjson.loads(running.source)["levers"]}
