"""Signing in and out, the limit on attempts, and managing people."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from sqlalchemy import select

from streamlearn.console.app import build_app
from streamlearn.console.security import Access
from streamlearn.console.sessions import GRACE, LIFETIME
from streamlearn.service import files, people
from streamlearn.store import attempts, schema
from streamlearn.store.database import Store, StoreError
from streamlearn.store.people import ALL
from tests.autopilot.rig import KEY
from tests.console.desk import READ_TOKEN, TOKEN, Desk, page_of
from tests.console.team import PASSWORD, browser_at, hash_cheaply, join, send, sign_in

SHOP, NEW = KEY[0], "another long password"


@pytest.fixture(autouse=True)
def _cheap(monkeypatch):
    hash_cheaply(monkeypatch)


@pytest.fixture
def _plan(rig):
    files.submit(rig.service, files.GivenFile.read(rig.plan(recurs="month")))


def is_in(client):
    return client.get("/api/plans").status_code == 200


def copy_of(client, desk):
    return browser_at(desk, cookies=dict(client.cookies))


def with_token(desk, token=TOKEN):
    page_of((client := browser_at(desk)).post("/sign-in", data={"token": token}))
    return client


def later(by):
    return time_machine.travel(datetime.now(UTC) + by + timedelta(seconds=1))


@contextmanager
def store_down():
    def fail(store, writes):
        raise StoreError("the secret place", "it is down")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Store, "_transaction", fail)
        yield


def test_signing_out_ends_a_copied_cookie_on_every_console_and_no_other_session(desk):
    stays = with_token(desk)
    for client in (
        join(desk, "bo", {SHOP: "viewer"}),
        with_token(desk),
        with_token(desk, READ_TOKEN),
    ):
        copy = copy_of(client, Desk(desk.rig))
        assert is_in(copy)
        client.post("/sign-out")
        assert not is_in(copy)
    assert is_in(stays)


def test_the_store_holds_no_cookie_password_or_token(desk):
    clients = join(desk, "bo", {SHOP: "viewer"}), with_token(desk)
    sign_in(browser_at(desk), PASSWORD)  # in the wrong field
    with desk.rig.store.reading() as connection:
        kept = str([connection.execute(select(x)).all() for x in schema.metadata.tables.values()])
    assert "$argon2id$" in kept
    secrets = PASSWORD, TOKEN, *(x for client in clients for x in client.cookies.values())
    assert [each for each in secrets if each in kept] == []


def test_a_session_ends_with_its_time_its_password_its_person_or_its_token(desk):
    bo, cy = (join(desk, name, {SHOP: "viewer"}) for name in ("bo", "cy"))
    with later(LIFETIME):
        assert not is_in(bo)
    people.set_password(desk.rig.service, "bo", PASSWORD)
    assert (is_in(bo), is_in(cy)) == (False, True)
    people.remove_person(desk.rig.service, "cy")
    assert not is_in(cy)
    join(desk, "cy", {SHOP: "owner"})
    assert not is_in(cy)
    writer, reader = with_token(desk), with_token(desk, READ_TOKEN)
    desk.app = build_app(desk.workspace, Access("n" * 24, READ_TOKEN))
    assert (is_in(copy_of(writer, desk)), is_in(copy_of(reader, desk))) == (False, True)


@pytest.mark.usefixtures("_plan")
def test_a_changed_role_counts_at_the_next_request(desk):
    bo = join(desk, "bo", {SHOP: "viewer"})
    for role, status in ("editor", 200), ("viewer", 403):
        people.set_role(desk.rig.service, "bo", SHOP, role)
        assert bo.post(desk.url("/plan/pause")).status_code == status


def test_attempts_are_limited_on_every_console_alike_for_any_name_and_only_for_a_while(desk):
    bo, answers = join(desk, "bo", {SHOP: "viewer"}), {}
    for name in "bo", "zz":
        tried = [sign_in(browser_at(desk), name, "wrong") for _ in range(6)]
        answers[name] = [(x.status_code, x.text.replace(f'"{name}"', "")) for x in tried]
    assert answers["bo"] == answers["zz"]
    assert [status for status, _ in answers["bo"]] == [401] * 5 + [429]
    assert sign_in(browser_at(Desk(desk.rig)), " BO ").status_code == 429
    assert is_in(bo)
    assert sign_in(browser_at(desk, "127.0.0.2"), "bo").status_code == 303
    with later(attempts.WINDOW):
        assert sign_in(browser_at(desk), " BO ").status_code == 303


def test_wrong_attempts_from_many_addresses_do_not_keep_a_person_from_their_own(desk, monkeypatch):
    monkeypatch.setattr(attempts, "FOR_NAME", 3)
    join(desk, "bo", {SHOP: "viewer"})
    tried = [sign_in(browser_at(desk, f"127.0.1.{n}"), "bo", "wrong") for n in range(4)]
    assert [each.status_code for each in tried] == [401, 401, 401, 429]
    assert sign_in(browser_at(desk), "bo").status_code == 303


def test_many_names_from_one_network_are_limited_and_so_are_typed_tokens(desk, monkeypatch):
    client = browser_at(desk)
    tried = [client.post("/sign-in", data={"token": x}) for x in ["wrong"] * 5 + [TOKEN]]
    assert [each.status_code for each in tried] == [401] * 5 + [429]
    assert is_in(desk.client)
    monkeypatch.setattr(attempts, "FROM_ADDRESS", 2)
    tried = [sign_in(browser_at(desk, f"2001:db8::{n}"), f"name{n}") for n in range(3)]
    assert [each.status_code for each in tried] == [401, 401, 429]


@pytest.mark.usefixtures("_plan")
@pytest.mark.faults
def test_while_the_store_is_down_a_plan_can_be_paused_by_a_token_or_a_recent_session(desk, rig):
    bo, leaver = (join(desk, name, {SHOP: "editor"}) for name in ("bo", "cy"))
    copy = copy_of(leaver, desk)
    assert [is_in(bo), is_in(leaver)] == [True, True]
    with store_down():
        assert "secret place" not in page_of(sign_in(browser_at(desk), "bo"), 503).text
        assert bo.post(desk.url("/plan/pause")).status_code == 200
        assert bo.post(desk.url("/plan/resume")).status_code == 503
        assert rig.stored().state.terms.paused
        assert browser_at(desk).post("/sign-in", data={"token": "wrong"}).status_code == 401
        assert with_token(desk).post(desk.url("/plan/pause")).status_code == 200
        leaver.post("/sign-out")
        with later(GRACE):
            assert not is_in(bo)
    assert (is_in(bo), is_in(copy)) == (True, False)
    with_token(desk)
    assert not is_in(copy_of(copy, Desk(rig)))


def test_an_owner_adds_a_person_once_sets_their_role_and_removes_them(desk):
    bo, cy = join(desk, "bo", {SHOP: "owner"}), browser_at(desk)
    new = {"name": "Cy", "over": f"of {SHOP}", "role": "viewer"}
    refused = send(bo, "add", 422, **new, password="too short")
    assert "12 characters or more." in refused.text
    typed = {x.get("name"): x.get("value") for tag, x in refused.tags if tag == "input"}
    assert (typed["name"], "too short" in str(refused.tags)) == ("Cy", False)
    action, hidden = refused.form("add")
    for _ in range(2):
        assert (
            "Done: Add cy" in page_of(bo.post(action, data=hidden | new | {"password": NEW})).text
        )
    sign_in(cy, "cy", NEW)
    send(bo, "role 2", role="editor")
    assert "editor of shop" in page_of(cy.get("/people")).text
    assert cy.post("/people/role", data=new | {"name": "bo"}).status_code == 403
    assert "cy, role: from viewer →to editor" in page_of(bo.get("/log")).text
    assert cy.get("/api/actions").json() == []
    send(bo, "role 2", role="editor", remove=1)
    assert (is_in(cy), sign_in(cy, "cy", NEW).status_code) == (False, 401)


def test_an_owner_cannot_take_over_or_learn_of_a_person_s_roles_elsewhere(desk):
    bo = join(desk, "bo", {SHOP: "owner"})
    both = join(desk, "cy", {SHOP: "viewer", "zanzibar": "owner"})
    join(desk, "dee", {"zanzibar": "owner"})
    assert not {"zanzibar", "dee"} & set(page_of(bo.get("/people")).text.split())
    given = {"over": f"of {SHOP}", "role": "owner", "password": NEW}
    for path, fields, status in (
        ("add", {"name": "cy"}, 422),
        ("add", {"name": "the console"}, 422),
        ("add", {"name": "eve", "over": "of "}, 403),
        ("reset", {"name": "cy"}, 403),
        ("role", {"name": "cy", "over": "of zanzibar", "remove": 1}, 403),
        ("role", {"name": "bo", "remove": 1}, 403),
        ("role", {"name": "dee"}, 404),
        ("role", {"name": "nobody"}, 404),
    ):
        assert bo.post(f"/people/{path}", data=given | fields).status_code == status, fields
    send(bo, "role 2", role="viewer", remove=1)
    assert "cy: owner of zanzibar." in page_of(both.get("/people")).text
    send(desk.client, "reset", name="cy", password=NEW)
    assert (is_in(both), sign_in(both, "cy", NEW).status_code) == (False, 303)


def test_anyone_changes_their_own_password_which_signs_their_other_browsers_out(desk):
    copy = copy_of(bo := join(desk, "bo", {ALL: "viewer"}), desk)
    new = {"present": PASSWORD, "password": NEW, "again": NEW}
    assert "not your present" in send(bo, "password", 422, **new | {"present": "wrong"}).text
    assert "differ" in send(bo, "password", 422, **new | {"again": "other"}).text
    assert "password is changed" in send(bo, "password", **new).text
    assert (is_in(bo), is_in(copy)) == (True, False)
    assert [sign_in(copy, "bo", each).status_code for each in (PASSWORD, NEW)] == [401, 303]


@pytest.mark.usefixtures("_plan")
def test_in_a_browser_signing_out_ends_a_copied_cookie(desk, visit, browser):
    join(desk, "bo", {SHOP: "viewer"})
    person = visit("/plan", 390)
    person.press("Sign out")
    person.tab_to("Name").send_keys("bo")
    person.tab_to("Password").send_keys("wrong")
    assert "The name or the password is wrong" in person.press("Sign in")
    person.tab_to("Password").send_keys(PASSWORD)
    assert KEY[1] in person.press("Sign in")
    copied = browser.get_cookies()
    person.press("Sign out")
    for cookie in copied:
        browser.add_cookie(cookie)
    assert person.leave_by(browser.refresh).startswith("Sign in")
