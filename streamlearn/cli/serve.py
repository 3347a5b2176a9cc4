"""`streamlearn serve`."""

import os
import re
import secrets
import sys
from importlib.util import find_spec
from pathlib import Path
from socket import socket as Socket
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import DEFAULT_LOG, Books, Database, Log, locate, take_in
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError, missing_extra
from streamlearn.runtimes.garbage_collection import collect_less_often

if TYPE_CHECKING:
    from streamlearn.console.workspace import Workspace

TOKEN, READ_TOKEN = "STREAMLEARN_TOKEN", "STREAMLEARN_READ_TOKEN"
SHORTEST_TOKEN = 20  # where other machines can guess at it
Port = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=0, max=65535, show_default="8710, or a free one", help="Its port."
    ),
]


@with_kafka_options
def serve(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    port: Port = None,
    host: Annotated[
        str, typer.Option(metavar="ADDR", help="The address to listen on.")
    ] = "127.0.0.1",
    public_url: Annotated[
        str | None, flag("URL", "none", "Where a TLS proxy shows it, such as https://ads.example.")
    ] = None,
    plan: Annotated[
        list[Path] | None,
        flag("PATH", "this folder", "A plan file, or a folder of them. May be repeated."),
    ] = None,
    database: Database = None,
    books: Books = None,
    log: Log = DEFAULT_LOG,
    actions: Annotated[
        Path, typer.Option(metavar="FILE", help="An earlier release's record, to take in.")
    ] = Path("console.db"),
) -> None:
    """Open the console: see every plan, understand its changes and approve them in a browser.

    Its token is STREAMLEARN_TOKEN, or else one that it makes and prints as a link.
    `streamlearn users add` gives a person a sign-in of their own.
    """
    require_console()
    from streamlearn.console.plan_folder import PlanFolder
    from streamlearn.console.server import listening
    from streamlearn.console.workspace import Workspace

    if public_url and not re.fullmatch(r"https?://[A-Za-z0-9.-]+(:\d+)?/?", public_url):
        raise StreamlearnError("--public-url: expected a scheme and a host, with no path")
    for path in plan or ():
        path.stat()
    backend = open_backend(kafka, state, prefix, create=True)
    location = locate(backend, database, log)
    workspace = Workspace(backend, location.open(), PlanFolder(plan or [Path()], books))
    try:
        take_in(location, workspace.store, log)
        workspace.take_in_actions(actions)
    except StreamlearnError as error:  # it must be there for a pause all the same
        tell(f"{error}. Start the console again once that is mended.")
    with listening(host, port) as socket:
        tell(f"Serving the plans in {backend}.")
        run_console(workspace, socket, host, public_url and public_url.rstrip("/").lower())


def require_console() -> None:
    if not all(map(find_spec, ["argon2", "fastapi", "python_multipart", "uvicorn"])):
        raise missing_extra("The console", "console")


def run_console(
    workspace: "Workspace",
    socket: Socket,
    host: str,
    public_url: str | None,
    opens_browser: bool = False,
) -> None:
    """Serve until stopped, after printing a link for each token that it has made up."""
    from streamlearn.console.security import LOOPBACK, Access
    from streamlearn.console.server import server_of

    given = {
        name: token for name in (TOKEN, READ_TOKEN) if (token := os.environ.get(name, "").strip())
    }
    tokens = {TOKEN: secrets.token_urlsafe(), READ_TOKEN: secrets.token_urlsafe()} | given
    if tokens[TOKEN] == tokens[READ_TOKEN]:
        raise StreamlearnError(f"{READ_TOKEN} must differ from {TOKEN}")
    for name, token in given.items():
        if len(token) < SHORTEST_TOKEN and (public_url or host not in LOOPBACK):
            raise StreamlearnError(f"{name} needs {SHORTEST_TOKEN} characters or more, at random")
    if host not in LOOPBACK and not (public_url or "").startswith("https:"):
        tell(
            "Tokens will cross the network unencrypted, and passwords too. Put a TLS proxy in "
            "front: see --public-url."
        )
    shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    url = public_url or f"http://{shown}:{socket.getsockname()[1]}"
    links = {
        name: f"{url}/" + f"?token={quote(x)}" * (name not in given) for name, x in tokens.items()
    }
    typer.echo(f"Open the console:  {links[TOKEN]}")
    if TOKEN not in given and READ_TOKEN not in given:
        typer.echo(f"Read-only:         {links[READ_TOKEN]}")
    has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if opens_browser and has_screen and sys.stdout.isatty():
        typer.launch(links[TOKEN])
    collect_less_often()
    server_of(workspace, Access(tokens[TOKEN], tokens[READ_TOKEN], host, public_url)).run([socket])
