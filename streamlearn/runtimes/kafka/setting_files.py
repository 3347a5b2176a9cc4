"""Reading the small files that settings name."""

import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from streamlearn.core.encoding import unicode_encoding
from streamlearn.errors import StreamlearnError

# Far more than settings, a password or a bundle of certificates take.
MAX_FILE_BYTES = 2**20
# Each of these may instead be in a file, named by the same setting with `_file` added.
SECRETS_WITH_FILES = ("sasl_password", "sasl_oauth_client_secret", "schema_registry_password")


def read_secrets(settings: Mapping[str, Any]) -> dict[str, SecretStr | None]:
    secrets = {name: settings.get(name) for name in SECRETS_WITH_FILES}
    for name in SECRETS_WITH_FILES:
        if path := settings.get(f"{name}_file"):
            # Called by its setting, in case the secret itself was given for the path.
            secrets[name] = SecretStr(read_text(path, called=f"{name}_file").strip())
    return secrets


def trusting(ca_file: Path | None) -> ssl.SSLContext:
    if ca_file is None:
        return ssl.create_default_context()
    # A bundle's comments may be in any language. Empty text would mean the system's bundle.
    authorities = read_text(ca_file).encode("ascii", "ignore").decode() + "\n"
    try:
        return ssl.create_default_context(cadata=authorities)
    except (ssl.SSLError, ValueError):
        raise StreamlearnError(f"{ca_file}: expected PEM certificates") from None


def read_text(path: Path, called: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StreamlearnError(f"cannot read {called or path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise StreamlearnError(f"{called or path} is larger than {MAX_FILE_BYTES // 2**20} MiB")
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise StreamlearnError(f"{called or path} is not UTF-8 text: save it as that")
    return text.replace("\r\n", "\n").replace("\r", "\n")
