"""The plan that a form asks for: proposed from its uploads, and tried through the engine."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple
from urllib.parse import unquote
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from streamlearn.accounts.campaigns import platform_of
from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.check import PlanCheck, check_plan
from streamlearn.accounts.plans.file import PlanFile, parse_plan, terms_of
from streamlearn.accounts.plans.reading import to_remember
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import ProposedPlan, propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.console.uploads import Upload
from streamlearn.console.wording.export_fields import LABELS, reading_from
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.registry import CONNECTORS, Address
from streamlearn.platforms.exports.options import FLAGS

PLAN_FIELDS = (
    *("advertiser_id", "plan_id", "start", "end", "time_zone", "recurs", "budget", "objective"),
    *("max_cpa", "min_roas", "targets", "budget_allowance"),
)
SOURCE_FIELDS = *FLAGS, "account", "account_id", "exported"
LISTS = "upload", "leave"  # fields that hold several values, with commas between them
MOST_SOURCES = 12


class Source(NamedTuple):
    """An upload, with what the form says of it."""

    upload: Upload
    fields: Mapping[str, str]

    def read(self, zone: str) -> DatedExport:
        return self.upload.read(reading_from(self.fields), self.fields.get("exported", ""), zone)


class Draft(NamedTuple):
    text: str  # the plan file
    plan: PlanFile
    check: PlanCheck
    proposed: ProposedPlan
    exports: list[tuple[str, DatedExport]]  # each with its account
    mark: str
    """It names all that decides what would start, so that nothing else is started."""


def asked_in(items: Iterable[tuple[str, object]]) -> dict[str, str]:
    """Gather the fields of a form or a query that say which plan to propose."""
    given = [(name, value) for name, value in items if isinstance(value, str) and value]
    lists = {
        name: dict.fromkeys(x for key, text in given if key == name for x in text.split(","))
        for name in LISTS
    }
    if len(lists["upload"]) > MOST_SOURCES:
        raise StreamlearnError(f"a plan can start from {MOST_SOURCES} exports at most")
    own = (prefix_of(upload) + name for upload in lists["upload"] for name in SOURCE_FIELDS)
    names = {*PLAN_FIELDS, *FLAGS, *own}
    joined = {name: ",".join(values) for name, values in lists.items() if values}
    return joined | {name: value for name, value in given if name in names}


def prefix_of(upload_id: str) -> str:
    """Return what begins the names of one upload's fields. A field without it is for all."""
    return f"{upload_id[:6]}."


def source_of(upload: Upload, asked: Mapping[str, str]) -> Source:
    given = {x: asked.get(prefix_of(upload.id) + x) or asked.get(x) for x in SOURCE_FIELDS}
    return Source(upload, {name: value for name, value in given.items() if value})


def left_out(asked: Mapping[str, str]) -> list[str]:
    return [unquote(name) for name in asked.get("leave", "").split(",") if name]


def options_from(asked: Mapping[str, str]) -> ProposalOptions:
    given = {name: asked[name] for name in PLAN_FIELDS if name in asked}
    try:
        return TypeAdapter(ProposalOptions).validate_python(given | {"left_out": left_out(asked)})
    except ValidationError as error:
        fault = error.errors()[0]
        field = f"“{LABELS[str(fault['loc'][0])]}”: " if fault["loc"] else ""
        raise StreamlearnError(field + fault["msg"]) from None


def draft_of(
    sources: Sequence[Source], options: ProposalOptions, now: datetime, connects: bool = True
) -> Draft:
    """Propose a plan. Unless it `connects`, it has no account ids, so no autopilot can steer it."""
    exports = [source.read(options.time_zone or "UTC") for source in sources]
    proposed = propose(exports, options, now, list(map(_account_of, sources, exports)))
    proposed = _with_ids(proposed, sources) if connects else proposed._replace(addresses={})
    readings = [reading_from(source.fields) for source in sources]
    needs_revenue = "revenue" in terms_of(proposed.event).metrics
    text = to_toml(proposed, to_remember(readings, [x.content for x in exports], needs_revenue))
    plan = parse_plan(text)
    zone = Periods.of(plan.terms).time_zone
    days = [(export.digest, export.day_of_export(zone)) for export in exports]
    mark = hashlib.sha256(ascii([text, days, now.astimezone(ZoneInfo(zone)).date()]).encode())
    by_account = list(zip(proposed.sources, exports, strict=True))
    return Draft(text, plan, check_plan(plan, now), proposed, by_account, mark.hexdigest())


def _account_of(source: Source, export: DatedExport) -> str | None:
    """Return the account's given name. It begins with the platform, whose rules go by that."""
    name, platform = source.fields.get("account", "").strip(), export.content.platform
    return (
        f"{platform}_{name}" if name and platform not in (None, platform_of(name)) else name or None
    )


def _with_ids(proposed: ProposedPlan, sources: Sequence[Source]) -> ProposedPlan:
    """Add the account ids that were typed. An autopilot needs them all, so it is all or none."""
    addresses = dict(proposed.addresses)
    for account, (upload, fields) in zip(proposed.sources, sources, strict=True):
        if given := fields.get("account_id", "").strip():
            address = _address(platform_of(account), given, upload.name)
            if addresses.setdefault(account, address) != address:
                raise StreamlearnError(f"{account!r} has two ids; give each account its own name")
    if len(set(addresses.values())) < len(addresses):
        raise StreamlearnError("two accounts have the same id; if they are one, name them alike")
    if addresses and (lacking := [name for name in proposed.accounts if name not in addresses]):
        note = f"No autopilot can steer this plan, since there is no id for {list_names(lacking)}."
        return proposed._replace(addresses={}, notes=[note, *proposed.notes])
    return proposed._replace(addresses=addresses)


def _address(platform: str | None, account_id: str, file: str) -> str:
    if platform not in CONNECTORS:
        known = " and ".join(name.capitalize() for name in CONNECTORS)
        raise StreamlearnError(f"{file}: only {known} can be connected; give --platform, or no id")
    try:
        return str(Address.parse(f"{platform}:{account_id}"))
    except StreamlearnError:
        raise StreamlearnError(f"{file}: an account id is a number, such as 123-456-7890") from None
