"""A platform, a backend, the store or a plan file that fails."""

import shutil
from threading import Event

import pytest

from streamlearn.autopilot.decide.reasons import LAST_RESORT, STUCK
from streamlearn.platforms.api.base import AccessError, TransientError
from streamlearn.runtimes.backend import UnansweredError
from streamlearn.service import edits
from streamlearn.store.database import Store
from tests.autopilot.rig import HOUR, KEY, TIMEOUT, live_account, make_greedy, with_range

OTHER = "other", "march"


def test_without_figures_the_ads_stop_in_time_and_no_day_is_lost(rig):
    make_greedy(rig.account)
    rig.plan(days=20)
    rig.start().run_to(2).connector.broken[rig.account.id, "results"] = TIMEOUT
    rig.run_to(18)
    assert rig.spent() <= rig.total
    assert not any(rig.budgets().values())
    assert [len(rig.alerts(kind)) for kind in ("stale data", "account unreachable")] == [1, 1]
    rig.connector.broken.clear()
    rig.turn()
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 17))


def test_days_older_than_the_lookback_are_read_after_a_long_outage(rig):
    rig.plan(days=30)
    rig.start(lookback_days=2).run_to(2).sleep_to(9).turn()
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 8))


def test_a_cut_that_is_refused_is_told_once_and_overspends_nothing(rig):
    make_greedy(rig.account)
    largest = max(rig.account.campaigns, key=lambda each: each.budget.amount)
    rig.connector.refuses = lambda setting, _: setting.owner.endswith(str(largest.budget.id))
    rig.start().run_to(2)
    assert largest.status == "enabled"
    assert "will not have it" in rig.alerts("failed write")[0].text
    rig.run_to(12)
    assert rig.spent() <= rig.total
    refusals = [each.time for each in rig.changes() if each.result == "refused"]
    assert len(refusals) < 10 * 24
    assert len(rig.alerts("failed write")) == 1


def test_a_cut_that_is_refused_becomes_a_pause_only_when_the_guarantee_needs_it(rig):
    rig.plan(days=3, budget=3 * sum(rig.budgets().values()), learner="pacing")
    largest = max(rig.account.campaigns, key=lambda each: each.budget.amount)
    rig.connector.refuses = lambda setting, _: setting.owner.endswith(str(largest.budget.id))
    rig.plans[0].write_text(with_range(largest, 1, 10)(rig.plans[0].read_text()))
    assert all(rig.start().run_to(1, 23).budgets().values())
    assert [x for x in rig.run_to(1, 23.9).account.campaigns if x.status == "paused"] == [largest]
    assert STUCK.text in {each.reason for each in rig.changes()}


def test_a_pause_that_fails_is_tried_again_and_told_within_minutes(rig):
    rig.plan(days=2)
    rig.connector.refuses = lambda _, value: value == "paused"
    rig.start().run_to(2, 23.8)
    assert "pause them by hand" in rig.alerts("failed write")[0].text
    rig.connector.refuses = lambda *_: False
    assert not any(rig.run_to(3, 0.1).budgets().values())


def test_a_write_that_lands_after_its_timeout_is_not_taken_for_a_person_s(rig):
    write, late = rig.connector.write, []

    def in_flight(snapshot, values):
        late.append((snapshot, values))
        return dict.fromkeys(values, TIMEOUT)

    rig.start().run_to(2).connector.write = in_flight
    rig.set_paused(True)
    assert {each.result for each in rig.turn().changes} == {"unconfirmed"}
    rig.set_paused(False)
    rig.connector.write = write
    write(*late[0])
    rig.run_to(3)
    assert all(rig.budgets().values())
    assert not rig.alerts("manual change")


@pytest.mark.parametrize("fault", ["state file", "plan's state", "plan file is not given"])
def test_with_no_decision_to_be_had_it_pauses_when_the_last_runs_out(rig, fault):
    make_greedy(rig.account)
    total = rig.start().run_to(2).total
    if fault == "state file":
        rig.backend.path.write_bytes(b"damaged")
    elif fault == "plan's state":
        with rig.store.writing() as connection:
            connection.exec_driver_sql("UPDATE advertisers SET state = x'0300'")
    else:
        rig.plans[0] = rig.folder / "other.toml"
    rig.start().run_to(3)
    assert all(rig.budgets().values())
    rig.run_to(14)
    assert rig.spent() <= total
    made = [change for report in rig.reports for change in report.changes]
    assert made[-1].reason == LAST_RESORT.text
    (alert,) = rig.alerts("no log" if fault == "state file" else "not steering")
    assert "the ads are paused by 2031-03-" in alert.text


@pytest.mark.parametrize("fault", ["unreadable", "other channels"])
def test_a_plan_is_steered_from_the_store_whatever_becomes_of_its_file(rig, fault):
    rig.start().run_to(2)
    wrong = rig.plans[0].read_text().replace('"campaign_01"', '"brand"')
    rig.plans[0].write_text("[" if fault == "unreadable" else wrong)
    decision = rig.start().run_to(5).stored().decision
    assert (decision["period"], decision["levers"]) == (5, rig.budgets())
    assert rig.problems() if fault == "unreadable" else rig.alerts("plan edited")


