"""Each workaround on its own, with Faust's real classes over a scripted Kafka client.

Those that take a broker to show are in test_worker.py (aborted transactions, Faust's offset key)
and test_faults.py (stale rows in recovery, topic ids).
"""

import asyncio
from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import patch

from aiokafka.errors import CommitFailedError
from faust.types import TP

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.session import FETCH_WAIT_MS
from streamlearn.runtimes.kafka.workarounds import app
from streamlearn.runtimes.kafka.workarounds.app import App, run_with_bounded_shutdown
from streamlearn.runtimes.kafka.workarounds.consumer import LINGER_BYTES, LONG_POLL_MS
from tests.runtimes.kafka.workarounds.scripted import SOURCE, note, nothing, rigged, turns


@rigged
async def test_nothing_is_read_until_this_assignment_is_recovered(rig):
    await rig.assign(2, recovered=False)
    rig.consumer.on_recovered(1)
    await turns()
    assert rig.client.asked == []  # not even an empty list, which would mean everything
    rig.consumer.on_recovered(2)
    await turns()
    assert rig.client.asked == [(SOURCE,)]


@rigged
async def test_a_fetch_waits_long_only_if_it_holds_up_no_partition(rig):
    fetcher = rig.client._fetcher
    await rig.assign(1)
    long = fetcher._get_actions_per_node(None)
    fetcher._records[SOURCE] = "not yet taken"
    assert fetcher._get_actions_per_node(None) == FETCH_WAIT_MS < long
    fetcher._records.clear()
    await rig.assign(2, recovered=False)
    assert fetcher._get_actions_per_node(None) == FETCH_WAIT_MS


@rigged
async def test_the_broker_gathers_records_only_while_they_keep_coming(rig):
    def next_fetch():
        return rig.client._fetcher._get_actions_per_node(None), rig.client._fetcher._fetch_min_bytes

    with patch("streamlearn.runtimes.kafka.workarounds.consumer.time") as clock:
        clock.monotonic.return_value = 100
        await rig.assign(1)
        idle = next_fetch()
        await rig.deliver()
        assert next_fetch() == (FETCH_WAIT_MS, LINGER_BYTES)
        clock.monotonic.return_value = 101
        assert next_fetch() == idle == (LONG_POLL_MS, 1)


@rigged
async def test_a_rebalance_that_ends_while_the_worker_stops_starts_no_reader(rig):
    rig.app._stopped.set()
    await rig.assign(1)
    assert (rig.client.asked, rig.crashes) == ([], [])


@rigged
async def test_reading_begins_after_faust_has_sought(rig):
    asked_at_seek = []

    async def seek():
        await turns()
        asked_at_seek.append(len(rig.client.asked))

    rig.consumer.perform_seek = seek
    rig.app._fetcher.maybe_start = nothing
    rig.app.consumer_generation_id = 1
    await rig.assign(1, recovered=False)
    await rig.app.tables.recovery.on_recovery_completed(1)
    await turns()
    assert (asked_at_seek, len(rig.client.asked)) == ([0], 1)


@rigged
async def test_no_fetch_outlives_its_assignment(rig):
    await rig.assign(1)
    assert rig.client.waiting == 1
    await rig.consumer.on_partitions_revoked({TP(*SOURCE)})
    await turns()
    assert rig.client.waiting == 0


@rigged
async def test_a_batch_in_hand_is_finished_and_committed_before_partitions_go(rig):
    finish = asyncio.Event()
    rig.handle = lambda _: finish.wait()
    await rig.assign(1)
    await rig.deliver()
    leaving = asyncio.create_task(rig.consumer.wait_empty())
    await turns()
    assert (leaving.done(), rig.client.commits) == (False, [])
    finish.set()
    await leaving
    assert rig.client.commits == [{SOURCE: 1}]


@rigged
async def test_a_write_that_was_started_a_moment_ago_is_finished_before_partitions_go(rig):
    async def write():
        async with rig.consumer.between_batches("state"):
            await turns()

    await rig.assign(1)
    writing = rig.consumer.supervise(write())
    await rig.consumer.wait_empty()
    assert writing.done()


