"""Which of a plan's channels each campaign of each ad account belongs to."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import fsum
from typing import Any

from streamlearn.accounts.exports import Figures
from streamlearn.accounts.identity import NOT_RUNNING, Roster, label_of, may_be_same
from streamlearn.accounts.levers import measure_of, present_budget, present_target
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.money import format_money
from streamlearn.core.overdelivery import OVERDELIVERY
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.events.outcome import NEVER_NEGATIVE
from streamlearn.platforms.exports.export import DIGITS, METRICS, Campaign, Export
from streamlearn.platforms.exports.vocabulary import tidy_name
from streamlearn.platforms.missed_spend import MISSED_SPEND

ANY_OTHER = "*"
SOLE_ACCOUNT = "report"  # of a plan that lists no campaigns; books and plan files hold this name
Assignment = str | bool  # a channel; True for the totals alone; False for outside the plan
Assignments = Mapping[str, Assignment]  # of one account, by campaign


@dataclass(frozen=True)
class Campaigns:
    """A plan's campaigns: `accounts` assigns each to a channel, and `rosters` describes it."""

    terms: Terms
    accounts: Mapping[str, Assignments]
    rosters: Mapping[str, Roster]
    are_listed: bool = True
    unsteered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By account, the campaigns that count only because nothing says where they belong."""

    @classmethod
    def of(
        cls,
        terms: Terms,
        accounts: Mapping[str, Assignments],
        described: Mapping[str, Roster] = {},
        adopted: Collection[str] = (),
    ) -> "Campaigns":
        """Read a listing that must match the terms: each channel has campaigns, and is known."""
        campaigns = cls.under(terms, accounts, described, adopted)
        for account, listed in accounts.items():
            for campaign, given in listed.items():
                if (
                    isinstance(given, str)
                    and campaigns.accounts[account][tidy_name(campaign)] is True
                ):
                    raise StreamlearnError(
                        f"campaigns.{account}.{campaign}: no lever has the channel {given!r}; if "
                        "its levers are retired, give true, so that its spend still counts"
                    )
        used = {given for listed in campaigns.accounts.values() for given in listed.values()}
        if empty := [name for name in _channels(terms) if name not in used and name not in adopted]:
            raise StreamlearnError(
                f"campaigns: no campaign belongs to the channel {list_names(empty)}; assign it one"
            )
        return campaigns

    @classmethod
    def under(
        cls,
        terms: Terms,
        accounts: Mapping[str, Assignments],
        described: Mapping[str, Roster] = {},
        adopted: Collection[str] = (),
    ) -> "Campaigns":
        """Read a listing under any terms. A campaign whose channel they lack only counts.

        Where none are listed, each channel is the campaign of the same name, but for the `adopted`.
        """
        channels, are_listed = _channels(terms), bool(accounts)
        own = [name for name in channels if name not in adopted]
        accounts = accounts or {SOLE_ACCOUNT: {name: name for name in own} or {ANY_OTHER: True}}
        accounts = {name: _tidied(name, listed, channels) for name, listed in accounts.items()}
        rosters = {
            account: {key: Campaign(key) for key in listed if key != ANY_OTHER}
            | {tidy_name(key): campaign for key, campaign in described.get(account, {}).items()}
            for account, listed in accounts.items()
        }
        return cls(terms, accounts, rosters, are_listed)

    def assignment(self, account: str, campaign: str) -> Assignment | None:
        listed = self.accounts[account]
        return listed.get(campaign, listed.get(ANY_OTHER))

    def knowing(self, account: str, seen: Roster) -> "Campaigns":
        """Add the campaigns that exports have shown. One may be listed under a later name."""
        listed, roster = dict(self.accounts[account]), dict(self.rosters[account])
        spare = {label_of(each): key for key, each in roster.items() if key not in seen}
        for key, campaign in seen.items():
            for name in campaign.name, *campaign.former_names:
                alias = spare.get(label_of(replace(campaign, name=name)))
                if alias in roster and may_be_same(roster[alias], campaign):
                    del roster[alias]
                    listed.setdefault(key, listed.pop(alias))
        return replace(
            self,
            accounts={**self.accounts, account: listed},
            rosters={**self.rosters, account: roster | dict(seen)},
        )

    def unlisted(self, account: str) -> list[str]:
        return [key for key in self.rosters[account] if self.assignment(account, key) is None]

    def assigning(self, account: str, unlisted: Assignments) -> "Campaigns":
        return replace(
            self,
            accounts={**self.accounts, account: {**self.accounts[account], **unlisted}},
            unsteered={**self.unsteered, account: [k for k in unlisted if unlisted[k] is True]},
        )

    def members(self, account: str) -> dict[str, dict[str, Campaign]]:
        """Return the account's campaigns by channel, then by key."""
        channels: dict[str, dict[str, Campaign]] = {}
        for key, campaign in self.rosters[account].items():
            if isinstance(channel := self.assignment(account, key), str):
                channels.setdefault(channel, {})[key] = campaign
        return channels

    def present_names(self) -> dict[str, str]:
        """Return, by channel, what its one campaign is called now, if it has been renamed."""
        return {
            channel: label_of(campaign)
            for account in self.accounts
            for channel, members in self.members(account).items()
            for key, campaign in members.items()
            if len(members) == 1 and campaign.former_names and label_of(campaign) != key
        }

    def levers_in_force(self, shown: Mapping[str, Roster]) -> dict[str, float]:
        """Return the levers' values on the platform, as far as these campaigns show them.

        `shown` is by account. A budget is 0 if its campaigns are paused or have left its channel.
        """
        steered = {channel for listed in self.accounts.values() for channel in listed.values()}
        known: dict[str, list[Campaign]] = {
            x: [] for x in _channels(self.terms) if x not in steered
        }
        for account in self.accounts:
            for channel, members in self.members(account).items():
                if found := [
                    shown[account][key] for key in members if key in shown.get(account, ())
                ]:
                    known[channel] = found
        days = self.terms.calendar.hours // DAY_HOURS if self.terms.calendar else 1
        values = {}
        for lever in self.terms.levers:
            if lever.channel not in known:
                continue
            running = [each for each in known[lever.channel] if each.status not in NOT_RUNNING]
            if lever.kind == "budget":
                if (daily := present_budget(running) if running else 0.0) is not None:
                    values[lever.name] = round(days * daily, DIGITS)
            elif (target := present_target(running)) and target.measure == measure_of(lever):
                values[lever.name] = target.value
        return values

    def elsewhere(self, account: str) -> set[Assignment]:
        """Return what the campaigns of the other accounts are assigned to."""
        others = (listed for name, listed in self.accounts.items() if name != account)
        return {assignment for listed in others for assignment in listed.values()}

    def require_compatible(self, export: Export) -> None:
        """Refuse an export in another currency or time zone, or without the plan's metrics."""
        require_time_zone(self.terms, export.time_zone)
        currency = self.terms.currency
        if currency and export.currency and export.currency != currency:
            raise StreamlearnError(
                f"the export is in {export.currency}, but the plan is in {currency}; "
                f"amounts are never converted, so use an export in {currency}"
            )
        for metric in self.terms.metrics:
            if metric not in export.metrics:
                fix = f"name its column with --{metric}-column" if metric in METRICS else None
                raise StreamlearnError(
                    f"the plan needs {metric}, but the export has no such column; "
                    f"{fix or 'exports give only ' + ', '.join(METRICS)}"
                )

    def account_of(self, export: Export, stated: str | None = None) -> str:
        """Return the account that an export is from, if it fits the plan."""
        self.require_compatible(export)
        return self._detect_account(export) if stated is None else self.named_account(stated)

    def named_account(self, stated: str) -> str:
        """Return the account that the user has named, if the plan has it."""
        if stated not in self.accounts:
            known = list_names(self.accounts)
            raise StreamlearnError(f"--account: expected one of {known}, got {stated!r}")
        return stated

    def counted_spend(self, account: str, figures: Figures) -> float:
        """Return a day's spend, less that of the campaigns that the plan leaves out."""
        counted = (key for key in figures if self.assignment(account, key) is not False)
        return fsum(max(figures[key].get("spend", 0.0), 0.0) for key in counted)

    def left_out(self, account: str, days: Iterable[Figures]) -> list[str]:
        """Return a note on the spend of campaigns that are outside the plan, if they have any."""
        spent: dict[str, float] = {}
        for figures in days:
            for name, metrics in figures.items():
                if metrics["spend"] and not self.assignment(account, name):
                    spent[name] = spent.get(name, 0.0) + metrics["spend"]
        if not spent:
            return []
        amount = format_money(fsum(spent.values()), self.terms.currency)
        return [f"Did not count {amount} spent in {list_names(spent)}, which the plan leaves out."]

    def snapshot(self, days: Iterable[tuple[str, Figures]]) -> dict[str, Any]:
        """Make an outcome's `metrics` and `channels` from each account's days in its period."""
        rows = [
            # To leave a credit out errs on the safe side.
            (assignment, {m: max(x, 0.0) if m in NEVER_NEGATIVE else x for m, x in metrics.items()})
            for account, figures in days
            for name, metrics in figures.items()
            if (assignment := self.assignment(account, name))
        ]
        needed = ["spend", *self.terms.metrics]
        shared = [name for name in METRICS if rows and all(name in row for _, row in rows)]
        for name in needed:
            if rows and name not in shared:
                raise StreamlearnError(
                    f"the plan needs {name}, which an earlier export lacked; import those days "
                    "again, from an export that has it"
                )
        names = shared or needed
        if MISSED_SPEND not in names and any(MISSED_SPEND in row for _, row in rows):
            names.append(MISSED_SPEND)

        def total(chosen: Sequence[Mapping[str, float]]) -> dict[str, float]:
            return {m: round(fsum(row.get(m, 0) for row in chosen), DIGITS) for m in names}

        placed: dict[Assignment, list[Mapping[str, float]]] = {}
        for assignment, row in rows:
            placed.setdefault(assignment, []).append(row)
        channels = {name: total(placed.get(name, ())) for name in _channels(self.terms)}
        metrics = total([row for _, row in rows])
        return {"metrics": metrics, "channels": channels} if channels else {"metrics": metrics}

    def _detect_account(self, export: Export) -> str:
        if not self.are_listed:
            return SOLE_ACCOUNT
        platform, names = export.platform, {name for day in export.days.values() for name in day}
        ids = {each.id for each in export.campaigns.values()} - {None}
        fitting = [name for name in self.accounts if platform_of(name) in (None, platform)]
        candidates = fitting if platform else list(self.accounts)
        if not candidates:
            raise StreamlearnError(
                f"the export is from {platform}, but the plan's accounts are "
                f"{list_names(self.accounts)}; add [campaigns.{platform}] to it, or give --account"
            )
        named = {name: {each.name for each in self.rosters[name].values()} for name in candidates}
        by_id = [x for x in candidates if any(each.id in ids for each in self.rosters[x].values())]
        known = [name for name in candidates if names & named[name]]
        covering = [name for name in known if names <= named[name]]
        for choice in candidates, by_id, known, covering:
            if len(choice) == 1:
                return choice[0]
        possible = list_names(known or candidates)
        raise StreamlearnError(f"the export could be from any of {possible}; choose with --account")


