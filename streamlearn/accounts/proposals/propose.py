"""Propose a plan that carries on from an export: the same pace, and about the same return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from math import ceil, fsum
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from streamlearn.accounts.campaigns import SOLE_ACCOUNT, Assignments, Campaigns, platform_of
from streamlearn.accounts.exports import DAY, DatedExport
from streamlearn.accounts.plans.check import workable_allowance
from streamlearn.accounts.plans.file import terms_of
from streamlearn.accounts.plans.history import AccountHistory, merge_exports
from streamlearn.accounts.proposals.budgets import budget_levers, rounded
from streamlearn.accounts.proposals.channels import Campaign, Grouping, group_campaigns
from streamlearn.accounts.wording import list_days
from streamlearn.core.defaults import DEFAULT_ALLOWANCE
from streamlearn.core.overdelivery import DEFAULT_OVERDELIVERY, OVERDELIVERY
from streamlearn.errors import StreamlearnError
from streamlearn.events import MAX_EVENT_BYTES, encode
from streamlearn.events.fields import FIRST_YEAR, LAST_YEAR, MAX_AMOUNT, MAX_LEVERS, TimeZone

WEEK = 7
RECENT_DAYS = 2 * WEEK  # set the pace, and tell which campaigns are running
TARGET_DAYS = 4 * WEEK  # set the target, which needs more conversions than the pace does
PLAN_PERIODS = {1: 4 * WEEK, WEEK: 13}  # by their length in days: four weeks, or a quarter
HISTORY_PERIODS = 9 * WEEK  # the learner keeps eight weeks, and aligning weekdays drops up to one
LEEWAY = 0.1  # a target at the past average would be missed half the time by luck alone
HISTORY_BYTES = MAX_EVENT_BYTES // 2  # leaves room for the levers, and for spaces in the JSON


@dataclass(frozen=True)
class ProposalOptions:
    """What the advertiser asks for. The rest is taken from the exports."""

    advertiser_id: str = "advertiser"
    plan_id: str | None = None
    start: date | None = None
    end: date | None = None
    weekly: bool = False
    time_zone: str | None = None
    budget: float | None = None
    objective: str | None = None
    max_cpa: float | None = None
    min_roas: float | None = None
    channels: int | None = None
    shadow: bool = False

    def __post_init__(self) -> None:
        for flag, day in ("--start", self.start), ("--end", self.end):
            if day and not FIRST_YEAR <= day.year <= LAST_YEAR:
                raise StreamlearnError(f"{flag}: expected a year from {FIRST_YEAR} to {LAST_YEAR}")
        amounts = {"--budget": self.budget, "--max-cpa": self.max_cpa, "--min-roas": self.min_roas}
        for flag, amount in amounts.items():
            if amount is not None and not 0 < amount <= MAX_AMOUNT:
                raise StreamlearnError(f"{flag}: expected an amount above 0, got {amount:g}")
        if self.channels is not None and not 1 <= self.channels <= MAX_LEVERS:
            raise StreamlearnError(f"--channels: expected 1 to {MAX_LEVERS}, got {self.channels}")
        try:
            TypeAdapter(TimeZone | None).validate_python(self.time_zone)
        except ValidationError:
            raise StreamlearnError(
                f"--time-zone: expected an IANA name such as Europe/Berlin, got {self.time_zone!r}"
            ) from None


class ProposedPlan(NamedTuple):
    event: dict[str, Any]  # without its history
    accounts: Mapping[str, Assignments]
    history: dict[date, dict[str, Any]]
    basis: str  # the days that it rests on
    achieved: dict[str, float]  # the CPA and the ROAS of those days, where they have one
    notes: list[str]


def propose(
    exports: Sequence[DatedExport], options: ProposalOptions, now: datetime
) -> ProposedPlan:
    zone, currency = options.time_zone or "UTC", _currency(exports)
    accounts = _by_account(exports)
    past = merge_exports(accounts, zone)
    recent = _totals(past, past.days[-RECENT_DAYS:], "spend")
    days_seen = min(RECENT_DAYS, len(past.days))
    grouping = group_campaigns(recent, options.channels or MAX_LEVERS, days_seen)

    length = WEEK if options.weekly else 1
    start = options.start or now.astimezone(ZoneInfo(zone)).date() + DAY
    end = options.end or start + (PLAN_PERIODS[length] * length - 1) * DAY
    days = max(1, (end - start).days + 1)  # an end before the start is refused with the plan
    total = options.budget or rounded(fsum(recent.values()) / days_seen * days)
    levers = partial(budget_levers, grouping, recent, total / days * length, currency)

    basis = (past.settled or past.days)[-TARGET_DAYS:]
    metrics = set.intersection(*(set(export.content.metrics) for export in exports))
    earned = {name: _total_in_plan(grouping, _totals(past, basis, name)) for name in metrics}
    objective = _objective(options, earned)
    event: dict[str, Any] = {
        "type": "plan",
        "advertiser_id": options.advertiser_id,
        "plan_id": options.plan_id or f"from-{start}",
        "start": start,
        "end": end,
        "period_length": "week" if options.weekly else "day",
        "time_zone": zone,
        **({"currency": currency} if currency else {}),
        **_platform(list(past.accounts)),
        "objective": objective,
        "shadow": options.shadow,
        "levers": levers(),
        "constraints": [{"name": "budget", "kind": "budget", "total": total}],
    }
    achieved = _achieved(earned)
    allowance = max(DEFAULT_ALLOWANCE * total, workable_allowance(terms_of(event)))
    for target in _targets(options, objective, achieved):
        event["constraints"].append(target | {"allowance": min(total, rounded(allowance, ceil))})

    campaigns = Campaigns.of(terms_of(event), grouping.accounts)
    for export in exports:
        campaigns.require_compatible(export.content)
    history = past.periods(campaigns, HISTORY_PERIODS)
    event["levers"] = levers(history.values())
    while len(encode({"history": list(history.values())})) > HISTORY_BYTES:
        del history[min(history)]
    notes = [*past.notes, *grouping.notes, *_assumptions(options, currency, past, start)]
    return ProposedPlan(event, grouping.accounts, history, list_days(basis), achieved, notes)


def _currency(exports: Sequence[DatedExport]) -> str | None:
    codes = sorted({each.content.currency for each in exports if each.content.currency})
    if len(codes) > 1:
        raise StreamlearnError(
            f"the exports are in {' and '.join(codes)}, but a plan has one currency; "
            "make a plan for each"
        )
    return codes[0] if codes else None


def _by_account(exports: Sequence[DatedExport]) -> dict[str, list[DatedExport]]:
    """Exports of one platform are of one account if they have a campaign in common."""
    accounts: dict[str, list[DatedExport]] = {}
    names: dict[str, set[str]] = {}
    for export in exports:
        own = {name for day in export.content.days.values() for name in day}
        account = platform = export.content.platform or SOLE_ACCOUNT
        tried = 1
        while account in names and not names[account] & own:
            tried += 1
            account = f"{platform}_{tried}"
        accounts.setdefault(account, []).append(export)
        names.setdefault(account, set()).update(own)
    return accounts


def _totals(past: AccountHistory, days: Sequence[date], metric: str) -> dict[Campaign, float]:
    """Every campaign that the exports name, with its sum over these days."""
    totals = {
        (account, name): 0.0
        for account, figures in past.accounts.items()
        for rows in figures.values()
        for name in rows
    }
    for account, figures in past.accounts.items():
        for day in days:
            for name, metrics in figures[day].items():
                totals[account, name] += metrics[metric]
    return totals


def _total_in_plan(grouping: Grouping, totals: Mapping[Campaign, float]) -> float:
    return fsum(totals[owner, name] for owner, name in totals if grouping.accounts[owner][name])


def _objective(options: ProposalOptions, earned: Mapping[str, float]) -> str:
    if options.objective:
        return options.objective
    if options.max_cpa is not None or options.min_roas is not None:
        return "conversions" if options.min_roas is None else "revenue"
    # Revenue under spend is as a rule a nominal value on each lead, and not money taken.
    if earned.get("revenue", 0) > earned["spend"]:
        return "revenue"
    for metric in "conversions", "revenue", "clicks":
        if earned.get(metric, 0) > 0:
            return metric
    raise StreamlearnError(
        "the exports show no conversions, revenue or clicks, so there is nothing to aim for; "
        "name their column with --conversions-column"
    )


def _achieved(earned: Mapping[str, float]) -> dict[str, float]:
    spend, achieved = earned["spend"], {}
    if spend > 0 and earned.get("conversions", 0) > 0:
        achieved["cpa"] = spend / earned["conversions"]
    if spend > 0 and earned.get("revenue", 0) > 0:
        achieved["roas"] = earned["revenue"] / spend
    return achieved


def _targets(
    options: ProposalOptions, objective: str, achieved: Mapping[str, float]
) -> list[dict[str, Any]]:
    cpa, roas = options.max_cpa, options.min_roas
    if cpa is None and roas is None:
        if objective == "conversions" and "cpa" in achieved:
            cpa = rounded(achieved["cpa"] * (1 + LEEWAY))
        elif objective == "revenue" and "roas" in achieved:
            roas = rounded(achieved["roas"] * (1 - LEEWAY))
    bounds = ("cpa", "max", cpa), ("roas", "min", roas)
    return [{"name": k, "kind": k, end: bound} for k, end, bound in bounds if bound is not None]


def _platform(accounts: Sequence[str]) -> dict[str, Any]:
    platforms = {platform_of(account) for account in accounts}
    if len(platforms) == 1 and None not in platforms:
        return {"platform": platforms.pop()}
    presets = [preset for name, preset in OVERDELIVERY.items() if name in platforms]
    return {"overdelivery": max(presets + [DEFAULT_OVERDELIVERY] * (None in platforms))}


def _assumptions(
    options: ProposalOptions, currency: str | None, past: AccountHistory, start: date
) -> list[str]:
    notes = []
    if options.time_zone is None:
        notes.append("Assumed that days end at midnight UTC. Set time_zone to your ad account's.")
    if currency is None:
        notes.append("The exports name no currency. Set currency, so that imports are checked.")
    if (gap := (start - past.days[-1]).days) > TARGET_DAYS:
        notes.append(f"The exports end {gap} days before the start, so they may be out of date.")
    return notes
