"""Leaving a campaign out of a running plan, and bringing it back.

The setup then has it as `false`. Its levers stay, marked as stopped: the engine retires none that
is in force, and so they keep their ranges and rules for its return.
"""

from collections.abc import Iterator
from math import fsum
from typing import NamedTuple

import orjson

from streamlearn.accounts.adoption import adopted_channels, as_running
from streamlearn.accounts.campaigns import ANY_OTHER, Assignment, Campaigns
from streamlearn.accounts.imports.outcomes import reported_days
from streamlearn.accounts.imports.own import restate
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.differences import changed_entries, with_changes
from streamlearn.accounts.plans.listing import former_channels, reassigned
from streamlearn.core.money import format_money
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.pulls import UNLISTED
from streamlearn.runtimes.backend import PlanKey, StoredPlan, UnansweredError
from streamlearn.runtimes.requests import Edits
from streamlearn.service.edits import in_present_cycle, keep_original
from streamlearn.service.files import load_setup
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.service.settings import change_settings, require_unfinished
from streamlearn.store.database import Records
from streamlearn.store.setups import Json

Member = tuple[str, str]  # an account, and a campaign's key in it


class Membership(NamedTuple):
    """The campaigns in a plan's accounts: by channel, or by their own name if they have none."""

    inside: dict[str, list[Member]]
    outside: dict[str, list[Member]]


def membership(records: Records, stored: StoredPlan) -> Membership:
    """Read which campaigns count for a plan. Refuses one whose results no import brings."""
    Periods.of(stored.state.terms)
    campaigns, found = _campaigns(records, stored), Membership({}, {})
    former = former_channels((records.setups.tables() or {}).get("campaigns", {}))
    channels, is_sole = set(stored.state.terms.channels), len(campaigns.accounts) == 1
    for account, roster in campaigns.rosters.items():
        for key, campaign in roster.items():
            given = campaigns.assignment(account, key)
            channel = given if isinstance(given, str) else former.get((account, key))
            if channel or not (key == UNLISTED.name or campaign.status == "removed"):
                own = key if is_sole and key not in channels else f"{key} ({account})"
                side = found.outside if given is False else found.inside
                side.setdefault(channel or own, []).append((account, key))
    return found


def leave_out(service: Service, key: PlanKey, name: str) -> Deed:
    """Stop counting and steering a campaign, or all those of a channel."""
    with service.recording(key, what := f"Leave {name!r} out of the plan") as deed:
        stored, old, members = _begin(service, key, name, is_inside=True)
        plan = stored.state
        channel = name if name in plan.terms.channels else None
        if channel and not any(x.high for x in plan.terms.levers if x.channel != name):
            raise StreamlearnError("it is the last campaign that the plan steers, so end the plan")
        new = _with_members(old, stored, dict.fromkeys(members, False), channel)
        # First, or an autopilot would see a budget of 0 and pause the campaign.
        _change_setup(service, key, old, new)
        try:
            if edits := _lever_edits(plan, name, "stopped"):
                change_settings(service, key, what, edits)
        except StreamlearnError as error:
            if not isinstance(error, UnansweredError):
                _change_setup(service, key, new, old)
            raise
        spent = _restate(service, key, members)
        deed.changes += changed_entries(old, new)
        deed.notes += [
            f"Its spend and results no longer count, for past days either. That frees {spent}.",
            "The guarantee no longer covers it: what it spends comes on top of the plan's budget.",
            *_on_the_platform(channel),
        ]
    return deed


def bring_back(service: Service, key: PlanKey, name: str) -> Deed:
    """Count a campaign again, and steer it by the levers that it had."""
    with service.recording(key, what := f"Bring {name!r} back into the plan") as deed:
        stored, old, members = _begin(service, key, name, is_inside=False)
        plan = stored.state
        places = {member: _place_for(plan, old["campaigns"][member[0]], name) for member in members}
        if edits := _lever_edits(plan, name, None):
            change_settings(service, key, what, edits)
        _change_setup(service, key, old, new := _with_members(old, stored, places))
        spent = _restate(service, key, members)
        deed.changes += changed_entries(old, new)
        deed.notes.append(
            f"Its spend and results count again, for past days too. That takes {spent}."
        )
        if name in plan.terms.channels:
            deed.notes.append("The guarantee covers it again once its budget is as the plan says.")
        else:
            deed.notes.append(
                "It has no budget in the plan, so nothing limits its spend. If the plan takes in "
                "new campaigns, it gets one with the next results that show it running."
            )
    return deed


