"""The names of a plan's fields, and their numbers."""

from streamlearn.core.money import show

# Fields whose own names, with spaces for underscores, would not be plain.
LABELS = {
    "adjustments": "sale",
    "exclusions": "broken tracking",
    "constraints": "limit",
    "levers": "setting",
    "campaigns": "campaign",
    "accounts": "account",
    "own_campaigns": "own results",
    "reading": "reading of exports",
    "channel": "campaign",
    "channels": "campaigns",
    "campaign": "state",
    "first": "first day",
    "last": "last day",
    "end": "last day",
    "horizon": "number of periods",
    "lift": "conversion rate",
    "reserve": "money set aside",
    "min": "lowest",
    "max": "highest",
    "held": "held at",
    "hard": "guaranteed",
    "max_change": "largest daily move",
    "max_change_share": "largest daily move",
    "scheduled": "exceptions",
    "shadow": "shadow mode",
    "overdelivery": "most that the platform spends of a budget",
    "target_cpa": "CPA target",
    "target_roas": "ROAS target",
    "title": "name",
    "is_archived": "archived",
    "mode": "autopilot mode",
}


def short_number(value: float) -> str:
    """Write a number to the cent, or to three digits if it is small."""
    return show(round(value, 2) if abs(value) >= 1 else float(f"{value:.3g}"))


def label_of(field: str) -> str:
    return LABELS.get(field, field.replace("_", " "))
