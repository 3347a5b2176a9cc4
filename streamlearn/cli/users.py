"""`streamlearn users`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import DEFAULT_LOG, Database, Log, open_service
from streamlearn.cli.output.messages import tell
from streamlearn.cli.serve import require_console
from streamlearn.core.text import printable
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.service.service import Service

users = typer.Typer(no_args_is_help=True, help="Say who may sign in to the console, and as what.")
Name = Annotated[str, typer.Argument(help="One word, or an email address.")]


class RoleName(StrEnum):
    viewer = "viewer"
    editor = "editor"
    owner = "owner"


@users.command()
@with_kafka_options
def add(
    name: Name,
    kafka: KafkaOptions,
    role: Annotated[RoleName | None, typer.Option(help="Their role.", show_default=False)] = None,
    advertiser: Annotated[
        list[str] | None, flag("ID", "none", "The advertiser that it is for. May be repeated.")
    ] = None,
    all_advertisers: Annotated[
        bool, typer.Option("--all-advertisers", help="It is for all of them, and any to come.")
    ] = False,
    new_password: Annotated[
        bool, typer.Option("--new-password", help="Replace their password, and sign them out.")
    ] = False,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
) -> None:
    """Add a person, or give one a role. A password is asked for, or read from standard input."""
    service = _service(kafka, state, prefix, database, log, create=True)
    from streamlearn.service import people
    from streamlearn.store.people import ALL, ROLES, People

    name, advertisers = people.plain_name(name), _ids(advertiser)
    if all_advertisers:
        advertisers.append(ALL)
    with service.store.reading() as connection:
        is_new = not People(connection).password_hash(name)
    if not (role and advertisers) and (role or advertisers or is_new or not new_password):
        raise StreamlearnError("give --role, with --advertiser or --all-advertisers")
    if new_password and not is_new:
        people.set_password(service, name, _password())
        tell(f"{name} has a new password in {service.store}.")
    for advertiser_id in advertisers:
        given = next(each for each in ROLES if each == role)
        if is_new and advertiser_id == advertisers[0]:
            people.add_person(service, name, _password(), advertiser_id, given)
        else:
            people.set_role(service, name, advertiser_id, given)
        tell(f"{name} is {given} of {advertiser_id or 'all advertisers'} in {service.store}.")


@users.command("list")
@with_kafka_options
def list_people(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
) -> None:
    """List each person's roles."""
    service = _service(kafka, state, prefix, database, log)
    from streamlearn.store.people import OWNER_OF_ALL, People

    with service.store.reading() as connection:
        held = People(connection).roles_under(OWNER_OF_ALL)
    width = max((len(each.name) for each in held), default=0)
    for name, advertiser_id, role in held:
        typer.echo(f"{name:{width}}  {role:6}  {printable(advertiser_id) or '(all advertisers)'}")
    if not held:
        tell(f"{service.store} holds no one yet; run `streamlearn users add`.")


@users.command()
@with_kafka_options
def remove(
    name: Name,
    kafka: KafkaOptions,
    advertiser: Annotated[
        list[str] | None, flag("ID", "every role", "Only their role on this one. May be repeated.")
    ] = None,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
) -> None:
    """Remove a person, which signs them out at once, or take one of their roles away."""
    service = _service(kafka, state, prefix, database, log)
    from streamlearn.service import people

    name = people.plain_name(name)
    for advertiser_id in _ids(advertiser):
        people.set_role(service, name, advertiser_id, None)
        tell(f"Took away the role of {name} on {advertiser_id}.")
    if not advertiser:
        people.remove_person(service, name)
        tell(f"Removed {name}.")


def _service(
    kafka: KafkaOptions,
    state: Path | None,
    prefix: str | None,
    database: str | None,
    log: Path,
    create: bool = False,
) -> "Service":
    require_console()
    backend = open_backend(kafka, state, prefix, create=create or bool(database and not state))
    return open_service(backend, database, log, is_strict=True)


def _ids(given: list[str] | None) -> list[str]:
    """Refuse an empty id, as from a variable that is not set: it would stand for all."""
    if "" in (given or ()):
        raise StreamlearnError("--advertiser: expected an advertiser's id")
    return list(dict.fromkeys(given or ()))


def _password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
