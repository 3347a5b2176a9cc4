"""An autopilot on a test's clock, which meets the fault that the test has left in its folder."""

import os
import signal
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from threading import Event

from streamlearn.autopilot import loop
from streamlearn.autopilot.job import Setup
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.cli.output.turns import print_report
from streamlearn.platforms.api.connectors import Connectors
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.store.changes import Changes
from streamlearn.store.database import Store


def main(folder, broker, prefix, database):
    def meet(moment):
        for number in signal.SIGKILL, signal.SIGSTOP:
            with suppress(FileNotFoundError):  # only one of the autopilots can rename it
                Path(folder, f"{number.name} {moment}").rename(Path(folder, f"hit {os.getpid()}"))
                signal.raise_signal(number)

    def around(owner, name, before, after):
        method = getattr(owner, name)

        def call(*arguments):
            meet(before)
            result = method(*arguments)
            meet(after)
            return result

        setattr(owner, name, call)

    def clock():
        return datetime.fromisoformat(Path(folder, "now").read_text())

    loop.POLL_SECONDS, backend = 0.2, KafkaBackend(broker, prefix)
    options = Options("automatic", timedelta(days=1), steers_all=True, lease=timedelta(seconds=2))
    with Connectors(os.environ) as connectors:
        around(connectors("meta"), "write", "before a write", "after a write")
        around(backend, "submit", "before an event", "after an event")
        around(Changes, "log_answers", "in a transaction", "in a transaction")
        setup = Setup(backend, Store.at(database), connectors, options, SafetyNotes())
        for report in loop.Autopilot(setup, PlanFiles([]), clock).run(backend, Event()):
            print_report(report)
            if report.is_postponed:
                print("postponed", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
