"""Hashing and checking passwords, with Argon2id."""

import secrets
import unicodedata
from functools import cache
from threading import BoundedSemaphore

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from streamlearn.errors import StreamlearnError

SHORTEST = 12  # characters
HASHER = PasswordHasher()

_hashing = BoundedSemaphore(4)  # each takes 64 MB, and anyone can ask for one


def hash_of(password: str) -> str:
    """Hash a new password, or refuse one that is too short."""
    if len(password) < SHORTEST:
        raise StreamlearnError(f"a password needs {SHORTEST} characters or more")
    with _hashing:
        return HASHER.hash(_encoded(password))


def matches(password_hash: str | None, password: str) -> bool:
    """Check a password. With no hash it takes as long, so the time tells nothing of a name."""
    decoy = _decoy(HASHER)
    try:
        with _hashing:
            return HASHER.verify(password_hash or decoy, _encoded(password))
    except (VerificationError, InvalidHashError):
        return False


@cache
def _decoy(hasher: PasswordHasher) -> str:
    with _hashing:
        return hasher.hash(secrets.token_bytes())


def _encoded(password: str) -> bytes:
    """Encode it in one way, since keyboards differ in how they write an accent."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