@rigged
async def test_a_batch_not_yet_begun_is_left_to_the_next_owner(rig):
    await rig.assign(1)
    async with rig.consumer.between_batches(SOURCE.topic):
        await rig.deliver()
        leaving = asyncio.create_task(rig.consumer.wait_empty())
        await turns()
    await leaving
    assert (rig.handled, rig.client.commits) == ([], [])


@rigged
async def test_a_batch_that_fails_stops_the_worker_uncommitted(rig):
    async def fail(_):
        raise OSError("disk full")

    rig.handle = fail
    await rig.assign(1)
    await rig.deliver()
    await rig.consumer.commit()
    assert (len(rig.crashes), rig.client.commits, rig.client.waiting) == (1, [], 0)


@rigged
async def test_a_failed_commit_is_tried_again_but_not_in_another_generation(rig):
    await rig.assign(1)
    for next_generation in None, 2:
        await rig.deliver()
        rig.client.refusals.append(CommitFailedError())
        await rig.consumer.commit()
        if next_generation:
            await rig.assign(next_generation)
        await rig.consumer.commit()
    assert (rig.client.commits, rig.crashes) == ([{SOURCE: 1}], [])


@rigged
async def test_the_marker_that_ends_a_transaction_is_committed_past(rig):
    rig.client.records = []
    await rig.assign(1)
    await rig.deliver()
    await rig.consumer.commit()
    assert rig.client.commits == [{SOURCE: 1}]


@rigged
async def test_offsets_are_not_committed_to_a_topic_made_anew(rig):
    await rig.assign(1)
    await rig.deliver()
    rig.replaced = True
    await rig.consumer.commit()
    assert (rig.client.commits, len(rig.crashes)) == ([], 1)


@rigged
async def test_fausts_own_loop_and_its_stall_detector_stay_idle(rig):
    touched = []

    async def getmany(**_):
        touched.append("fetch")
        raise asyncio.CancelledError
        yield

    rig.consumer.getmany = getmany
    rig.consumer.verify_event_path = lambda *_: touched.append("stall check")
    await rig.consumer._drain_messages(rig.app._fetcher)
    await rig.consumer.verify_all_partitions_active()
    assert touched == []


@rigged
async def test_stopping_survives_aiokafkas_stray_cancellation(rig):
    closed = []

    async def stop():
        raise asyncio.CancelledError

    rig.client.stop = stop
    rig.client._client = SimpleNamespace(close=lambda: note(closed, True))
    await rig.consumer._thread.on_thread_stop()
    assert closed == [True]


@rigged
async def test_a_fault_with_a_known_cause_leaves_the_consumer_up_for_an_orderly_stop(rig):
    fault = StreamlearnError("refused")
    rig.app.add_dependency(rig.consumer)
    await App.crash(rig.app, fault)
    await rig.app.wait_until_stopped()
    assert (rig.app.crash_reason, rig.consumer.should_stop) == (fault, False)


def test_a_task_that_ignores_cancellation_does_not_keep_the_process(monkeypatch):
    monkeypatch.setattr(app, "CLOSE_SECONDS", 0.01)
    stubborn = []

    async def ignore():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(5)
        await asyncio.sleep(5)

    async def main():
        stubborn.append(asyncio.create_task(ignore()))
        await turns()

    run_with_bounded_shutdown(main())
    assert not stubborn[0].done()


@rigged
async def test_the_clients_neither_idle_on_a_fetch_nor_reorder_retries(rig):
    consumer = rig.consumer._thread._create_worker_consumer(rig.consumer.transport)
    producer = rig.app.producer._new_producer()
    try:
        assert consumer._fetch_max_wait_ms < 100
        assert producer._txn_manager is not None  # which numbers the batches
    finally:
        await consumer.stop()
        await producer.stop()


@rigged
async def test_faust_opens_no_port_and_adds_no_topic_standby_or_transaction(rig):
    assert list(rig.app.boot_strategy.web_server()) == []
    assert rig.app.conf.processing_guarantee.value == "at_least_once"
    assert rig.app.assignor.replicas == 0
    await rig.app._leader_assignor.on_start()
    assert list(rig.app.topics) == []
    await rig.app.topic("undeclared", partitions=1).declare()  # raises if it asks the absent broker