def _begin(
    service: Service, key: PlanKey, name: str, is_inside: bool
) -> tuple[StoredPlan, Json, list[Member]]:
    """Return the plan, its setup and the campaigns of this name, if they are where they were."""
    stored = service.plan(key)
    require_unfinished(in_present_cycle(stored, service.clock()).state)
    with service.store.read(key) as records:
        if (tables := records.setups.tables()) is None:
            raise StreamlearnError("a program sends this plan its results, and says what counts")
        found = membership(records, stored)
    if not (members := (found.inside if is_inside else found.outside).get(name)):
        raise OutdatedError(f"{name!r} is not {'in' if is_inside else 'left out of'} the plan")
    keep_original(service, stored)
    return stored, tables, members


def _campaigns(records: Records, stored: StoredPlan) -> Campaigns:
    return as_running(load_setup(records, stored).campaigns, records.book.rosters(), stored.state)


def _place_for(plan: PlanState, listed: Json, name: str) -> Assignment | None:
    """Return where a returning campaign belongs. With None it is treated as any unlisted one."""
    if name in plan.terms.channels and name not in adopted_channels(plan):
        return name
    return True if listed.get(ANY_OTHER) is False else None


def _with_members(
    tables: Json,
    stored: StoredPlan,
    places: dict[Member, Assignment | None],
    former: str | None = None,
) -> Json:
    implied = Campaigns.under(stored.state.terms, {}, adopted=adopted_channels(stored.state))
    listing = dict(tables.get("campaigns") or implied.accounts)
    for (account, key), place in places.items():
        listing[account] = reassigned(listing[account], key, place, former)
    return tables | {"campaigns": listing}


def _change_setup(service: Service, key: PlanKey, old: Json, new: Json) -> None:
    with service.store.write(key) as records:
        records.setups.put(with_changes(records.setups.tables(), old, new), {})
        if records.steering.exists():
            # Or a day that shows less than the autopilot has seen of it would never be believed.
            state = records.steering.load()
            for day in (day for days in state.watched.values() for day in days.values()):
                day.spend = 0.0
            records.steering.save(state)


def _lever_edits(plan: PlanState, channel: str, state: str | None) -> Edits:
    """Return the edits that put a channel's budgets and targets in this state, with no hold."""
    return {
        ("levers", lever["name"], field): value
        for lever in orjson.loads(plan.source)["levers"]
        if lever.get("channel") == channel and lever["kind"] in ("budget", "target")
        for field, value in (("campaign", state), ("held", None))
        if lever.get(field) != value
    }


def _restate(service: Service, key: PlanKey, members: list[Member]) -> str:
    """Send the past periods under the new setup, and say what these campaigns have spent."""
    stored = service.plan(key)
    with service.store.write(key) as records:
        campaigns = _campaigns(records, stored)
        outcomes = restate(key, records.book, campaigns, (), stored.state).outcomes
        days = reported_days(records.book, campaigns)
        records.book.forget_imports()  # undoing one would count the campaigns as they were then
    if outcomes:
        service.send(outcomes)
    cycle = in_present_cycle(stored, service.clock()).state.cycle
    first = Periods.of(cycle).first_day(cycle.first)
    spent = fsum(
        figures.get(campaign, {}).get("spend", 0.0)
        for (account, day), figures in days.items()
        for owner, campaign in members
        if owner == account and day >= first
    )
    when = f"this {cycle.recurrence.length}" if cycle.recurrence else "so far"
    return f"the {format_money(spent, cycle.currency)} that it has spent {when}"


def _on_the_platform(channel: str | None) -> Iterator[str]:
    if channel:
        yield (
            "It is not paused. On the platform its budget and target stay as they are now, and an "
            "autopilot takes its own end date off. If it is paused now, it stays paused."
        )
        yield "Its budget of 0 is only its part of this plan, and is not to be set on the platform."
