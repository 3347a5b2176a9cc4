"""The fields that stand for the flags of `import` and `plan propose`, and their messages."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from streamlearn.console.wording.messages import OVERRIDES
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.options import CHOICES, FLAGS, SWITCHES, ReadOptions
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.service import Deed, Service

READING_LABELS = {
    "date_column": "Date column",
    "campaign_column": "Campaign column",
    "spend_column": "Spend column",
    "conversions_column": "Conversions column",
    "revenue_column": "Revenue column",
    "clicks_column": "Clicks column",
    "currency_column": "Currency column",
    "currency": "Currency code",
    "platform": "Platform",
    "day": "Its one day, if it has no dates",
    "date_order": "Order of dates",
    "decimal": "Decimal mark",
    "micros": "Spend is in millionths",
    "revenue_micros": "Revenue is in millionths",
    "duplicates": "Repeated rows",
    "not_total": "Campaign named like a total",
    "ignore_totals": "Ignore its total row",
    "sheet": "Excel sheet",
    "delimiter": "Character between cells",
    "encoding": "Text encoding",
}
LABELS = READING_LABELS | {
    "exported": "Exported at",
    "account": "Account",
    "covers": "First and last whole day",
    "idle": "Days with no ads",
    "own": "Your own results",
    "advertiser_id": "Advertiser",
    "plan_id": "Plan name",
    "time_zone": "The ad account's time zone",
    "objective": "Get the most",
    "budget": "Budget",
    "budget_allowance": "Budget allowance",
    "recurs": "For",
    "start": "First day",
    "end": "Last day",
    "max_cpa": "CPA at most",
    "min_roas": "ROAS at least",
    "targets": "Campaigns' own targets",
}
_VALUES = {
    "dmy": "Day, month, year",
    "mdy": "Month, day, year",
    "ymd": "Year, month, day",
    "point": "Point, as in 1,234.50",
    "comma": "Comma, as in 1.234,50",
    "add": "Add them up",
    "drop": "Count them once",
    "clicks": "Clicks",
    "linkedin": "LinkedIn",
    "tiktok": "TikTok",
}
READING_CHOICES = {
    name: {"": "As the file tells"} | {x: _VALUES.get(x, x.capitalize()) for x in values}
    for name, values in (CHOICES | dict.fromkeys(SWITCHES, ("yes", "no"))).items()
}

# Advice that no one field stands for.
_PHRASES = {
    r"add --idle [\d.-]*\d( --idle [\d.-]*\d)*": "say so under “Days with no ads”",
    r"import with --idle and no file": "say so under “Days with no ads”",
    r"give the file with --own": "add it under “Your own results”",
    r"import that without --own": "add that as a platform's export",
    r"give --no-targets": "choose “Leave them alone” under “Campaigns' own targets”",
    r"Set time_zone to your ad account's": "Choose your ad account's time zone",
    r"Set currency,": "Fill in “Currency code”,",
    r"raise their min\b": "raise their least budget once the plan has started",
    r", or set hard = false": "",
    r"(?<!\S)start: the plan": "The plan",
    r"All spend since this date": "All spend since its first day",
    r"the plan's restatement_window has": "the time for corrections has",
    r"add \[campaigns\.\w+\] to it, or give --account": "if it is one of those, give --account",
    r"give each a \[campaigns\.ACCOUNT\] table": "take this back: each needs its own account",
    r"Say what each stands for in the plan file, .*? again": (
        "If those are your ads, give them their campaigns' names in the file, and add it again"
    ),
    r"list them in the plan file under \[own_campaigns\]": "give them those names in the file",
    r"give --account, or name one in the plan file under \[own_campaigns\]": "or give --account",
}
_VALUE = rf"""'[^']*'|"[^"]*"|(?:\d+|none|rows|{"|".join(_VALUES)})\b"""
_FLAG = re.compile(
    rf"(?<!\S)(?:(pass|give|or) )?--(no-)?([a-z][a-z-]*)(?: CODE| FIRST\.\.LAST| ({_VALUE}))?"
)


def reading_from(fields: Mapping[str, Any]) -> ReadOptions:
    """Read the options from a form that has a field for each of the import's flags."""
    given: dict[str, Any] = {name: str(fields[name]) for name in FLAGS if fields.get(name)}
    return ReadOptions(**given | {name: given[name] == "yes" for name in SWITCHES if name in given})


def naming_fields(text: str) -> str:
    """Reword a message so that it names the form's fields, and not the flags that they stand for.

    >>> naming_fields("pass --date-order dmy or --date-order mdy")
    'set “Order of dates” to “Day, month, year” or set “Order of dates” to “Month, day, year”'
    """
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return _FLAG.sub(_as_field, text)


@contextmanager
def recording_with_fields(service: Service, key: PlanKey, what: str) -> Iterator[Deed]:
    """Record an action, with its notes and any refusal naming the form's fields."""
    with service.recording(key, what) as deed:
        try:
            yield deed
        except StreamlearnError as refusal:
            refusal.args = (naming_fields(str(refusal)),)
            raise
        deed.notes[:] = map(naming_fields, deed.notes)


def _as_field(found: re.Match[str]) -> str:
    verb, is_negated, flag, value = found.groups()
    name, lead = flag.replace("-", "_"), "or " if verb == "or" else ""
    if name in OVERRIDES:
        return f"{lead}add it again with “{OVERRIDES[name]}” ticked"
    if name not in LABELS:
        return found[0]
    if name in SWITCHES and verb:
        value = "No" if is_negated else "Yes"
    field, shown = (
        f"“{LABELS[name]}”",
        value and "“{}”".format(_VALUES.get(value, value.strip("'\""))),
    )
    if not verb:
        return f"{field} as {shown}" if shown else field
    if shown:
        return f"{lead}set {field} to {shown}"
    return (
        f"{lead}{'choose' if name in READING_CHOICES or name == 'account' else 'fill in'} {field}"
    )


FIELDS = {  # for the templates
    "labels": LABELS,
    "reading": READING_LABELS,
    "choices": READING_CHOICES,
    "overrides": OVERRIDES,
    "named": naming_fields,
}
