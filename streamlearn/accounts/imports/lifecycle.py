"""Following an account's campaigns as they launch, stop and come back, by amending its plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import inf
from statistics import fmean
from typing import Any, NamedTuple

import orjson

from streamlearn.accounts.activity import RECENT_DAYS, has_stopped, pace_of, spend_of
from streamlearn.accounts.adoption import adopted_channels, channel_namer
from streamlearn.accounts.campaigns import ANY_OTHER, Campaigns, platform_of
from streamlearn.accounts.exports import DAY, Figures
from streamlearn.accounts.identity import NOT_RUNNING
from streamlearn.accounts.levers import bids_to, channel_levers
from streamlearn.accounts.periods import Periods
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.engine import AdvertiserState, PlanState, step
from streamlearn.events import receive
from streamlearn.events.fields import MAX_LEVERS
from streamlearn.events.plan import CampaignState
from streamlearn.platforms.exports.export import Campaign
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.requests import Edits, edit_event

RETIRED = "retired"
NOTES = {
    "new": "New in the plan: {}. Spend so far counts, and the guarantee holds once you set the "
    "budget shown.",
    "silent": "No spend for longer than usual, so held low until there is some: {}.",
    "stopped": "No longer a running budget on the platform, so at 0 until it is again: {}.",
    "running": "Running again, so back in the plan: {}.",
    "dropped": "No longer a target on the platform, so left alone until it is again: {}.",
}
GONE_AFTER = 60  # days of silence, after which a campaign with no known status has ended
RETIRED_AFTER = 120  # days without spend, by when the learner and restatements are done with it


@dataclass(frozen=True)
class AccountActivity:
    """What is known of when one account's campaigns ran."""

    campaigns: Campaigns
    account: str
    days: Mapping[date, Figures]  # by campaign
    past: Mapping[date, Figures]  # the plan's history, by channel
    unfunded: Mapping[str, date]  # by channel, the last day on which the plan itself paused it
    today: date  # when the latest export was made

    @cached_property
    def members(self) -> dict[str, dict[str, Campaign]]:
        return self.campaigns.members(self.account)

    @cached_property
    def _days_with_spend(self) -> dict[date, Figures]:
        """The recent days on which the account spent. The others say nothing of one campaign."""
        recent = {d: x for d, x in self.days.items() if (self.today - d).days <= RETIRED_AFTER}
        return {day: recent[day] for day, spend in sorted(spend_of(recent).items()) if spend}

    def spend(self, channel: str) -> dict[date, float]:
        before = {d: x for d, x in self.past.items() if (self.today - d).days <= RETIRED_AFTER}
        return spend_of(before, [channel]) | spend_of(
            self._days_with_spend, self.members.get(channel, ())
        )

    def state_of(self, channel: str, before: CampaignState) -> CampaignState:
        """Judge whether a channel is running, silent or stopped, by its statuses and its spend."""
        statuses = {each.status for each in self.members.get(channel, {}).values()}
        spend, unfunded = self.spend(channel), self.unfunded.get(channel)
        if statuses <= {"removed"}:
            return "stopped"
        if statuses <= {*NOT_RUNNING}:
            # Until it has run again, a pause that the plan asked for is still the plan's own.
            has_run = unfunded is None or any(spend[day] for day in spend if day > unfunded)
            return "stopped" if has_run else before
        if before == "stopped":
            return "running" if "enabled" in statuses or any(_latest(spend, 1)) else before
        if not has_stopped(spend, since=unfunded or date.min):
            return "running"
        is_gone = len(spend) >= GONE_AFTER and not any(_latest(spend, GONE_AFTER))
        return "stopped" if is_gone and "enabled" not in statuses else "silent"

    def launches(self) -> Iterator[dict[str, Campaign]]:
        """Yield the campaigns of each budget that runs outside the plan.

        One must have spent on a day, or on two if the export does not give its budget.
        """
        budgets: dict[tuple[bool, str], dict[str, Campaign]] = {}
        for key in self.campaigns.unsteered.get(self.account, ()):
            campaign = self.campaigns.rosters[self.account][key]
            spend = spend_of(self._days_with_spend, [key])
            days_run = sum(map(bool, list(spend.values())[-RECENT_DAYS:]))
            is_over = campaign.status in NOT_RUNNING or (not campaign.status and has_stopped(spend))
            # As a rule its first day is only a part of one.
            if not is_over and days_run > (0 if campaign.budget else 1):
                budget = bool(campaign.shared_budget), campaign.shared_budget or key
                budgets.setdefault(budget, {})[key] = campaign
        yield from budgets.values()

    def new_levers(self, running: PlanState, with_targets: bool) -> Iterator[dict[str, Any]]:
        terms = running.terms
        if not any(terms.levers[at].channel for at in terms.budget_positions):
            return
        name_for = channel_namer(self.campaigns, self.account, adopted_channels(running))
        days = Periods.of(terms).length
        starts = [terms.levers[at].start for at in terms.budget_positions if terms.levers[at].high]
        launches = list(self.launches())
        with_targets &= len(terms.levers) + 2 * len(launches) <= MAX_LEVERS
        for members in launches:
            channel = name_for(next(iter(members)))
            levers = channel_levers(
                channel,
                [*members.values()],
                pace_of(spend_of(self.days, members)),
                platform=platform_of(self.account),
                currency=terms.currency,
                weekly=days > 1,
                typical=fmean(starts) / days if starts else inf,
                steers_target=with_targets and f"{channel} target" not in terms.names,
            )
            yield from (lever | _common_limit(terms, lever) | {"added": True} for lever in levers)


