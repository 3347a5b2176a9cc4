"""Every route, as another client's user, as a viewer and signed out; and the guards beneath."""

import re
from urllib.parse import urlencode

import pytest

from streamlearn.console.app import PAGES
from streamlearn.console.drafts import draft_of, options_from, source_of
from streamlearn.console.reach import NotAllowedError, Reach, Visitor
from streamlearn.console.routes import api
from streamlearn.console.routes.requests import AS_AGENCY, AS_OWNER, Here
from streamlearn.console.security import OWN_PASSWORD, SIGN_IN, SIGN_OUT
from streamlearn.runtimes.requests import edit_event
from streamlearn.service import edits, files
from streamlearn.service.trials import on_copies
from streamlearn.store import schema
from streamlearn.store.people import ALL, Rights
from tests.console.desk import export_of, page_of
from tests.console.team import PASSWORD, browser_at, hash_cheaply, join

OWN, OTHER, ABSENT = ("harbour", "spring"), ("zanzibar", "quokka"), ("nowhere", "nothing")
CAMPAIGN = "Wombat"  # which only the other client has
SECRETS = re.compile("|".join([*OTHER, CAMPAIGN]), re.IGNORECASE)
ROUTES = [
    (method, route.path)
    for module in (api, *PAGES)
    for route in module.router.routes
    for method in route.methods
    if route.path not in (SIGN_IN, SIGN_OUT, OWN_PASSWORD)  # which are on no plan
]


@pytest.fixture
def desk(desk, rig, monkeypatch):
    hash_cheaply(monkeypatch)
    files.submit(rig.service, files.GivenFile.read(rig.plan(key=OWN, recurs="month")))
    rig.plans.clear()
    rig.account.campaigns[0].name = CAMPAIGN
    rig.plan(key=OTHER, recurs="month")
    rig.start("approve").turn()
    edits.set_allowance(rig.service, OTHER, "budget", 10)
    desk.key = OTHER
    return desk


def url(path, key=(), **query):
    return f"{path}?{urlencode(dict(zip(('advertiser', 'plan'), key, strict=False)) | query)}"


def others_things(desk):
    """The other client's plans, files, records and roles."""
    tables = (x for x in schema.metadata.tables.values() if "advertiser_id" in x.c)
    with desk.rig.store.reading() as connection:
        rows = [
            connection.execute(x.select().where(x.c.advertiser_id != OWN[0])).all() for x in tables
        ]
    plans = [(x.key, x.decision) for x in desk.rig.backend.plans() if x.advertiser_id != OWN[0]]
    paths = [path for key, path in desk.workspace.folder.files().items() if key[0] != OWN[0]]
    return rows, plans, [path.read_text() for path in paths]


def test_another_client_s_plan_is_on_every_route_as_one_that_does_not_exist(desk):
    client, before = join(desk, "bo", {OWN[0]: "owner"}), others_things(desk)
    assert len(ROUTES) > 30
    for method, path in ROUTES:
        other, absent = (client.request(method, url(path, key)) for key in (OTHER, ABSENT))
        assert (other.status_code, absent.status_code) == (404, 404), path
        assert other.text.replace(OTHER[0], ABSENT[0]).replace(OTHER[1], ABSENT[1]) == absent.text
    assert others_things(desk) == before


def test_no_route_shows_or_changes_another_client_s_things_by_way_of_one_s_own(desk):
    client = join(desk, "bo", {OWN[0]: "owner"})
    join(desk, "wombat", {OTHER[0]: "owner"})
    (done,) = (x["id"] for x in desk.data("/actions") if "allowance" in x["what"])
    before = others_things(desk)
    for path in (path for method, path in ROUTES if method == "GET"):
        for key in OWN, ():
            assert not SECRETS.search(client.get(url(path, key, done=done)).text), path
    assert client.get("/api/plans").json()["paging"]["count"] == 1
    named = dict(zip(("advertiser", "plan", "advertiser_id", "plan_id"), OTHER * 2, strict=True))
    named |= {"over": f"of {OTHER[0]}", "name": "cy", "role": "owner", "password": PASSWORD}
    for path in (path for method, path in ROUTES if method != "GET"):
        for key in OWN, ():
            answer = client.post(url(path, key), data=named | {"back": url("/plan", OTHER)})
            assert CAMPAIGN not in answer.text, path
    assert others_things(desk) == before


