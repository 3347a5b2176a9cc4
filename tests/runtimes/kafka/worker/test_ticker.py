"""Scheduled ticks, on Apache Kafka and the real clock."""

import asyncio
import json
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest
import typer
from typer.testing import CliRunner

from streamlearn.backtests.replay.sources import Options, replay_topics
from streamlearn.cli.tick import tick
from streamlearn.runtimes.kafka.client.topics import Topics, partition_for, prepare_topics
from streamlearn.runtimes.kafka.worker.holds import PLAN_GRACE_SECONDS
from streamlearn.runtimes.kafka.worker.ticker import CHECK_SECONDS
from tests.runtimes.kafka.campaigns import (
    by_advertiser,
    in_process,
    outcome,
    plan,
    weeks_ago,
    without_repeats,
)

pytestmark = pytest.mark.kafka


def ticks(deployment):
    events = [json.loads(message.value()) for message in deployment.records("outcomes")]
    return sorted(
        (event for event in events if event["type"] == "tick"), key=lambda e: e["advertiser_id"]
    )


def tick_of(name, period):
    return {"type": "tick", "advertiser_id": name, "plan_id": "q1", "period": period}


@pytest.mark.faults
def test_ticks_by_command_then_by_a_worker_after_its_backlog_and_replay_agrees(deployment):
    asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix), partitions=2))
    worker = deployment.start_worker("--no-ticks", rigged=True)
    future = (datetime.now(UTC) + timedelta(days=9)).date().isoformat()
    events = [plan(name) | weeks_ago(2) for name in ("by-cron", "restored", "reported")]
    events += [plan("ended") | weeks_ago(50), plan("undated"), plan("later") | {"start": future}]
    deployment.send(events, partitioner="murmur2")
    deployment.expect(decisions=len(events))
    time.sleep(PLAN_GRACE_SECONDS + 2 * CHECK_SECONDS)  # in which a ticker would have acted

    app = typer.Typer()
    app.command()(tick)
    options = ["--broker", deployment.address, "--prefix", deployment.prefix]
    result = CliRunner().invoke(app, [*options, "--advertiser", "by-cron"], catch_exceptions=False)
    assert json.loads(result.stdout)["period"] == 3
    assert ticks(deployment) == [tick_of("by-cron", 3)]
    worker.stop(signal.SIGKILL)

    # While no worker runs, outcomes wait on the partition that a tick would not queue behind.
    backlog = [outcome("reported", 1), outcome("reported", 2)]
    deployment.send(backlog, partition=1 - partition_for(b"reported", 2))
    deployment.start_worker(store="another", rigged=True).wait_ready()
    fresh = plan("fresh") | weeks_ago(1)
    deployment.send([fresh], partitioner="murmur2")

    due = [tick_of("by-cron", 3), tick_of("ended", 41), tick_of("fresh", 2), tick_of("restored", 3)]
    expected = in_process([*events, *backlog, fresh, *due])
    deployment.read_until(
        lambda: len(without_repeats(deployment.decisions)) >= len(expected), "the ticks' decisions"
    )
    assert by_advertiser(without_repeats(deployment.decisions)) == by_advertiser(expected)
    assert ticks(deployment) == due
    assert deployment.rejections == []
    findings = replay_topics(deployment.address, deployment.prefix, Options())
    assert findings.verdict == "identical"


@pytest.mark.faults
def test_a_worker_begins_each_cycle_of_a_recurring_plan_and_restates_the_last(deployment):
    start = (datetime.now(UTC) - timedelta(days=8)).date().isoformat()
    total = {"name": "budget", "kind": "budget", "total": 5000, "rollover": True}
    weekly = plan("weekly") | {"horizon": None, "start": start, "recurs": "week"}
    events = [weekly | {"constraints": [total]}, *(outcome("weekly", n) for n in range(1, 6))]
    deployment.start_worker(rigged=True).wait_ready()
    deployment.send(events, partitioner="murmur2")
    deployment.read_until(lambda: any(x["past_cycles"] for x in deployment.decisions), "week two")
    late = [outcome("weekly", 6), outcome("weekly", 7)]
    deployment.send(late, partitioner="murmur2")
    expected = in_process([*events, *ticks(deployment), *late])
    deployment.expect(decisions=len(expected))
    assert without_repeats(deployment.decisions) == expected
    (last_week,), this_week = expected[-1]["past_cycles"], expected[-1]["cycle"]
    assert (last_week["unreported"], this_week["first"]) == (0, 8)
    assert this_week["budgets"]["budget"] == pytest.approx(10_000 - last_week["totals"]["spend"])
