"""Two months of the autopilot, through a platform's real connector and a stand-in for its API."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from importlib import import_module
from math import fsum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from streamlearn.accounts.exports import DAY, DatedExport, days_from
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.autopilot.job import Report, Setup
from streamlearn.autopilot.loop import Autopilot
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.autopilot.wording import describe
from streamlearn.backtests.progress import track
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import Connector
from streamlearn.platforms.api.connectors import Connectors
from streamlearn.platforms.api.pulls import pull
from streamlearn.platforms.api.registry import CONNECTORS
from streamlearn.runtimes.backend import Backend
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.stand_ins.account import LiveAccount
from streamlearn.simulation.stand_ins.faults import Faults
from streamlearn.store.database import Store

if TYPE_CHECKING:
    from streamlearn.runtimes.kafka.settings import Settings

RETAILER = Scenario("retailer", campaigns=32, launches=2, endings=1)
MONTHS, DAYS, SEED = {3: "March", 4: "April"}, 61, 0
FAULT_RATE = 0.03  # of requests
EVERY = timedelta(hours=12)  # besides the turns that fall due; the real default would be slow here
RAISED_ON, PAUSED_ON, RAISE = 12, 40, 1.5  # what a person does by hand, at noon on these days
CHANGES_SHOWN = 4


def fly(platform: str, kafka: "Settings | None" = None) -> dict[str, Any]:
    if platform not in CONNECTORS:
        raise StreamlearnError(f"--platform: expected {' or '.join(CONNECTORS)}, got {platform!r}")
    # In the future, or a worker's clock would move the plan on.
    start = date(datetime.now(UTC).year + 1, min(MONTHS), 1)
    retailer = replace(RETAILER, dated_by="conversion" if platform == "meta" else "click")
    account = LiveAccount(Account(retailer, SEED, DAYS), start)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="streamlearn-demo-")))
        backend: Backend = FileBackend(folder / "state.db")
        if kafka:
            from streamlearn.demo.broker import kafka_backend

            backend = stack.enter_context(kafka_backend(kafka, folder))
        stand_in = import_module(f"streamlearn.simulation.stand_ins.{platform}")
        variables = stack.enter_context(stand_in.serve(account))
        connectors = stack.enter_context(Connectors(variables, backoff=0))
        options = ProposalOptions("retailer", "monthly", start, recurs="month")
        plan = write_plan(folder / "plan.toml", platform, connectors(platform), [account], options)
        account.faults = Faults(FAULT_RATE, SEED)
        store = Store.in_file(folder / "state.db")
        setup = Setup(backend, store, connectors, Options("automatic", EVERY), SafetyNotes())
        autopilot = stack.enter_context(Autopilot(setup, PlanFiles([plan]), lambda: account.now))
        events = list(_two_months(autopilot, account))
        return _summary(platform, account, backend.plans()[0].decision, events)


def write_plan(
    path: Path,
    platform: str,
    connector: Connector,
    accounts: Sequence[LiveAccount],
    options: ProposalOptions,
) -> Path:
    """Write the plan that `autopilot setup` would propose from the accounts' history."""
    now, start = accounts[0].now, accounts[0].start
    reports = [
        pull(platform, connector, connector.snapshot(x.id), start - HISTORY * DAY, start - DAY, now)
        for x in accounts
    ]
    exports = [DatedExport(each.export(), each.settled_at, time_is_stated=True) for each in reports]
    path.write_text(to_toml(propose(exports, options, now)), encoding="utf-8")
    return path


def run_until(
    autopilot: Autopilot, accounts: Sequence[LiveAccount], end: datetime
) -> Iterator[Report]:
    """Run the autopilot until `end`, with the accounts' clocks jumping from turn to turn."""
    while accounts[0].now < end:
        if accounts[0].now >= autopilot.next_due:
            yield from autopilot.run_once()
        for account in accounts:
            account.advance(min(end, autopilot.next_due))


def _two_months(autopilot: Autopilot, account: LiveAccount) -> Iterator[tuple[date, Report]]:
    for number in track(range(1, DAYS + 1), "Simulating days", DAYS):
        day = account.start + (number - 1) * DAY
        for report in run_until(autopilot, [account], account.midnight(day) + DAY / 2):
            yield account.today, report
        running = [each for each in account.campaigns if each.status == "enabled"]
        if number == RAISED_ON:
            running[0].budget.amount = round(RAISE * running[0].budget.amount)
        elif number == PAUSED_ON:
            running[1].status = "paused"
    for report in run_until(
        autopilot, [account], account.midnight(account.start + DAYS * DAY) + EVERY
    ):
        yield account.today, report


def _summary(
    platform: str, account: LiveAccount, decision: dict[str, Any], events: list[tuple[date, Report]]
) -> dict[str, Any]:
    """`spent` is from the platform's own books, and `recorded` from the plan's."""
    months = []
    for cycle in decision["past_cycles"]:
        first, following = (date.fromisoformat(cycle[end][:10]) for end in ("starts", "ends"))
        rows = [
            x for day in days_from(first, following - DAY) for x in account.results(day).values()
        ]
        months.append(
            {
                "month": MONTHS[first.month],
                "budget": cycle["budgets"]["budget"],
                "spent": round(fsum(row["spend"] for row in rows), 2),
                "recorded": round(cycle["totals"]["spend"], 2),
                "conversions": cycle["totals"]["conversions"],
            }
        )
    changes = [(day, each) for day, report in events for each in report.changes]
    budgets = [(day, x) for day, x in changes if x.result == "done" and x.setting.field == "budget"]
    budgets = [(day, x) for day, x in budgets if x.code == "marginal_cost"]
    budgets.sort(key=lambda each: -abs(float(each[1].new or 0) - float(each[1].old or 0)))
    return {
        "platform": platform,
        "campaigns": RETAILER.campaigns - RETAILER.launches,
        "months": months,
        "changes": dict(Counter(each.result for _, each in changes)),
        "requests": {"reads": account.reads, "writes": account.writes},
        "faults": account.faults.drawn,
        "largest_changes": [
            f"{day:%b %d}  {describe(each)}. {each.reason}"
            for day, each in sorted(budgets[:CHANGES_SHOWN], key=lambda each: each[0])
        ],
        "alerts": [
            f"{day:%b %d}  {each.kind}: {each.text.splitlines()[0].removeprefix('- ')}"
            for day, report in events
            for each in report.alerts
        ],
    }


def render(summary: dict[str, Any]) -> str:
    requests, done = sum(summary["requests"].values()), summary["changes"].get("done", 0)
    lines = [
        f"The autopilot ran a simulated {summary['platform'].title()} account of "
        f"{summary['campaigns']} campaigns for two months.",
        "",
        f"{'Month':8}{'Budget':>10}{'Spent':>10}{'Recorded':>10}{'Conversions':>13}",
        *(
            "{month:8}{budget:10,.0f}{spent:10,.0f}{recorded:10,.0f}{conversions:13,.0f}".format(
                **x
            )
            for x in summary["months"]
        ),
        "",
        f"Of its {requests:,} requests, {summary['faults']} met a fault.",
        f"It made {done:,} changes. The largest:",
        *(f"  {line}" for line in summary["largest_changes"]),
        "",
        "Alerts:",
        *(f"  {line}" for line in summary["alerts"] or ["None."]),
    ]
    return "\n".join(lines)
