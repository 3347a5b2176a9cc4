"""Messages for the person at the terminal, kept off standard output."""

import sys


def tell(message: str) -> None:
    """Print one line on standard error, with line breaks and terminal controls escaped."""
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in message)
    print(f"streamlearn: {text}", file=sys.stderr, flush=True)
