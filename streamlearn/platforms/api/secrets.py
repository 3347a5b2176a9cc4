"""Where credentials come from, and keeping them out of every message."""

import os
from collections.abc import Mapping
from io import StringIO
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from dotenv import dotenv_values, set_key

from streamlearn.core.encoding import unicode_encoding
from streamlearn.errors import StreamlearnError

FILE_VARIABLE = "STREAMLEARN_CREDENTIALS"
HIDDEN = "[hidden]"
SHORTEST_SECRET = 6  # hiding a shorter one would garble every message

_known: set[str] = set()


class Credential(NamedTuple):
    """A variable that the guided setup asks for."""

    variable: str
    prompt: str
    is_secret: bool = True
    is_required: bool = True
    suffices: bool = False  # if it is given, the rest are not asked for


def credentials_path() -> Path:
    home = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return Path(os.environ.get(FILE_VARIABLE) or home / "streamlearn" / "credentials.env")


def read_variables() -> dict[str, str]:
    """Those of the environment, over those of the credentials file. An empty one is unset."""
    path, saved = credentials_path(), dict[str, str | None]()
    if path.exists() or os.environ.get(FILE_VARIABLE):
        try:
            data = path.read_bytes()
            text = StringIO(data.decode(unicode_encoding(data)), newline=None)
            saved = dotenv_values(stream=text, interpolate=False)
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise StreamlearnError(f"cannot read the credentials in {path}: {cause}") from None
    given = [*saved.items(), *os.environ.items()]
    return {name: x.strip() for name, x in given if name.startswith("STREAMLEARN_") and x}


def save_variables(variables: Mapping[str, str]) -> Path:
    """In a file that only this user can read."""
    path = credentials_path()
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.touch(mode=0o600)
    for name, value in variables.items():
        set_key(path, name, value, encoding=unicode_encoding(path.read_bytes()))
    path.chmod(0o600)
    return path


def hide(secret: str | None) -> None:
    """From now on, `scrubbed` takes it out."""
    if secret and len(secret) >= SHORTEST_SECRET:
        _known.update((secret, quote(secret, safe="")))


def scrubbed(text: str) -> str:
    """
    >>> hide("EAAB/secret")
    >>> scrubbed("Malformed access token EAAB/secret at ?token=EAAB%2Fsecret")
    'Malformed access token [hidden] at ?token=[hidden]'
    """
    for secret in sorted(_known.copy(), key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return text
