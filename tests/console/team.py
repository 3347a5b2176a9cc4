"""People with sign-ins of their own."""

from argon2 import PasswordHasher
from starlette.testclient import TestClient

from streamlearn.service import passwords, people
from tests.console.desk import ORIGIN, page_of

PASSWORD = "correct horse battery"


def hash_cheaply(monkeypatch):
    monkeypatch.setattr(passwords, "HASHER", PasswordHasher(1, 8, 1))


def browser_at(desk, address="127.0.0.1", cookies=None):
    """A client with no socket: its address is only what the app is told."""
    headers = {"Origin": ORIGIN}
    return TestClient(desk.app, ORIGIN, headers=headers, cookies=cookies, client=(address, 1))


def sign_in(client, name, password=PASSWORD):
    fields = {"name": name, "password": password}
    return client.post("/sign-in", data=fields, follow_redirects=False)


def join(desk, name, roles):
    """Add a person with these roles, by advertiser, and return their browser, signed in."""
    first, *others = roles.items()
    people.add_person(desk.rig.service, name, PASSWORD, *first)
    for advertiser, role in others:
        people.set_role(desk.rig.service, name, advertiser, role)
    client = browser_at(desk)
    assert sign_in(client, name).status_code == 303
    return client


def send(client, form, status=200, **fields):
    """Send a form of the People page."""
    action, hidden = page_of(client.get("/people")).form(form)
    return page_of(client.post(action, data=hidden | fields), status)
