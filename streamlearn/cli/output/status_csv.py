"""Plans' statuses for a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

from msgspec.structs import asdict

from streamlearn.accounts.plans.progress import group_sentence
from streamlearn.core.text import printable
from streamlearn.runtimes.status import PlanStatus

# What begins with a letter, and yet a spreadsheet takes for a truth value or a date.
_CONVERTED = re.compile(
    r"(true|false)\s*$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d[-/., \d]*$",
    re.IGNORECASE,
)
# Where the list separator is a semicolon, a new cell begins after each.
_INNER_FORMULA = re.compile(r';(?=[\s"]*[-=+@])')


def status_csv(statuses: Iterable[PlanStatus]) -> str:
    out = io.StringIO()
    writer = csv.DictWriter(out, PlanStatus.__struct_fields__, lineterminator="\n")
    writer.writeheader()
    for status in statuses:
        stop, valued = status.hard_stop, status.valued["totals"] if status.valued else {}
        texts = {
            "advertiser_id": status.advertiser_id,
            "plan_id": status.plan_id,
            "levers": "; ".join(f"{name}={value:.15g}" for name, value in status.levers.items()),
            "hard_stop": ": ".join(filter(None, (stop["constraint"], stop["reason"]))),
            "warnings": "; ".join(status.warnings),
            "warning_codes": "; ".join(status.warning_codes),
            "valued": "; ".join(f"{name}={x:.15g}" for name, x in valued.items()),
            "groups": " ".join(group_sentence(x, status.currency) for x in status.groups),
            "rules": " ".join(status.rules),
            "unreported": "; ".join(status.unreported),
            "cycle": _dates(status.cycle) if status.cycle else "",
            "past_cycles": "; ".join(
                f"{_dates(each)}: spend={each['totals'].get('spend', 0):.15g}"
                for each in status.past_cycles
            ),
        }
        flags = {"advice": str(status.advice).lower(), "expired": str(status.expired).lower()}
        writer.writerow(asdict(status) | flags | {k: as_text(v) for k, v in texts.items()})
    return out.getvalue()


def _dates(cycle: Mapping[str, Any]) -> str:
    return f"from {cycle['starts'][:10]}"


def as_text(words: str) -> str:
    """A cell that no spreadsheet will run as a formula, or turn into a number or a date.

    >>> print(*map(as_text, ["acme", "=1+1", "0012345678901234567", "mar-27", "a;@b"]))
    acme '=1+1 '0012345678901234567 'mar-27 a;'@b
    """
    words = _INNER_FORMULA.sub(";'", printable(words))
    is_safe = not words or (words[0].isalpha() and not _CONVERTED.match(words))
    return words if is_safe else f"'{words}"
