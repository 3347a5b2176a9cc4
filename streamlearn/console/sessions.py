"""Who a request is from: signing in, knowing a cookie again, and signing out."""

import hashlib
import hmac
import ipaddress
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from streamlearn.console.reach import Visitor
from streamlearn.errors import StateError, StreamlearnError
from streamlearn.service import passwords
from streamlearn.store.actions import CONSOLE
from streamlearn.store.attempts import attempt
from streamlearn.store.database import Store, StoreError
from streamlearn.store.people import OWNER_OF_ALL, VIEWER_OF_ALL, People
from streamlearn.store.sessions import Session, add_session, end_sessions, find_session

LIFETIME = timedelta(days=7)
GRACE = timedelta(hours=1)  # after its last check, that a session holds while the store is down
STORE_DOWN = StoreError, StateError


class NotRecognisedError(StreamlearnError):
    """A password or a token is wrong."""


class _Remembered(NamedTuple):
    visitor: Visitor | None
    until: datetime


class Sessions:
    """The sessions in the store, with enough in memory to pause a plan while that is down.

    Each holds a proof of the token or password hash that began it, so it ends when that changes.
    """

    def __init__(self, store: Store, token: str, read_token: str) -> None:
        self._store, self._tokens = store, {token: OWNER_OF_ALL, read_token: VIEWER_OF_ALL}
        self._checked: dict[str, _Remembered] = {}
        self._unsaved: dict[str, _Remembered] = {}  # begun or ended while the store was down

    def of_token(self, given: str, derive: Callable[[str], str] = str) -> Visitor | None:
        offered = given.encode(errors="replace")
        found = [x for x in self._tokens if hmac.compare_digest(offered, derive(x).encode())]
        return Visitor(CONSOLE, self._tokens[found[0]]) if found else None

    def check_token(self, token: str, address: str) -> None:
        """Refuse a typed token that is wrong, or follows too many that were."""
        wrong = NotRecognisedError("that is not one of this console's tokens")
        is_right, network = self.of_token(token), _network(address)
        # Counted for each address alone, since a limit for all would let anyone shut the token out.
        with suppress(*STORE_DOWN), attempt(self._store, f"a token {network}", network, _now()):
            if not is_right:
                raise wrong
        if not is_right:
            raise wrong

    def check_password(self, name: str, password: str, address: str) -> str:
        """Return the password's hash, unless it is wrong or follows too many that were."""
        with attempt(self._store, name, _network(address), _now()):
            with self._store.reading() as connection:
                password_hash = People(connection).password_hash(name)
            if not (passwords.matches(password_hash, password) and password_hash):
                raise NotRecognisedError("the name or the password is wrong")
        return password_hash

    def begin(self, name: str | None, secret: str) -> str:
        """Begin a session for a name and its password's hash, or for a token. Return its cookie."""
        cookie, now = secrets.token_urlsafe(), _now()
        session = Session(_digest(cookie), name, _proof(cookie, secret), now + LIFETIME)
        for memory in self._checked, self._unsaved:
            for digest, remembered in memory.copy().items():
                if remembered.until <= now:
                    memory.pop(digest, None)
        try:
            with self._store.writing() as connection:
                end_sessions(connection, list(self._unsaved), now)
                add_session(connection, session)
        except STORE_DOWN:
            if name:
                raise
            self._unsaved[session.digest] = _Remembered(self.of_token(secret), session.expires)
        return cookie

    def find(self, cookie: str) -> Visitor | None:
        """Return whose session this is, with the roles that they have now."""
        digest, now = _digest(cookie), _now()
        if not (remembered := self._unsaved.get(digest)):
            with suppress(*STORE_DOWN):
                if checked := self._check(cookie, now):
                    self._checked[digest] = checked
                else:
                    self._checked.pop(digest, None)
            remembered = self._checked.get(digest)
        return remembered.visitor if remembered and now < remembered.until else None

    def end(self, cookie: str) -> None:
        """End a session. If the store is down, it is ended there at the next sign-in."""
        digest, now = _digest(cookie), _now()
        self._checked.pop(digest, None)
        self._unsaved.pop(digest, None)
        try:
            with self._store.writing() as connection:
                end_sessions(connection, [digest], now)
        except STORE_DOWN:
            self._unsaved[digest] = _Remembered(None, now + LIFETIME)

    def forget(self, name: str) -> None:
        """Have a person's sessions checked in the store before they count again."""
        for digest, (visitor, _) in self._checked.copy().items():
            if visitor and visitor.name == name:
                self._checked.pop(digest, None)

    def _check(self, cookie: str, now: datetime) -> _Remembered | None:
        with self._store.reading() as connection:
            if not (session := find_session(connection, _digest(cookie), now)):
                return None
            visitor, people = None, People(connection)
            if session.name is None:
                visitor = self.of_token(session.proof, lambda token: _proof(cookie, token))
            elif session.proof == _proof(cookie, people.password_hash(session.name) or ""):
                visitor = Visitor(session.name, people.rights(session.name))
        return _Remembered(visitor, min(session.expires, now + GRACE)) if visitor else None


def _now() -> datetime:
    """Return the real time, though the plans may be on a simulated clock."""
    return datetime.now(UTC)


def _digest(cookie: str) -> str:
    return hashlib.sha256(cookie.encode(errors="replace")).hexdigest()


def _proof(cookie: str, secret: str) -> str:
    """Tie a secret to a cookie. Without the cookie, it is of no use in guessing the secret."""
    return hmac.new(cookie.encode(), secret.encode(), "sha256").hexdigest()


def _network(address: str) -> str:
    """Return what attempts are counted by. With IPv6, one subscriber has a whole network."""
    with suppress(ValueError):
        if not ipaddress.IPv6Address(address).ipv4_mapped:
            return str(ipaddress.IPv6Network((address, 64), strict=False))
    return address
