"""Users' text, made safe to print."""

import re

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out what would steer a terminal or reorder a line, and keep every script's letters."""
    return CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