def test_a_viewer_reads_and_changes_nothing_though_they_own_another_advertiser(desk):
    client = join(desk, "bo", {OTHER[0]: "viewer", OWN[0]: "owner"})
    before = others_things(desk)
    for method, path in ROUTES:
        status = client.request(method, url(path, OTHER)).status_code
        assert status < 500 if method == "GET" else status == 403, path
    shown = page_of(client.get(url("/plan", OTHER))).text
    assert (CAMPAIGN in shown, "Read-only" in shown, "Pause the plan" in shown) == (
        True,
        True,
        False,
    )
    assert "Pause the plan" in page_of(client.get(url("/plan", OWN))).text
    assert others_things(desk) == before


def test_signed_out_no_route_answers_and_an_address_may_name_only_one_plan(desk):
    client, before = join(desk, "bo", {OWN[0]: "owner"}), others_things(desk)
    stranger = browser_at(desk, cookies=dict.fromkeys(client.cookies, "made-up"))
    for method, path in ROUTES:
        answer = stranger.request(method, url(path, OTHER))
        assert (answer.status_code, SECRETS.search(answer.text)) == (401, None), path
    for first, second in (OWN, OTHER), (OTHER, OWN):
        assert (
            client.post(url("/plan/pause", first) + url("", second).replace("?", "&")).status_code
            == 422
        )
    assert others_things(desk) == before


def test_a_new_plan_for_another_client_is_refused_alike_whether_or_not_it_exists(desk):
    client, before = join(desk, "bo", {OWN[0]: "editor"}), others_things(desk)
    dropped = client.post("/new", files=export_of(desk.rig.account))
    for key in OTHER, ABSENT:
        chosen = dict(dropped.url.params) | {"advertiser_id": key[0], "plan_id": key[1]}
        assert "only for 'harbour'" in page_of(client.get("/new/proposal", params=chosen), 422).text
        sources = [source_of(desk.app.state.uploads.find("bo", chosen["upload"]), chosen)]
        live = draft_of(sources, options_from(chosen), desk.rig.account.now).mark
        refused = page_of(client.post("/new/start", data=chosen | {"live": live}), 403)
        assert "only for 'harbour'" in refused.text
    assert others_things(desk) == before


@pytest.mark.parametrize("roles", [{OWN[0]: "owner"}, {OWN[0]: "owner", ALL: "viewer"}])
def test_whatever_a_route_does_it_cannot_reach_past_the_person_s_roles(desk, roles):
    here = desk.workspace.within(Reach(Visitor("bo", Rights(roles)), "editor"))
    service, before = here.service(), others_things(desk)
    for deed in (
        lambda: here.plan(OTHER),
        lambda: here.store.read(OTHER).__enter__(),
        lambda: here.store.write(OTHER).__enter__(),
        lambda: here.folder.add(ABSENT, ""),
        lambda: service.find(OTHER),
        lambda: service.send([edit_event(OTHER, {("paused",): True})]),
        lambda: edits.pause(service, OTHER),
        lambda: on_copies(service, OTHER).__enter__(),
    ):
        with pytest.raises(NotAllowedError):
            deed()
    assert [x.key for x in here.plans()] == list(here.folder.files()) == [OWN]
    assert others_things(desk) == before


def test_routes_for_owners_and_for_the_agency_admit_only_them(desk):
    def reached(here: Here):
        return [plan.advertiser_id for plan in here.plans()]

    desk.app.post("/owners", dependencies=[AS_OWNER])(reached)
    desk.app.post("/agency", dependencies=[AS_AGENCY])(reached)
    owner = join(desk, "bo", {OWN[0]: "owner", OTHER[0]: "editor"})
    staff = join(desk, "cy", {ALL: "editor"})
    paths = url("/owners", OWN), url("/owners", OTHER), "/agency"
    assert [owner.post(path).status_code for path in paths] == [200, 403, 403]
    assert [staff.post(path).status_code for path in paths] == [403, 403, 200]
    assert owner.post("/owners").json() == [OWN[0]]


def test_one_person_cannot_confirm_another_s_preview_and_the_log_says_who_did(desk):
    bo, cy = (join(desk, name, {OWN[0]: "editor"}) for name in ("bo", "cy"))
    action, hidden = page_of(bo.get(url("/plan", OWN))).form("pause")
    fields = page_of(bo.post(action, data=hidden)).fields()
    assert cy.post(url("/preview", OWN), data=fields).status_code == 404
    assert bo.post(url("/preview", OWN), data=fields).status_code == 200
    seen = [(x["actor"], x["what"]) for x in cy.get("/api/actions").json()]
    assert seen == [("bo", "Pause the plan"), ("ann", "Start the plan")]
