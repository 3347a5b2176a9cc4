"""A simulated account, a plan for it and an autopilot, on one clock."""

import json
import re
import sqlite3
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date, datetime, timedelta
from importlib import import_module
from math import fsum
from zoneinfo import ZoneInfo

import numpy as np

from streamlearn.accounts.exports import DAY, days_from
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.autopilot.job import Setup
from streamlearn.autopilot.loop import Autopilot
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.demo.autopilot import run_until, write_plan
from streamlearn.platforms.api.base import (
    LiveCampaign,
    PlatformError,
    Results,
    Setting,
    Snapshot,
    TransientError,
)
from streamlearn.platforms.api.connectors import Connectors
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.service import edits, files
from streamlearn.service.answers import answer_by_number
from streamlearn.service.service import Service
from streamlearn.service.steering import ask
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.stand_ins.account import LiveAccount
from streamlearn.store.actions import Actor
from streamlearn.store.location import Location
from tests.samples import override

START = date(2031, 3, 1)
HOUR = timedelta(hours=1)
KEY = "shop", "march"


class Direct:
    """A third platform's connector, which has the simulated accounts at hand."""

    settling_hours = 3.0

    def __init__(self, *accounts):
        self.live = {each.id: each for each in accounts}
        self.refuses = lambda setting, value: False
        self.minimum, self.overdelivery = 0.0, 2.0
        self.broken = {}  # by account id and method, the error to raise
        self.written = []

    def accounts(self):
        return {each.id: each.name for each in self.live.values()}

    def snapshot(self, account_id):
        account = self._reach(account_id, "snapshot")
        campaigns, values = {}, {}
        for each in account.campaigns:
            if each.status == "removed":
                continue
            own = self._values(account, each)
            values |= own
            campaigns[str(each.id)] = LiveCampaign(
                str(each.id),
                each.name,
                settings=tuple(own),
                shared_budget=each.budget.name if each.budget.is_shared else None,
                minimum_budget=self.minimum,
                overdelivery=self.overdelivery,
            )
        head = account.id, account.name, account.currency, account.time_zone
        return Snapshot(*head, 0.01, campaigns, values)

    def results(self, snapshot, first, last):
        account = self._reach(snapshot.account_id, "results")
        days = {
            day: {str(key): row for key, row in account.results(day).items()}
            for day in days_from(first, last)
        }
        totals = {
            day: {
                name: fsum(row[name] for row in rows.values()) for name in next(iter(rows.values()))
            }
            for day, rows in days.items()
            if rows
        }
        spending = {key for rows in days.values() for key in rows}
        gone = spending - snapshot.campaigns.keys()
        removed = {str(x.id): LiveCampaign(str(x.id), x.name) for x in account.campaigns}
        return Results(days, totals, {key: removed[key] for key in gone})

    def write(self, snapshot, values):
        account, errors = self.live[snapshot.account_id], self.validate(snapshot, values)
        for setting, value in values.items():
            if setting in errors:
                continue
            self.written.append((setting, value))
            campaign = next(x for x in account.campaigns if setting in self._values(account, x))
            if setting.field == "budget":
                campaign.budget.amount = value
            else:
                is_time = setting.field == "end" and value
                setattr(
                    campaign, setting.field, datetime.fromisoformat(value) if is_time else value
                )
        return errors

    def validate(self, snapshot, values):
        self._reach(snapshot.account_id, "write")
        refusal = PlatformError("the platform will not have it")
        return {setting: refusal for setting, x in values.items() if self.refuses(setting, x)}

    def close(self):
        pass

    def _reach(self, account_id, method):
        if error := self.broken.get((account_id, method)):
            raise error
        return self.live[account_id]

    @staticmethod
    def _values(account, campaign):
        owner, zone = f"{account.id}/{campaign.id}", ZoneInfo(account.time_zone)
        values = {
            Setting(owner, "status"): campaign.status,
            Setting(owner, "end"): campaign.end and campaign.end.astimezone(zone).isoformat(),
        }
        if campaign.budget.is_daily:
            values[Setting(f"{account.id}/{campaign.budget.id}", "budget")] = campaign.budget.amount
        targets = {name: getattr(campaign, name) for name in ("target_cpa", "target_roas")}
        return values | {Setting(owner, name): x for name, x in targets.items() if x}


def live_account(campaigns=5, days=45, seed=0, account_id="1234567890", **scenario):
    account = Account(Scenario("shop", campaigns=campaigns, **scenario), seed, days)
    return LiveAccount(account, START, account_id=account_id)


def make_greedy(account, overdelivery=2.0):
    """From the plan's start, it spends all that it may."""
    model = account.platform.account
    model.delivery[HISTORY:], model.demand = overdelivery, np.full_like(model.demand, 1e9)


def make_worst(account):
    """The guard's own worst case. A campaign that is on at all in a day at once costs twice the
    highest budget that it has had in it, even while it was paused."""
    make_greedy(account)
    highest = {}

    def budgets_until(until):
        day = account.today
        due = np.zeros(len(account.all_campaigns))
        for at, each in enumerate(account.all_campaigns):
            highest[day, at] = max(highest.get((day, at), 0), each.budget.amount)
            is_on = each.status == "enabled" and not (each.end and each.end <= account.now)
            due[at] = highest[day, at] * is_on * account.platform.account.is_live[account._row][at]
        seconds = (account.midnight(day + DAY) - account.midnight(day)).total_seconds()
        return np.maximum(due - account._offered, 0) * seconds

    account._budgets_until = budgets_until


def with_total(total):
    return lambda text: re.sub(r"\ntotal = [\d.]+", f"\ntotal = {total}", text)


