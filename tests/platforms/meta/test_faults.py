import json
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import httpx2
import pytest

from streamlearn.platforms.api.base import AccessError, PlatformError, TransientError
from streamlearn.platforms.api.retries import ATTEMPTS, REQUEST_SECONDS
from streamlearn.platforms.meta import connect, graph
from streamlearn.simulation.stand_ins.faults import PASSING, Faults
from streamlearn.simulation.stand_ins.meta import serve
from streamlearn.simulation.stand_ins.meta.messages import Reply
from tests.platforms.meta.rig import error, live_account, setting


def failure(call):
    with pytest.raises(PlatformError) as caught:
        call()
    assert not str(caught.value).endswith(".")
    return caught.value


@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_fault_is_tried_again_without_waiting(rig, fault, sleeps):
    whole = rig.snapshot(), rig.results()
    rig.live.faults.queued += [fault, fault, None] * 9
    assert (rig.snapshot(), rig.results()) == whole
    assert set(sleeps) == {0}


@pytest.mark.parametrize("fault", PASSING)
def test_a_fault_that_lasts_is_a_transient_error(rig, fault):
    rig.live.faults = Faults(1, kinds=[fault])
    assert isinstance(failure(rig.snapshot), TransientError)
    assert rig.live.reads == ATTEMPTS


def test_a_spent_quota_says_how_long_to_wait_and_is_not_tried_again(rig):
    rig.live.faults.queued.append("out_of_quota")
    assert (failure(rig.snapshot).retry_after, rig.live.reads) == (3600, 1)


def test_an_expired_token_names_its_variable(rig):
    rig.live.faults.queued.append("expired")
    caught = failure(rig.snapshot)
    assert isinstance(caught, AccessError)
    assert "expired (error 190/463); put a new one in STREAMLEARN_META_TOKEN" in str(caught)


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"X-Ad-Account-Usage": '{"acc_id_util_pct": 100, "reset_time_duration": 280}'}, 280),
        ({"X-Ad-Account-Usage": '{"acc_id_util_pct": 9.6, "reset_time_duration": 280}'}, 0),
        ({"X-Business-Use-Case-Usage": json.dumps({"1": [{}], "2": [{"call_count": 3}]})}, 0),
        ({"Retry-After": "45"}, 45),
        ({"Retry-After": "1e300"}, 86_400),
        ({"Retry-After": "-5", "X-Business-Use-Case-Usage": "[", "X-Ad-Account-Usage": "1"}, 0),
    ],
)
def test_the_wait_comes_from_the_usage_headers(rig, headers, seconds):
    rig.override("", error(17, 2446079, headers=headers))
    assert failure(rig.snapshot).retry_after == seconds


@pytest.mark.parametrize(
    ("reply", "kind"),
    [
        *[(error(code), TransientError) for code in (1, 2, 4, 17, 613, 80000, 80004, 80014)],
        *[(error(code), AccessError) for code in (10, 102, 190, 200, 294)],
        (error(190, status=200), AccessError),
        (error(368, is_transient=True), TransientError),
        (error(2635), PlatformError),
        (Reply(502, b"<html>Bad gateway</html>"), TransientError),
        (Reply(429, b""), TransientError),
        (Reply(403, b"<html>Forbidden</html>"), AccessError),
        (Reply(404, {"error": "no"}), PlatformError),
        (Reply(200, b"<html>Sign in</html>"), TransientError),
        (Reply(200, b'{"data": [{"id": "1", "name": "\xff"}]}'), TransientError),
        (Reply(200, b'{"data": [], "x": ' + b"[" * 100_000), TransientError),
        (Reply(200, b"{}", {"Content-Encoding": "gzip"}), TransientError),
        *[(Reply(200, body), TransientError) for body in (None, False, [], {}, {"data": [{}]})],
        (Reply(200, {"data": [{"id": "../me"}]}), TransientError),
    ],
)
def test_each_bad_answer_is_the_right_kind_of_error(rig, reply, kind):
    rig.override("campaigns", reply)
    caught = failure(rig.snapshot)
    assert (
        next(x for x in (AccessError, TransientError, PlatformError) if isinstance(caught, x))
        is kind
    )


def test_a_redirect_is_not_followed(rig):
    elsewhere = rig.variables["STREAMLEARN_META_URL"] + "/elsewhere"
    rig.override("campaigns", Reply(307, b"", {"Location": elsewhere}))
    assert "redirect" in str(failure(rig.snapshot))
    assert not rig.asked("elsewhere")


def test_a_server_that_has_gone_is_a_transient_error():
    with serve(account := live_account()) as variables:
        connector = connect(variables, backoff=0)
        snapshot = connector.snapshot(account.id)
    assert "cannot reach Meta" in str(failure(connector.accounts))
    connector.close()
    errors = connector.write(snapshot, {(at := setting(account.campaigns[0], "status")): "paused"})
    assert isinstance(errors[at], TransientError)


def test_a_query_with_no_answer_in_time_goes_to_a_job(rig, monkeypatch):
    whole, send = rig.results(), httpx2.HTTPTransport.handle_request

    def slow(transport, request):
        assert request.extensions["timeout"]["read"] == REQUEST_SECONDS
        if "time_range" in request.url.params:
            raise httpx2.ReadTimeout("")
        return send(transport, request)

    monkeypatch.setattr(httpx2.HTTPTransport, "handle_request", slow)
    assert rig.results() == whole
    assert [each.method for each in rig.requests].count("POST") == 3


@pytest.mark.parametrize(
    ("step", "cause"), [(50, "not finished in 15"), (61, "not answer in time")]
)
def test_a_call_and_each_answer_have_a_deadline(rig, monkeypatch, step, cause):
    rig.meta.limits.objects_in_a_page = 1
    monkeypatch.setattr(graph, "monotonic", count(step=step).__next__)
    assert cause in str(failure(rig.snapshot))


def test_under_random_faults_threads_get_the_whole_or_an_error(rig):
    rig.meta.limits.objects_in_a_page, rig.meta.limits.rows_in_a_page = 10, 50
    rig.double.status = "removed"
    whole = rig.snapshot(), rig.results()
    rig.live.faults, rig.connector = Faults(0.2, seed=1), rig.connect()

    def is_whole(_):
        try:
            assert (rig.snapshot(), rig.results()) == whole
        except TransientError:
            return False
        return True

    with ThreadPoolExecutor(4) as pool:
        assert any(list(pool.map(is_whole, range(12))))
    assert rig.live.faults.drawn


def test_under_random_faults_a_write_with_no_error_has_landed(rig):
    account, failed = rig.snapshot(), 0
    rig.live.faults = Faults(0.5, seed=2)
    for number in range(20):
        rig.meta.budget_changes.clear()
        budgets = {setting(each, "budget"): each for each in rig.live.campaigns}
        errors = rig.connector.write(account, dict.fromkeys(budgets, 50 + number))
        assert all(isinstance(each, TransientError) for each in errors.values())
        assert all(x.budget.amount == 50 + number for at, x in budgets.items() if at not in errors)
        assert all(len(times) == 1 for times in rig.meta.budget_changes.values())
        failed += len(errors)
    assert failed
