"""Each fault once, on Apache Kafka, with every decision compared with the in-process engine's."""

from signal import SIGKILL, SIGTERM, SIGUSR2

import pytest

from streamlearn.learners.pacing import Pacing
from streamlearn.runtimes.kafka.advertiser import summarize
from streamlearn.runtimes.kafka.checkpoint import CHECKPOINT_KEY
from tests.runtimes.kafka.campaigns import by_advertiser, history, in_process, outcome, plan
from tests.runtimes.kafka.harness import LARGE, wait_until
from tests.runtimes.kafka.rigged import POISON, failing
from tests.runtimes.kafka.trial import Trial

pytestmark = [pytest.mark.kafka, pytest.mark.faults]


@pytest.fixture
def trial(deployment, broker):
    return Trial(deployment, broker, advertisers=60)


def versions(deployment):
    """Each advertiser's row versions, in the order written."""
    written = {}
    for record in deployment.records("state"):
        if record.key() != CHECKPOINT_KEY:
            written.setdefault(record.key(), []).append(summarize(record.value()).version)
    return list(written.values())


def test_one_worker_restarted_and_its_changelog_compacted(trial):
    trial.suffer(Trial.restart, SIGTERM, True)
    trial.suffer(Trial.restart, SIGKILL, True)
    trial.suffer(Trial.restart, SIGKILL, False)
    trial.suffer(Trial.kill_engine)
    trial.suffer(Trial.compact)  # which ends with SIGTERM and a new store
    trial.suffer(Trial.refuse_sends, "state")
    trial.finish()


def test_workers_join_leave_die_and_wake(trial):
    trial.suffer(Trial.join)
    trial.suffer(Trial.freeze_worker, True)
    assert any(row != sorted(row) for row in versions(trial.deployment)), "no stale row landed"
    trial.suffer(Trial.join)
    trial.suffer(Trial.leave, SIGTERM)
    trial.suffer(Trial.leave, SIGKILL)
    trial.finish()


def stalled_worker(deployment, monkeypatch, until):
    monkeypatch.setenv("STALL_UNTIL", until)
    worker = deployment.start_worker(rigged=True).wait_ready()
    worker.process.send_signal(SIGUSR2)
    deployment.send([plan("acme")])
    wait_until(lambda: "Stalled" in worker.log, "the write to begin")
    return worker


def test_a_rebalance_does_not_hold_up_a_worker_that_is_stopping(deployment, monkeypatch):
    worker = stalled_worker(deployment, monkeypatch, "rebalancing")
    worker.process.terminate()
    deployment.start_worker(store="other", rigged=True)
    assert worker.wait() == 0
    assert "Traceback" not in worker.log

    deployment.send([outcome("acme", 1)])
    deployment.expect(decisions=2)
    assert deployment.decisions == in_process([plan("acme"), outcome("acme", 1)])


@pytest.mark.parametrize("cause", ["rebalancing", "should_stop"])
def test_a_write_that_fails_in_a_revocation_stops_the_worker(deployment, monkeypatch, cause):
    deployment.create({"max.message.bytes": "300"}, decisions=1)
    worker = stalled_worker(deployment, monkeypatch, cause)
    if cause == "rebalancing":
        other = deployment.start_worker(store="other", rigged=True)
        assert other.wait() == 2
    else:
        worker.process.terminate()
    assert worker.wait() == 2
    assert "decisions refused a record" in worker.log.splitlines()[-1]
    assert "Traceback" not in worker.log

    deployment.configure("decisions", max_message_bytes=LARGE)
    deployment.start_worker(rigged=True)
    deployment.expect(decisions=1)
    assert deployment.decisions == in_process([plan("acme")])


def test_the_broker_freezes_and_is_killed(trial):
    trial.suffer(Trial.freeze_broker)
    trial.suffer(Trial.restart_broker, SIGKILL)


