"""One month for a client to read: its figures, what was changed, and the estimated gain."""

from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime
from typing import Literal

from streamlearn.accounts.months.cycles import Cycle, PlanPast
from streamlearn.accounts.months.versions import steered_periods
from streamlearn.backtests.response_model.gain import Channels, estimate_gain
from streamlearn.console.views.base import View
from streamlearn.console.views.deeds import DoneByPerson, deeds_of
from streamlearn.console.views.months import Month, first_of, month_of
from streamlearn.console.views.moves import SETTLING, Moves, moves_of
from streamlearn.console.workspace import Workspace
from streamlearn.engine.what_if import learner_of
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.service.edits import in_present_cycle
from streamlearn.service.service import NotFoundError
from streamlearn.store.steering import LONG_AGO

ALL_TIME = LONG_AGO, datetime.max.replace(tzinfo=UTC)


class EstimatedGain(View):
    """How much more of the objective, at its worth, the month brought than its baseline would have.

    The baseline splits the same spend between campaigns as they did before the plan steered.
    """

    verdict: Literal["gain", "unclear", "loss"]
    value: float
    low: float
    high: float
    """The ends of a 90% interval."""
    periods: int
    """How many it covers: those that were steered, reported in full and not excluded."""
    baseline_periods: int
    moved: float
    """The share of spend that went to other campaigns than in the baseline."""


class Report(View):
    advertiser_id: str
    plan_id: str
    title: str
    currency: str | None
    objective: str
    made: date
    month: Month
    has_own_results: bool
    """Whether the advertiser's own results replace the platforms' for any of its days."""
    gain: EstimatedGain | None
    no_gain: str | None
    """Why there is no estimate."""
    moves: Moves
    deeds: list[DoneByPerson]


def report_view(workspace: Workspace, stored: StoredPlan, first: str | None = None) -> Report:
    """Report on the month that begins on `first`, or on the latest."""
    now = workspace.clock()
    stored = in_present_cycle(stored, now)
    with workspace.store.read(stored.key) as records:
        past = PlanPast.read(stored.state, records)
        title, before = records.choices.load().title, records.setups.past_days()
        own_days = {key.day for key in records.book.own_days()}
    cycle = next((x for x in reversed(past.cycles) if first in (None, first_of(x.terms))), None)
    if cycle is None:
        raise NotFoundError("the plan has no report that begins on that day")
    terms, calendar, during = cycle.terms, cycle.terms.calendar, ALL_TIME
    if calendar:
        during = calendar.start_of(terms.first), calendar.start_of(terms.horizon + 1)
    with workspace.store.read(stored.key) as records:
        changes = records.changes.between(during[0] - SETTLING, during[1])
    is_steered = steered_periods(terms, past.actions)
    month = month_of(stored, cycle, is_steered, now)
    is_cut_short = month.is_running or (terms.paused and terms.horizon == past.plan.terms.horizon)
    gain = _gain(cycle, _by_channel(past, cycle, before), is_steered, not own_days)
    return Report(
        advertiser_id=stored.advertiser_id,
        plan_id=stored.plan_id,
        title=title or stored.plan_id,
        currency=terms.currency,
        objective=terms.objective,
        made=(calendar.instant(now) if calendar else now).date(),
        month=month,
        has_own_results=any(during[0].date() <= day < during[1].date() for day in own_days),
        gain=None if isinstance(gain, str) else gain,
        no_gain=gain if isinstance(gain, str) else None,
        moves=moves_of(terms, changes, past.actions, during, is_cut_short),
        deeds=deeds_of(terms, past.actions, during),
    )


def _by_channel(
    past: PlanPast, cycle: Cycle, before: Mapping[date, Channels]
) -> dict[int, Channels]:
    """Return each period that is known in full by channel: from the store, or else the learner."""
    known = {each.period: each.channels or {} for each in learner_of(past.plan).recall()}
    if before:  # a history counts back from 0, whichever day it ends on
        known = {period: channels for period, channels in known.items() if period > 0}
        known |= dict(enumerate((before[day] for day in sorted(before)), 1 - len(before)))
    for period in range(1, cycle.terms.horizon + 1):
        if outcome := past.outcome(period):
            known[period] = {} if outcome.get("reserve") else outcome.get("channels", {})
    needed = {"spend", cycle.terms.objective}
    return {
        period: channels
        for period, channels in known.items()
        if channels and all(needed <= row.keys() for row in channels.values())
    }


def _gain(
    cycle: Cycle,
    past: Mapping[int, Channels],
    is_steered: Callable[[int], bool],
    trusts_history: bool,
) -> EstimatedGain | str:
    gain = estimate_gain(cycle.terms, past, is_steered, trusts_history)
    if isinstance(gain, str):
        return gain
    return EstimatedGain(
        verdict="gain" if gain.low > 0 else "loss" if gain.high < 0 else "unclear",
        value=gain.value,
        low=gain.low,
        high=gain.high,
        periods=len(gain.periods),
        baseline_periods=gain.baseline_periods,
        moved=gain.moved,
    )
