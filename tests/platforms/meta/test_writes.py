import json
from datetime import datetime

import pytest

from streamlearn.platforms.api.base import AccessError, PlatformError, Setting, TransientError
from streamlearn.simulation.stand_ins.meta.messages import Reply
from tests.platforms.meta.rig import DAY, HOUR, START, error, live_account, setting

BATCH = "v26.0/"


def is_refusal(failure, cause=""):
    return type(failure) is PlatformError and cause in str(failure)


def part(reply):
    headers = [{"name": name, "value": value} for name, value in reply.headers.items()]
    return {"code": reply.status, "headers": headers, "body": json.dumps(reply.body)}


def test_every_setting_reads_back_as_written_and_can_be_restored(rig):
    rig.double.target_cpa, rig.ad_set.target_roas = 20.01, 2.5
    rig.single.status, rig.single.end = "paused", rig.live.now + 12.3 * DAY
    found = rig.snapshot().values
    values = {
        setting(rig.single, "status"): "enabled",
        setting(rig.single, "budget"): 0.1 + 19.89,
        setting(rig.single, "end", 0): None,
        setting(rig.double, "target_cpa", 0): 8.2,
        setting(rig.double, "target_cpa", 1): 4.35,
        setting(rig.double, "end", 0): "2031-03-08T23:59:59-05:00",
        setting(rig.double, "end", 1): "2031-03-09T23:59:59-04:00",
        setting(rig.ad_set, "status"): "paused",
        setting(rig.ad_set, "budget"): 1.15,
        setting(rig.ad_set, "target_roas"): 1.1003,
    }
    assert not rig.write(values)
    assert rig.snapshot().values == found | values | {setting(rig.single, "budget"): 19.99}
    assert rig.double.end == datetime.fromisoformat("2031-03-09T23:59:59-04:00")
    assert not rig.write({at: x for at, x in found.items() if at.field != "parent_status"})
    assert rig.snapshot().values == found


@pytest.mark.parametrize(
    ("currency", "step", "sent"),
    [("USD", 0.01, "150000"), ("JPY", 1, "1500"), ("HUF", 1, "1500"), ("BHD", 0.01, "150000")],
)
def test_money_is_in_meta_s_own_units(make_rig, currency, step, sent):
    rig = make_rig(live_account(currency=currency))
    rig.ad_set.target_cpa = 7
    values = {setting(rig.ad_set, "budget"): 1500, setting(rig.ad_set, "target_cpa"): 1500}
    assert not rig.write(values)
    assert [x[0][1] for x in rig.batches()] == [{"daily_budget": sent}, {"bid_amount": sent}]
    assert (rig.ad_set.budget.amount, rig.ad_set.target_cpa) == (1500, 1500)
    account = rig.snapshot()
    assert (account.step, account.with_values(values)) == (step, account)


def test_pauses_go_first_and_resumptions_last(rig):
    rig.single.status = "paused"
    values = {setting(rig.single, "status"): "enabled", setting(rig.single, "budget"): 9}
    assert not rig.write(values | {setting(rig.double, "status"): "paused"})
    assert [[body for _, body in batch] for batch in rig.batches()] == [
        [{"status": "PAUSED"}],
        [{"daily_budget": "900"}],
        [{"status": "ACTIVE"}],
    ]


def test_a_batch_has_at_most_50_updates_and_one_for_each_campaign(make_rig):
    rig = make_rig(live_account(90))
    assert not rig.write({setting(each, "budget"): 9 for each in rig.live.campaigns})
    assert [len(batch) for batch in rig.batches()] == [50, 16, *[3] * 8]


def test_one_failure_holds_up_no_other(rig):
    account, rig.double.status = rig.snapshot(), "removed"
    too_low, gone = setting(rig.single, "budget"), setting(rig.double, "status")
    values = {too_low: 0.5, gone: "paused", setting(rig.single, "status"): "paused"}
    errors = rig.connector.write(account, values | {setting(rig.ad_set, "budget"): 9})
    assert errors.keys() == {too_low, gone}
    assert is_refusal(errors[too_low], "must be at least 1.00 (error 100/1885272)")
    assert (rig.single.status, rig.ad_set.budget.amount) == ("paused", 9)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("budget", each) for each in (None, 0, -5, 10.005, float("nan"), float("inf"), "9")],
        ("status", "removed"),
        ("end", "2031-03-08T23:59:59"),
        ("end", "soon"),
        ("target_cpa", 5),
        ("parent_status", "paused"),
    ],
)
def test_what_cannot_be_set_is_not_sent(rig, field, value):
    at = next(iter(rig.listed(rig.ad_set).having(field)), setting(rig.ad_set, field))
    assert is_refusal(rig.write({at: value})[at])
    assert rig.live.writes == 0


def test_another_account_s_setting_is_not_sent(rig):
    assert is_refusal(rig.write({(at := Setting("meta/77", "status")): "paused"})[at], "no such")
    assert rig.live.writes == 0


def test_the_end_of_a_lifetime_budget_is_never_moved(rig):
    rig.ad_set.budget.is_daily, rig.ad_set.end = False, rig.live.now - DAY
    at = setting(rig.ad_set, "end")
    assert is_refusal(rig.write({at: "2031-03-08T23:59:59-05:00"})[at], "lifetime")
    assert not rig.write({at: rig.snapshot().values[at]})
    assert rig.ad_set.end == rig.live.now - DAY


