"""All that is remembered about an advertiser, and its stored form.

The stored form is a version byte, then MessagePack with fields in the order declared here and in
`core`. A new field goes last and has a default; any other change needs a new version and a
migration in `load_state`.
"""

from functools import cached_property

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.cycles import PastCycle, cycle_terms
from streamlearn.core.grants import Grant, Grants
from streamlearn.core.guard import Verdict
from streamlearn.core.ledger import Ledger, Unreported
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.errors import StateError
from streamlearn.events.codes import Reason
from streamlearn.events.requests import AnswerKind

FORMAT_VERSION = 3


class LearnerState(Struct, frozen=True, array_like=True):
    """A learner's stored memory, and its latest proposal."""

    memory: bytes
    wanted: LeverValues  # its proposal for the current period, within the lever set
    why: bytes = b"{}"  # JSON
    fault: str | None = None
    # The rest of its proposal, kept because a restatement gives a decision without asking it.
    reasons: tuple[Reason | str | None, ...] = ()  # formats 1 and 2 have only text
    worth: tuple[float, ...] = ()
    remaining: dict[str, float] = {}
    # By position, the values and reasons that answers have replaced, in case they are withdrawn.
    displaced: dict[int, tuple[float, Reason | str | None]] = {}


class Answered(Struct, frozen=True, array_like=True):
    """A person's answer to a change of one lever."""

    period: int
    kind: AnswerKind
    previous: float | None  # in force before it; None if the person did not know
    proposed: float
    value: float  # agreed to be in force after it; once it is withdrawn, `previous` again


class PlanState(Struct, frozen=True, array_like=True, dict=True):
    """One plan's terms, its ledger, its learner's state and the decision in force."""

    source: bytes  # the plan as it was sent, in JSON
    revision: int
    terms: Terms
    ledger: Ledger  # of the current cycle
    learner_state: LearnerState
    verdict: Verdict  # the decision in force
    previous: LeverValues  # in force at the end of the period before
    peak: LeverValues  # the highest values in this period's own decisions
    period: int = 1
    sequence: int = 0
    grants: Grants = ()
    retired_levers: tuple[str, ...] = ()  # oldest first; late outcomes may still name them
    past_cycles: tuple[PastCycle, ...] = ()  # oldest first; the latest is always kept
    # In shadow mode, each budget's smoothed spend; None for a lever whose value has been stated.
    usual_spends: dict[str, float | None] = {}
    answers: dict[str, Answered] = {}  # the latest for each lever, of whichever period
    chosen: dict[str, float] = {}  # by a person, in place of the learner's, until the period ends
    # The latest requests' ids, oldest first, each with the sequence of the decision that answered.
    requests: dict[str, int] = {}
    channel_warning: str | None = None  # why the latest figures by channel were not used

    @cached_property
    def cycle(self) -> Terms:
        """Return the terms of the current month or week, or the plan's own if it does not recur."""
        first = self.past_cycles[-1].last + 1 if self.past_cycles else 1
        return cycle_terms(self.terms, first, self.rolled_over)

    @property
    def rolled_over(self) -> dict[str, float]:
        """Return what each budget of the cycle before has left to the current one."""
        recurrence = self.terms.recurrence
        if not (recurrence and recurrence.rollover and self.past_cycles):
            return {}
        return self.past_cycles[-1].unspent(self.terms, recurrence.rollover)

    @property
    def unreported_periods(self) -> int:
        """Count the current cycle's periods that have ended without an outcome."""
        return self.period - self.cycle.first - self.ledger.reported

    @property
    def awaited(self) -> list[Unreported]:
        """List the unreported periods of every cycle, oldest first."""
        ledgers = [*(cycle.ledger for cycle in self.past_cycles), self.ledger]
        return [run for ledger in ledgers for run in ledger.unreported]

    @property
    def incomplete(self) -> list[int]:
        """List the periods of every cycle that are not reported in full, oldest first."""
        ledgers = [*(cycle.ledger for cycle in self.past_cycles), self.ledger]
        return [period for ledger in ledgers for period in ledger.incomplete]

    def answer_to(self, lever: str) -> Answered | None:
        """Return the answer that stands for a lever in this period, if there is one."""
        answer = self.answers.get(lever)
        stands = answer and answer.period == self.period and answer.kind != "withdrawn"
        return answer if stands else None

    def ledger_of(self, period: int) -> Ledger:
        """Return the ledger of a period's cycle.

        If that cycle has closed, it is a later one's, which neither holds nor awaits the period.
        """
        return next(
            (cycle.ledger for cycle in self.past_cycles if period <= cycle.last), self.ledger
        )

    def terms_of(self, period: int) -> Terms:
        """Return the terms of the cycle whose ledger `ledger_of` gives."""
        ended = next((cycle for cycle in self.past_cycles if period <= cycle.last), None)
        return ended.terms(self.terms) if ended else self.cycle

    def needs_channels(self, period: int) -> bool:
        """Tell whether a rule needs a period's figures by channel, and the ledger lacks them."""
        is_ruled = self.terms_of(period).counts_channels
        return is_ruled and self.ledger_of(period).breakdown.lacks(period)

    @property
    def idle_periods(self) -> int:
        """Count the unreported periods that had no budget, and so spent nothing."""
        if not self.ledger.unreported or not self.terms.is_capped:
            return 0
        return sum([run.count for run in self.ledger.unreported if not run.worst_spend])


class AdvertiserState(Struct, frozen=True, array_like=True):
    """All of one advertiser's plans."""

    plans: dict[str, PlanState] = {}  # oldest first
    retired: tuple[str, ...] = ()  # ids of completed plans that made way for new ones


_encoder = msgspec.msgpack.Encoder()
_decoder = msgspec.msgpack.Decoder(AdvertiserState)


def dump_state(state: AdvertiserState) -> bytes:
    """Encode a state in the current format."""
    return bytes([FORMAT_VERSION]) + _encoder.encode(state)


def load_state(stored: bytes) -> AdvertiserState:
    """Decode a state of this format or an earlier one. Raises `StateError`."""
    if stored and stored[0] > FORMAT_VERSION:
        raise StateError(
            f"stored state has format {stored[0]}, but this streamlearn reads up to format "
            f"{FORMAT_VERSION}; upgrade streamlearn"
        )
    try:
        state = _decoder.decode(memoryview(stored)[1:])
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise StateError(f"stored state is damaged: {error}") from None
    if stored[0] == 1:
        return replace(
            state, plans={name: _with_grants(plan) for name, plan in state.plans.items()}
        )
    return state


def _with_grants(plan: PlanState) -> PlanState:
    """Migrate a plan from format 1, which forgot how long earlier decisions were valid.

    This period's highest levers are therefore taken to hold through the next one.
    """
    through = max(plan.period + 1, plan.verdict.valid_through)
    return replace(plan, grants=(Grant(through, plan.peak),))
