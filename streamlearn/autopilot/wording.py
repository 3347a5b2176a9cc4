"""Changes as they appear in alerts and at the terminal."""

from collections.abc import Sequence

from streamlearn.core.money import show
from streamlearn.core.text import first_lines
from streamlearn.platforms.api.base import Field, Value
from streamlearn.store.changes import SettingChange

FIELDS: dict[Field, str] = {
    "status": "status",
    "parent_status": "campaign's status",
    "budget": "daily budget",
    "target_cpa": "target CPA",
    "target_roas": "target ROAS",
    "end": "end",
}


def describe(change: SettingChange) -> str:
    old, new = shown(change.old), shown(change.new)
    return f"{change.campaign!r}: {FIELDS[change.setting.field]} {old} -> {new}"


def shown(value: Value) -> str:
    return show(value) if isinstance(value, float | int) else value or "none"


def listed(lines: Sequence[str]) -> str:
    """Make a bulleted list of the first lines, and count the rest."""
    return "\n".join(f"- {line}" for line in first_lines(lines))
