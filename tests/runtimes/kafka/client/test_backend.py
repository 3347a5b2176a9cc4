import asyncio
from concurrent.futures import ThreadPoolExecutor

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


@pytest.mark.faults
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


def test_callers_who_edit_and_answer_one_plan_at_once_each_get_their_own_reply(running):
    backend = KafkaBackend(running.address, running.prefix)
    (first,) = backend.submit([plan("crowded", learner="fixed")])
    who = {"advertiser_id": "crowded", "plan_id": "q1"}
    approval = {"lever": "bid", "proposed": first["levers"]["bid"], "answer": "approved"}

    def mark(period):
        value = {"first": period, "last": period, "lift": 2}
        return {"type": "edit", "changes": [{"path": ["adjustments", f"{period}"], "value": value}]}

    bodies = [*map(mark, range(10, 20)), {"type": "answer", "period": 1, "answers": [approval]}]
    requests = [who | body | {"request_id": f"request {n}"} for n, body in enumerate(bodies)]
    refused = requests[-1] | {"request_id": "outdated", "answers": [approval | {"proposed": 2.5}]}
    with ThreadPoolExecutor(len(requests) + 1) as pool:
        *replies, refusal = pool.map(lambda event: backend.submit([event]), [*requests, refused])

    for request, outputs in zip(requests, replies, strict=True):
        assert {output["type"] for output in outputs} == {"decision"}
        assert [output.get("request_id") for output in outputs].count(request["request_id"]) == 1
    assert [output["type"] for output in refusal].count("rejection") == 1
    (stored,) = backend.plans("crowded")
    assert stored.state.requests.keys() == {request["request_id"] for request in requests}
    assert backend.submit(requests) == []
