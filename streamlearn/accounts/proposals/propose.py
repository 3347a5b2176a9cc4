"""Propose a plan that carries on from an export: the same pace, and about the same return."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from math import ceil, fsum
from statistics import fmean
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.accounts.activity import WEEK, Pace
from streamlearn.accounts.campaigns import (
    ANY_OTHER,
    SOLE_ACCOUNT,
    Assignment,
    Assignments,
    Campaigns,
    platform_of,
)
from streamlearn.accounts.exports import DAY, DatedExport
from streamlearn.accounts.identity import Roster
from streamlearn.accounts.levers import channel_levers, rounded
from streamlearn.accounts.plans.check import workable_allowance
from streamlearn.accounts.plans.file import terms_of
from streamlearn.accounts.plans.history import AccountHistory, merge_exports
from streamlearn.accounts.proposals.channels import Channel, find_channels, leave_out
from streamlearn.accounts.proposals.options import NEW_CAMPAIGNS, ProposalOptions
from streamlearn.accounts.proposals.targets import (
    achieved_returns,
    choose_objective,
    choose_targets,
)
from streamlearn.accounts.proposals.warnings import (
    barren_channels,
    departures,
    doubtful_readings,
    implausible_figures,
    lifetime_budgets,
    mixed_targets,
    seasons_ahead,
    thin_data,
)
from streamlearn.accounts.wording import list_days
from streamlearn.core.defaults import DEFAULT_ALLOWANCE
from streamlearn.core.overdelivery import DEFAULT_OVERDELIVERY, OVERDELIVERY
from streamlearn.errors import StreamlearnError
from streamlearn.events import MAX_EVENT_BYTES, encode
from streamlearn.events.fields import MAX_LEVERS
from streamlearn.events.plan import MAX_SHAPE_DAYS

MONTH = 30.4  # days, on average
TARGET_DAYS = 4 * WEEK  # the target is measured over these, since it needs many conversions
PLAN_DAYS = {False: 4 * WEEK, True: 13 * WEEK}  # by whether its periods are weeks
HISTORY_PERIODS = 9 * WEEK  # the learner keeps eight weeks, and aligning weekdays drops up to one
SHORTEST_YEAR = 50 * WEEK  # of exports, from which to learn its shape
SHAPE_DAYS = 104 * WEEK  # how far ahead that shape is written down
HISTORY_BYTES = MAX_EVENT_BYTES // 2  # leaves room for the levers, and for spaces in the JSON


class ProposedPlan(NamedTuple):
    event: dict[str, Any]  # without its history
    accounts: Mapping[str, Assignments]
    rosters: Mapping[str, Roster]
    history: dict[date, dict[str, Any]]
    basis: str  # the days from which the target was set, in words
    achieved: dict[str, float]  # the CPA and the ROAS of those days, where they have one
    notes: list[str]
    addresses: Mapping[str, str] = {}  # of the accounts that were pulled
    adopts_targets: bool = True
    sources: Sequence[str] = ()  # each export's account


def propose(
    exports: Sequence[DatedExport],
    options: ProposalOptions,
    now: datetime,
    names: Sequence[str | None] = (),
) -> ProposedPlan:
    """Draft a plan from the exports, with notes on what the advertiser should check.

    `names` has each export's account, or None where that is to be worked out.
    """
    stated = next(filter(None, (export.content.time_zone for export in exports)), None)
    options = replace(options, time_zone=options.time_zone or stated)
    zone = options.time_zone or "UTC"
    currency = _currency(exports)
    sources = _accounts_of(exports, names or [None] * len(exports))
    by_account: dict[str, list[DatedExport]] = {}
    for account, export in zip(sources, exports, strict=True):
        by_account.setdefault(account, []).append(export)
    past = merge_exports(by_account, zone)
    start = options.start or now.astimezone(ZoneInfo(zone)).date() + DAY
    notes = [*past.notes, *_assumptions(options, currency, past, start)]
    channels = find_channels(past, options.channels or MAX_LEVERS, notes, options.targets)
    channels, outside = leave_out(channels, options.left_out, notes)

    end = options.end
    if not (end or options.recurs):
        end = start + (PLAN_DAYS[options.weekly] - 1) * DAY
    typical = fmean(channel.pace.daily for channel in channels)
    usual = _usual_spend(
        [channel.expected(typical) for channel in channels], options.recurs, start, end
    )
    total = options.budget or rounded(usual)
    scale = total / usual if options.budget else 1.0
    levers = [
        lever
        for position, channel in enumerate(channels)
        for lever in channel_levers(
            channel.name,
            [*channel.campaigns.values()],
            channel.pace,
            platform=platform_of(channel.account),
            currency=currency,
            weekly=options.weekly,
            typical=typical,
            steers_target=options.targets and len(channels) + position < MAX_LEVERS,
            scale=scale,
        )
    ]

    basis = (past.settled or past.days)[-TARGET_DAYS:]
    metrics = set.intersection(*(set(export.content.metrics) for export in exports))
    results = {channel.name: _channel_totals(past, channel, basis, metrics) for channel in channels}
    earned = {name: fsum(row[name] for row in results.values()) for name in metrics}
    objective, achieved = choose_objective(options, earned, exports), achieved_returns(earned)
    budget = {"name": "budget", "kind": "budget", "total": total}
    budget |= {"allowance": options.budget_allowance} if options.budget_allowance else {}
    event: dict[str, Any] = {
        "type": "plan",
        "advertiser_id": options.advertiser_id,
        "plan_id": options.plan_id or f"from-{start}",
        "start": start,
        **({"end": end} if end else {}),
        **({"recurs": options.recurs} if options.recurs else {}),
        "period_length": "week" if options.weekly else "day",
        "time_zone": zone,
        **({"currency": currency} if currency else {}),
        **_platform_fields(list(past.accounts), exports),
        "objective": objective,
        "shadow": options.shadow,
        "levers": levers,
        "constraints": [budget | ({"rollover": options.rollover} if options.recurs else {})],
    }
    if shape := _year_shape(past, start, end, zone):
        event["year_shape"] = shape
    allowance = max(DEFAULT_ALLOWANCE * total, workable_allowance(terms_of(event)))
    for target in choose_targets(options, objective, achieved):
        event["constraints"].append(target | {"allowance": min(total, rounded(allowance, ceil))})

    accounts: dict[str, dict[str, Assignment]] = {account: {} for account in past.accounts}
    for channel in channels:
        accounts[channel.account] |= dict.fromkeys(channel.campaigns, channel.name)
    for channel in outside:
        accounts[channel.account] |= dict.fromkeys(channel.campaigns, False)
    campaigns = Campaigns.of(terms_of(event), accounts)
    for export in exports:
        campaigns.require_compatible(export.content)
    history = past.periods(campaigns, HISTORY_PERIODS)
    while len(encode({"history": list(history.values())})) > HISTORY_BYTES:
        del history[min(history)]
    if (rest := NEW_CAMPAIGNS[options.new_campaigns]) is not None:
        accounts = {account: listed | {ANY_OTHER: rest} for account, listed in accounts.items()}
    notes += [
        *doubtful_readings([each.content for each in exports], objective, bool(options.objective)),
        *thin_data(past, channels, earned),
        *lifetime_budgets(channels),
        *(mixed_targets(channels) if options.targets else ()),
        *seasons_ahead(event, past.days[-1], has_budget=options.budget is not None),
        *barren_channels(results),
        *implausible_figures(past, earned),
        *departures(event, scale, achieved),
    ]
    addresses = {
        account: address
        for account, given in by_account.items()
        for export in given
        if (address := export.content.address)
    }
    found = past.rosters, history, list_days(basis), achieved
    return ProposedPlan(event, accounts, *found, notes, addresses, options.targets, sources)


def _year_shape(
    past: AccountHistory, start: date, end: date | None, zone: str
) -> dict[str, Any] | None:
    """Make the plan's `year_shape` table, if the exports are long enough and show a season.

    It covers the plan's history too, so that the learner can tell a season from a lasting change.
    """
    if len(past.days) < SHORTEST_YEAR:
        return None
    from streamlearn.accounts.proposals.year_shape import year_shape  # it is slow to import

    spends = [past.spend(account) for account in past.accounts]
    known = set.intersection(*map(set, spends))
    first = max(
        min(start, past.days[-1]) - HISTORY_PERIODS * DAY, start - MAX_SHAPE_DAYS // 3 * DAY
    )
    last = min(end or date.max, start + SHAPE_DAYS * DAY)
    demand = year_shape(
        {day: fsum(spend[day] for spend in spends) for day in known}, first, last, zone
    )
    return {"first": first, "demand": demand} if demand else None


def _usual_spend(paces: Sequence[Pace], recurs: str | None, start: date, end: date | None) -> float:
    """Return what the recent pace would spend in one cycle, or else from `start` to `end`."""
    if recurs or end is None:
        return fsum(pace.weekly for pace in paces) * (MONTH / WEEK if recurs == "month" else 1)
    weeks, rest = divmod(max(1, (end - start).days + 1), WEEK)  # an earlier end is refused later
    odd_days = [(start.weekday() + n) % WEEK for n in range(rest)]
    usual = fsum(
        weeks * pace.weekly + pace.daily * sum(day not in pace.off for day in odd_days)
        for pace in paces
    )
    return usual or fsum(pace.daily for pace in paces) * rest


def _channel_totals(
    past: AccountHistory, channel: Channel, days: Sequence[date], metrics: Iterable[str]
) -> dict[str, float]:
    """Total a channel's metrics over these days."""
    figures = past.accounts[channel.account]
    rows = [figures[day][key] for day in days for key in channel.campaigns if key in figures[day]]
    return {metric: fsum(row[metric] for row in rows) for metric in metrics}


