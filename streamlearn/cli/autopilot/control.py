"""The commands by which a person watches and directs the autopilot. They need only the store."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.flags import Command, flag, with_group
from streamlearn.cli.options.store import DEFAULT_LOG, Database, Log, as_user, take_in
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.choice import Advertiser, PlanId
from streamlearn.core.text import list_names, printable
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import PlanKey
    from streamlearn.service.answers import Verdict
    from streamlearn.service.service import Service

HAND_BACK_SECONDS = 300  # that another autopilot's turn is waited for
Numbers = Annotated[
    list[int] | None, typer.Argument(help="The changes, as `pending` numbers them.")
]
All = Annotated[bool, typer.Option("--all", help="Every one that is listed.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON Lines.")]


@dataclass(frozen=True)
class Chosen:
    """The plans that the flags name, in the autopilot's store."""

    service: "Service"
    plans: list["PlanKey"]
    cache: Path

    @property
    def plan(self) -> "PlanKey":
        from streamlearn.service.service import only_plan

        return only_plan(self.plans, self.service.store)


def choose(
    log: Log = DEFAULT_LOG,
    state: Annotated[
        Path | None, flag("FILE", "the autopilot's", "The state file, which holds the store.")
    ] = None,
    database: Database = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> Chosen:
    from streamlearn.runtimes.memory import MemoryBackend
    from streamlearn.service.steering import find_steered
    from streamlearn.store.location import Location

    location = Location(database, state, log)
    if state and not state.exists():
        raise StreamlearnError(f"there is no state file {state}")
    store = location.open()
    is_new = not store.exists()
    if is_new and not (log.exists() or state):
        raise StreamlearnError(
            f"there is no autopilot log {log}: give --log, --state or --database, or run it first"
        )
    take_in(location, store, log)
    log_name = None if state or database else location.name_in(store)
    plans = find_steered(store, advertiser, plan_id, log_name)
    return Chosen(as_user(MemoryBackend(), store), plans, location.cache)


def with_chosen_plans(command: Command) -> Command:
    return with_group(command, "chosen", signature(choose).parameters.values(), choose)


def pending(chosen: Chosen, as_json: Json = False) -> None:
    """List the changes that wait for approval."""
    from streamlearn.core.money import show

    count = 0
    for plan in chosen.plans:
        with chosen.service.store.read(plan) as records:
            waiting = records.proposals.waiting(datetime.now(UTC))
        count += len(waiting)
        for number, (lever, old, new, reason, expires, _) in waiting.items():
            if as_json:
                change = {"number": number, "lever": lever, "old": old, "new": new}
                _print_json(plan, change | {"reason": reason, "expires": expires.isoformat()})
            else:
                change_text = f"{lever!r} {show(old)} -> {show(new)}. {reason}"
                typer.echo(printable(f"{number:>4}  {' / '.join(plan)}: {change_text}"))
    if not count:
        tell("Nothing waits for approval.")


def approve(chosen: Chosen, numbers: Numbers = None, every: All = False) -> None:
    """Approve changes. The autopilot makes them at once, or under cron at its next run."""
    _answer(chosen, numbers, every, "approved")


def reject(chosen: Chosen, numbers: Numbers = None, every: All = False) -> None:
    """Reject changes. Those levers stay as they are, and the next period proposes afresh."""
    _answer(chosen, numbers, every, "rejected")


def log(
    chosen: Chosen,
    days: Annotated[int, typer.Option(metavar="N", min=1, max=36500, help="How far back.")] = 7,
    as_json: Json = False,
) -> None:
    """List every change, the autopilot's and people's, with its old value, new value and reason."""
    from streamlearn.cli.output.turns import print_change

    for plan in chosen.plans:
        with chosen.service.store.read(plan) as records:
            changes = records.changes.since(datetime.now(UTC) - timedelta(days=days))
        for change in changes:
            if as_json:
                fields = change._asdict() | change.setting._asdict()
                del fields["setting"]
                _print_json(plan, fields | {"time": change.time.isoformat()})
            else:
                print_change(f"{' / '.join(plan)}: ", change, change.result)


def paused(chosen: Chosen, as_json: Json = False) -> None:
    """List the campaigns that are paused, and whose each pause is taken to be."""
    from streamlearn.service.steering import paused_campaigns

    count = 0
    for plan in chosen.plans:
        with chosen.service.store.read(plan) as records:
            campaigns = paused_campaigns(records)
        count += len(campaigns)
        for _, name, since in campaigns:
            if as_json:
                by = "someone else" if since else "the autopilot"
                _print_json(plan, {"campaign": name, "by": by, "seen": since and since.isoformat()})
            else:
                by = f"someone else, seen {since:%Y-%m-%d %H:%M}Z" if since else "the autopilot"
                typer.echo(printable(f"{' / '.join(plan)}: {name!r}, paused by {by}"))
    if not count:
        tell("No campaign was paused at the last reading, but for any that was found so.")


def resume(
    chosen: Chosen,
    campaigns: Annotated[
        list[str] | None, typer.Argument(help="The campaigns, as `paused` names them.")
    ] = None,
    every: All = False,
) -> None:
    """Have the autopilot switch on campaigns that someone else seems to have paused."""
    from streamlearn.service.steering import resume_campaigns

    if bool(campaigns) == every:
        raise StreamlearnError("give either the campaigns that `paused` shows, or --all")
    plans = chosen.plans if every else [chosen.plan]
    names = [x for plan in plans for x in resume_campaigns(chosen.service, plan, campaigns or None)]
    if names:
        tell(f"The autopilot resumes {list_names(names)} as soon as the plan allows.")
    else:
        tell("No one else has paused a campaign.")


def hand_back(chosen: Chosen) -> None:
    """Put a plan's campaigns back as they were found, and stop steering them."""
    import time

    from streamlearn.autopilot.job import Job, Setup
    from streamlearn.autopilot.options import Options
    from streamlearn.autopilot.safety import SafetyNotes
    from streamlearn.autopilot.turn import HANDED_BACK, take_turn
    from streamlearn.cli.output.turns import print_report
    from streamlearn.platforms.api.connectors import Connectors
    from streamlearn.platforms.api.secrets import read_variables
    from streamlearn.service.steering import ask

    service, plan, variables = chosen.service, chosen.plan, read_variables()
    ask(service, plan, "hand back")
    with Connectors(variables) as connectors:
        notes = SafetyNotes(chosen.cache)
        setup = Setup(service.backend, service.store, connectors, Options("automatic"), notes)
        for _ in range(HAND_BACK_SECONDS):
            print_report(report := take_turn(setup, Job(plan), datetime.now(UTC)))
            if not report.is_postponed:
                break
            time.sleep(1)
    if report.is_postponed or report.problems:
        raise StreamlearnError(
            "not all is handed back yet; the autopilot or this command will go on"
        )
    if HANDED_BACK not in report.notes:  # a running autopilot has done it
        tell(HANDED_BACK)


def take_over(chosen: Chosen) -> None:
    """Steer all of a plan again: after a hand-back, or what a person has set by hand."""
    from streamlearn.service.steering import ask

    ask(chosen.service, chosen.plan, "take over")
    tell("The autopilot takes over at its next turn. What a person has paused stays paused.")


def _answer(chosen: Chosen, numbers: list[int] | None, every: bool, given: "Verdict") -> None:
    from streamlearn.accounts.wording import counted
    from streamlearn.service.answers import answer_by_number

    if bool(numbers) == every:
        raise StreamlearnError("give either the numbers that `pending` shows, or --all")
    count = answer_by_number(chosen.service, chosen.plans, numbers or None, given)
    tell(f"{given.capitalize()} {counted(count, 'change')}.")


def _print_json(plan: "PlanKey", fields: dict[str, object]) -> None:
    typer.echo(json.dumps({"advertiser_id": plan[0], "plan_id": plan[1], **fields}))
