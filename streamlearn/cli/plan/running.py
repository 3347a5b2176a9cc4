"""The `streamlearn plan` commands that start a plan, change a running one or show it."""

from typing import Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import Database, open_service
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.choice import PlanChoice, with_plan_choice
from streamlearn.cli.plan.files import PlanPath, checked, print_check
from streamlearn.core.text import first_lines, printable


@with_kafka_options
def submit(
    file: PlanPath,
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
) -> None:
    """Start a plan, and show the first levers to set."""
    from streamlearn.service import files

    given = files.GivenFile(checked(file)[0], file)
    backend = open_backend(kafka, state, prefix, create=True)
    is_new = files.submit(open_service(backend, database, files.book_beside(file)), given)
    tell(f"Submitted to {backend}." if is_new else f"{backend} already holds this plan.")
    listed = given.plan.campaigns
    present = listed.levers_in_force(listed.rosters) if is_new else {}
    show_levers(backend, given.key, present=present)


@with_kafka_options
def amend(
    file: PlanPath,
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
) -> None:
    """Send a running plan what has changed in its file. The ledger is kept."""
    from streamlearn.accounts.plans.statement import worst_case
    from streamlearn.service import files

    plan_file, found = checked(file, is_running=True)
    given, backend = files.GivenFile(plan_file, file), open_backend(kafka, state, prefix)
    service = open_service(backend, database, files.book_beside(file), is_strict=True)
    before = service.plan(given.key)
    changes = files.amend(service, given).changes
    tell("Amended." if changes else "Nothing to amend: the file has not changed.")
    for line in first_lines([*map(str, changes)]):
        tell(line)
    after = service.plan(given.key)
    if overruled := files.overruled(given, after):
        tell(
            f"These have been changed since, and stand: {', '.join(x.field for x in overruled)}. "
            "To see the running plan, run `streamlearn plan export`."
        )
        found = found._replace(summary=[], worst_case=list(worst_case(after.state.terms)))
    print_check(found)
    typer.echo()
    show_levers(backend, given.key, before)


@with_plan_choice
def pause(choice: PlanChoice) -> None:
    """Pause a plan: its levers take their safe values until it is resumed."""
    _switch(choice, is_pause=True)


@with_plan_choice
def resume(choice: PlanChoice) -> None:
    """Resume a paused plan."""
    _switch(choice, is_pause=False)


@with_plan_choice
def end(choice: PlanChoice) -> None:
    """End a plan at once, and archive it. Late results are still taken in."""
    from streamlearn.service import lifecycle

    service, key = choice.open()
    with service.recording(key, lifecycle.END_AND_ARCHIVE) as deed:
        lifecycle.end(service, key)
        lifecycle.set_archived(service, key, True)
    for line in f"Ended and archived {' / '.join(key)}.", *deed.notes:
        tell(line)


@with_plan_choice
def export(choice: PlanChoice) -> None:
    """Print the running plan as a file, to edit and give to `plan amend`."""
    from streamlearn.service import files

    typer.echo(files.export(*choice.open()).encode(), nl=False)


@with_plan_choice
def log(
    choice: PlanChoice,
    count: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="How many.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """List who has done what to a plan, with old and new values."""
    service, key = choice.open()
    with service.store.read(key) as records:
        actions = records.actions.latest(count, of_people=False)
    for action in reversed(actions):
        if as_json:
            typer.echo(action.model_dump_json().encode())
            continue
        head = f"{action.time:%Y-%m-%d %H:%M}Z {action.actor}: {action.what} ({action.result})"
        typer.echo(printable(head))
        for line in first_lines(action.details):
            typer.echo(printable(f"    {line}"))


def _switch(choice: PlanChoice, is_pause: bool) -> None:
    from streamlearn.service import edits

    service, key = choice.open(is_urgent=is_pause)
    deed = edits.pause(service, key) if is_pause else edits.resume(service, key)
    for note in deed.notes:
        tell(note)
    if deed.changes:
        tell(
            f"{'Paused' if is_pause else 'Resumed'}. Set these levers on the platform to apply it."
        )
    show_levers(service.backend, key, deed.before)
