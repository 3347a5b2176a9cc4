"""Starting a proposed plan, with the days that its exports already hold."""

from collections.abc import Callable, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.accounts.wording import list_days
from streamlearn.core.money import format_money
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, UnansweredError
from streamlearn.service.files import GivenFile, submit
from streamlearn.service.found_levers import record_exported_levers
from streamlearn.service.imports import import_results, missing_days
from streamlearn.service.service import Deed, Service
from streamlearn.store.actions import Difference

LIMITS = "total", "max", "min", "allowance"


def start_plan(
    service: Service,
    plan: PlanFile,
    exports: Sequence[tuple[str, DatedExport]],
    source: str,
    write_file: Callable[[], Path | None] = lambda: None,
) -> Deed:
    """Start a new plan, and import the days that have passed since its first.

    `exports` are those that it was proposed from, each with its account, and `source` names them.
    `write_file` is called only once the plan is known to be new, and the actor's to start.
    """
    key, how = plan.key, "in shadow mode" if plan.terms.shadow else "live"
    with service.recording(key, f"Start the plan {how}, from {source}") as deed:
        if service.find(key):
            raise StreamlearnError("there is already a plan by that name; choose another")
        _submit(service, GivenFile(plan, path := write_file()))
        notes = [f"Its file is {path.name}."] if path else []
        periods = Periods.of(plan.terms)
        if periods.period_of(service.clock().astimezone(ZoneInfo(periods.time_zone)).date()) > 1:
            notes += _take_in(service, key, exports)
        record_exported_levers(service.store, service.plan(key))
        deed.notes[:] = notes  # each import's own would wait for accounts that have since come
        deed.changes += [
            Difference(path=["constraints", each["name"], field], new=each[field])
            for each in plan.event["constraints"]
            for field in LIMITS
            if field in each
        ]
    return deed


def _submit(service: Service, file: GivenFile) -> None:
    """Submit a plan. If that fails its file is removed, or an autopilot would start it."""
    try:
        submit(service, file)
    except StreamlearnError as error:
        if file.path and not isinstance(error, UnansweredError):
            file.path.unlink(missing_ok=True)
        raise


def _take_in(
    service: Service, key: PlanKey, exports: Sequence[tuple[str, DatedExport]]
) -> list[str]:
    """Import the exports, oldest first, and say which days the plan then has and lacks."""
    spent: dict[int, float] = {}
    for account, export in sorted(exports, key=lambda x: (x[1].content.last_day, x[1].time)):
        choices = ImportChoices(account, force=True)  # the plan was made in their likeness
        source = f"the first export of {account}"
        imported = import_results(service, service.plan(key), export, source, choices)
        spent |= {each["period"]: each["metrics"]["spend"] for each in imported.outcomes}
    stored = service.plan(key)
    terms, periods = stored.state.terms, Periods.of(stored.state.terms)
    taken = list_days(day for period in spent for day in periods.days(period))
    amount = format_money(sum(spent.values()), terms.currency)
    notes = [f"The plan counts the {amount} already spent on {taken}."] if spent else []
    return notes + [
        f"There are no figures of {account!r} for {list_days(days)}, so the most that those days "
        "could cost is held back. Add an export that has them, or say that no ads ran."
        for account, days in missing_days(service, stored).items()
    ]
