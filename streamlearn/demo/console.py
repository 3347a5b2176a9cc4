"""An agency's simulated accounts in mid-month, with an autopilot that goes on steering them."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread

from streamlearn.accounts.exports import DAY, days_from
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.autopilot.job import Setup
from streamlearn.autopilot.loop import Autopilot
from streamlearn.autopilot.options import Mode, Options
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.backtests.progress import track
from streamlearn.console.plan_folder import PlanFolder
from streamlearn.console.workspace import Workspace
from streamlearn.demo.advertisers import BOOKSHOP
from streamlearn.demo.autopilot import run_until, write_plan
from streamlearn.platforms.api.connectors import Connectors
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.service.answers import answer_by_number
from streamlearn.simulation.accounts import Account, Manager, Scenario, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.stand_ins import meta
from streamlearn.simulation.stand_ins.account import LiveAccount
from streamlearn.store.database import Store

DAYS, DAYS_RUN = 30, 17
KINDS = "Brand", "Shopping", "Prospecting", "Retargeting", "Video", "Competitors"
REGIONS = "North", "South", "East", "West", "Metro"
STEERED_BY_TARGETS = "Summit Software"
# Each advertiser's plan, account and objective. Only the first one's changes are left waiting.
AGENCY = {
    "Harbour Outfitters": ("Always on", Scenario("outfitter", campaigns=30), "revenue"),
    "Bright Smile Dental": (
        "New patients",
        Scenario("dentist", campaigns=4, median_spend=150),
        "conversions",
    ),
    "Fern Florist": (
        "Deliveries",
        Scenario("florist", campaigns=3, median_spend=100, checkout_breaks_on=4),
        "conversions",
    ),
    STEERED_BY_TARGETS: (
        "Trials",
        replace(BOOKSHOP, name="software", campaigns=8, median_spend=150, bidding="cpa"),
        "conversions",
    ),
}


@contextmanager
def simulated_agency() -> Iterator[tuple[Workspace, Path, str]]:
    """Give the workspace, an export from which to start one more plan, and a comparison to tell."""
    now = datetime.now(UTC)
    accounts = [_account(x, str(n), now) for n, (_, x, _) in enumerate(AGENCY.values(), 1001)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="streamlearn-demo-")))
        backend, store = FileBackend(folder / "state.db"), Store.in_file(folder / "state.db")
        workspace = Workspace(backend, store, PlanFolder([folder]))
        connectors = stack.enter_context(Connectors(stack.enter_context(meta.serve(*accounts))))
        keys, paths = [(name, plan) for name, (plan, *_) in AGENCY.items()], []
        for key, account in zip(keys, accounts, strict=True):
            end, objective = account.start + (DAYS - 1) * DAY, AGENCY[key[0]][2]
            budget = account.platform.account.total if key[0] == STEERED_BY_TARGETS else None
            options = ProposalOptions(*key, account.start, end, budget=budget, objective=objective)
            path = folder / f"{account.name}.toml"
            paths.append(write_plan(path, "meta", connectors("meta"), [account], options))

        def autopilot(mode: Mode, every: timedelta) -> Autopilot:
            setup = Setup(backend, store, connectors, Options(mode, every), SafetyNotes())
            return Autopilot(setup, PlanFiles(paths), lambda: accounts[0].now)

        with autopilot("automatic", DAY) as past:
            for day in track(range(1, DAYS_RUN + 1), "Simulating days", DAYS_RUN):
                list(run_until(past, accounts, accounts[0].midnight(accounts[0].start + day * DAY)))
        present = stack.enter_context(autopilot("approve", timedelta(minutes=15)))
        _catch_up(accounts)
        list(present.run_once())
        answer_by_number(workspace.service(), keys[1:], None, "approved")
        list(present.run_once())
        stack.enter_context(_steering(present, backend, accounts))
        bakery = _account(Scenario("bakery", campaigns=6), "1000", now)
        comparison = _beside_its_manager(accounts[list(AGENCY).index(STEERED_BY_TARGETS)])
        yield workspace, write_export(bakery, folder / "bakery-export.csv"), comparison


def write_export(account: LiveAccount, path: Path) -> Path:
    """Write an account's days so far, as Google Ads would export them."""
    account.advance(datetime.now(UTC))
    campaigns = {each.id: each for each in account.campaigns}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["Day", "Campaign", "Budget", "Currency code", "Cost", "Clicks", "Conversions"]
        )
        for day in days_from(account.start - HISTORY * DAY, account.today - DAY):
            for key, row in account.results(day).items():
                setting = campaigns[key].name, campaigns[key].budget.amount, account.currency
                writer.writerow([day, *setting, row["spend"], row["clicks"], row["conversions"]])
    return path


def _beside_its_manager(account: LiveAccount) -> str:
    runs = account.platform.expected(), play_by_hand(account.platform.account, Manager).expected()
    own, managed = (
        f"${run['spend'][:DAYS_RUN].sum():,.0f} for {run['conversions'][:DAYS_RUN].sum():,.0f}"
        for run in runs
    )
    return (
        f"{STEERED_BY_TARGETS} is steered by its targets. In {DAYS_RUN} days streamlearn spent "
        f"{own} expected sales, where a simulated manager spent {managed}."
    )


def _account(scenario: Scenario, account_id: str, now: datetime) -> LiveAccount:
    """Make an account where it is about noon, so that today's figures are in."""
    start, zone = now.date() - DAYS_RUN * DAY, f"Etc/GMT{now.hour - 12:+}"
    model = Account(replace(scenario, dated_by="conversion"), 0, DAYS)  # as Meta dates results
    account = LiveAccount(model, start, account_id=account_id, time_zone=zone)
    for at, campaign in enumerate(account.all_campaigns):
        campaign.name = f"{KINDS[at % len(KINDS)]} {REGIONS[at % len(REGIONS)]}"
    return account


def _catch_up(accounts: list[LiveAccount]) -> None:
    for account in accounts:
        account.advance(datetime.now(UTC))


@contextmanager
def _steering(
    autopilot: Autopilot, backend: FileBackend, accounts: list[LiveAccount]
) -> Iterator[None]:
    stop = Event()

    def keep_time() -> None:
        while not stop.wait(1):
            _catch_up(accounts)

    def steer() -> None:
        for _ in autopilot.run(backend, stop):
            pass

    threads = [Thread(target=each, daemon=True) for each in (keep_time, steer)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
