"""All that is remembered about an advertiser, and its stored form.

The stored form is a version byte, then MessagePack with fields in the order declared here and in
`core`. A new field goes last and has a default; any other change needs a new version and a
migration in `load_state`.
"""

import msgspec
from msgspec import Struct

from streamlearn.core.guard import Verdict
from streamlearn.core.ledger import Ledger
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.errors import StateError

FORMAT_VERSION = 1


class Thinking(Struct, frozen=True, array_like=True):
    """The learner's side of a plan."""

    memory: bytes
    wanted: LeverValues  # its proposal for the current period, within the lever set
    why: bytes = b"{}"  # JSON
    fault: str | None = None


class PlanState(Struct, frozen=True, array_like=True):
    source: bytes  # the plan as it was sent, in JSON
    revision: int
    terms: Terms
    ledger: Ledger
    thinking: Thinking
    verdict: Verdict  # the decision in force
    previous: LeverValues  # in force at the end of the period before
    peak: LeverValues  # the highest values in force so far in this period
    period: int = 1
    sequence: int = 0


class AdvertiserState(Struct, frozen=True, array_like=True):
    plans: dict[str, PlanState] = {}  # oldest first
    retired: tuple[str, ...] = ()  # ids of completed plans that made way for new ones


_encoder = msgspec.msgpack.Encoder()
_decoder = msgspec.msgpack.Decoder(AdvertiserState)


def dump_state(state: AdvertiserState) -> bytes:
    return bytes([FORMAT_VERSION]) + _encoder.encode(state)


def load_state(stored: bytes) -> AdvertiserState:
    if stored and stored[0] > FORMAT_VERSION:
        raise StateError(
            f"stored state has format {stored[0]}, but this streamlearn reads up to format "
            f"{FORMAT_VERSION}; upgrade streamlearn"
        )
    try:
        return _decoder.decode(memoryview(stored)[1:])
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise StateError(f"stored state is damaged: {error}") from None