def _currency(exports: Sequence[DatedExport]) -> str | None:
    codes = sorted({export.content.currency for export in exports if export.content.currency})
    if len(codes) > 1:
        raise StreamlearnError(
            f"the exports are in {' and '.join(codes)}, but a plan has one currency; "
            "make a plan for each"
        )
    return codes[0] if codes else None


def _accounts_of(exports: Sequence[DatedExport], names: Sequence[str | None]) -> list[str]:
    """Name each export's account. Unnamed ones of a platform that share a campaign go together."""
    accounts = []
    account_marks: dict[str, set[str]] = {name: set() for name in names if name}
    for export, given in zip(exports, names, strict=True):
        marks = {name for day in export.content.days.values() for name in day}
        marks |= {
            f"id {campaign.id}" for campaign in export.content.campaigns.values() if campaign.id
        }
        marks = {f"at {export.content.address}"} if export.content.address else marks
        account = platform = export.content.platform or SOLE_ACCOUNT
        tried = 1
        while account in account_marks and not account_marks[account] & marks:
            tried += 1
            account = f"{platform}_{tried}"
        accounts.append(given or account)
        account_marks.setdefault(given or account, set()).update(marks)
    return accounts


def _platform_fields(accounts: Sequence[str], exports: Sequence[DatedExport]) -> dict[str, Any]:
    """Return the plan's `platform` and `overdelivery` fields.

    Overdelivery is the accounts' own if every export states it, and else their platforms' preset.
    """
    platforms = {platform_of(account) for account in accounts}
    named = {"platform": next(iter(platforms))} if len(platforms) == 1 and all(platforms) else {}
    stated = [export.content.overdelivery or 0.0 for export in exports]
    if all(stated):
        return named | {"overdelivery": max(stated)}
    if named:
        return named
    presets = [preset for name, preset in OVERDELIVERY.items() if name in platforms]
    if None in platforms:
        presets.append(DEFAULT_OVERDELIVERY)
    return {"overdelivery": max(presets)}


def _assumptions(
    options: ProposalOptions, currency: str | None, past: AccountHistory, start: date
) -> list[str]:
    """List what the proposal had to assume or leave out."""
    notes = []
    if options.time_zone is None:
        notes.append("Assumed that days end at midnight UTC. Set time_zone to your ad account's.")
    if currency is None:
        notes.append("The exports name no currency. Set currency, so that imports are checked.")
    if missing := set.union(*past.missing.values()):
        notes.append(f"The exports have no rows for {list_days(missing)}, so the pace omits them.")
    if (gap := (start - past.days[-1]).days) > TARGET_DAYS:
        notes.append(f"The exports end {gap} days before the start, so they may be out of date.")
    return notes
