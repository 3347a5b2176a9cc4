import json
import subprocess
import sys

import pytest

from tests.runtimes.kafka.campaigns import history
from tests.runtimes.kafka.repair.test_replay import write

pytestmark = pytest.mark.kafka


def backtest(*source):
    command = [sys.executable, "-m", "streamlearn", "backtest", "--learner", "pacing", "--json"]
    return json.loads(subprocess.check_output([*command, *map(str, source)], timeout=120))


def test_a_topic_gives_the_same_backtest_as_a_file(deployment, tmp_path):
    events = history(1, 30)
    deployment.create(outcomes=1)
    write(deployment, "outcomes", events)
    dump = tmp_path / "events.jsonl"
    dump.write_text("\n".join(map(json.dumps, events)))
    from_topic = backtest("--broker", deployment.address, "--prefix", deployment.prefix)
    assert from_topic == backtest("--events", dump)
    assert from_topic["actual"]["spend"] > 0
