"""What a user may say about an export, in place of a guess."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, get_args

from streamlearn.errors import StreamlearnError
from streamlearn.events.plan import Platform
from streamlearn.platforms.exports.form import Form

CHOICES = {
    "platform": get_args(Platform),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "duplicates": ("add", "drop"),
}
SWITCHES = "micros", "revenue_micros", "ignore_totals"


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the same name, and None leaves it to be worked out from the file.

    A column is given by its header, by its position from 1, or as "none" to leave it unread.
    """

    date_column: str | None = None
    campaign_column: str | None = None
    spend_column: str | None = None
    conversions_column: str | None = None
    revenue_column: str | None = None
    clicks_column: str | None = None
    currency_column: str | None = None
    currency: str | None = None
    platform: str | None = None
    day: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    micros: bool | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    duplicates: str | None = None
    not_total: str | None = None
    ignore_totals: bool = False
    revenue_micros: bool | None = None
    forms: tuple[Form, ...] = ()
    """No flag: how a plan's earlier exports were read, which settles what this one leaves open."""
    is_own: bool = False
    """No flag: the file is from a shop or a CRM, whose headers are known too."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (given := getattr(self, name)) not in (None, *choices):
                flag = "--" + name.replace("_", "-")
                raise StreamlearnError(f"{flag} must be one of {', '.join(choices)}, not {given!r}")
        if self.delimiter not in (None, "tab") and (
            len(self.delimiter or "") != 1 or self.delimiter in ('"', "\r", "\n")
        ):
            raise StreamlearnError(f"--delimiter is one character or tab, not {self.delimiter!r}")
        if self.day is not None:
            try:
                date.fromisoformat(self.day)
            except ValueError:
                raise StreamlearnError(f"--day must be YYYY-MM-DD, not {self.day!r}") from None

    def column(self, role: str) -> str | None:
        """The column that was named for a role, if the role has a flag."""
        return getattr(self, f"{role}_column", None)

    def in_micros(self, metric: str) -> bool | None:
        return {"spend": self.micros, "revenue": self.revenue_micros}.get(metric)


FLAGS = tuple(field.name for field in fields(ReadOptions) if field.name not in ("forms", "is_own"))


def parse_flags(texts: Iterable[str]) -> dict[str, Any]:
    """Read flags that are written as FLAG=VALUE, and return them as fields of `ReadOptions`.

    >>> parse_flags(["date-column=Tag", "micros=no"])
    {'date_column': 'Tag', 'micros': False}
    """
    flags: dict[str, Any] = {}
    for text in texts:
        flag, _, value = text.partition("=")
        name = flag.removeprefix("--").replace("-", "_")
        if name not in FLAGS or not value:
            raise StreamlearnError(
                f"expected a reading flag and its value, such as spend-column=Cost, not {text!r}"
            )
        if name in SWITCHES and value not in ("yes", "no"):
            raise StreamlearnError(f"expected {flag}=yes or {flag}=no, not {text!r}")
        flags[name] = value == "yes" if name in SWITCHES else value
    return flags
