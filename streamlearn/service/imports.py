"""Results in and settings out: importing an export, and making a file for a bulk upload."""

from collections.abc import Callable, Collection
from datetime import date
from typing import NamedTuple

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.importer import Imported, Pull, import_export
from streamlearn.accounts.plans.differences import differences
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.accounts.wording import counted
from streamlearn.platforms.uploads import Upload
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import Event
from streamlearn.service.files import GivenFile, load_setup
from streamlearn.service.service import Service
from streamlearn.store.database import Store

NO_NAMES = "No import of this plan is on record here, so campaigns have the names in its file."


class ImportChoices(NamedTuple):
    account: str | None = None  # that the export is from, if it does not show
    overwrite: bool = False  # figures that may be newer
    idle: Collection[date] = ()  # days on which no ads ran
    counted_too: Collection[str] = ()  # campaigns that count whatever the plan says of them
    pull: Pull | None = None


def import_results(
    service: Service,
    stored: StoredPlan,
    export: DatedExport,
    source: str,
    choices: ImportChoices,
    make_events: Callable[[Imported], list[Event]] | None = None,
) -> Imported:
    """Record an export, and send the plan its outcomes. `source` names the export for the log.

    `make_events` is for a caller that knows more than the export does.
    """
    account, overwrite, idle, counted_too, pull = choices
    with service.recording(stored.key, f"Import {source}") as deed:
        with service.store.write(stored.key) as records:
            setup = load_setup(records, stored, with_past=True)
            setup = setup.counting(account, counted_too) if account and counted_too else setup
            imported = import_export(
                export,
                stored.key,
                setup,
                records.book,
                stored.state,
                account,
                overwrite,
                idle,
                pull,
            )
        deed.changes += differences(stored.state, imported.edits)
        now = service.clock()
        service.send(make_events(imported) if make_events else imported.events(stored, now))
        deed.notes += [f"Applied {counted(len(imported.outcomes), 'outcome')}.", *imported.notes]
    return imported


def record_results(
    store: Store, file: GivenFile, export: DatedExport, choices: ImportChoices
) -> Imported:
    """Record an export with no engine at hand, for a caller that passes the outcomes on itself."""
    setup, (account, overwrite, idle, *_) = PlanSetup.of_file(file.plan), choices
    with store.write(file.key) as records:
        return import_export(export, file.key, setup, records.book, None, account, overwrite, idle)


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
