"""The `streamlearn plan` commands that start a plan or change a running one."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.files import PlanPath, checked, print_check

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import Backend

Advertiser = Annotated[str | None, typer.Option(metavar="ID", help="Whose plan, if several.")]
PlanId = Annotated[str | None, typer.Option(metavar="ID", help="Which plan, if several.")]


@with_kafka_options
def submit(file: PlanPath, kafka: KafkaOptions, state: State = None, prefix: Prefix = None) -> None:
    """Start a plan, and show the first levers to set."""
    from streamlearn.accounts.plans import commands

    plan_file, _ = checked(file)
    backend = open_backend(kafka, state, prefix, create=True)
    is_new = commands.submit(backend, plan_file)
    tell(f"Submitted to {backend}." if is_new else f"{backend} already holds this plan.")
    listed = plan_file.campaigns
    present = listed.levers_in_force(listed.rosters) if is_new else {}
    show_levers(backend, plan_file.key, present=present)


@with_kafka_options
def amend(file: PlanPath, kafka: KafkaOptions, state: State = None, prefix: Prefix = None) -> None:
    """Change a running plan to what its file now says. The ledger is kept."""
    from streamlearn.accounts.plans import commands

    plan_file, found = checked(file, is_running=True)
    backend = open_backend(kafka, state, prefix)
    stored = commands.find(backend, *plan_file.key)
    changed = commands.amend(backend, stored, plan_file, datetime.now(UTC))
    tell("Amended." if changed else "Nothing to amend: the running plan matches the file.")
    print_check(found)
    typer.echo()
    show_levers(backend, plan_file.key, stored)


@with_kafka_options
def pause(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Pause a plan: its levers take their safe values until it is resumed."""
    _set_paused(open_backend(kafka, state, prefix), advertiser, plan_id, paused=True)


@with_kafka_options
def resume(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Resume a paused plan."""
    _set_paused(open_backend(kafka, state, prefix), advertiser, plan_id, paused=False)


def _set_paused(
    backend: "Backend", advertiser: str | None, plan_id: str | None, paused: bool
) -> None:
    from streamlearn.accounts.plans import commands

    stored = commands.find(backend, advertiser, plan_id)
    if not commands.set_paused(backend, stored, paused, datetime.now(UTC)):
        tell(f"The plan is {'already' if paused else 'not'} paused.")
    else:
        tell(f"{'Paused' if paused else 'Resumed'}. Set these levers on the platform to apply it.")
    show_levers(backend, stored.key, stored)
