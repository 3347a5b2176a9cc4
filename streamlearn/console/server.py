"""Listening for the console's requests."""

import socket
from contextlib import suppress

import uvicorn

from streamlearn.console.app import build_app
from streamlearn.console.security import Access
from streamlearn.console.workspace import Workspace
from streamlearn.errors import StreamlearnError

USUAL_PORT = 8710
STOP_SECONDS = 20  # for an action in hand


def listening(host: str, port: int | None) -> socket.socket:
    """Listen on the port, or else on the usual one, or else on any that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    if port is None:
        with suppress(OSError):
            return socket.create_server((host, USUAL_PORT), family=family)
    try:
        return socket.create_server((host, port or 0), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise StreamlearnError(f"cannot listen on {host}:{port or 0}: {cause}") from None


def server_of(workspace: Workspace, access: Access) -> uvicorn.Server:
    config = uvicorn.Config(
        build_app(workspace, access),
        access_log=False,  # a link holds its token
        log_level="warning",
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=STOP_SECONDS,
    )
    return uvicorn.Server(config)
