import json
import subprocess
import sys

import pytest

from streamlearn import Engine
from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.events import encode
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.sender import KafkaClient
from tests import wide
from tests.samples import outputs

MESSAGE_BYTES = 8 * 2**20


@pytest.fixture(scope="module")
def events():
    return wide.events()


@pytest.fixture(scope="module")
def decisions(events):
    return outputs(*events)


def test_the_engine_steers_and_restores_one(events, decisions):
    assert [decision["status"] for decision in decisions] == ["learning", "learning", "throttled"]
    engine = Engine()
    outputs(*events[:2], engine=engine)
    assert Engine.restore(engine.save()).handle(events[2]) == decisions[2:]


def test_a_plan_file_holds_one(events, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(events[0], indent=1))
    assert read_plan_file(tmp_path / "plan.json").event == events[0]


def test_a_state_file_holds_one(events, decisions, tmp_path):
    command = [sys.executable, "-m", "streamlearn", "run", "--state", tmp_path / "state.db"]
    printed = b"".join(
        subprocess.check_output(command, input=b"\n".join(map(encode, part)))
        for part in (events[:2], events[2:])
    )
    assert list(map(json.loads, printed.splitlines())) == decisions


@pytest.mark.kafka
@pytest.mark.faults
def test_topics_that_allow_8_mib_carry_one(events, decisions, deployment):
    with KafkaClient(deployment.address, deployment.prefix):
        for topic in "outcomes", "journal", "state", "decisions", "rejected":
            deployment.configure(topic, max_message_bytes=MESSAGE_BYTES)
    assert len(encode(events[0])) > MESSAGE_BYTES
    worker = deployment.start_worker("--no-ticks").wait_ready()
    backend = KafkaBackend(deployment.address, deployment.prefix, stall_seconds=120)
    assert backend.submit(events) == decisions
    assert [held.decision for held in backend.plans("acme")] == decisions[-1:]
    assert worker.stop() == 0
