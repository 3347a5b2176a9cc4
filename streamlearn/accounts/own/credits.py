"""Crediting a file's own results to campaigns, day by day."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from math import fsum
from typing import NamedTuple

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import Figures
from streamlearn.accounts.own.matching import Match, Matcher, Place
from streamlearn.accounts.own.merge import AccountDays, Credits
from streamlearn.accounts.wording import amount_of
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.own.reader import BETWEEN_VALUES
from streamlearn.platforms.exports.vocabulary import quote
from streamlearn.store.book import ALL_SALES, Credit, OwnKey

MOST = 0.5
LEAST_OF_CLAIMS = 0.1  # that all sales together come to, however often each is claimed
NAMED = 5  # of the values that match no campaign
HOW_TO_MAP = (
    "Say what each stands for in the plan file, under [own_campaigns], with a line such as "
    '"spring-sale" = "Brand", or = false if it is no ad, and import the file again'
)


class Credited(NamedTuple):
    credits: Credits
    notes: list[str]


def credit_results(
    days: Mapping[date, Figures],
    metrics: Collection[str],
    campaigns: Campaigns,
    claims: AccountDays,
    stated: Mapping[str, str | bool] = {},
    account: str | None = None,
    force: bool = False,
) -> Credited:
    """Credit own results, which are by day and by the file's value for a campaign.

    They cover the `account`, or else each in which a campaign matches. A file that does not look
    like the plan's beside the platforms' `claims` is refused, unless by `force`.
    """
    metric = next(iter(metrics))
    sizes: dict[str, float] = {}
    for rows in days.values():
        for label, row in rows.items():
            sizes[label] = sizes.get(label, 0.0) + abs(row[metric])
    claimed = _claimed(claims, days)
    if not any(sizes):
        if account and len(campaigns.accounts) > 1:
            raise StreamlearnError(
                "the file names no campaigns, so its sales are all accounts'; leave out --account"
            )
        return _total_sales(days, metrics, claims, force)
    matcher = Matcher(campaigns, [account] if account else campaigns.accounts, stated, claimed)
    matches = {label: matcher.match(label) for label in sizes}
    matched = {label: match.places for label, match in matches.items() if match.kind == "found"}
    named = {place for places in matched.values() for place in places}
    accounts = [account] if account else sorted({name for name, _ in named})
    doubtful = {
        place for match in matches.values() if match.kind == "several" for place in match.places
    }
    covered = {(x, key) for x in accounts for key in campaigns.rosters[x]} - doubtful
    notes = list(_unused_notes(matches, sizes, metric))
    if not accounts:
        raise StreamlearnError(f"no row matches a campaign of the plan. {' '.join(notes)}".strip())
    if not force:
        _require_likeness(matches, sizes, {x: claimed[x]["spend"] for x in claimed if x in covered})

    credits: dict[OwnKey, list[Credit]] = {}
    for name in accounts:
        nothing = Credit(tuple(sorted(key for x, key in covered if x == name)), 0.0)
        keys = {
            label: tuple(key for _, key in places)
            for label, places in matched.items()
            if all(x == name and (x, key) in covered for x, key in places)
        }
        for day, rows in days.items():
            for each in metrics:
                found = (Credit(keys[x], row[each]) for x, row in rows.items() if x in keys)
                credits[OwnKey(name, day, each)] = [nothing, *sorted(found)]
    silent = sorted(
        (x for x in covered - named if x in claimed and campaigns.assignment(*x)),
        key=lambda place: (-claimed[place]["spend"], place),
    )
    if silent:
        notes.append(
            f"No row names {list_names([key for _, key in silent])}, so that spend counts as "
            "having brought nothing. Check that the file is not filtered, and names them alike."
        )
    if others := [name for name in campaigns.accounts if name not in accounts]:
        notes.append(
            f"The file has no campaign of {list_names(others)}, whose results stay as they were."
        )
    return Credited(credits, notes)


def _total_sales(
    days: Mapping[date, Figures], metrics: Collection[str], claims: AccountDays, force: bool
) -> Credited:
    totals = {
        OwnKey(ALL_SALES, day, metric): [Credit((), fsum(row[metric] for row in rows.values()))]
        for day, rows in days.items()
        for metric in metrics
    }
    reported, claimed = {day for _, day in claims}, _claimed(claims, days).values()
    for metric in () if force else metrics:
        own = fsum(row[metric] for day in reported & days.keys() for row in days[day].values())
        if own < LEAST_OF_CLAIMS * (claim := fsum(row.get(metric, 0.0) for row in claimed)):
            raise _unlike(
                f"it has {amount_of(own, metric)} on days for which the platforms claim "
                f"{amount_of(claim, metric)}"
            )
    note = (
        "The file names no campaigns, so it was taken for all your sales, which the platforms' "
        "claims may not exceed. If a column does name them, give --campaign-column."
    )
    return Credited(totals, [note])


def _claimed(claims: AccountDays, days: Collection[date]) -> dict[Place, dict[str, float]]:
    """Total these days' figures for each campaign that has any."""
    totals: dict[Place, dict[str, float]] = {}
    for (account, day), rows in claims.items():
        for key, row in rows.items() if day in days else ():
            total = totals.setdefault((account, key), {})
            total |= {name: total.get(name, 0.0) + value for name, value in row.items()}
    return totals