def test_a_plan_file_that_goes_bad_stands_as_it_was_while_the_process_runs(rig):
    rig.start().run_to(2).plans[0].write_text("[")
    rig.run_to(4)
    assert rig.stored().state.period == 4
    assert len(rig.problems()) == 1


def test_an_older_state_is_not_applied_until_a_person_says_so(rig):
    rig.start().run_to(2)
    backup = shutil.copy(rig.backend.path, rig.folder / "backup")
    before = rig.run_to(4).budgets()
    shutil.copy(backup, rig.backend.path)
    assert "earlier state" in rig.turn().problems[0]
    assert rig.budgets() == before
    rig.ask("take over")
    assert not rig.turn().problems
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 3))


@pytest.mark.parametrize(("field", "value"), [("currency", "EUR"), ("time_zone", "Asia/Tokyo")])
def test_an_account_that_does_not_fit_its_plan_is_left_alone(rig, field, value):
    rig.plan(budget=100)
    setattr(rig.account, field, value)
    assert value in rig.start().turn().problems[0]
    assert not rig.connector.written


def test_a_platform_s_wish_for_a_longer_wait_is_kept(rig):
    rig.start(every=HOUR / 4).run_to(1, 4)
    rig.connector.broken[rig.account.id, "snapshot"] = TransientError("quota", 7200)
    rig.turn()
    assert rig.autopilot.next_due == rig.account.now + 2 * HOUR


class TestTwoAccounts:
    @pytest.fixture
    def rig(self, make_rig):
        return make_rig(others=[live_account(seed=1, account_id="222")])

    def test_an_expired_token_for_one_holds_up_no_other(self, rig):
        rig.plan()
        rig.plan(rig.accounts[1], key=OTHER)
        rig.connector.broken["222", "snapshot"] = AccessError("the token has expired")
        rig.start().run_to(4)
        assert rig.budgets() == rig.stored().decision["levers"]
        (alert,) = rig.alerts("account unreachable")
        assert alert.text == "Cannot read google:222: the token has expired."

    def test_one_that_hangs_holds_up_no_other(self, rig):
        rig.plan(rig.accounts[1], key=OTHER)
        rig.plan()
        snapshot, may_answer = rig.connector.snapshot, Event()

        def hanging(account_id):
            assert account_id != "222" or may_answer.wait(60)
            return snapshot(account_id)

        rig.connector.snapshot = hanging
        reports = rig.start().autopilot.run_once()
        assert next(reports).plan == KEY
        may_answer.set()
        assert [(each.plan, each.problems) for each in reports] == [(OTHER, [])]

    def test_a_plan_across_both_counts_both_and_guards_one_that_cannot_be_read(self, rig):
        rig.plan(*rig.accounts)
        for account in rig.accounts:
            make_greedy(account)
        rig.start().run_to(3)
        both = sum(rig.spent(1, 2, each) for each in rig.accounts)
        assert rig.stored().decision["totals"]["spend"] == pytest.approx(both)
        rig.connector.broken["222", "snapshot"] = TIMEOUT
        rig.run_to(5).connector.broken.clear()
        rig.run_to(12)
        assert 0.9 * rig.total < sum(rig.spent(account=each) for each in rig.accounts) <= rig.total


def test_ads_that_cannot_be_reached_are_never_said_to_be_paused(rig):
    make_greedy(rig.account)
    rig.start().run_to(2).connector.broken[rig.account.id, "snapshot"] = AccessError("expired")
    rig.run_to(12)
    assert len(rig.alerts("not paused")) == 1
    assert not {"stop", "plan ended", "paused for the period"} & {x.kind for x in rig.alerts()}


@pytest.mark.parametrize("restarts", [False, True])
def test_with_no_store_a_pause_still_reaches_the_platform_and_is_lifted_later(make_rig, restarts):
    rig, told = make_rig(), []
    rig.store = Store.in_file(rig.folder / "store.db")
    rig.channels["mail"] = lambda title, text: not told.append(title)
    before, good = rig.start().run_to(2).budgets(), rig.store.path.read_bytes()
    rig.store.path.write_bytes(b"damaged")
    if restarts:
        rig.start()
    assert rig.run_to(2, 14).turn().problems
    assert rig.budgets() == before
    rig.set_paused(True).turn()
    assert not any(rig.budgets().values())
    assert told == ["shop / march: no log"]
    rig.store.path.write_bytes(good)
    assert not rig.set_paused(False).turn().problems
    assert rig.budgets() == before
    assert not rig.alerts("manual change")


def test_with_no_engine_a_pause_reaches_the_platform_and_later_the_plan(make_rig):
    rig = make_rig()
    rig.store = Store.in_file(rig.folder / "store.db")
    good = rig.start().run_to(2).backend.path.read_bytes()
    rig.backend.path.write_bytes(b"damaged")
    with pytest.raises(UnansweredError, match="pauses the ads at its next turn"):
        edits.pause(rig.service, rig.service.choose(None, None))
    rig.turn()
    assert not any(rig.budgets().values())
    rig.backend.path.write_bytes(good)
    assert not rig.start().turn().problems
    assert rig.stored().state.terms.paused
    assert not any(rig.budgets().values())
