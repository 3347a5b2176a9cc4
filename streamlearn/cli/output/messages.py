"""Messages for the person at the terminal, kept off standard output."""

import sys

EXIT_FAULT = 2  # As for a usage error; 1 is left to commands that report a difference.


def tell(message: str) -> None:
    """Print one line on standard error, with line breaks and terminal controls escaped."""
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in message)
    print(f"streamlearn: {text}", file=sys.stderr, flush=True)
