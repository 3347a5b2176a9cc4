import asyncio

import pytest
from aiokafka.errors import KafkaTimeoutError, NodeNotReadyError, TopicAuthorizationFailedError

from streamlearn.runtimes.kafka.monitoring.topic_watcher import with_retries


def test_an_outage_is_waited_out_but_a_denial_is_not():
    failures = [TopicAuthorizationFailedError(), KafkaTimeoutError(), NodeNotReadyError()]

    async def ask():
        raise failures.pop()

    with pytest.raises(TopicAuthorizationFailedError):
        asyncio.run(with_retries(ask))
