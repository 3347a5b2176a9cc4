"""How a backlog is dealt to the engine, which here runs in the test's own process."""

import asyncio
import json

import pytest

from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.worker import round as rounds
from streamlearn.runtimes.kafka.worker import turns
from streamlearn.runtimes.kafka.worker.backlog import Backlog
from streamlearn.runtimes.kafka.worker.round import Player, Round
from tests.runtimes.kafka.campaigns import by_advertiser, history, in_process

EVENTS = history(advertisers=12, periods=6, learner="pacing")


class Table:
    """Stands in for all that is around a player. Events go on arriving while jobs are done."""

    cores = 2

    def __init__(self):
        self.backlog, self.rows, self.decisions, self.jobs = Backlog(), {}, [], []
        self.player = Player(self.backlog, self.rows.get, {}, engine=self, publisher=self)
        self._coming = iter(enumerate(EVENTS))
        self.arrive(20)

    def arrive(self, count):
        for _, (offset, event) in zip(range(count), self._coming, strict=False):
            entry = Arrival(event["advertiser_id"], 0, offset, json.dumps(event).encode())
            self.backlog.add(0, offset, [entry])

    async def take(self, job):
        self.jobs.append([turn.key[1] for turn in job])
        self.arrive(5)
        await asyncio.sleep(0)
        return turns.take_turns(job, Topics("ads"))

    def output(self, output):
        return json.loads(json.dumps(output))

    async def play(self, **fields):
        played = Round(0, **fields)
        for _ in range(2):  # as when the last round is still being written
            await self.player.play(played)
        return played

    def write(self, played):
        self.rows.update(played.changed)
        self.decisions += played.outputs
        for queue, count in played.turns.values():
            self.backlog.finish(queue, count)

    async def finish(self, **fields):
        while (played := await self.play(**fields)).turns:
            self.write(played)
        assert self.backlog.bytes == 0
        return by_advertiser(self.decisions)


@pytest.mark.parametrize("seconds", [(0, 0), (0, 60), (60, 0), (60, 60)])
@pytest.mark.parametrize("ends", [0, float("inf")])
@pytest.mark.parametrize("limit", [("JOB_ENTRIES", 3), ("JOB_BYTES", 1), ("JOBS_AHEAD", 1)])
def test_no_cut_of_turns_jobs_or_rounds_changes_a_decision(monkeypatch, seconds, ends, limit):
    monkeypatch.setattr(turns, "TURN_SECONDS", seconds[0])
    monkeypatch.setattr(turns, "JOB_SECONDS", seconds[1])
    monkeypatch.setattr(rounds, *limit)
    assert asyncio.run(Table().finish(ends=ends)) == by_advertiser(in_process(EVENTS))


@pytest.mark.parametrize("limit", ["JOB_ENTRIES", "JOB_BYTES"])
def test_either_size_fills_a_job(monkeypatch, limit):
    monkeypatch.setattr(rounds, limit, 1)
    asyncio.run((table := Table()).play(ends=float("inf")))
    assert table.jobs[:12] == [[name] for name in by_advertiser(EVENTS)]


@pytest.mark.parametrize(
    ("cores", "sizes"), [(1, [12]), (2, [6, 6]), (5, [3, 3, 2, 2, 2]), (20, [1] * 12)]
)
def test_a_light_load_is_shared_among_the_cores(cores, sizes):
    (table := Table()).cores = cores
    asyncio.run(table.player.play(Round(0, ends=float("inf"))))
    assert list(map(len, table.jobs)) == sizes


@pytest.mark.parametrize(
    ("cores", "order"), [(1, range(12)), (2, [0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11])]
)
def test_those_whom_a_slow_job_did_not_reach_are_next(monkeypatch, cores, order):
    async def served(table):
        table.write(played := await table.play(ends=0))
        return [name for _, name in played.turns]

    async def twelve_rounds(table):
        return [await served(table) for _ in range(12)]

    monkeypatch.setattr(turns, "JOB_SECONDS", 0)
    (table := Table()).cores = cores
    assert asyncio.run(twelve_rounds(table)) == [[f"advertiser-{number}"] for number in order]


def test_a_round_that_is_void_is_played_again_with_the_jobs_that_were_under_way(monkeypatch):
    async def overtaken(table):
        table.write(await table.play(ends=0))
        assert len((await table.play(ends=0)).turns) == 1
        table.player.close()
        await asyncio.sleep(0)
        assert asyncio.all_tasks() == {asyncio.current_task()}
        table.backlog.put_back()
        table.player = Player(table.backlog, table.rows.get, {}, table, table)
        return await table.finish()

    monkeypatch.setattr(rounds, "JOB_ENTRIES", 1)
    assert asyncio.run(overtaken(Table())) == by_advertiser(in_process(EVENTS))
