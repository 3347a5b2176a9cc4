"""A plan file: the plan event in TOML or JSON, with its campaigns and a dated history."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, Figures
from streamlearn.accounts.plans.listing import (
    former_channels,
    parse_addresses,
    parse_listing,
    parse_own_campaigns,
)
from streamlearn.accounts.plans.reading import parse_reading
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.encoding import unicode_encoding
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.events import MAX_EVENT_BYTES, Plan, receive
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.exports.options import ReadOptions

MAX_FILE_BYTES = 3 * MAX_EVENT_BYTES  # an event of the largest size, in UTF-16, with its campaigns
SETUP_FIELDS = "adopt_targets", "accounts", "reading", "campaigns", "own_campaigns"  # in no event
_LINE_SHOWN = 60


@dataclass(frozen=True)
class PlanFile:
    event: dict[str, Any]
    """The plan event to send. Its history is trimmed to line up with the plan's season."""
    terms: Terms
    campaigns: Campaigns
    history: list[dict[str, Any]]
    """Every past period in the file, oldest first."""
    history_from: date | None
    spans: dict[str, Any]
    """The adjustments and exclusions as written, which `event` may have moved or dropped."""
    reading: ReadOptions
    addresses: dict[str, Address]
    """Where the autopilot finds each of the accounts in `campaigns`."""
    document: dict[str, Any] = field(compare=False, repr=False)
    """The whole file as it was read, as JSON data."""
    adopts_targets: bool = False
    """Whether a campaign that launches gets a target lever beside its budget."""

    @property
    def key(self) -> tuple[str, str]:
        return self.event["advertiser_id"], self.event["plan_id"]

    @property
    def past_days(self) -> dict[date, Figures]:
        """Return the history by day and channel, or nothing unless it is dated and daily."""
        calendar, first = self.terms.calendar, self.history_from
        if first is None or calendar is None or calendar.hours != DAY_HOURS:
            return {}
        return {first + n * DAY: past.get("channels") or {} for n, past in enumerate(self.history)}


def read_plan_file(path: Path) -> PlanFile:
    text = plan_text(path)
    with errors_in(path):
        return parse_plan(text)


def plan_text(path: Path) -> str:
    """Read a plan file's text, with its line ends made uniform."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    with errors_in(path):
        if len(data) > MAX_FILE_BYTES:
            raise StreamlearnError(f"over the limit of {MAX_FILE_BYTES:,} bytes for a plan file")
        return _decode(data)


def plan_key_of(path: Path) -> tuple[str, str] | None:
    """Read a plan file's advertiser id and plan id, or None if it is not a plan.

    Its tables are skipped, since they can be large.
    """
    try:
        document = _parse_document(
            re.split(r"^\[\[", plan_text(path), maxsplit=1, flags=re.MULTILINE)[0]
        )
    except StreamlearnError:
        return None
    match document:
        case {"advertiser_id": str(advertiser_id), "plan_id": str(plan_id)}:
            return advertiser_id, plan_id
    return None


@contextmanager
def errors_in(path: Path) -> Iterator[None]:
    """Put the file's path before the message of any error raised in the block."""
    try:
        yield
    except StreamlearnError as error:
        raise StreamlearnError(f"{path}: {error}") from None


def parse_plan(text: str) -> PlanFile:
    """Check a plan file's text, which is TOML or JSON, and return its plan."""
    return plan_from(_parse_document(text))


def plan_from(document: dict[str, Any]) -> PlanFile:
    """Check a plan file's content, given as JSON data, and return its plan."""
    event: dict[str, Any] = {"type": "plan"} | document
    if event["type"] != "plan":
        raise StreamlearnError(f"type: expected 'plan', got {event['type']!r}")
    accounts, rosters = parse_listing(event.pop("campaigns", {}))
    reading = parse_reading(event.pop("reading", {}))
    addresses = event.pop("accounts", {})
    parse_own_campaigns(event.pop("own_campaigns", {}))
    if not isinstance(adopts_targets := event.pop("adopt_targets", False), bool):
        raise StreamlearnError("adopt_targets: expected true or false")
    for name in event.keys() - Plan.model_fields.keys():
        if near := get_close_matches(name, SETUP_FIELDS, n=1, cutoff=0.8):
            raise StreamlearnError(f"{name[:60]}: unknown field (did you mean {near[0]!r}?)")
    if days := _history_dates(event.get("history")):
        # The event has no field for a past period's date.
        event["history"] = [
            {key: value for key, value in past.items() if key != "date"}
            for past in event["history"]
        ]
    terms = terms_of(event)
    history = event.get("history", [])
    spans = {kind: event.get(kind, []) for kind in ("adjustments", "exclusions")}
    if days:
        surplus, gap = _align_history(days, terms)
        event["history"] = history[: max(0, len(history) - surplus)]
        if gap and (terms.adjustments or terms.exclusions or terms.year_shape):
            event |= _close_gap_in_spans(gap, event, terms) | _close_gap_in_shape(gap, event, terms)
            terms = terms_of(event)
    first = days[0] if days else None
    adopted = {lever.get("channel") for lever in event["levers"] if lever.get("added")}
    vacated = former_channels(document.get("campaigns", {})).values()
    campaigns = Campaigns.of(terms, accounts, rosters, adopted.union(vacated))
    addresses = parse_addresses(addresses, campaigns.accounts)
    return PlanFile(
        event, terms, campaigns, history, first, spans, reading, addresses, document, adopts_targets
    )


