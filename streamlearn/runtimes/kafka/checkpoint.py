"""The record that closes each batch on a partition of the state topic.

A missing row looks just like a new advertiser. The checkpoint says what the rows must add up to,
so that lost state is noticed before anyone gets a fresh budget.
"""

import msgspec

from streamlearn.runtimes.kafka.journal import pack, unpack

# Not UTF-8, and so no advertiser's name.
CHECKPOINT_KEY = b"\xffcheckpoint"


class Checkpoint(msgspec.Struct, frozen=True):
    #: The rows hold every entry before this offset of the journal.
    offset: int = 0
    #: The sum of the rows' versions.
    versions: int = 0

    @staticmethod
    def load(data: bytes | None) -> "Checkpoint":
        return unpack(data, _CHECKPOINT)

    def dump(self) -> bytes:
        return pack(self)


_CHECKPOINT = msgspec.msgpack.Decoder(Checkpoint)
