"""The journal: each advertiser's events, in the one order in which they are applied.

Events of one advertiser can arrive on any partition of the outcomes topic, and Kafka orders
nothing across partitions. The router picks an order and writes it down here before anything is
applied, so a restart, another worker and a later replay all see the same history.
"""

import zlib
from collections.abc import Sequence
from typing import TypeVar

import msgspec
from aiokafka import ConsumerRecord

from streamlearn.errors import StateError

T = TypeVar("T")

FORMAT_VERSION = 1
DEFLATED = 0x80  # added to the version byte
# A producer may have compressed an event to get it under its topic's limit. Compressing every
# record would slow the worker, so only those are that come near a limit of 8 MiB.
LARGEST_PLAIN_BYTES = 4 * 2**20


class Arrival(msgspec.Struct, tag="arrival", array_like=True, frozen=True):
    """An event, byte for byte, and where on the outcomes topic it was."""

    advertiser_id: str
    partition: int
    offset: int
    event: bytes
    #: Kafka's id of that topic. One made anew has another id, and counts from offset 0 again.
    topic_id: bytes = b""
    #: The event's Kafka timestamp in milliseconds, for measuring latency.
    timestamp: int = 0

    @property
    def source_partition(self) -> tuple[bytes, int]:
        """What Kafka keeps in order."""
        return self.topic_id, self.partition


class Expiry(msgspec.Struct, tag="expiry", array_like=True, frozen=True):
    """No plan is on its way for the events held since journal offset `through` or before."""

    advertiser_id: str
    through: int


Entry = Arrival | Expiry

_ENTRIES = msgspec.msgpack.Decoder(list[Entry])


def pack(content: object) -> bytes:
    """A version byte, then MessagePack: the form of journal and state records alike."""
    body = msgspec.msgpack.encode(content)
    if len(body) > LARGEST_PLAIN_BYTES:
        return bytes([FORMAT_VERSION | DEFLATED]) + zlib.compress(body, zlib.Z_BEST_SPEED)
    return bytes([FORMAT_VERSION]) + body


def unpack(data: bytes | None, decoder: "msgspec.msgpack.Decoder[T]") -> T:
    """Undo `pack`, or raise `StateError`."""
    if not data:
        raise StateError("the record is empty")
    if (version := data[0] & ~DEFLATED) != FORMAT_VERSION:
        raise StateError(
            f"the record has format {version} and this version reads {FORMAT_VERSION}: "
            "a newer streamlearn wrote it, or another program"
        )
    try:
        body = memoryview(data)[1:]
        return decoder.decode(zlib.decompress(body) if data[0] & DEFLATED else body)
    except (msgspec.DecodeError, zlib.error) as error:
        raise StateError(f"the record is damaged: {error}") from error


def read_entries(record: bytes | None) -> Sequence[Entry]:
    """The entries of one journal record. Many share a record, which makes this hop cheap."""
    return unpack(record, _ENTRIES)


def entries_of(record: ConsumerRecord) -> Sequence[Entry]:
    """As `read_entries`, with the record's place in any error."""
    try:
        return read_entries(record.value)
    except StateError as error:
        where = f"{record.topic} partition {record.partition} offset {record.offset}"
        raise StateError(f"{where}: {error}") from error
