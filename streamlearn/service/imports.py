"""Results in and settings out: importing an export, and making a file for a bulk upload."""

from collections.abc import Callable, Collection
from datetime import date

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.importer import Imported, import_export
from streamlearn.accounts.plans.differences import differences
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.accounts.wording import counted
from streamlearn.platforms.uploads import Upload
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import Event
from streamlearn.service.files import load_setup
from streamlearn.service.service import Service

NO_NAMES = "No import of this plan is on record here, so campaigns have the names in its file."


def import_results(
    service: Service,
    stored: StoredPlan,
    export: DatedExport,
    source: str,
    *,
    account: str | None = None,
    overwrite: bool = False,
    idle: Collection[date] = (),
    complete: Callable[[Imported], list[Event]] | None = None,
) -> Imported:
    """Record an export, and send the plan its outcomes. `source` names the export for the log.

    `complete` makes the events, for a caller that knows more than the export does.
    """
    with service.recording(stored.key, f"Import {source}") as deed:
        with service.store.write(stored.key) as records:
            setup = load_setup(records, stored, with_past=True)
            imported = import_export(
                export, stored.key, setup, records.book, stored.state, account, overwrite, idle
            )
        deed.changes += differences(stored.state, imported.edits)
        service.send(complete(imported) if complete else imported.events(stored, service.clock()))
        deed.notes += [f"Applied {counted(len(imported.outcomes), 'outcome')}.", *imported.notes]
    return imported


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