def terms_of(event: dict[str, Any]) -> Terms:
    """Validate a plan event, and return its terms with the defaults filled in."""
    plan = receive(event).event
    if not isinstance(plan, Plan):
        raise StreamlearnError(str(plan))
    return resolve_terms(plan)


def _decode(data: bytes) -> str:
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise StreamlearnError(
            f"line {line} is not valid {error.encoding.upper()}; save the file as UTF-8"
        ) from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _parse_document(text: str) -> dict[str, Any]:
    """Parse TOML or JSON into JSON data, with dates as ISO text."""
    kind = "JSON" if text.lstrip().startswith("{") else "TOML"
    try:
        document = json.loads(text) if kind == "JSON" else tomllib.loads(text)
        plain: dict[str, Any] = json.loads(json.dumps(document, default=_iso))
    except RecursionError:
        raise StreamlearnError("its tables or lists are nested too deeply") from None
    except ValueError as error:
        lines, at = text.split("\n"), re.search(r"line (\d+)", str(error))
        shown = f": {lines[int(at[1]) - 1].strip()[:_LINE_SHOWN]}" if at else ""
        raise StreamlearnError(f"not valid {kind}: {error}{shown}") from None
    return plain


def _iso(moment: date | time) -> str:
    return moment.isoformat()


def _history_dates(history: object) -> list[date]:
    """Return each past period's date, or no dates if the history is undated."""
    entries = history if isinstance(history, list) else []
    if not any(isinstance(entry, dict) and "date" in entry for entry in entries):
        return []
    days = []
    for at, entry in enumerate(entries):
        try:
            days.append(date.fromisoformat(entry["date"]))
        except (KeyError, TypeError, ValueError):
            raise StreamlearnError(
                f"history.{at}.date: expected a date such as 2026-03-01"
            ) from None
    return days


def _close_gap_in_spans(gap: int, event: dict[str, Any], terms: Terms) -> dict[str, Any]:
    """Renumber the dated adjustments and exclusions to close the gap after the history.

    The engine takes the history to end just before the start, though it ended `gap` periods
    earlier.
    """
    moved: dict[str, Any] = {}
    for kind in "adjustments", "exclusions":
        moved[kind] = []
        for given, span in zip(event.get(kind, ()), getattr(terms, kind), strict=True):
            first, last = span.first, span.last
            if isinstance(given["first"], str) and first < 1:
                first = min(first + gap, 1)
            if isinstance(given["last"], str) and last < 1:
                last = min(last + gap, 0)
            if first <= last:  # or it lies in the gap, of which nothing is known
                moved[kind].append(given | {"first": first, "last": last})
    return moved


def _close_gap_in_shape(gap: int, event: dict[str, Any], terms: Terms) -> dict[str, Any]:
    """Remove the days between the history and the start from the year's shape."""
    if not (terms.year_shape and terms.calendar):
        return {}
    first, demand = terms.year_shape.first, event["year_shape"]["demand"]
    begins = max((terms.calendar.start - first).days, 0)
    cut = min(gap * terms.calendar.hours // DAY_HOURS, begins)
    kept = demand[: begins - cut] + demand[begins:]
    return {"year_shape": {"first": str(first + cut * DAY), "demand": kept} if kept else None}


def _align_history(days: list[date], terms: Terms) -> tuple[int, int]:
    """Return how many of the latest past periods to drop, and the gap that then remains.

    They are dropped so that the history ends at the point of the season just before the start, such
    as on a Sunday for a plan that starts on a Monday. The gap is the number of periods between the
    history that is kept and the start.
    """
    calendar = terms.calendar
    if calendar is None or calendar.hours < DAY_HOURS:
        raise StreamlearnError("history.0.date: only a plan of days or weeks has a dated history")
    length = calendar.hours // DAY_HOURS
    for at, day in enumerate(days):
        if (day - days[0]).days != at * length:
            raise StreamlearnError(
                f"history.{at}.date: {day} is not one period after {days[at - 1]}; history "
                "must have the plan's period_length, and no gap"
            )
    last = calendar.period_of(days[-1])
    surplus = last if last > 0 else last % terms.season
    return surplus, surplus - last
