import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.sender import KafkaClient
from tests.runtimes.kafka.campaigns import in_process, outcome, plan
from tests.runtimes.kafka.harness import free_port, wait_until


@pytest.mark.kafka
def test_it_reads_only_what_is_published_after_it_opens(deployment):
    deployment.start_worker().wait_ready()
    deployment.send([plan("acme")])
    deployment.expect(decisions=1)

    outputs = []
    with KafkaClient(deployment.address, deployment.prefix) as client:
        assert client.poll_outputs(0.05) == []
        client.send([outcome("acme", 1), {"type": "nonsense"}])
        keys = [record.key() for record in deployment.records("outcomes")]
        wait_until(lambda: outputs.extend(client.poll_outputs(1)) or len(outputs) >= 2, "outputs")

    assert sorted(keys, key=bool) == [None, b"acme", b"acme"]
    decision, rejection = sorted(outputs, key=lambda output: output["type"])
    assert decision == in_process([plan("acme"), outcome("acme", 1)])[-1]
    assert rejection["code"] == "invalid_event"


def test_an_unreachable_broker_is_named():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(StreamlearnError, match=address), KafkaClient(address):
        pass