def _common_limit(terms: Terms, new: Mapping[str, Any]) -> dict[str, float]:
    """Return the limit on changes that all of the plan's levers of a kind have, if they do."""
    limit, *others = {x.max_change_share for x in terms.levers if x.kind == new["kind"]} or {None}
    return {"max_change_share": limit} if limit and not others else {}


class Followed(NamedTuple):
    """What it takes to bring a plan in line with its campaigns."""

    edits: Edits
    amended: PlanState
    notes: list[str]


def unfunded_days(running: PlanState, today: date) -> dict[str, date]:
    """Return the channels that the plan is known to have paused, each with the last such day."""
    terms, periods = running.terms, Periods.of(running.terms)
    played = [(periods.days(run.last)[-1], run.levers) for run in running.awaited]
    played.append((periods.first_day(running.period) - DAY, running.previous))
    played.append((today, running.verdict.levers_in(periods.period_of(today), terms.safe_levers)))
    return {
        channel: day
        for day, levers in ([] if terms.shadow else sorted(played))
        for at in terms.budget_positions
        if (channel := terms.levers[at].channel) and not levers[at]
    }


def follow_campaigns(
    activity: AccountActivity, key: PlanKey, running: PlanState, with_targets: bool
) -> Followed:
    """Return the edits that the account calls for, or none if the engine would refuse them."""
    levers = orjson.loads(running.source)["levers"]
    new = list(activity.new_levers(running, with_targets))
    targets = _target_changes(activity, levers, running)
    changes = _budget_changes(activity, levers, running, has_new=bool(new)) | targets
    if not (new or changes):
        return Followed({}, running, [])
    retired = {lever["channel"] for lever in levers if changes.get(lever["name"]) == RETIRED}
    edits: dict[tuple[str, ...], Any] = {}
    for lever in levers:
        if lever.get("channel") in retired:
            edits["levers", lever["name"]] = None
        elif lever["name"] in changes:
            edits["levers", lever["name"], "campaign"] = changes[lever["name"]]
    edits |= {("levers", lever["name"]): lever for lever in new}
    state, (output,) = step(AdvertiserState({key[1]: running}), receive(edit_event(key, edits)))
    if output["type"] == "rejection":
        note = f"The plan could not follow the account's campaigns: {output['message']}."
        return Followed({}, running, [note])
    changes |= {name: "dropped" for name, state in targets.items() if state == "stopped"}
    changes |= {lever["channel"]: "new" for lever in new}
    notes = [
        note.format(list_names(names))
        for kind, note in NOTES.items()
        if (names := [name for name in changes if changes[name] == kind])
    ]
    return Followed(edits, state.plans[key[1]], notes)


def _budget_changes(
    activity: AccountActivity, levers: list[dict[str, Any]], running: PlanState, has_new: bool
) -> dict[str, str]:
    """Return each budget whose campaigns have come to a new state, or are long gone."""
    campaigns, account = activity.campaigns, activity.account
    elsewhere, rest = campaigns.elsewhere(account), campaigns.accounts[account].get(ANY_OTHER)
    changes: dict[str, str] = {}
    paused, goes_on = [], has_new
    for at in running.terms.budget_positions:
        lever, channel = levers[at], running.terms.levers[at].channel
        state = before = lever.get("campaign", "running")
        members = activity.members.get(channel or "", {}).values()
        if channel and lever["max"] and channel not in elsewhere and (members or channel != rest):
            state = activity.state_of(channel, before)
            is_idle = not (running.previous[at] or any(activity.spend(channel).values()))
            if state != before:
                changes[lever["name"]] = state
            elif state == "stopped" and lever.get("added") and is_idle:
                changes[lever["name"]] = RETIRED
            if state != before and any(each.status == "paused" for each in members):
                paused.append(lever["name"])
        goes_on |= state != "stopped" and bool(lever["max"])
    # If every campaign is paused, none is marked stopped: there is nowhere to move its money.
    return changes if goes_on else {k: v for k, v in changes.items() if k not in paused}


def _target_changes(
    activity: AccountActivity, levers: list[dict[str, Any]], running: PlanState
) -> dict[str, str]:
    """Return the state of each proposed target that its campaigns have dropped or taken up."""
    changes = {}
    for lever, terms in zip(levers, running.terms.levers, strict=True):
        if terms.kind == "target" and lever.get("proposed"):
            members = activity.members.get(terms.channel or "", {}).values()
            live = [each for each in members if each.status not in NOT_RUNNING]
            state = "running" if any(bids_to(each, terms) for each in live) else "stopped"
            if live and state != lever.get("campaign", "running"):
                changes[terms.name] = state
    return changes


def _latest(spend: Mapping[date, float], days: int) -> list[float]:
    return [spend[day] for day in sorted(spend)[-days:]]
