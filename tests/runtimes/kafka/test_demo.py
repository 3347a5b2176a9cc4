"""`streamlearn demo --broker`, kept here to share this folder's broker."""

import json
import subprocess
import sys

import pytest
from confluent_kafka.admin import AdminClient

from streamlearn.demo.advertisers import play_all
from streamlearn.demo.summary import summarise


@pytest.mark.kafka
@pytest.mark.faults
def test_the_demo_through_kafka_matches_the_one_in_process(broker):
    admin = AdminClient({"bootstrap.servers": broker.address})
    before = set(admin.list_topics(timeout=10).topics)
    command = [sys.executable, "-m", "streamlearn", "demo", "--json", "--broker", broker.address]
    result = subprocess.run(command, capture_output=True, text=True)

    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == {"advertisers": [*map(summarise, play_all())]}
    created = set(admin.list_topics(timeout=10).topics) - before - {"__consumer_offsets"}
    assert created
    assert all(topic.startswith("streamlearn-demo-") for topic in created)
