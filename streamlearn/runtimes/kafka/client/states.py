"""Decoding advertisers' states from records of the state topic."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from aiokafka import ConsumerRecord

from streamlearn.engine import AdvertiserState
from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import Advertiser, is_row, summarize


def newest_states(records: Iterable[ConsumerRecord]) -> Iterator[tuple[str, AdvertiserState]]:
    """Yield each advertiser's newest state, from the records of one partition."""
    newest: dict[bytes, tuple[int, ConsumerRecord]] = {}
    parts: dict[bytes, bytes | None] = {}
    for record in records:
        if not record.key:
            continue
        if not is_row(record.key):
            parts[record.key] = record.value
        elif record.value is not None:
            with naming_advertiser(record):
                version = summarize(record.value).version
            # Not simply the last: a zombie worker may have written after its successor.
            if version >= newest.get(record.key, (0,))[0]:
                newest[record.key] = version, record
    for _, record in newest.values():
        with naming_advertiser(record):
            state = Advertiser.load(record.value, parts.get).state
        yield record.key.decode(errors="replace"), state


@contextmanager
def naming_advertiser(record: ConsumerRecord) -> Iterator[None]:
    """Add the record's partition and advertiser to a `StateError`."""
    try:
        yield
    except StateError as error:
        name = record.key.decode(errors="replace")
        where = f"{record.topic} partition {record.partition}, advertiser {name!r}"
        raise StateError(f"{where}: {error}") from error
