"""From a stream of events to one plan and its periods as last reported."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.accounts.wording import counted
from streamlearn.core.dating import period_of
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.engine import Engine
from streamlearn.engine.edits import edited
from streamlearn.errors import EventError, StreamlearnError
from streamlearn.events import Edit, Event, Outcome, Plan, receive
from streamlearn.runtimes.embedded.jsonlines import read_batches

MAX_PERIODS = 2400  # every period is played again under every model of the ensemble


class Log(NamedTuple):
    plan: dict[str, Any]
    past: list[dict[str, Any]]
    notes: list[str]
    hindsight: Sequence[str] = ()  # the constraints that some of the past did not run under


def file_events(path: Path) -> Iterator[Event]:
    with path.open("rb") as stream:
        for number, line in chain.from_iterable(read_batches(stream)):
            event = receive(line).event
            if isinstance(event, EventError):
                raise StreamlearnError(f"{path}, line {number}: {event}")
            yield event


def read_log(
    events: Iterable[Event | EventError], advertiser: str | None = None, plan_id: str | None = None
) -> Log:
    """Pass one advertiser's events through the engine, so that restatements count as they did."""
    kept, plan_id, rejected = _select(events, advertiser, plan_id)
    engine = Engine()
    plans: list[dict[str, Any]] = []
    decided: dict[int, dict[str, Any]] = {}
    reported: dict[int, dict[str, Any]] = {}
    for event in kept:
        document = event.model_dump(exclude_unset=True)
        outputs = engine.handle(document)
        if not outputs or event.plan_id != plan_id:
            continue
        (output,) = outputs
        if output["type"] == "rejection":
            rejected.append(output["message"])
            continue
        applied = {} if output["advice"] else output["levers"]
        decided[output["period"]] = {"levers": applied, "status": output["status"]}
        if isinstance(event, Plan):
            plans.append(document)
            terms = resolve_terms(event)
        elif isinstance(event, Edit):
            amended = Plan.model_validate(edited(plans[-1], event.changes))
            if amended != Plan.model_validate(plans[-1]):
                plans.append(amended.model_dump(exclude_unset=True))
            terms = resolve_terms(amended)
        elif isinstance(event, Outcome):
            period = period_of(event, terms)
            stated = reported.get(period, {}).get("levers", {}) | (event.levers or {})
            snapshot = {"metrics": event.metrics, "channels": event.channels, "levers": stated}
            reported[period] = snapshot
    if not reported:
        advice = f"An event was rejected: {rejected[0]}" if rejected else "Import results first."
        raise StreamlearnError(f"plan {plan_id!r} has no outcomes to backtest on. {advice}")
    require_few_enough(max(reported))

    past, decision = [], decided[1]
    for period in range(1, max(reported) + 1):
        decision = decided.get(period, decision)
        snapshot = reported.get(period, {"metrics": {}, "levers": {}})
        past.append(decision | snapshot | {"levers": decision["levers"] | snapshot["levers"]})
    notes = []
    if rejected:
        notes.append(
            f"Left out {counted(len(rejected), 'rejected event')}. The first: {rejected[0]}"
        )
    if missing := len(past) - len(reported):
        notes.append(
            f"No results came for {counted(missing, 'period')}. Every run counts them as empty."
        )
    if len(plans) > 1:
        notes.append("The plan was amended. Estimates use its last revision from the start.")
    return Log(plans[-1], past, notes, _changed_constraints(plans[0], terms))


def _changed_constraints(first: dict[str, Any], last: Terms) -> list[str]:
    """Name the constraints that a recurring plan did not begin with as they are now.

    Any other plan cannot be amended to a limit that it has passed, so its breaches are real.
    """
    began = resolve_terms(Plan.model_validate(first))
    return [
        each.name
        for each in (last.constraints if last.recurrence else ())
        if each not in began.constraints or (each.is_return and last.worth != began.worth)
    ]


def require_few_enough(periods: int) -> None:
    if periods > MAX_PERIODS:
        raise StreamlearnError(
            f"{periods:,} periods are over the limit of {MAX_PERIODS:,}. Backtest a shorter plan."
        )


def _select(
    events: Iterable[Event | EventError], advertiser: str | None, plan_id: str | None
) -> tuple[list[Event], str, list[str]]:
    """The advertiser's events (earlier plans can start one warm), the plan, and any faults."""
    kept: list[Event] = []
    plans: dict[str, dict[str, None]] = {}
    faults = []
    for event in events:
        if isinstance(event, EventError):
            faults.append(str(event))
        elif advertiser in (None, event.advertiser_id):
            if isinstance(event, Plan) and plan_id in (None, event.plan_id):
                plans.setdefault(event.advertiser_id, {})[event.plan_id] = None
            if len(plans) <= 1:  # with more, the choice is refused below
                kept.append(event)
    if not plans:
        which = f" {plan_id!r}" if plan_id else ""
        whose = f" of advertiser {advertiser!r}" if advertiser else ""
        raise StreamlearnError(
            f"the events hold no plan{which}{whose}. Check any ids, and that the plan is included."
        )
    advertiser = _only(list(plans), "advertisers", "--advertiser")
    plan_id = _only(list(plans[advertiser]), "plans", "--plan-id")
    return [event for event in kept if event.advertiser_id == advertiser], plan_id, faults


def _only(names: Sequence[str], what: str, option: str) -> str:
    if len(names) > 1:
        raise StreamlearnError(
            f"there are {len(names)} {what} ({list_names(names)}); choose with {option}"
        )
    return names[0]