def test_a_cut_must_stay_above_what_is_spent(rig):
    rig.live.advance(rig.live.now + 12 * HOUR)
    spent, at = rig.live.results(START)[rig.single.id]["spend"], setting(rig.single, "budget")
    assert is_refusal(rig.write({at: round(1.09 * spent, 2)})[at], "what is spent")
    assert not rig.write({at: round(1.11 * spent, 2)})


def test_a_fifth_change_in_an_hour_is_refused_and_not_tried_again(rig):
    at = setting(rig.ad_set, "budget")
    assert not any(rig.write({at: 500 + number}) for number in range(4))
    assert is_refusal(rig.write({at: 600})[at], "four changes")
    assert (rig.live.writes, rig.ad_set.budget.amount) == (5, 503)
    assert not rig.write({setting(rig.ad_set, "status"): "paused"})
    rig.live.advance(rig.live.now + HOUR)
    assert not rig.write({at: 600})


def test_a_refused_budget_has_the_minimums_read_again(rig):
    account, rig.meta.minimum_budget = rig.snapshot(), 2
    assert rig.connector.write(account, {setting(rig.single, "budget"): 1.5})
    assert rig.listed(rig.single).minimum_budget == 2


def test_an_unanswered_pause_is_sent_again_but_a_budget_is_not(rig):
    account, budget = rig.snapshot(), setting(rig.double, "budget")
    rig.live.faults.queued += ["unanswered", None, "unanswered"]
    errors = rig.connector.write(account, {setting(rig.single, "status"): "paused", budget: 99})
    assert errors.keys() == {budget}
    assert isinstance(errors[budget], TransientError)
    assert (rig.live.writes, rig.double.budget.amount, rig.single.status) == (3, 99, "paused")


@pytest.mark.parametrize("fault", ["unavailable", "throttled"])
def test_a_budget_that_did_not_land_is_sent_again(rig, fault):
    account = rig.snapshot()
    rig.live.faults.queued += [fault, fault]
    assert not rig.connector.write(account, {setting(rig.single, "budget"): 99})
    assert rig.single.budget.amount == 99


def test_only_the_failed_part_of_a_batch_is_sent_again(rig):
    account, campaigns = rig.snapshot(), rig.live.campaigns[:8]
    rig.live.faults.queued.append("partial")
    assert not rig.connector.write(account, {setting(x, "status"): "paused" for x in campaigns})
    assert [len(batch) for batch in rig.batches()] == [8, 4]
    assert {each.status for each in campaigns} == {"paused"}


def test_a_refusal_after_no_answer_does_not_claim_that_nothing_changed(rig):
    account, at = rig.snapshot(), setting(rig.single, "status")
    rig.live.faults.queued += ["unanswered", "expired"]
    assert isinstance(rig.connector.write(account, {at: "paused"})[at], TransientError)
    assert rig.single.status == "paused"


@pytest.mark.parametrize(
    ("fault", "kind"), [("expired", AccessError), ("out_of_quota", TransientError)]
)
def test_after_a_block_nothing_more_is_sent(rig, fault, kind):
    account = rig.snapshot()
    rig.live.faults.queued.append(fault)
    values = {setting(rig.single, "status"): "paused", setting(rig.double, "budget"): 99}
    errors = rig.connector.write(account, values)
    assert [isinstance(errors[at], kind) for at in values] == [True, True]
    assert rig.live.writes == 1


def test_a_throttle_inside_a_batch_says_how_long_to_wait(rig):
    usage = json.dumps({"1": [{"estimated_time_to_regain_access": 5}]})
    throttle = error(80004, headers={"X-Business-Use-Case-Usage": usage})
    rig.override(BATCH, Reply(200, [part(throttle)]))
    assert rig.write({(at := setting(rig.single, "status")): "paused"})[at].retry_after == 300


@pytest.mark.parametrize(
    "reply",
    [
        Reply(200, []),
        Reply(200, [None]),
        Reply(200, {"success": True}),
        Reply(200, [part(Reply(200, {"success": False}))]),
        Reply(200, [part(error(1, status=500))]),
        Reply(504, b"<html>Gateway timeout</html>"),
        error(1, message="Please reduce the amount of data you're asking for", status=500),
    ],
)
def test_an_answer_that_confirms_nothing_is_transient_and_uses_one_change(rig, reply):
    rig.override(BATCH, reply)
    assert isinstance(rig.write({(at := setting(rig.single, "budget")): 99})[at], TransientError)
    assert len(rig.batches()) == 1


def test_validating_tells_what_would_be_refused_and_changes_nothing(rig):
    found, bad = rig.snapshot(), setting(rig.double, "budget")
    values = {setting(rig.single, "status"): "paused", setting(rig.ad_set, "budget"): 9.0, bad: 1.0}
    assert list(rig.connector.validate(found, values)) == [bad]
    assert (rig.snapshot(), rig.live.writes) == (found, 0)


def test_an_ad_sets_least_spend_raises_the_minimum(rig):
    rig.double.budget.amount, at = 100, setting(rig.double, "budget")
    rig.meta.ad_set_fields[f"{rig.double.id}0"] = {"daily_min_spend_target": "4000"}
    assert rig.listed(rig.double).minimum_budget == 41
    assert "1885648" in str(rig.write({at: 39.0})[at])
    assert not rig.write({at: 41.0})
