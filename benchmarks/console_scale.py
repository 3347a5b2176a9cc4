"""What the console's pages cost with 1,000 plans, or a plan of 1,000 campaigns, beside 100.

The plans are in a state file, each with its plan file and ten days of results. The time is the
median of whole requests, to the app and with no socket. Exits 1 if a page grows more than tenfold.
"""

import argparse
import json
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from starlette.testclient import TestClient

from streamlearn import Engine
from streamlearn.console.app import build_app
from streamlearn.console.links import link
from streamlearn.console.plan_folder import PlanFolder
from streamlearn.console.security import Access
from streamlearn.console.workspace import Workspace
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.runtimes.garbage_collection import collect_less_often
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.runs import play_together
from streamlearn.store.database import Store

SIZES = 100, 1000
DAYS, DAYS_RUN, USUAL_CAMPAIGNS = 30, 10, 10
PAGES = "/", "/today", "/plan", "/changes", "/what-if", "/months", "/settings", "/steering", "/log"
MAX_GROWTH, REPEATS = 10, 9


def events_of(campaigns: int) -> list[dict]:
    """The plan, and each of its first days as last restated."""
    engine, events = Engine(), {}

    def transport(batch: list[dict]) -> list[dict]:
        events.update({x.get("period", 0): x for x in batch if x["type"] != "tick"})
        return [output for event in batch for output in engine.handle(event)]

    play_together([Account(Scenario("scale", campaigns=campaigns), 0, DAYS)], "adaptive", transport)
    return [events[period] for period in range(DAYS_RUN + 1)]


def console(folder: Path, plans: int, campaigns: int) -> tuple[TestClient, tuple[str, str]]:
    folder.mkdir()
    backend, events = FileBackend(folder / "state.db"), events_of(campaigns)
    for number in range(plans):
        own = [event | {"advertiser_id": f"advertiser {number}"} for event in events]
        backend.submit(own)
        (folder / f"{number}.toml").write_text(json.dumps(own[0] | {"history": []}))
    workspace = Workspace(backend, Store.in_file(backend.path), PlanFolder([folder]))
    app, headers = build_app(workspace, Access("write", "read")), {"Authorization": "Bearer write"}
    return TestClient(app, "http://127.0.0.1", headers=headers), backend.plans("advertiser 0")[
        0
    ].key


def seconds(client: TestClient, url: str) -> float:
    began = perf_counter()
    client.get(url).raise_for_status()
    return perf_counter() - began


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    collect_less_often()  # as `streamlearn serve` does
    growths = []
    print("| Of | Page | 100 | 1,000 | Ratio |\n|---|---|---|---|---|")
    with TemporaryDirectory() as scratch:
        for what in "plans", "campaigns":
            shapes = [(n, USUAL_CAMPAIGNS) if what == "plans" else (1, n) for n in SIZES]
            consoles = [console(Path(scratch, f"{what}{n}"), *x) for n, x in enumerate(shapes)]
            for page in PAGES:
                rounds = [
                    [seconds(x, link(page, key)) for x, key in consoles] for _ in range(REPEATS)
                ]
                few, many = map(median, zip(*rounds, strict=True))
                growths.append(many / few)
                times = f"{1000 * few:.0f} ms | {1000 * many:.0f} ms"
                print(f"| {what} | `{page}` | {times} | {many / few:.1f} |", flush=True)
    return int(max(growths) > MAX_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
