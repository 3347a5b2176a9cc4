"""Outcome events for the periods that every account has reported in full."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from math import fsum, isclose
from typing import Any, NamedTuple

import orjson

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.own.merge import AccountDays, with_own_results
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import counted, list_days
from streamlearn.core.money import format_money, from_micros, show
from streamlearn.engine.state import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.events.fields import MAX_AMOUNT
from streamlearn.platforms.exports.export import DIGITS
from streamlearn.platforms.exports.own.columns import RESULTS
from streamlearn.platforms.missed_spend import MISSED_SPEND
from streamlearn.store.book import Book, StoredOutcome

Restatements = dict[date, tuple[Mapping[str, float], Mapping[str, float]]]  # old and new metrics
MONEY = "spend", "revenue"
SMALL_CHANGE = 0.02  # of a period's results; an estimate is not that exact
CLOSED = "closed to corrections, as the plan's restatement_window has passed."
CONFLICTING = (
    "the plan already has different figures, which no import here gave it and may be newer. "
    "To use these instead, give --replace."
)


class Reserve(NamedTuple):
    """By channel, the most that one account can have spent in one period."""

    whole: Mapping[str, float] = {}  # if it has not reported; empty if it must be waited for
    silent: Mapping[str, float] = {}  # if it has, of the channels that may be late


Reserves = Mapping[tuple[str, int], Reserve]  # by account and period


@dataclass
class PendingOutcomes:
    outcomes: list[dict[str, Any]] = field(default_factory=list)
    """Oldest first, without their type, advertiser and plan."""
    notes: list[str] = field(default_factory=list)


def pending_outcomes(
    book: Book,
    campaigns: Campaigns,
    recorded: Collection[date],
    running: PlanState | None,
    missing: Collection[date],
    overwrite: bool,
    reserves: Reserves | None = None,
    only_results: bool = False,
) -> PendingOutcomes:
    """Return the outcomes that a running plan lacks; without one, those just recorded or changed.

    The book does not record what arrived, so after a fault the same import sends it again.
    The user has been told already of the `missing` days. With `only_results`, nothing new is known
    of spend, so a period that is still reserved is left as it is.
    """
    periods, outcomes, result = Periods.of(campaigns.terms), book.outcomes(), PendingOutcomes()
    touched = {periods.period_of(day) for day in recorded}
    window = campaigns.terms.restatement_window
    closed = set(sorted(outcomes)[:-window])
    skipped: dict[str, list[date]] = defaultdict(list)
    restated: Restatements = {}
    own = {key: stored.credits for key, stored in book.own_days().items()}
    figures, scaled = with_own_results(reported_days(book, campaigns), own, campaigns.assignment)
    snapshots = whole_periods(figures, campaigns, missing, result.notes, reserves)
    last = max(snapshots, default=0)
    reserved = {*running.incomplete, *range(running.period, last + 1)} if running else ()
    for period, snapshot in snapshots.items():
        if only_results and period in reserved:
            continue
        day = periods.first_day(period)
        earlier = outcomes.get(day)
        if earlier and not only_results and scaled.intersection(periods.days(period)):
            snapshot = _steadied(orjson.loads(earlier.snapshot), snapshot)
        text = orjson.dumps(snapshot).decode()
        changed = earlier is None or not _says_the_same(orjson.loads(earlier.snapshot), snapshot)
        revision = earlier.revision + changed if earlier else 0
        before = orjson.loads(earlier.snapshot)["metrics"] if earlier and changed else None
        new_days = periods.days(period) if period in touched else []
        entry = running.ledger_of(period).entry(period) if running else None
        if _is_closed(running, period) if running else day in closed:
            skipped[CLOSED] += new_days
            continue
        if entry:
            before = entry.metrics
            agrees = not _differences(entry.metrics, snapshot["metrics"])
            agrees &= entry.reserve == snapshot.get("reserve", 0)
            if earlier and entry.revision < revision:
                pass  # an ordinary restatement
            elif agrees and running and snapshot.get("channels") and running.needs_channels(period):
                revision = entry.revision  # the same figures, for a rule that came after them
            elif agrees:
                book.put_outcome(day, StoredOutcome(entry.revision, text))
                continue
            elif overwrite and period in touched:
                revision = entry.revision + 1
            else:
                skipped[CONFLICTING] += new_days
                continue
        elif not (running or changed or period in touched):
            continue
        book.put_outcome(day, StoredOutcome(revision, text))
        when = {"period": period, "date": day.isoformat(), "revision": revision}
        money = {"currency": campaigns.terms.currency} if campaigns.terms.currency else {}
        result.outcomes.append(when | money | snapshot)
        if before:
            restated[day] = before, snapshot["metrics"]
    result.notes += [f"Skipped {list_days(days)}: {why}" for why, days in skipped.items() if days]
    result.notes += _restatement_note(restated, campaigns.terms.currency)
    return result


def new_days_note(outcomes: Collection[Mapping[str, Any]], running: PlanState) -> Iterator[str]:
    """Say which days these outcomes add to a plan, or that there are no outcomes."""
    new = [x for x in outcomes if not running.ledger_of(x["period"]).entry(x["period"])]
    if new:
        periods = Periods.of(running.terms)
        days = [day for outcome in new for day in periods.days(outcome["period"])]
        spent = format_money(fsum(x["metrics"]["spend"] for x in new), running.terms.currency)
        yield f"{counted(len(days), 'new day')} ({list_days(days)}), with {spent} spent."
    elif not outcomes:
        yield "The plan's figures stay as they are."


def reported_days(book: Book, campaigns: Campaigns) -> AccountDays:
    """Return the platforms' figures for the days within the plan."""
    periods = Periods.of(campaigns.terms)
    return {
        (account, day): stored.figures
        for account in campaigns.accounts
        for day, stored in book.days(account).items()
        if periods.holds(day)
    }


