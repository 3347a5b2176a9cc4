"""Plans and exports of an invented advertiser. Days are numbered as in March 2025."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.platforms.exports.export import Campaign, Export
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.service import edits, files
from streamlearn.service.files import GivenFile
from streamlearn.service.imports import import_results, record_results
from streamlearn.service.service import Service
from streamlearn.store import schema
from streamlearn.store.actions import Actor
from streamlearn.store.database import Store
from tests.samples import override

HEAD = """
advertiser_id = "acme"
plan_id = "spring"
start = 2025-03-03
end = 2025-03-30
time_zone = "America/New_York"
currency = "USD"
"""
BODY = """
[[constraints]]
name = "budget"
kind = "budget"
total = 2800

[[levers]]
name = "search budget"
kind = "budget"
channel = "search"
min = 10
max = 150
start = 60

[[levers]]
name = "social budget"
kind = "budget"
channel = "social"
min = 10
max = 150
start = 40
"""
ONE_ACCOUNT = """
[campaigns.google]
Brand = "search"
Generic = "search"
Video = "social"
Jobs = false
"""
TWO_ACCOUNTS = """
[campaigns.google]
Brand = "search"
[campaigns.meta]
"*" = "social"
"""


def plan_text(fields="", campaigns=ONE_ACCOUNT):
    return f"{HEAD}{fields}\n{BODY}{campaigns}"


def plan_file(fields="", campaigns=ONE_ACCOUNT):
    return parse_plan(plan_text(fields, campaigns))


def day(number):
    return date(2025, 3, 1) + timedelta(number - 1)


def noon(number):
    return datetime(2025, 3, 1, 17, tzinfo=UTC) + timedelta(number - 1)


def export(days, campaigns=None, *, at=None, stated=False, span=None, **fields):
    """Each campaign's spend and conversions, the same every day, then a dict of any other facts.

    By default it is exported the day after.
    """
    campaigns = campaigns or {"Brand": (50, 5)}
    rows = {
        name: {"spend": spend, "conversions": conversions}
        for name, (spend, conversions, *_) in campaigns.items()
    }
    fields["campaigns"] = {
        label: Campaign(**{"name": label} | facts[0])
        for label, (_, _, *facts) in campaigns.items()
        if facts
    }
    fields = {"platform": "google", "currency": "USD", "metrics": ("spend", "conversions")} | fields
    content = Export(
        {day(n): dict(rows) for n in days}, span=span and tuple(map(day, span)), **fields
    )
    return DatedExport(content, at or noon(max(span or days) + 1), stated)


def spliced(*exports):
    """One export of all their rows. What the last says of a campaign stands."""
    days, campaigns = {}, {}
    for each in exports:
        campaigns |= each.content.campaigns
        for when, rows in each.content.days.items():
            days[when] = days.get(when, {}) | rows
    content = replace(exports[0].content, days=dict(sorted(days.items())), campaigns=campaigns)
    return DatedExport(content, max(each.time for each in exports))


class RunningPlan:
    """A running plan, in a state file that holds its store."""

    def __init__(self, folder, plan):
        self.plan, self.backend = plan, FileBackend(folder / "state.db")
        self.store = Store.in_file(self.backend.path)
        assert files.submit(self.at(noon(1)), GivenFile(plan))

    def at(self, now):
        return Service(self.backend, self.store, Actor("ann"), lambda: now)

    def amend(self, plan, now):
        return files.amend(self.at(now), GivenFile(plan)).changes

    def set_paused(self, is_paused, now):
        return (edits.pause if is_paused else edits.resume)(self.at(now), self.plan.key).changes

    def override(self, values):
        override(self.backend, values)

    def is_edited(self):
        return files.is_edited(self.store, GivenFile(self.plan), self.held)

    def lose_book(self):
        with self.store.writing() as connection:
            for table in schema.BOOK:
                connection.execute(table.delete())

    def record(self, given):
        """Import it with no engine at hand, as `streamlearn import` does without --state."""
        return record_results(self.store, GivenFile(self.plan), given, ImportChoices())

    @property
    def held(self):
        return self.backend.plans()[0]

    @property
    def totals(self):
        totals = self.held.decision["totals"]
        return totals["spend"], totals["conversions"]

    @property
    def levers(self):
        return self.held.decision["levers"]

    def take(self, given, now=None, **options):
        files.take_setup(self.store, GivenFile(self.plan), self.held)
        service, choices = self.at(now or noon(100)), ImportChoices(**options)
        self.imported = import_results(service, self.held, given, "an export", choices)
        outcomes, notes, *_ = self.imported
        self.notes = " ".join(notes)
        return [(outcome["date"][-2:], outcome["revision"]) for outcome in outcomes]
