"""Decisions that may already be in force, when their events are applied a second time.

Another kind of processor or a newer learner can propose other levers for the same event. A campaign
manager keeps the first that it saw of each `sequence`, so the ledger must follow those.
"""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from streamlearn.core.terms import LeverValues
from streamlearn.engine.state import LearnerState


class PublishedLevers(NamedTuple):
    """The levers of a decision that was published, and the last period in which they hold."""

    values: LeverValues
    valid_through: int


#: One advertiser's, by plan and then by sequence.
Published = Mapping[str, Mapping[int, PublishedLevers]]
NOTHING_PUBLISHED: Published = {}


def as_published(learner_state: LearnerState, levers: PublishedLevers) -> LearnerState:
    """Replace a learner's proposal with the published levers. Its memory stays, its reasons go."""
    return replace(learner_state, wanted=levers.values, fault=None, reasons=(), why=b"{}")
