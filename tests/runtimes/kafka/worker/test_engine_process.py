"""The engine's own processes: first alone, and then under a worker on Apache Kafka."""

import asyncio
import gc
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from streamlearn.engine.published import PublishedLevers
from streamlearn.errors import StateError, StreamlearnError
from streamlearn.runtimes.kafka.advertiser import Advertiser, RowRecords
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.worker.engine_process import EnginePool, EngineProcess
from streamlearn.runtimes.kafka.worker.turns import Turn
from tests.runtimes.kafka.campaigns import by_advertiser, history, in_process, outcome, plan
from tests.runtimes.kafka.harness import PATIENCE_SECONDS, wait_until


@pytest.fixture
def engine():
    with ThreadPoolExecutor() as threads:
        threads.submit(int)  # with a thread running, it must not fork
        with closing(EngineProcess(Topics("ads"))) as engine:
            yield engine


def turn(name, event, stored=None):
    return Turn((3, name), stored, [(Arrival(name, 0, 0, json.dumps(event).encode()), 0)], {})


def run(work):
    return asyncio.run(asyncio.wait_for(work, PATIENCE_SECONDS))


def test_the_answer_to_a_dropped_job_never_passes_for_the_next(engine):
    async def drop_some():
        dropped = [asyncio.create_task(engine.take([turn(x, plan(x))])) for x in "abc"]
        await asyncio.sleep(0)
        for job in dropped:
            job.cancel()
        return await engine.take([turn("acme", plan("acme"))])

    (result,) = run(drop_some())
    assert json.loads(json.dumps(result.outputs)) == [in_process([plan("acme")])]
    assert list(Advertiser.load(result.stored.row).state.plans) == ["q1"]


def test_published_levers_reach_a_child_that_was_not_forked(engine):
    published = {"q1": {1: PublishedLevers((42.0, 1.5), 3)}}
    (result,) = run(engine.take([turn("acme", plan("acme"))._replace(published=published)]))
    assert result.outputs[0][0]["levers"] == {"budget": 42.0, "bid": 1.5}
    assert "spawn_main" in " ".join(psutil.Process(engine.pid).cmdline())


def test_a_job_goes_to_the_process_that_is_free(engine):
    async def pass_a_busy_one(pool):
        os.kill(engine.pid, signal.SIGSTOP)
        held_up = asyncio.create_task(pool.take([turn("slow", plan("slow"))]))
        await asyncio.sleep(0)
        results = [await pool.take([turn(name, plan(name))]) for name in "ab"]
        os.kill(engine.pid, signal.SIGCONT)
        return [result.stored.key for (result,) in [*results, await held_up]]

    with closing(EngineProcess(Topics("ads"))) as other:
        assert run(pass_a_busy_one(EnginePool([engine, other]))) == [b"a", b"b", b"slow"]
    assert (engine.jobs, other.jobs) == (0, 0)


def test_errors_come_back_with_their_place(engine):
    with pytest.raises(StateError, match=r"^ads\.state partition 3, advertiser 'a': .* damaged"):
        run(engine.take([turn("a", plan("a"), RowRecords(b"a", b"\x01?"))]))
    with pytest.raises(AttributeError, match=r"(?s)engine process.*turns\.py"):
        run(engine.take([None]))


def test_a_child_that_is_killed_in_mid_answer_is_reported(engine):
    orphan = json.dumps(outcome("acme", 1)).encode().ljust(3_000_000)  # held, so in its answer
    job = [Turn((0, "acme"), None, [(Arrival("acme", 0, 0, orphan), 0)], {})]
    engine._pipe.send(job)
    assert engine._pipe.poll(PATIENCE_SECONDS)
    engine._child.kill()
    for _ in range(2):
        with pytest.raises(StreamlearnError, match="engine process has ended"):
            run(engine.take(job))


def test_a_child_that_dies_with_dropped_jobs_is_reported_once(engine, caplog):
    async def drop_and_kill():
        os.kill(engine.pid, signal.SIGSTOP)
        dropped, kept = (asyncio.create_task(engine.take([])) for _ in range(2))
        await asyncio.sleep(0)
        dropped.cancel()
        await asyncio.wait([dropped])
        os.kill(engine.pid, signal.SIGKILL)
        with pytest.raises(StreamlearnError, match="engine process has ended"):
            await kept

    run(drop_and_kill())
    gc.collect()  # which is when asyncio would log an error that nobody saw
    assert caplog.text == ""


@pytest.mark.kafka
@pytest.mark.faults
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_every_process_is_an_orderly_stop(deployment, number):
    events = history(advertisers=200, periods=10)
    worker = deployment.start_worker().wait_ready()
    for child in worker.engines():
        child.send_signal(number)
    deployment.send(events)
    deployment.expect(decisions=1)
    assert worker.stop(number) == 0
    assert "Traceback" not in worker.log

    deployment.start_worker()
    deployment.expect(decisions=len(events))
    assert by_advertiser(deployment.decisions) == by_advertiser(in_process(events))


@pytest.mark.kafka
def test_a_killed_worker_leaves_no_process_behind(deployment):
    worker = deployment.start_worker("--cores", "3").wait_ready()
    children = worker.engines()
    assert len(children) == 3
    worker.stop(signal.SIGKILL)

    def has_ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, children)), "the engine's processes to end")