def whole_periods(
    figures: AccountDays,
    campaigns: Campaigns,
    explained: Collection[date],
    notes: list[str],
    reserves: Reserves | None = None,
) -> dict[int, dict[str, Any]]:
    """Return the figures of each period of which every account has reported every day.

    An outcome frees its period's reserve, so a part of a period must never pass for all of it.
    Only an account with a reserve may be missing, and the outcome then keeps that much.
    Adds to `notes` why the other periods have none. One that is faulty holds up no other.
    """
    periods = Periods.of(campaigns.terms)
    reserves = reserves or {}
    snapshots, awaited, faulty = {}, defaultdict(list), defaultdict[str, list[date]](list)
    for period in range(1, max((periods.period_of(day) for _, day in figures), default=0) + 1):
        wanted = [(account, day) for account in campaigns.accounts for day in periods.days(period)]
        missing = [key for key in wanted if key not in figures]
        absent = {account for account, _ in missing}
        due = {
            account: reserves.get((account, period), Reserve()) for account in campaigns.accounts
        }
        unknown = {name: x.whole if name in absent else x.silent for name, x in due.items()}
        if absent < due.keys() and all(unknown[account] for account in absent):
            try:
                told = ((x, figures[x, day]) for x, day in wanted if x not in absent)
                snapshots[period] = _without(unknown.values(), campaigns.snapshot(told))
            except StreamlearnError as error:
                faulty[str(error)] += periods.days(period)
            continue
        for account, day in missing:
            if day not in explained:
                awaited[account].append(day)
    for account, days in awaited.items():
        notes.append(
            f"Waiting for {account!r} to report {list_days(days)}. A period counts only once "
            "you have imported all its days, for every account, or named them with --idle."
        )
    notes += [f"Skipped {list_days(days)}: {cause}." for cause, days in faulty.items()]
    return snapshots


def _without(unknown: Collection[Mapping[str, float]], snapshot: dict[str, Any]) -> dict[str, Any]:
    """Leave these channels out of a period's figures, and reserve the most that they can cost."""
    if reserve := fsum(amount for worst in unknown for amount in worst.values()):
        names = {channel for worst in unknown for channel in worst}
        channels = {k: x for k, x in snapshot.get("channels", {}).items() if k not in names}
        snapshot = snapshot | {"channels": channels, "reserve": round(reserve, DIGITS)}
    return _checked(snapshot)


def _checked(snapshot: dict[str, Any]) -> dict[str, Any]:
    rows = [snapshot["metrics"], *snapshot.get("channels", {}).values()]
    if not all(abs(value) <= MAX_AMOUNT for row in rows for value in row.values()):
        raise StreamlearnError("a figure is too large to be true; correct it and import it again")
    return snapshot


def _says_the_same(earlier: Mapping[str, Any], snapshot: Mapping[str, Any]) -> bool:
    """Compare two snapshots of a period, leaving out the channels that were idle in it."""

    def told(given: Mapping[str, Any]) -> object:
        channels = given.get("channels", {})
        active = {
            name: {MISSED_SPEND: 0} | row for name, row in channels.items() if any(row.values())
        }
        return {MISSED_SPEND: 0} | given["metrics"], active, given.get("reserve", 0)

    return told(earlier) == told(snapshot)


def _steadied(earlier: dict[str, Any], snapshot: dict[str, Any]) -> dict[str, Any]:
    """Keep a period's earlier snapshot if only its scaled results have moved, and by little.

    Otherwise each late conversion on one day would restate all the days that are scaled by it.
    """
    old, new = ({"": x["metrics"], **x.get("channels", {})} for x in (earlier, snapshot))
    if old.keys() != new.keys() or earlier.get("reserve") != snapshot.get("reserve"):
        return snapshot
    for metric in old[""].keys() | new[""].keys():
        moves = [abs(new[name].get(metric, 0) - old[name].get(metric, 0)) for name in new]
        allowed = SMALL_CHANGE * abs(old[""].get(metric, 0)) if metric in RESULTS else 0
        if max(moves[0], fsum(moves[1:])) > allowed:
            return snapshot
    return earlier


def _is_closed(running: PlanState, period: int) -> bool:
    ledger = running.ledger_of(period)
    return period < running.period and not (ledger.entry(period) or ledger.awaited(period))


def _differences(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
    shared = (name for name in new if name in old and name != MISSED_SPEND)
    return {
        name: new[name] - old[name]
        for name in shared
        if not isclose(new[name], old[name], abs_tol=from_micros(1))
    }


def _restatement_note(restated: Restatements, currency: str | None) -> Iterator[str]:
    changes: dict[str, float] = defaultdict(float)
    for old, new in restated.values():
        for name, change in _differences(old, new).items():
            changes[name] += change
    if restated:
        moved = ", ".join(
            f"{name} {'+' if by > 0 else ''}"
            + (format_money(by, currency) if name in MONEY else show(round(by, 2) or by))
            for name, by in changes.items()
        )
        periods = counted(len(restated), "period")
        yield f"Restated {periods} ({list_days(restated)}): {moved or 'the same totals'}."
