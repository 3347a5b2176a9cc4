"""Bring a plan up to date from the advertiser's own results."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport, Figures
from streamlearn.accounts.imports.importer import Imported, dated_when_first_seen
from streamlearn.accounts.imports.outcomes import pending_outcomes, reported_days
from streamlearn.accounts.own.coverage import covered_days, require_fit
from streamlearn.accounts.own.credits import credit_results
from streamlearn.accounts.own.matching import Matcher
from streamlearn.accounts.own.merge import AccountDays, Credits
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.accounts.wording import list_days
from streamlearn.engine import PlanState
from streamlearn.platforms.exports.own.reader import BETWEEN_VALUES
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.requests import event_for
from streamlearn.store.book import ALL_SALES, BeforeImport, Book, OwnDay, OwnKey, Recency

CLAIMED_HISTORY = (
    "The plan's history keeps the platforms' figures, which the learner leaves behind within a "
    "week or two of your own. A CPA or ROAS that was set from it may need loosening."
)


class OwnChoices(NamedTuple):
    account: str | None = None  # the one whose campaigns the file holds
    covers: Sequence[date] = ()  # the days that it holds in full, if its rows do not show them
    overwrite: bool = False  # results that may be newer
    force: bool = False  # take a file that does not look like the advertiser's


def import_own(
    export: DatedExport,
    source: str,
    key: PlanKey,
    plan: PlanSetup,
    book: Book,
    running: PlanState | None,
    choices: OwnChoices,
) -> Imported:
    """Record own results in the book, and return the outcomes that they restate."""
    campaigns = as_running(plan.campaigns, book.rosters(), running)
    periods, content = Periods.of(campaigns.terms), export.content
    account = choices.account and campaigns.named_account(choices.account)
    notes = require_fit(content, campaigns.terms)
    export = dated_when_first_seen(book, ALL_SALES, export)
    days, skipped = covered_days(
        export, periods.time_zone, periods.start, periods.end, choices.covers
    )
    claims = reported_days(book, campaigns)
    credits, unused = credit_results(
        days, content.metrics, campaigns, claims, plan.own_campaigns, account, choices.force
    )
    known = book.own_days()
    recorded = _newer(credits, known, export, periods.time_zone, choices.overwrite)
    book.put_own_days(recorded)
    if any(at not in known or known[at].credits != own.credits for at, own in recorded.items()):
        book.put_import(BeforeImport(source, {}, {}, {}, {}, [(x, known.get(x)) for x in recorded]))
    if outdated := {at.day for at in credits.keys() - recorded.keys()}:
        skipped.append(
            f"Skipped {list_days(outdated)}: a newer file gave different results. "
            "To use these instead, give --replace."
        )
    notes += [*skipped, *unused, *_late_notes(days, claims, book.own_days())]
    if plan.past_days and not known:
        notes.append(CLAIMED_HISTORY)
    touched = {at.day for at in recorded}
    restated = restate(key, book, campaigns, touched, running, choices.overwrite)
    matcher = Matcher(
        campaigns, [account] if account else campaigns.accounts, plan.own_campaigns, ()
    )
    unmatched = _unmatched(days, content.metrics[0], matcher)
    return restated._replace(notes=notes + restated.notes, unmatched=unmatched)


def restate(
    key: PlanKey,
    book: Book,
    campaigns: Campaigns,
    days: Collection[date],
    running: PlanState | None,
    overwrite: bool = False,
) -> Imported:
    """Return the outcomes that follow from a change in these days' own results."""
    pending = pending_outcomes(book, campaigns, days, running, (), overwrite, only_results=True)
    outcomes = [event_for(key, "outcome", **outcome) for outcome in pending.outcomes]
    return Imported(outcomes, pending.notes, {}, campaigns, {}, {})


def _unmatched(days: Mapping[date, Figures], metric: str, matcher: Matcher) -> list[str]:
    """List the file's values that fit no campaign, largest first."""
    sizes: dict[str, float] = {}
    for rows in days.values():
        for label, row in rows.items():
            sizes[label] = sizes.get(label, 0.0) + abs(row[metric])
    ranked = sorted(sizes, key=lambda label: -sizes[label])
    return [x.replace(BETWEEN_VALUES, " / ") for x in ranked if matcher.match(x).kind == "unknown"]


def _newer(
    credits: Credits,
    known: Mapping[OwnKey, OwnDay],
    export: DatedExport,
    zone: str,
    overwrite: bool,
) -> dict[OwnKey, OwnDay]:
    """Return the results to record: all but those for which a newer file has other figures."""
    recency, newer = Recency(export.date_range(zone)[1], export.time), {}
    for at, given in credits.items():
        old = known.get(at, OwnDay(recency, []))
        # A file that was copied looks newer than it is, so only a stated time counts by itself.
        is_later = export.time_is_stated and export.time > old.recency.exported
        if overwrite or is_later or recency >= old.recency or old.credits == given:
            latest = Recency(
                max(recency.last_day, old.recency.last_day), max(export.time, old.recency.exported)
            )
            newer[at] = OwnDay(latest, list(given))
    return newer


def _late_notes(
    days: Collection[date], claims: AccountDays, own: Collection[OwnKey]
) -> Iterator[str]:
    reported = {day for _, day in claims}
    if early := [day for day in days if day not in reported]:
        yield f"The results of {list_days(early)} will count once their spend is imported."
    if late := reported - {at.day for at in own}:
        yield (
            f"Your own results do not cover {list_days(late)} yet. Until they do, the platforms' "
            "claims count, scaled as on the days that are covered."
        )
