"""A real PostgreSQL server for tests and benchmarks, on loopback and in a temporary folder."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path

import psycopg
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

USER = "streamlearn"
PATIENCE_SECONDS = 120  # only a failing test waits this long
SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "fsync": "off",  # only a crash of the whole machine would lose anything
}


def find_programs():
    """Return the folder of PostgreSQL's server programs, or None. Debian keeps them off PATH."""
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    folders = [initdb.parent for initdb in Path("/usr/lib/postgresql").glob("*/bin/initdb")]
    return max(folders, key=lambda folder: float(folder.parent.name), default=None)


class Postgres:
    """A context manager that runs a new server, and deletes its data afterwards."""

    def __enter__(self):
        self._programs = find_programs()
        if self._programs is None:
            raise FileNotFoundError("PostgreSQL is not installed: initdb was not found")
        with ExitStack() as cleanup:
            # Not under pytest's folder, which only its owner may enter.
            self._folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory("-postgres")))
            self._owner = {}
            if os.geteuid() == 0:  # PostgreSQL refuses to run as root
                nobody = pwd.getpwnam("nobody")
                os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
                self._owner = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            options = ["--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync"]
            self.process = self._spawn("initdb", f"--username={USER}", *options)
            cleanup.callback(self.stop)
            if self.process.wait() != 0:
                raise RuntimeError(f"initdb failed:\n{self.log}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", 0))
                self.port = probe.getsockname()[1]
            self.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")

    def start(self):
        """Start the server on its port and data, and wait until it answers."""
        settings = [f"--{name}={value}" for name, value in SETTINGS.items()]
        self.process = self._spawn("postgres", f"--port={self.port}", *settings)
        for attempt in Retrying(
            retry=retry_if_exception_type(psycopg.OperationalError),
            wait=wait_fixed(0.05),
            stop=stop_after_delay(PATIENCE_SECONDS),
        ):
            if self.process.poll() is not None:
                raise RuntimeError(f"PostgreSQL did not start:\n{self.log}")
            with attempt:
                psycopg.connect(self._url("postgres")).close()

    def stop(self):
        """Cut every connection and stop the server. What was committed is kept."""
        self.process.send_signal(signal.SIGINT)
        self.process.wait(PATIENCE_SECONDS)

    def new_database(self):
        """Create an empty database, and return its URL."""
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, database):
        return f"postgresql://{USER}@127.0.0.1:{self.port}/{database}"

    def _spawn(self, program, *options):
        with (self._folder / "log").open("ab") as log:
            return subprocess.Popen(
                [self._programs / program, "-D", self._folder / "data", *options],
                cwd=self._folder,
                stdout=log,
                stderr=subprocess.STDOUT,
                **self._owner,
            )