def _require_likeness(
    matches: Mapping[str, Match], sizes: Mapping[str, float], spend: Mapping[Place, float]
) -> None:
    """Refuse a file whose results are mostly of unknown campaigns, and that lacks the usual."""
    unknown = sorted((x for x in matches if matches[x].kind == "unknown"), key=lambda x: -sizes[x])
    known = fsum(sizes[label] for label, match in matches.items() if match.places)
    named = {place for match in matches.values() for place in match.places}
    lacking = sorted(spend.keys() - named, key=lambda place: (-spend[place], place))
    lacks_most = not spend or fsum(spend[x] for x in lacking) > MOST * fsum(spend.values())
    if lacks_most and fsum(sizes[label] for label in unknown) > known:
        lacks = f", and lacks {list_names([key for _, key in lacking])}" if lacking else ""
        raise _unlike(
            f"it has {list_names(list(map(_shown, unknown)))}{lacks}",
            " If those are your campaigns, list them in the plan file under [own_campaigns].",
        )


def _unlike(finding: str, advice: str = "") -> StreamlearnError:
    return StreamlearnError(
        f"the file does not look like this advertiser's: {finding}.{advice} Nothing was imported; "
        "if this is the right file, give --force"
    )


def _unused_notes(
    matches: Mapping[str, Match], sizes: Mapping[str, float], metric: str
) -> Iterator[str]:
    """Count the results that go to no campaign, and name the largest of their values."""
    whole = fsum(sizes.values())

    def counted(labels: Collection[str]) -> str:
        size = fsum(sizes[label] for label in labels)
        return f"{amount_of(size, metric)} ({size / whole:.0%})"

    def largest(labels: list[str]) -> str:
        shown = [f"{quote(_shown(x))} ({sizes[x] / whole:.0%})" for x in labels[:NAMED]]
        more = len(labels) - NAMED
        return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")

    ranked = sorted((label for label in sizes if sizes[label]), key=lambda label: -sizes[label])
    if organic := [x for x in ranked if matches[x].kind == "no campaign"]:
        yield f"Left out {counted(organic)} from no campaign."
    if unknown := [x for x in ranked if matches[x].kind == "unknown"]:
        yield (
            f"Left out {counted(unknown)} from campaigns that the plan does not know: "
            f"{largest(unknown)}. {HOW_TO_MAP}."
        )
    if unsure := [x for x in ranked if matches[x].kind == "several"]:
        rivals = [f"{key} in {account}" for account, key in matches[unsure[0]].places]
        yield (
            f"Left out {counted(unsure)} under names that fit several campaigns: "
            f"{largest(unsure)}. Those, such as {list_names(rivals)}, keep an estimate. Export "
            "their ids, give --account, or name one in the plan file under [own_campaigns]."
        )


def _shown(label: str) -> str:
    return label.replace(BETWEEN_VALUES, " / ")
