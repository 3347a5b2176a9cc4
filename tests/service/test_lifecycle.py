"""Ending a plan, of every shape."""

import json
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from streamlearn import Engine
from streamlearn.accounts.exports import DAY
from streamlearn.cli.plan import plan as plan_commands
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.service import files, lifecycle
from streamlearn.service.service import Service
from streamlearn.store.actions import Actor
from streamlearn.store.database import Store
from streamlearn.store.location import Location
from streamlearn.store.schema import applied_files
from tests.autopilot.rig import KEY, START
from tests.samples import WHO, budget, lever, outcome, outputs, plan, tick

ACME = WHO["advertiser_id"], WHO["plan_id"]
NOW = datetime(2031, 3, 10, 12, tzinfo=UTC)
DATED = {"start": "2031-03-01", "horizon": None}
MONTHLY = DATED | {"recurs": "month"}
LATER = {"first": "2031-03-20", "last": "2031-04-22"}
SCHEDULED = [
    {"date": "2031-03-01", "total": 6000, "onward": True},
    {"date": "2031-06-01", "total": 9000},
]
SHAPES = {  # each with its last period, and its last cycle's total
    "no calendar": (plan(), 2, 5000),
    "one-off": (plan(**DATED, end="2031-03-31"), 10, 5000),
    "by horizon": (plan(start="2031-03-01"), 10, 5000),
    "past its end": (plan(**DATED, end="2031-03-05"), 5, 5000),
    "weeks": (plan(**DATED, end="2031-03-28", period_length="week"), 2, 5000),
    "hours": (plan(**DATED, end="2031-03-31", period_length="12h"), 20, 5000),
    "monthly": (plan(**MONTHLY), 10, 5000),
    "weekly": (plan(**DATED, recurs="week"), 10, 5000),
    "begun mid-month": (plan(3100, **MONTHLY | {"start": "2031-03-06"}), 5, 2600),
    "a month behind": (plan(**MONTHLY | {"start": "2031-02-01"}), 38, 5000),
    "paused": (plan(**MONTHLY, paused=True), 10, 5000),
    "stopped": (plan(190, **MONTHLY), 10, 190),
    "shadow": (plan(**MONTHLY, shadow=True), 10, 5000),
    "rolled over": (
        plan(**MONTHLY | {"start": "2031-02-28"}, constraints=[budget(28000) | {"rollover": True}]),
        11,
        28800,
    ),
    "dates past the end": (
        plan(
            **MONTHLY,
            levers=[lever(channel="a", essential=True, min=5), lever("b", channel="b", **LATER)],
            constraints=[budget(5000) | {"scheduled": SCHEDULED}],
            adjustments=[{"name": "Sale", "reserve": 900, **LATER}],
            exclusions=[{"name": "Tag", **LATER}],
        ),
        10,
        6000,
    ),
}


def service_with(*events):
    service = Service(MemoryBackend(), Store.in_memory(), Actor("ann"), lambda: NOW)
    service.send(events)
    return service


@pytest.mark.parametrize(("event", "last", "total"), SHAPES.values(), ids=SHAPES)
def test_a_plan_ends_at_once_with_its_budget_as_it_was(event, last, total):
    service = service_with(event, outcome(1, 200))
    lifecycle.end(service, ACME)
    state = service.plan(ACME).state
    assert (state.verdict.status, state.terms.horizon) == ("completed", last)
    assert (state.cycle.total_budget, any(state.verdict.levers)) == (total, False)
    service.send([outcome(last, 0, conversions=3)])
    assert service.plan(ACME).decision["totals"]["conversions"] == 3
    assert service.backend.submit([tick(last + 2)])[0]["code"] == "period_out_of_range"
    assert lifecycle.end(service, ACME).notes == ["It had ended already."]


def test_a_month_that_is_ahead_of_its_pace_is_not_breached_by_its_end():
    service = service_with(plan(1000, **MONTHLY), *(outcome(x, 100) for x in range(1, 8)))
    deed = lifecycle.end(service, ACME)
    assert not service.plan(ACME).decision["constraints"]["budget"]["breached"]
    assert "until you pause them on the platform" in deed.notes[1]
    assert 'end: unset -> "2031-03-10"' in map(str, deed.changes)


@pytest.mark.parametrize("is_on_record", [True, False])
def test_the_autopilot_pauses_an_ended_plan_and_no_file_revives_it(make_rig, is_on_record):
    rig = make_rig()
    rig.plan(recurs="month")
    rig.start(every=DAY).run_to(2, 6)
    if not is_on_record:  # as when the plan was sent as an event
        with rig.store.writing() as connection:
            connection.execute(applied_files.delete())
    sequence, changes = rig.stored().state.sequence, len(rig.changes())
    lifecycle.end(rig.service, KEY)
    assert not files.amend(rig.service, files.GivenFile.read(rig.plans[0])).changes
    rig.turn()
    assert {change.new for change in rig.changes()[changes:]} == {"paused"}
    rig.sleep_to(2, 20).turn()
    rig.sleep_to(3).start().turn()
    stored = rig.stored()
    assert (stored.decision["status"], any(rig.budgets().values())) == ("completed", False)
    assert stored.decision["totals"]["spend"] == pytest.approx(rig.spent())
    assert (stored.state.awaited, rig.problems()) == ([], [])
    assert [alert.kind for alert in rig.alerts()] == ["plan ended"]
    replayed = outputs(*rig.events(), engine=Engine())
    assert json.dumps(replayed[-1]) == json.dumps(stored.decision)
    assert not any(x["levers"][name] for x in replayed[sequence:] for name in rig.budgets())


def test_a_plan_that_is_ended_before_its_start_leaves_the_ads_alone(make_rig):
    rig = make_rig()
    rig.plan(start=START + 2 * DAY)
    rig.start(every=DAY).run_to(1)
    assert "It has not begun" in lifecycle.end(rig.service, KEY).notes[1]
    rig.run_to(4)
    assert (rig.connector.written, rig.problems()) == ([], [])


def test_another_plan_can_take_the_campaigns_on_the_day_of_the_end(make_rig):
    rig = make_rig().start(every=DAY).run_to(1)
    rig.plan(key=("shop", "next"))
    lifecycle.end(rig.service, KEY)
    rig.start(every=DAY).turn()
    rig.turn()
    assert all(rig.budgets().values())
    assert not rig.alerts("cannot steer")


def test_the_command_ends_a_plan_and_archives_it(tmp_path):
    backend = FileBackend(tmp_path / "state.db")
    backend.submit([plan()])
    result = CliRunner().invoke(plan_commands, ["end", "--state", str(backend.path)])
    assert "Ended and archived acme / q1." in result.output, result.exception
    assert backend.plans()[0].decision["status"] == "completed"
    with Location(None, backend.path, tmp_path / "log.db").open().read(ACME) as records:
        assert records.choices.load().is_archived
        assert [x.what for x in records.actions.latest(9)] == ["End and archive the plan"]