def require_time_zone(terms: Terms, time_zone: str | None) -> None:
    if time_zone and terms.calendar and not terms.calendar.keeps_time_with(time_zone):
        raise StreamlearnError(
            f"the account's days end in {time_zone}, but the plan's in {terms.calendar.time_zone}; "
            "start a plan with the account's time_zone"
        )


def platform_of(account: str) -> str | None:
    """
    >>> platform_of("google_2"), platform_of("shop")
    ('google', None)
    """
    name = account.partition("_")[0]
    return name if name in OVERDELIVERY else None


def _tidied(account: str, listed: Assignments, channels: list[str]) -> Assignments:
    """Spell names as `read_export` does, since an accent or a space can be typed two ways."""
    spellings = {tidy_name(channel): channel for channel in channels}
    known = set(channels)
    assignments: dict[str, Assignment] = {}
    for campaign, assignment in listed.items():
        path = f"campaigns.{account}.{campaign}"
        if isinstance(assignment, str) and assignment not in known:
            assignment = spellings.get(tidy_name(assignment), True)
        if assignments.setdefault(tidy_name(campaign), assignment) != assignment:
            raise StreamlearnError(f"{path}: listed twice, with different channels; keep one")
    return assignments


def _channels(terms: Terms) -> list[str]:
    return list(dict.fromkeys(lever.channel for lever in terms.levers if lever.channel))
