"""Results in and settings out: importing an export, and making a file for a bulk upload."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.exports import DatedExport, idle_export
from streamlearn.accounts.imports.importer import ImportChoices, Imported, import_export
from streamlearn.accounts.imports.outcomes import new_days_note
from streamlearn.accounts.imports.own import OwnChoices, import_own, restate
from streamlearn.accounts.imports.undo import BookContents, Undoing, note_import, undoing
from streamlearn.accounts.own.targets import target_notes
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.differences import differences
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.accounts.wording import list_days
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.uploads import Upload
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import Event
from streamlearn.service.files import GivenFile, load_setup
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.store.book import BeforeImport
from streamlearn.store.database import Store

NO_NAMES = "No import of this plan is on record here, so campaigns have the names in its file."
NOTHING_TO_UNDO = (
    "there is no import to take back. Those that the autopilot made, or that were only printed, "
    "are final"
)
NOT_THE_LAST = "that import is no longer the last one, so nothing was taken back"


class Undoable(NamedTuple):
    """The import that can be taken back next."""

    number: int
    source: str
    days: list[date]  # that it changed


def import_results(
    service: Service,
    stored: StoredPlan,
    export: DatedExport,
    source: str,
    choices: ImportChoices,
    make_events: Callable[[Imported], list[Event]] | None = None,
) -> Imported:
    """Record an export, and send the plan its outcomes. `source` names the export for the log.

    `make_events` is for a caller that knows more than the export does. What it imports is final,
    and so is all before it.
    """
    with service.recording(stored.key, f"Import {source}") as deed:
        with service.store.write(stored.key) as records:
            setup = load_setup(records, stored, with_past=True)
            if choices.account and choices.counted_too:
                setup = setup.counting(choices.account, choices.counted_too)
            book = records.book
            old = None if make_events else BookContents.of(book, setup.campaigns.accounts)
            imported = import_export(export, stored.key, setup, book, stored.state, choices)
            if old:
                note_import(book, old, stored.state, imported, source)
            else:
                book.forget_imports()
        deed.changes += differences(stored.state, imported.edits)
        now = service.clock()
        service.send(make_events(imported) if make_events else imported.events(stored, now))
        deed.notes += [*new_days_note(imported.outcomes, stored.state), *imported.notes]
    return imported


def import_own_results(
    service: Service, stored: StoredPlan, export: DatedExport, source: str, choices: OwnChoices
) -> Imported:
    """Record the advertiser's own results, and restate the periods that they change."""
    key = stored.key
    with service.recording(key, f"Import own results from {source}") as deed:
        with service.store.write(key) as records:
            setup = load_setup(records, stored, with_past=True)
            imported = import_own(export, source, key, setup, records.book, stored.state, choices)
        service.send(imported.outcomes)
        imported.notes.extend(target_notes(stored.state, service.plan(key).state))
        deed.notes += [*new_days_note(imported.outcomes, stored.state), *imported.notes]
        deed.notes += [f"No campaign matches {value!r}." for value in imported.unmatched]
    return imported


def import_idle_days(
    service: Service, key: PlanKey, days: Sequence[date], account: str | None = None
) -> Imported:
    """Record that no ads ran on these days, so that they count as zero and not as unknown."""
    stored = service.plan(key)
    terms, now = stored.state.terms, service.clock()
    periods = Periods.of(terms)
    today = now.astimezone(ZoneInfo(periods.time_zone)).date()
    if wrong := [day for day in days if day >= today or not periods.holds(day)]:
        raise StreamlearnError(f"only the plan's past days can be idle, and not {list_days(wrong)}")
    missing = missing_days(service, stored)
    lacking = missing.get(account, []) if account else [x for own in missing.values() for x in own]
    if known := [day for day in days if day not in lacking]:
        raise StreamlearnError(f"there are figures for {list_days(known)} already")
    export, choices = idle_export(days, terms.currency, now), ImportChoices(account, idle=days)
    return import_results(service, stored, export, "idle days", choices)


