"""A stand-in for Google Ads: its gRPC services and its OAuth endpoint, over TLS on loopback."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamlearn.errors import missing_extra
from streamlearn.simulation.stand_ins.account import LiveAccount


@contextmanager
def serve(*accounts: LiveAccount) -> Iterator[dict[str, str]]:
    """Gives the variables for `connect`, which work in any process until the block ends."""
    try:
        from streamlearn.simulation.stand_ins.google.server import StandIn
    except ImportError:
        raise missing_extra("the stand-in for Google Ads", "google") from None
    with StandIn(accounts).running() as variables:
        yield variables