def test_stale_rows_lose_and_lost_rows_are_noticed(trial):
    deployment = trial.deployment
    stale = deployment.records("state")

    def newest_stand_last():
        return all(row[-1] == max(row) for row in versions(deployment))

    trial.feed()
    trial.settle()
    deployment.write("state", stale)  # to an idle owner, which has no write of its own to make
    wait_until(newest_stand_last, "the owner to answer")

    trial.stop_all()
    deployment.write("state", stale)  # and to nobody
    trial.start().wait_ready()
    assert newest_stand_last()
    trial.feed()
    trial.settle()

    # What compaction would leave had a stale row gone unanswered.
    trial.stop_all()
    last = {(record.partition(), record.key()): record for record in deployment.records("state")}
    victim = next(record for record in stale if record.key() != CHECKPOINT_KEY)
    deployment.empty("state")
    deployment.write("state", (last | {(victim.partition(), victim.key()): victim}).values())
    assert "has lost rows" in trial.refusal()


def test_lost_state_is_refused_and_rebuilt(trial):
    trial.backlog()
    [store] = trial.stop_all()
    trial.deployment.empty("state")
    assert "is empty" in trial.refusal(store)
    assert "is empty" in trial.refusal()
    trial.rebuild()
    worker = trial.start(store)
    trial.feed()
    trial.settle()

    trial.deployment.delete("state")
    assert trial.workers.pop(store).wait() == 2
    assert "state was deleted" in worker.log.splitlines()[-1]
    trial.feed()
    assert "run `streamlearn rebuild`" in trial.refusal(store)  # which creates the topic anew
    trial.rebuild()
    trial.start(store)
    trial.settle()


def test_a_lost_journal_is_rebuilt_from_the_outcomes(trial):
    deployment = trial.deployment
    trial.backlog()
    trial.stop_all()
    trial.feed()
    deployment.delete("journal")
    assert "--from-outcomes" in trial.refusal()
    assert "lacks events" in deployment.rebuild().stderr
    assert "delete both" in deployment.rebuild("--from-outcomes").stderr

    deployment.delete("journal", "state")
    trial.rebuild("--from-outcomes", "--partitions", "3")
    trial.settle()  # the backlog's decisions, with no worker running
    trial.start()
    trial.feed()
    trial.settle()
    assert trial.repeats == 0


def test_a_recreated_outcomes_topic_holds_new_events(deployment):
    events = history(advertisers=5, periods=4, learner="fixed")
    worker = deployment.start_worker("--partitions", "2", rigged=True).wait_ready()
    deployment.send(events[:15])
    deployment.expect(decisions=15)
    deployment.delete("outcomes")
    assert worker.wait() == 2
    assert "outcomes was deleted" in worker.log.splitlines()[-1]

    worker = deployment.start_worker("--partitions", "2", rigged=True).wait_ready()
    deployment.send(events[15:])  # at offsets that every advertiser has seen
    deployment.expect(decisions=len(events))
    assert by_advertiser(deployment.decisions) == by_advertiser(in_process(events))

    # Without the journal, the first topic's events are gone, and a rebuild must say so.
    assert worker.stop() == 0
    deployment.delete("journal", "state")
    rebuilt = deployment.rebuild("--from-outcomes")
    assert (rebuilt.returncode, rebuilt.stderr.count("check its totals")) == (1, 5)
    deployment.empty("outcomes")
    assert "has lost its beginning" in deployment.rebuild("--from-outcomes").stderr


def test_a_failing_learner_stops_only_its_own_plan(deployment, monkeypatch):
    monkeypatch.setattr(Pacing, "tell", failing(Pacing.tell))
    plans = [("acme", "q1"), ("acme", "q2"), ("globex", "q1")]
    events = [plan(name, plan_id=plan_id, learner="pacing") for name, plan_id in plans]
    events += [outcome("acme", 1, spend=POISON), *(outcome(n, 1, p) for n, p in plans[1:])]
    events += [outcome(name, 2, plan_id) for name, plan_id in plans]
    deployment.start_worker("--partitions", "1", rigged=True).wait_ready()
    deployment.send(events)
    deployment.expect(decisions=len(events))

    assert by_advertiser(deployment.decisions) == by_advertiser(in_process(events))
    [failed] = [decision for decision in deployment.decisions if decision["hard_stop"]["active"]]
    assert (failed["plan_id"], failed["totals"]["spend"]) == ("q1", POISON)
    assert failed["levers"]["budget"] == 0
    assert "ZeroDivisionError" in failed["hard_stop"]["reason"]
