"""Which of a plan's channels each campaign of each ad account belongs to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

from streamlearn.accounts.exports import Figures
from streamlearn.accounts.wording import counted
from streamlearn.core.money import show
from streamlearn.core.overdelivery import OVERDELIVERY
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import DIGITS, METRICS, Export
from streamlearn.platforms.exports.vocabulary import tidy_name

ANY_OTHER = "*"
SOLE_ACCOUNT = "report"  # of a plan that lists no campaigns; books and plan files hold this name
Assignment = str | bool  # a channel; True for the totals alone; False for outside the plan
Assignments = Mapping[str, Assignment]  # of one account, by campaign


@dataclass(frozen=True)
class Campaigns:
    """`accounts` is a plan file's `campaigns` table."""

    terms: Terms
    accounts: Mapping[str, Assignments]
    are_listed: bool = True

    @classmethod
    def of(cls, terms: Terms, accounts: Mapping[str, Assignments]) -> "Campaigns":
        """Where none are listed, each channel is the campaign of the same name."""
        channels = _channels(terms)
        if not accounts:
            assignments: dict[str, Assignment] = {tidy_name(name): name for name in channels}
            return cls(terms, {SOLE_ACCOUNT: assignments or {ANY_OTHER: True}}, are_listed=False)
        accounts = {name: _tidied(name, listed, channels) for name, listed in accounts.items()}
        used = {assignment for listed in accounts.values() for assignment in listed.values()}
        if empty := [name for name in channels if name not in used]:
            raise StreamlearnError(
                f"campaigns: no campaign belongs to the channel {list_names(empty)}; assign it one"
            )
        return cls(terms, accounts)

    def assignment(self, account: str, campaign: str) -> Assignment | None:
        listed = self.accounts[account]
        return listed.get(campaign, listed.get(ANY_OTHER))

    def require_compatible(self, export: Export) -> None:
        """An export must be in the plan's currency and have the plan's metrics."""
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
        """The account that an export is from, if it fits the plan."""
        self.require_compatible(export)
        names = {name for day in export.days.values() for name in day}
        if stated is None:
            return self._detect_account(export.platform, names)
        if stated not in self.accounts:
            known = list_names(self.accounts)
            raise StreamlearnError(f"--account: expected one of {known}, got {stated!r}")
        return stated

    def check_spend(self, account: str, days: Iterable[Figures]) -> list[str]:
        """Refuse spend in an unknown campaign, and give a note on what is left out on purpose."""
        spent: dict[str, float] = {}
        for figures in days:
            for name, metrics in figures.items():
                if metrics["spend"] and not self.assignment(account, name):
                    spent[name] = spent.get(name, 0.0) + metrics["spend"]
        if unknown := [name for name in spent if self.assignment(account, name) is None]:
            amount = show(round(fsum(spent[name] for name in unknown), 2))
            raise StreamlearnError(
                f"{amount} was spent in {counted(len(unknown), 'campaign')} that the plan does not "
                f"list: {list_names(unknown)}. Under [campaigns.{account}] in the plan file, give "
                f'each a channel, or false to leave it out; "{ANY_OTHER}" stands for all the rest'
            )
        if not spent:
            return []
        amount = show(round(fsum(spent.values()), 2))
        return [f"Did not count {amount} spent in {list_names(spent)}, which the plan leaves out."]

    def snapshot(self, days: Iterable[tuple[str, Figures]]) -> dict[str, Any]:
        """An outcome's `metrics` and `channels`, from the days of each account in its period."""
        rows = [
            # An outcome cannot be negative, and to leave a credit out errs on the safe side.
            (assignment, {**metrics, "spend": max(metrics["spend"], 0.0)})
            for account, figures in days
            for name, metrics in figures.items()
            if (assignment := self.assignment(account, name))
        ]
        needed = ["spend", *self.terms.metrics]
        shared = [name for name in METRICS if rows and all(name in row for _, row in rows)]
        for name in needed:
            if rows and name not in shared:
                raise StreamlearnError(
                    f"the plan needs {name}, which an earlier export lacked; import all days "
                    "since the plan's start again, from an export that has it"
                )

        def total(chosen: Sequence[Mapping[str, float]]) -> dict[str, float]:
            return {m: round(fsum(row[m] for row in chosen), DIGITS) for m in shared or needed}

        placed: dict[Assignment, list[Mapping[str, float]]] = {}
        for assignment, row in rows:
            placed.setdefault(assignment, []).append(row)
        channels = {name: total(placed.get(name, ())) for name in _channels(self.terms)}
        metrics = total([row for _, row in rows])
        return {"metrics": metrics, "channels": channels} if channels else {"metrics": metrics}

    def _detect_account(self, platform: str | None, names: set[str]) -> str:
        if not self.are_listed:
            # It may be one platform's part of the day, and nothing says that another is to come.
            if absent := [name for name in _channels(self.terms) if tidy_name(name) not in names]:
                raise StreamlearnError(
                    f"the export has no campaign named {list_names(absent)}; list each channel's "
                    "campaigns in a [campaigns.ACCOUNT] table of the plan file"
                )
            return SOLE_ACCOUNT
        fitting = [name for name in self.accounts if platform_of(name) in (None, platform)]
        candidates = fitting if platform else list(self.accounts)
        if not candidates:
            raise StreamlearnError(
                f"the export is from {platform}, but the plan's accounts are "
                f"{list_names(self.accounts)}; add [campaigns.{platform}] to it, or give --account"
            )
        known = [name for name in candidates if names & self.accounts[name].keys()]
        covering = [name for name in known if names <= {*self.accounts[name]}]
        for choice in candidates, known, covering:
            if len(choice) == 1:
                return choice[0]
        possible = list_names(known or candidates)
        raise StreamlearnError(f"the export could be from any of {possible}; choose with --account")


def platform_of(account: str) -> str | None:
    """
    >>> platform_of("google_2"), platform_of("shop")
    ('google', None)
    """
    name = account.partition("_")[0]
    return name if name in OVERDELIVERY else None


def _tidied(account: str, listed: Assignments, channels: list[str]) -> Assignments:
    """Names as `read_export` gives them, since an accent or a space can be typed two ways."""
    spellings = {tidy_name(channel): channel for channel in channels}
    known = set(channels)
    assignments: dict[str, Assignment] = {}
    for campaign, assignment in listed.items():
        field = f"campaigns.{account}.{campaign}"
        if isinstance(assignment, str) and assignment not in known:
            if tidy_name(assignment) not in spellings:
                raise StreamlearnError(
                    f"{field}: no lever has the channel {assignment!r}; if its levers are retired, "
                    "give true, so that its spend still counts"
                )
            assignment = spellings[tidy_name(assignment)]
        if assignments.setdefault(tidy_name(campaign), assignment) != assignment:
            raise StreamlearnError(f"{field}: listed twice, with different channels; keep one")
    return assignments


def _channels(terms: Terms) -> list[str]:
    return list(dict.fromkeys(lever.channel for lever in terms.levers if lever.channel))
