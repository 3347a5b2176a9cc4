"""Changes and amounts as they appear in alerts and at the terminal."""

from collections.abc import Sequence

from streamlearn.core.money import show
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
LINES_SHOWN = 20


def describe(change: SettingChange) -> str:
    old, new = shown(change.old), shown(change.new)
    return f"{change.campaign!r}: {FIELDS[change.setting.field]} {old} -> {new}"


def shown(value: Value) -> str:
    return show(value) if isinstance(value, float | int) else value or "none"


def listed(lines: Sequence[str]) -> str:
    """Make a bulleted list of the first lines, and count the rest."""
    if (more := len(lines) - LINES_SHOWN) > 0:
        lines = [*lines[:LINES_SHOWN], f"and {more:,} more"]
    return "\n".join(f"- {line}" for line in lines)
