"""Host names here are only ever headers: the client calls the app with no socket."""

import pytest

from streamlearn.console import security
from streamlearn.console.app import PAGES
from streamlearn.console.routes import api
from streamlearn.console.security import SIGN_IN, SIGN_OUT
from tests.autopilot.rig import KEY
from tests.console.desk import ORIGIN, READ_TOKEN, TOKEN, Desk, export_of, page_of

ROUTES = [
    (method, route.path)
    for module in (api, *PAGES)
    for route in module.router.routes
    for method in route.methods
] + [("GET", "/api/openapi.json"), ("GET", "/nowhere")]
WRITES = [path for method, path in ROUTES if method != "GET" and path not in (SIGN_IN, SIGN_OUT)]
HOSTILE = '<script>alert(1)</script>"><img src=x onerror=alert(2)> =1+1 {{7*7}}'


@pytest.fixture
def desk(desk):
    desk.rig.start("approve").turn()
    return desk


def signed_in(desk, token=TOKEN):
    client = desk.client_with(None)
    assert client.get(f"/?token={token}").url == f"{ORIGIN}/"
    return client


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1]])
def test_every_route_needs_a_token(desk, token):
    assert len(ROUTES) > 25
    for method, path in ROUTES:
        response = desk.client_with(token).request(method, desk.url(path))
        assert response.status_code == 401, path
        assert KEY[0] not in response.text


def test_the_read_only_token_sees_all_and_changes_nothing(desk):
    events = desk.rig.events()
    assert len(WRITES) > 10
    for client in desk.client_with(READ_TOKEN), signed_in(desk, READ_TOKEN):
        for path in WRITES:
            response = client.post(desk.url(path), headers={"Origin": ORIGIN})
            assert "read-only" in page_of(response, 403).text
        for path in "/", "/plan", "/changes", "/what-if":
            forms = [x for tag, x in page_of(client.get(desk.url(path))).tags if tag == "button"]
            assert not any("name" in each for each in forms)
    assert (desk.rig.events(), desk.data("/actions")) == (events, [])


def test_a_link_s_token_becomes_a_cookie_that_does_not_hold_it(desk):
    response = desk.client_with(None).get(desk.url("/plan", token=TOKEN), follow_redirects=False)
    assert response.headers["location"] == desk.url("/plan")
    assert "httponly" in response.headers["set-cookie"].lower()
    assert TOKEN not in response.headers["set-cookie"]


def test_signing_in_never_leads_to_another_site(desk):
    url = f"{ORIGIN}//ads.example/?token={TOKEN}"
    assert desk.client_with(None).get(url, follow_redirects=False).headers["location"] == "/"


def test_a_typed_token_signs_in_until_signing_out(desk):
    client, here = desk.client_with(None), {"Origin": ORIGIN}
    assert "not one of" in page_of(client.post(SIGN_IN, data={"token": "x"}), 401).text
    assert KEY[0] in page_of(client.post(SIGN_IN, data={"token": f" {TOKEN} "})).text
    assert client.post(SIGN_OUT, headers=here).status_code == 401


@pytest.mark.parametrize("host", ["ads.example", "127.0.0.1.example", "a@127.0.0.1", "[", ""])
def test_a_foreign_host_is_refused_even_with_the_token(desk, host):
    assert desk.client.get("/", headers={"Host": host}).status_code == 400


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Origin": "null"},
        {"Origin": "https://ads.example"},
        {"Origin": f"{ORIGIN}:9"},
        {"Origin": ORIGIN, "Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_post_from_elsewhere_is_refused(desk, headers):
    response = signed_in(desk).post(desk.url("/plan/pause"), headers=headers)
    assert "another site" in page_of(response, 403).text
    assert not desk.rig.stored().state.terms.paused


def test_behind_a_proxy_its_address_is_ours_and_the_cookie_is_for_tls_alone(desk):
    proxied, host = Desk(desk.rig, public_url="https://ads.example"), {"Host": "ads.example"}
    response = proxied.client_with(None).get(
        f"/?token={TOKEN}", headers=host, follow_redirects=False
    )
    assert "secure" in response.headers["set-cookie"].lower()
    headers = host | {"Origin": "https://ads.example"}
    assert proxied.client.post(proxied.url("/plan/pause"), headers=headers).status_code == 200


def test_every_answer_forbids_scripts_frames_and_other_hosts(desk):
    for client, path in (desk.client, "/"), (desk.client, "/x"), (desk.client_with(None), "/"):
        policy = client.get(path).headers["content-security-policy"]
        assert policy.startswith("default-src 'none'")
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy


@pytest.mark.parametrize("states_length", [True, False])
def test_an_upload_past_the_limit_is_refused(desk, monkeypatch, states_length):
    monkeypatch.setattr(security, "MAX_BYTES", 1000)
    head = b'--b\r\nContent-Disposition: form-data; name="export"; filename="a.csv"\r\n\r\n'
    body = head + b"x" * 2 * security.SMALL_BODY + b"\r\n--b--\r\n"
    response = desk.client.post(
        "/new",
        content=body if states_length else iter([body]),
        headers={"Content-Type": "multipart/form-data; boundary=b"},
    )
    assert "over the limit" in page_of(response, 413).text


def test_names_stay_text_on_every_page(rig):
    desk, rig.account.campaigns[0].name = Desk(rig), HOSTILE
    files = {"export": (HOSTILE, export_of(rig.account)["export"][1])}
    upload = page_of(desk.client.post("/new", files=files)).fields()["upload"]
    chosen = {"upload": upload, "advertiser_id": HOSTILE, "plan_id": f"../{HOSTILE}"}
    pages = [page_of(desk.client.get("/new/proposal", params=chosen))]
    pages += [desk.post("/new/start", live=pages[0].fields()["live"], **chosen)]
    desk.key = HOSTILE, f"../{HOSTILE}"
    pages += [desk.page(path) for path in ("/", "/today", "/plan", "/what-if", "/plan/import")]
    pages += [
        desk.page("/plan/campaign", channel=HOSTILE),
        desk.page("/plan/campaign", 404, channel=f"{HOSTILE}?"),
    ]
    for page in pages:
        assert "<script>alert(1)</script>" in page.text
        assert not {"script", "img"} & {tag for tag, _ in page.tags}
    assert desk.workspace.folder.files()[desk.key].parent == rig.folder
