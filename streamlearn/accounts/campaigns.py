"""Which of a plan's channels each campaign of each ad account belongs to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from typing import Any

from streamlearn.accounts.exports import Figures
from streamlearn.accounts.wording import counted, some
from streamlearn.core.money import show
from streamlearn.core.overdelivery import OVERDELIVERY
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import DIGITS, METRICS, Export
from streamlearn.platforms.exports.vocabulary import tidy_name

ANY_OTHER = "*"
SOLE_ACCOUNT = "report"  # of a plan that lists no campaigns
Place = str | bool  # a channel; True for the totals alone; False for outside the plan


@dataclass(frozen=True)
class Campaigns:
    """`accounts` is a plan file's `campaigns` table."""

    terms: Terms
    accounts: Mapping[str, Mapping[str, Place]]
    are_listed: bool = True

    @classmethod
    def of(cls, terms: Terms, accounts: Mapping[str, Mapping[str, Place]]) -> "Campaigns":
        """Where none are listed, each channel is the campaign of the same name."""
        channels = _channels(terms)
        if not accounts:
            places: dict[str, Place] = {tidy_name(name): name for name in channels}
            return cls(terms, {SOLE_ACCOUNT: places or {ANY_OTHER: True}}, are_listed=False)
        accounts = {name: _tidied(name, listed, channels) for name, listed in accounts.items()}
        fed = {place for listed in accounts.values() for place in listed.values()}
        if unfed := [name for name in channels if name not in fed]:
            raise StreamlearnError(f"campaigns: no campaign belongs to the channel {some(unfed)}")
        return cls(terms, accounts)

    def place(self, account: str, campaign: str) -> Place | None:
        listed = self.accounts[account]
        return listed.get(campaign, listed.get(ANY_OTHER))

    def require_fit(self, report: Export) -> None:
        """A report must be in the plan's currency and have the plan's metrics."""
        currency = self.terms.currency
        if currency and report.currency and report.currency != currency:
            raise StreamlearnError(
                f"the report is in {report.currency}, but the plan is in {currency}; "
                "amounts are never converted"
            )
        for metric in self.terms.metrics:
            if metric not in report.metrics:
                cure = f"name its column with --{metric}-column" if metric in METRICS else None
                raise StreamlearnError(
                    f"the plan needs {metric}, which the report lacks; "
                    f"{cure or 'reports give only ' + ', '.join(METRICS)}"
                )

    def account_of(self, report: Export, stated: str | None = None) -> str:
        """Whose report this is, if it fits the plan."""
        self.require_fit(report)
        names = {name for day in report.days.values() for name in day}
        if stated is None:
            return self._recognise(report.platform, names)
        if stated not in self.accounts:
            raise StreamlearnError(
                f"--account: expected one of {some(self.accounts)}, got {stated!r}"
            )
        return stated

    def vet(self, account: str, days: Iterable[Figures]) -> list[str]:
        """Refuse spend in an unknown campaign, and give a note on what is left out on purpose."""
        spent: dict[str, float] = {}
        for figures in days:
            for name, metrics in figures.items():
                if metrics["spend"] and not self.place(account, name):
                    spent[name] = spent.get(name, 0.0) + metrics["spend"]
        if unknown := [name for name in spent if self.place(account, name) is None]:
            amount = show(round(fsum(spent[name] for name in unknown), 2))
            raise StreamlearnError(
                f"{amount} was spent in {counted(len(unknown), 'campaign')} that the plan does not "
                f"know: {some(unknown)}. Under [campaigns.{account}] in the plan file, give each "
                f'a channel, or false to leave it out; "{ANY_OTHER}" stands for all not listed'
            )
        if not spent:
            return []
        amount = show(round(fsum(spent.values()), 2))
        return [f"Not counted, as the plan leaves them out: {amount} spent in {some(spent)}."]

    def snapshot(self, days: Iterable[tuple[str, Figures]]) -> dict[str, Any]:
        """An outcome's `metrics` and `channels`, from the days of each account in its period."""
        rows = [
            # An outcome cannot be negative, and to leave a credit out errs on the safe side.
            (place, {**metrics, "spend": max(metrics["spend"], 0.0)})
            for account, figures in days
            for name, metrics in figures.items()
            if (place := self.place(account, name))
        ]
        needed = ["spend", *self.terms.metrics]
        shared = [name for name in METRICS if rows and all(name in row for _, row in rows)]
        for name in needed:
            if rows and name not in shared:
                raise StreamlearnError(
                    f"the plan needs {name}, which an earlier report lacked; import the plan's "
                    "days from its start again"
                )

        def total(chosen: Sequence[Mapping[str, float]]) -> dict[str, float]:
            return {m: round(fsum(row[m] for row in chosen), DIGITS) for m in shared or needed}

        placed: dict[Place, list[Mapping[str, float]]] = {}
        for place, row in rows:
            placed.setdefault(place, []).append(row)
        channels = {name: total(placed.get(name, ())) for name in _channels(self.terms)}
        metrics = total([row for _, row in rows])
        return {"metrics": metrics, "channels": channels} if channels else {"metrics": metrics}

    def _recognise(self, platform: str | None, names: set[str]) -> str:
        if not self.are_listed:
            # It may be one platform's part of the day, and nothing says that another is to come.
            if absent := [name for name in _channels(self.terms) if tidy_name(name) not in names]:
                raise StreamlearnError(
                    f"the report has no campaign named {some(absent)}; say which campaigns make "
                    "up each channel in a [campaigns.ACCOUNT] table of the plan file"
                )
            return SOLE_ACCOUNT
        fitting = [name for name in self.accounts if platform_of(name) in (None, platform)]
        candidates = fitting if platform else list(self.accounts)
        if not candidates:
            raise StreamlearnError(
                f"the report is from {platform}, but the plan's campaigns are from "
                f"{some(self.accounts)}; add a [campaigns.{platform}] table, or give --account"
            )
        known = [name for name in candidates if names & self.accounts[name].keys()]
        for choice in (
            candidates,
            known,
            [name for name in known if names <= {*self.accounts[name]}],
        ):
            if len(choice) == 1:
                return choice[0]
        raise StreamlearnError(
            f"the report could be from any of {some(known or candidates)}; choose with --account"
        )


def platform_of(account: str) -> str | None:
    """
    >>> platform_of("google_2"), platform_of("shop")
    ('google', None)
    """
    name = account.partition("_")[0]
    return name if name in OVERDELIVERY else None


def _tidied(account: str, listed: Mapping[str, Place], channels: list[str]) -> dict[str, Place]:
    """Names as the report reader gives them, since an accent or a space can be typed two ways."""
    spellings = {tidy_name(channel): channel for channel in channels}
    known = set(channels)
    places: dict[str, Place] = {}
    for campaign, place in listed.items():
        field = f"campaigns.{account}.{campaign}"
        if isinstance(place, str) and place not in known:
            if tidy_name(place) not in spellings:
                raise StreamlearnError(
                    f"{field}: no lever has the channel {place!r}; if its levers are retired, "
                    "give true, so that its spend still counts"
                )
            place = spellings[tidy_name(place)]
        if places.setdefault(tidy_name(campaign), place) != place:
            raise StreamlearnError(f"{field}: it is listed twice, with different channels")
    return places


def _channels(terms: Terms) -> list[str]:
    return list(dict.fromkeys(lever.channel for lever in terms.levers if lever.channel))
