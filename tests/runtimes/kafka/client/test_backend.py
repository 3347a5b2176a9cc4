import asyncio

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.events import encode
from streamlearn.runtimes.backend import UnansweredError
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.topics import Topics, prepare_topics
from streamlearn.runtimes.kafka.journal import Arrival
from tests.runtimes.kafka.campaigns import in_process, outcome, plan

pytestmark = pytest.mark.kafka


def test_a_submission_says_when_no_worker_answers_and_gets_its_own_answers(deployment):
    backend = KafkaBackend(deployment.address, deployment.prefix, stall_seconds=0.2)
    with pytest.raises(StreamlearnError, match="check --prefix"):
        backend.plans()
    assert deployment.topic("state") not in deployment.admin.list_topics().topics

    asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix), partitions=1))
    with pytest.raises(UnansweredError, match=r"sent 1 event.*no worker answered"):
        backend.submit([plan("acme")])
    assert len(deployment.records("outcomes")) == 1
    with pytest.raises(StreamlearnError, match=r"1 record\(s\) wait"):
        backend.await_backlog()

    deployment.start_worker().wait_ready()
    backend = KafkaBackend(deployment.address, deployment.prefix)
    backend.await_backlog()
    events = [plan("acme"), outcome("acme", 1), outcome("acme", 2)]
    assert backend.submit(events[1:]) == in_process(events)[1:]
    assert backend.submit(events) == []
    assert [held.decision for held in backend.plans("acme")] == in_process(events)[-1:]

    wrong = [outcome("acme", 1, plan_id="absent"), outcome("acme", 99), {"type": "nonsense"}]
    codes = sorted(output["code"] for output in backend.submit(wrong))
    assert codes == ["invalid_event", "period_out_of_range", "unknown_plan"]


def test_the_highest_version_of_a_row_wins(deployment):
    asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix), partitions=1))
    advertiser, rows = Advertiser(), []
    for offset, event in enumerate([plan("acme"), outcome("acme", 1)]):
        advertiser.settle(Arrival("acme", 0, offset, encode(event)), offset)
        rows.append(advertiser.dump())
    producer = deployment.producer()
    for row in [*reversed(rows), None]:
        producer.produce(deployment.topic("state"), row, "acme")
    assert producer.flush(60) == 0
    (held,) = KafkaBackend(deployment.address, deployment.prefix).plans()
    assert held.state.period == 2