def missing_days(service: Service, stored: StoredPlan) -> dict[str, list[date]]:
    """Return, by account, the past days that the plan is still waiting to hear of."""
    state, periods = stored.state, Periods.of(stored.state.terms)
    today = service.clock().astimezone(ZoneInfo(periods.time_zone)).date()
    since = range(state.period, min(periods.period_of(today), periods.horizon) + 1)
    awaited = [day for x in (*state.incomplete, *since) for day in periods.days(x) if day < today]
    with service.store.read(stored.key) as records:
        known = {x: records.book.days(x) for x in load_setup(records, stored).campaigns.accounts}
    missing = {name: [day for day in awaited if day not in days] for name, days in known.items()}
    return {name: days for name, days in missing.items() if days}


def undo_import(service: Service, key: PlanKey, expected: int | None = None) -> Deed:
    """Take back the last import: its days, its outcomes and the campaigns that it brought.

    It is refused unless that import has the `expected` number, if one is given.
    """
    with service.recording(key, "Undo the last import") as deed:
        stored = service.plan(key)
        with service.store.read(key) as records:
            last = records.book.last_import()
        if last is None:
            raise StreamlearnError(NOTHING_TO_UNDO)
        number, before = last
        if expected not in (None, number):
            raise OutdatedError(NOT_THE_LAST)
        undone = _without_own(service.store, stored, before) if before.own else None
        events, outcomes, notes = undone or undoing(before, key, stored.state)
        service.send(events)  # first, so that after a fault the record is there to try again
        with service.store.write(key) as records:
            records.book.restore(number, before, outcomes)
        deed.notes += [f"Took back the import of {before.source}.", *notes]
    return deed


def _without_own(store: Store, stored: StoredPlan, before: BeforeImport) -> Undoing:
    """Put back the earlier own results, and make the outcomes anew: pulls may have come since."""
    with store.write(stored.key) as records:
        book, days = records.book, {at.day for at, _ in before.own}
        book.put_own_days(dict(before.own))
        campaigns = as_running(load_setup(records, stored).campaigns, book.rosters(), stored.state)
        restated = restate(stored.key, book, campaigns, days, stored.state)
    return Undoing(restated.outcomes, {}, restated.notes)


def last_undoable(store: Store, key: PlanKey) -> Undoable | None:
    """Return the import that `undo_import` would take back, if there is one."""
    with store.read(key) as records:
        if not (last := records.book.last_import()):
            return None
        number, before = last
        now = {account: records.book.days(account) for account in before.days}
    days = {at.day for at, _ in before.own} | {
        day
        for account, changed in before.days.items()
        for day, was in changed.items()
        if was is None or was.figures != now[account].get(day, was).figures
    }
    return Undoable(number, before.source, sorted(days))


def record_results(
    store: Store, file: GivenFile, export: DatedExport, choices: ImportChoices
) -> Imported:
    """Record an export with no engine at hand, for a caller that passes the outcomes on itself."""
    with store.write(file.key) as records:
        book = records.book
        book.forget_imports()
        return import_export(export, file.key, PlanSetup.of_file(file.plan), book, None, choices)


def record_own_results(
    store: Store, file: GivenFile, export: DatedExport, source: str, choices: OwnChoices
) -> Imported:
    """Record own results with no engine at hand, as `record_results` does an export."""
    with store.write(file.key) as records:
        book, setup = records.book, PlanSetup.of_file(file.plan)
        book.forget_imports()
        return import_own(export, source, file.key, setup, book, None, choices)


def upload(
    service: Service, stored: StoredPlan, account: str | None = None, platform: str | None = None
) -> Upload:
    """Make a bulk file of the plan's budgets and targets, under the campaigns' present names."""
    with service.store.read(stored.key) as records:
        listed, seen = load_setup(records, stored).campaigns, records.book.rosters()
    campaigns = as_running(listed, seen, stored.state)
    content, notes = plan_upload(campaigns, stored, service.clock(), account, platform)
    has_results = stored.state.ledger.reported or stored.state.past_cycles
    return Upload(content, [*notes, NO_NAMES] if has_results and not seen else notes)
