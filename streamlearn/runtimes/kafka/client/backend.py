"""The backend over a deployment's topics. It joins no group and creates no topic."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.runtimes.backend import StoredPlan, UnansweredError, stored_plans
from streamlearn.runtimes.kafka.client.connection import Connection
from streamlearn.runtimes.kafka.client.reader import Spans, Tail, TopicReader
from streamlearn.runtimes.kafka.client.sender import EventSender
from streamlearn.runtimes.kafka.client.stall import POLL_SECONDS, STALL_SECONDS, StallTimer
from streamlearn.runtimes.kafka.client.state_index import StateIndex
from streamlearn.runtimes.kafka.client.states import newest_states
from streamlearn.runtimes.kafka.client.submission import Submission
from streamlearn.runtimes.kafka.client.topics import Topics, partition_for
from streamlearn.runtimes.kafka.formats.outputs import read_output
from streamlearn.runtimes.kafka.progress import Progress


class KafkaBackend:
    """Reads plans from Kafka and sends it events. Threads may share one.

    Keep it between calls: it remembers where each advertiser's state is.
    """

    def __init__(
        self, broker: Connection | str, prefix: str, stall_seconds: float = STALL_SECONDS
    ) -> None:
        self._connection = Connection.to(broker)
        self._topics = Topics(prefix)
        self._stall_seconds = stall_seconds
        self._index = StateIndex(self._topics.state)

    def __str__(self) -> str:
        return f"{self._topics.prefix}.* at {self._connection}"

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        topic = self._topics.state
        with TopicReader(self._connection) as reader:
            spans = self._spans(reader, topic)
            if advertiser_id is not None:
                return stored_plans(self._index.states(reader, spans, _key(advertiser_id)))
            partitions = (reader.records(topic, *each) for each in spans.items())
            return stored_plans(state for records in partitions for state in newest_states(records))

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        with TopicReader(self._connection) as reader:
            # In this order, since routing the one adds to the other.
            for topic in self._topics.outcomes, self._topics.journal:
                spans = self._spans(reader, topic)
                if advertiser_id is not None and topic == self._topics.journal:
                    own = partition_for(_key(advertiser_id), len(spans))
                    spans = {own: spans[own]}
                spans = {partition: span for partition, span in spans.items() if span}
                timer = StallTimer(self._stall_seconds)
                while spans and (left := self._unhandled(reader, topic, spans, advertiser_id))[0]:
                    if timer.has_expired(left):
                        raise StreamlearnError(
                            f"{left[0]:,} record(s) wait on {topic}, and no worker has taken any "
                            f"in {self._stall_seconds:g} s; nothing was sent: start a worker"
                        )
                    time.sleep(POLL_SECONDS)

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        """Send the events, and return their outputs once the workers have applied them all.

        Decisions that other events cause meanwhile, for the same plans, are returned too. So look
        for the answer to a request by its `request_id`, and not by its place in the list.
        """
        events = list(events)
        if not events:
            return []
        topics = self._topics
        with TopicReader(self._connection) as reader:
            self._spans(reader, topics.outcomes)
            state_spans = self._spans(reader, topics.state)
            decisions = Tail(reader, topics.decisions, self._spans(reader, topics.decisions))
            rejected = Tail(reader, topics.rejected, self._spans(reader, topics.rejected))
            topic_id = reader.topic_id(topics.outcomes)
            with EventSender(self._connection, topics.prefix) as sender:
                submission = Submission(events, sender.send(events), topic_id)
            own = {partition_for(key, len(state_spans)) for key in submission.advertisers}
            state = Tail(reader, topics.state, {number: state_spans[number] for number in own})
            timer = StallTimer(self._stall_seconds)
            while waiting := submission.waiting:
                if timer.has_expired(waiting):
                    raise UnansweredError(
                        f"sent {len(events):,} event(s) to {topics.outcomes}, but no worker "
                        f"answered {waiting:,} of them in {self._stall_seconds:g} s; they are "
                        "kept, and will be applied once a worker runs and has caught up"
                    )
                time.sleep(POLL_SECONDS)
                # Rows first: a worker publishes an event's outputs before the row that counts it.
                submission.take_rows(state.read())
                submission.take_decisions(decisions.read())
                submission.take_rejections(rejected.read())
        return submission.outputs

    def new_sequences(self) -> Iterator[dict[tuple[str, str], int]]:
        topic = self._topics.decisions
        with TopicReader(self._connection) as reader:
            tail = Tail(reader, topic, self._spans(reader, topic))
            while True:
                sequences: dict[tuple[str, str], int] = {}
                for decision in (read_output(record.value) for record in tail.read()):
                    key = decision["advertiser_id"], decision["plan_id"]
                    sequences[key] = max(decision["sequence"], sequences.get(key, 0))
                yield sequences

    def _unhandled(
        self, reader: TopicReader, topic: str, spans: Spans, advertiser_id: str | None
    ) -> tuple[int, int]:
        """Count the records that are left, and the entries in those that a worker has read."""
        commits, records, entries = reader.commits(self._topics.group), 0, 0
        for partition, span in spans.items():
            offset, note = commits.get((topic, partition), (0, ""))
            progress = Progress.parse(note)
            if advertiser_id is None or not progress.has_applied(advertiser_id, span.stop):
                records += len(range(max(span.start, offset), span.stop))
                entries += progress.entries
        return records, entries

    def _spans(self, reader: TopicReader, topic: str) -> Spans:
        if spans := reader.spans(topic):
            return spans
        raise StreamlearnError(
            f"there is no topic {topic} at {self._connection}, or this user may not read it: "
            "check --prefix, or start a worker, which creates it"
        )


def _key(advertiser_id: str) -> bytes:
    return advertiser_id.encode(errors="surrogatepass")
