"""Probes and metrics over HTTP, in a thread that answers even when the event loop does not."""

import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import generate_latest

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.monitoring.health import Health
from streamlearn.runtimes.kafka.monitoring.metrics import REGISTRY

# A client that says nothing must not hold a thread for ever.
CLIENT_SECONDS = 10
# How long stopping waits for the server's thread to notice.
SHUTDOWN_POLL_SECONDS = 0.1
TEXT = "text/plain; charset=utf-8"
PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, health: Health) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = CLIENT_SECONDS

    def do_GET(self) -> None:
        health = self.server.health
        match self.path.partition("?")[0]:
            case "/healthz":
                self._probe(health.why_stuck())
            case "/readyz":
                self._probe(health.why_unready())
            case "/metrics":
                self._reply(HTTPStatus.OK, generate_latest(REGISTRY), PROMETHEUS_TEXT)
            case _:
                self._reply(HTTPStatus.NOT_FOUND, b"try /healthz, /readyz or /metrics\n")

    def _refuse(self) -> None:
        self._reply(HTTPStatus.METHOD_NOT_ALLOWED, b"read-only\n")

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def handle(self) -> None:
        with suppress(ConnectionError):  # a probe that gave up
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Probes would drown the log."""

    def _probe(self, fault: str | None) -> None:
        status = HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK
        self._reply(status, f"{fault or 'ok'}\n".encode())

    def _reply(self, status: HTTPStatus, body: bytes, kind: str = TEXT) -> None:
        self.send_response(status)
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)


@contextmanager
def serving(host: str, port: int, health: Health) -> Iterator[str]:
    """Serve until the block ends. Yields the URL, with the port that was taken."""
    host = host.strip("[]") or host
    shown = f"[{host}]" if ":" in host else host
    try:
        server = _Server(host, port, health)
    except (OSError, TypeError) as error:  # the latter for a name that cannot be encoded
        cause = getattr(error, "strerror", None) or error
        raise StreamlearnError(
            f"cannot serve HTTP on {shown}:{port}: {cause}; see --http-host and --http-port"
        ) from error
    with server:
        threading.Thread(
            target=server.serve_forever, args=[SHUTDOWN_POLL_SECONDS], daemon=True
        ).start()
        try:
            yield f"http://{shown}:{server.server_address[1]}"
        finally:
            server.shutdown()
