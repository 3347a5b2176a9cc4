"""Faust's app, with the parts and settings that keep it from losing records."""

import asyncio
import time
from collections.abc import Coroutine
from itertools import chain
from typing import Any, cast

import faust
from aiokafka import AIOKafkaProducer
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.session import CLOSE_SECONDS
from streamlearn.runtimes.kafka.workarounds.consumer import BatchConsumer

# The most that Kafka's protocol can say: 24 days.
LONGEST_SECONDS = (2**31 - 1) // 1000


def run_with_bounded_shutdown(main: Coroutine[Any, Any, None]) -> None:
    """As `asyncio.run`, which would wait for ever on a leftover task that ignores cancellation."""
    loop = asyncio.new_event_loop()
    try:
        loop.run_until_complete(main)
    finally:
        if leftovers := asyncio.all_tasks(loop):
            for task in leftovers:
                task.cancel()
            loop.run_until_complete(asyncio.wait(leftovers, timeout=CLOSE_SECONDS))
        loop.set_exception_handler(lambda *_: None)  # or asyncio would log each such task
        loop.close()


class _Producer(driver.Producer):
    def _settings_extra(self) -> dict[str, Any]:
        # Faust turns this on only with transactions. Without it a retry can repeat records, and
        # a batch that times out is dropped while later ones go through.
        return {"acks": "all", "enable_idempotence": True}


class _Transport(driver.Transport):
    Consumer = BatchConsumer
    Producer = _Producer


class _Recovery(Recovery):
    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        # Faust's own signals fire before the seek, and do not say which assignment they mean.
        await super().on_recovery_completed(generation_id)
        cast(BatchConsumer, self.app.consumer).on_recovered(generation_id)


class _TableManager(TableManager):
    @property
    def recovery(self) -> Recovery:
        if self._recovery is None:
            self._recovery = _Recovery(self.app, self, beacon=self.beacon, loop=self.loop)
        return self._recovery


class App(faust.App):
    """A Faust app with the parts above."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(
            name,
            TableManager=_TableManager,
            # Faust's "exactly_once" still repeats updates. Offsets kept with the state do not.
            processing_guarantee="at_least_once",
            # A standby would fetch its changelog beside the sources, in the loop that is replaced.
            table_standby_replicas=0,
            # It would listen on every interface.
            web_enabled=False,
            # Faust would create topics with the broker's size limit, and one more for a leader.
            topic_allow_declare=False,
            topic_disable_leader=True,
            # When these end, a batch is dropped, a recovery crashes, or the worker leaves its group
            # for good. No outage should bring that about, and `failover` bounds each request.
            producer_request_timeout=LONGEST_SECONDS,
            broker_request_timeout=LONGEST_SECONDS,
            broker_max_poll_interval=LONGEST_SECONDS,
            **settings,
        )

    @property
    def batches(self) -> BatchConsumer:
        return cast(BatchConsumer, self.consumer)

    async def crash(self, reason: BaseException) -> None:
        """Leave a fault that names its own cause to an orderly stop.

        Faust would log tracebacks and close the consumer under the last commit.
        """
        if not isinstance(reason, StreamlearnError):
            await super().crash(reason)
        elif not self._crashed.is_set():
            self.crash_reason = reason
            self._crashed.set()

    def kafka_producer(self) -> AIOKafkaProducer:
        """The client under Faust's producer. Faust's topics merely log a send that fails."""
        return cast(_Producer, self.producer)._ensure_producer()

    def unacknowledged_seconds(self) -> float:
        """How long the oldest write that Kafka has yet to acknowledge has waited."""
        if (producer := cast(_Producer, self.producer)._producer) is None:
            return 0.0
        buffer, now = producer._message_accumulator, time.monotonic()
        batches = chain(buffer._pending_batches, *buffer._batches.values())
        return max((now - float(batch._ctime) for batch in batches), default=0.0)

    def _on_rebalance_when_stopped(self) -> None:
        """Faust would close the consumer under the last commit, which would then never end."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _new_producer_transport(self) -> _Transport:
        return _Transport(self.conf.broker_producer, self)