def with_range(campaign, least, most):
    lever = rf'(channel = "{campaign.name}"\n)min = .*\nmax = .*\nstart = .*\n'
    return lambda text: re.sub(lever, rf"\1min = {least}\nmax = {most}\n", text)


def budget_only(text):
    """Makes the proposed ROAS a mere aim, so that nothing but the budget holds spend back."""
    return text.replace('kind = "roas"', 'kind = "roas"\nhard = false')


class Rig(ExitStack):
    def __init__(self, folder, platform="direct", account=None, others=(), database=None):
        super().__init__()
        self.folder, self.account = folder, account or live_account()
        self.accounts = [self.account, *others]
        self.platform = "google" if platform == "direct" else platform
        if platform == "direct":
            self.connector = Direct(*self.accounts)
            self.connectors = lambda name: self.connector
        else:
            stand_in = import_module(f"streamlearn.simulation.stand_ins.{platform}")
            self.variables = self.enter_context(stand_in.serve(*self.accounts))
            self.connectors = self.enter_context(Connectors(self.variables, backoff=0))
        self.backend, self.log = FileBackend(folder / "state.db"), folder / "log.db"
        self.location = Location(database, folder / "state.db", self.log)
        self.store = self.location.open()
        self.callback(self.store.close)
        self.plans, self.reports, self.channels = [], [], {}
        self._running = self.enter_context(ExitStack())

    def plan(self, *accounts, days=10, edit=budget_only, key=KEY, learner=None, **options):
        """Propose one, as `autopilot setup` does."""
        end = None if options.get("recurs") else START + (days - 1) * DAY
        options = replace(ProposalOptions(*key, START, end), **options)
        path, connector = self.folder / f"{'-'.join(key)}.toml", self.connectors(self.platform)
        write_plan(path, self.platform, connector, accounts or [self.account], options)
        path.write_text(f'learner = "{learner}"\n' * bool(learner) + edit(path.read_text()))
        self.plans.append(path)
        return path

    @property
    def service(self):
        return Service(self.backend, self.store, Actor("ann"), lambda: self.account.now)

    def ask(self, request):
        ask(self.service, KEY, request)
        return self

    def override(self, values):
        override(self.backend, values)

    def amend(self, edit):
        self.plans[0].write_text(edit(self.plans[0].read_text()))
        files.amend(self.service, files.GivenFile.read(self.plans[0]))
        return self

    def set_paused(self, is_paused):
        (edits.pause if is_paused else edits.resume)(self.service, KEY)
        return self

    def start(self, mode="automatic", every=6 * HOUR, **options):
        """In place of any that runs."""
        self._running.close()
        if not self.plans:
            self.plan()
        autopilot = self.another(self.plans, self.location.cache, mode, every, **options)
        self.autopilot = self._running.enter_context(autopilot)
        return self

    def another(self, plans, cache=None, mode="automatic", every=6 * HOUR, **options):
        """Make an autopilot on the same store."""
        setup = Setup(
            self.backend,
            self.store,
            self.connectors,
            Options(mode, every, **options),
            SafetyNotes(cache),
            self.channels,
            lambda store: self.location.take_in(store, self.log),
        )
        return Autopilot(setup, PlanFiles(plans), lambda: self.account.now)

    def at(self, day, hour=12):
        """Days count from 1."""
        return self.account.midnight(START + (day - 1) * DAY) + hour * HOUR

    def run_to(self, day, hour=12):
        self.reports += run_until(self.autopilot, self.accounts, self.at(day, hour))
        return self

    def sleep_to(self, day, hour=12):
        """With the autopilot down."""
        for account in self.accounts:
            account.advance(self.at(day, hour))
        return self

    def show(self, day, share, account=None):
        """Have the platform report only a share of a day, until `corrections` is cleared."""
        account, day = account or self.account, START + (day - 1) * DAY
        for key, row in account.results(day).items():
            account.corrections[day, key] = {name: share * x for name, x in row.items()}
            account.corrections[day, key] |= {"clicks": 0, "spend": round(share * row["spend"], 2)}
        return self

    def turn(self):
        reports = list(self.autopilot.run_once())
        self.reports += reports
        return reports[-1]

    def stored(self, key=KEY):
        return next(each for each in self.backend.plans(key[0]) if each.key == key)

    @property
    def total(self):
        return self.stored().state.cycle.total_budget

    def spent(self, first=1, last=None, account=None):
        account = account or self.account
        days = days_from(
            START + (first - 1) * DAY, START + (last - 1) * DAY if last else account.today
        )
        return round(fsum(x["spend"] for day in days for x in account.results(day).values()), 2)

    def settings(self):
        return {
            each.name: (each.status, each.budget.amount, each.target_cpa, each.end)
            for each in self.account.campaigns
        }

    def budgets(self):
        """In force, by lever."""
        return {
            f"{each.name} budget": each.budget.amount * (each.status == "enabled")
            for each in self.account.campaigns
        }

    def events(self):
        with closing(sqlite3.connect(self.backend.path)) as database:
            return [json.loads(text) for (text,) in database.execute("SELECT event FROM events")]

    def changes(self, key=KEY):
        with self.store.read(key) as records:
            return records.changes.after(0)

    def waiting(self):
        with self.store.read(KEY) as records:
            return records.proposals.waiting(self.account.now)

    def answer(self, numbers=None, given="approved"):
        return answer_by_number(self.service, [KEY], numbers, given)

    def alerts(self, kind=None):
        told = [alert for report in self.reports for alert in report.alerts]
        return [each for each in told if kind in (None, each.kind)]

    def problems(self):
        return [problem for report in self.reports for problem in report.problems]


TIMEOUT = TransientError("no answer in time")
