import logging
import os
import socket
import subprocess
import sys
from http import HTTPStatus
from pathlib import Path

import pytest

from streamlearn.platforms.api.base import AccessError, PlatformError, TransientError
from streamlearn.platforms.api.secrets import HIDDEN, scrubbed
from streamlearn.platforms.google import connect, missing_credentials
from streamlearn.platforms.google.variables import (
    CA_FILE,
    CLIENT_ID,
    CLIENT_SECRET,
    DEVELOPER_TOKEN,
    ENDPOINT,
    KEY_FILE,
    LOGIN_CUSTOMER_ID,
    REFRESH_TOKEN,
    TOKEN_URL,
)
from streamlearn.simulation.stand_ins.google import oauth, serve
from streamlearn.simulation.stand_ins.google.refusals import Refusal
from streamlearn.simulation.stand_ins.google.service import Service
from tests.platforms.google.accounts import connected, setting, simulated

ROOT = Path(__file__).parents[3]


def run(code, variables):
    command, environment = [sys.executable, "-c", code], os.environ | variables
    environment.pop("GRPC_VERBOSITY", None)
    done = subprocess.run(
        command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=120
    )
    return done.stdout, done.stderr


def test_what_is_missing_is_named():
    given = {CLIENT_ID: "id", CLIENT_SECRET: ""}
    assert [each.variable for each in missing_credentials(given)] == [CLIENT_SECRET, REFRESH_TOKEN]
    assert missing_credentials({KEY_FILE: "key.json"}) == []
    with pytest.raises(AccessError, match=f"{CLIENT_SECRET}, {REFRESH_TOKEN}, or {KEY_FILE}"):
        connect(given)


def test_a_bad_variable_is_named_and_not_repeated(variables, tmp_path):
    (junk := tmp_path / "junk").write_text('{"client_email": "a", "private_key": "pasted"}')
    for name, value in [
        (LOGIN_CUSTOMER_ID, "pasted"),
        (DEVELOPER_TOKEN, "pasted\né"),
        (ENDPOINT, "https://127.0.0.1/pasted"),
        (TOKEN_URL, "http://127.0.0.1/pasted"),
        (KEY_FILE, '{"private_key": "pasted"}'),
        (KEY_FILE, str(junk)),
        (CA_FILE, str(tmp_path / "pasted")),
        (CA_FILE, str(junk)),
    ]:
        with pytest.raises(AccessError, match=name) as raised:
            connect(variables | {name: value})
        assert "pasted" not in str(raised.value)


def test_connecting_makes_no_request(google, account, stand_in):
    assert (account.reads, stand_in.issuer.authorizations) == (0, set())


def test_a_missing_extra_says_how_to_install_it(variables):
    code = """if True:
        import os, sys
        sys.modules["google"] = sys.modules["grpc"] = None
        from streamlearn.platforms.google import connect
        try:
            connect(os.environ)
        except Exception as error:
            print(repr(error))"""
    printed, _ = run(code, variables)
    assert printed.startswith("AccessError")
    assert "pip install '.[google]'" in printed


def test_a_service_account_signs_in_with_its_key(variables, stand_in, account, tmp_path):
    (key := tmp_path / "key.json").write_text(stand_in.issuer.service_account_key())
    given = {name: variables[name] for name in (ENDPOINT, TOKEN_URL, CA_FILE)}
    with connected(given | {KEY_FILE: str(key)}) as google:
        assert list(google.accounts()) == [account.id]
    key.write_text(oauth.Issuer().service_account_key())
    with connected(given | {KEY_FILE: str(key)}) as google, pytest.raises(AccessError) as raised:
        google.accounts()
    assert KEY_FILE in str(raised.value)
    stand_in.issuer.answer = lambda form: (HTTPStatus.BAD_REQUEST, {"error": form["assertion"]})
    with connected(given | {KEY_FILE: str(key)}) as google, pytest.raises(AccessError) as raised:
        google.accounts()
    assert f"({HIDDEN}: no reason given)" in str(raised.value)


@pytest.mark.parametrize(
    ("name", "hint"), [(CLIENT_SECRET, ""), (REFRESH_TOKEN, "7 days.*Testing")]
)
def test_a_refused_credential_is_named(variables, account, name, hint):
    with (
        connected(variables | {name: "not-the-right-one"}) as google,
        pytest.raises(AccessError, match=f"{name}.*{hint}"),
    ):
        google.snapshot(account.id)


def test_a_token_is_renewed_when_refused_and_before_it_expires(
    google, account, snapshot, stand_in, monkeypatch
):
    monkeypatch.setattr(oauth, "TOKEN_SECONDS", 60)
    stand_in.issuer.authorizations.clear()
    assert google.write(snapshot, {setting(account, 0, "status"): "paused"}) == {}
    google.snapshot(account.id)
    assert len(stand_in.issuer.authorizations) == 2


@pytest.mark.parametrize(
    "answer",
    [
        (HTTPStatus.SERVICE_UNAVAILABLE, {"error": "temporarily_unavailable"}),
        (HTTPStatus.FORBIDDEN, "a proxy's page"),
        (HTTPStatus.OK, []),
        (HTTPStatus.OK, {"access_token": 5, "expires_in": 3600}),
        (HTTPStatus.OK, {"access_token": "two\nlines", "expires_in": 3600}),
    ],
)
def test_an_answer_without_a_token_is_a_passing_error(google, stand_in, answer):
    stand_in.issuer.answer = lambda form: answer
    with pytest.raises(TransientError, match="gave no token"):
        google.accounts()


def test_no_secret_reaches_an_error_or_a_log(variables, account, stand_in, monkeypatch, capfd):
    logged, errors, issuer = [], [], stand_in.issuer
    monkeypatch.setattr(logging.Logger, "isEnabledFor", lambda *_: True)
    monkeypatch.setattr(logging.Logger, "handle", lambda _, record: logged.append(vars(record)))

    def echo(self, customer_id, headers):
        raise Refusal("UNAUTHENTICATED", f"{headers['authorization']} {headers['developer-token']}")

    with connected(variables | {DEVELOPER_TOKEN: "developer-secret"}) as google:
        snapshot, pause = google.snapshot(account.id), {setting(account, 0, "status"): "paused"}
        assert google.write(snapshot, pause) == {}
        monkeypatch.setattr(Service, "_authorize", echo)
        errors += google.write(snapshot, pause).values()
        issuer.answer = lambda form: (HTTPStatus.BAD_REQUEST, {"error": str(form)})
        with pytest.raises(PlatformError) as raised:
            google.snapshot(account.id)
        errors.append(raised.value)
    assert [HIDDEN in str(error) for error in errors] == [True, True]
    assert [error.__context__ for error in errors] == [None, None]
    assert any(record["name"].startswith("google.ads") for record in logged)
    tokens = [header.removeprefix("Bearer ") for header in issuer.authorizations]
    for secret in issuer.client_secret, issuer.refresh_token, "developer-secret", *tokens:
        assert secret not in str([errors, logged])
        assert scrubbed(secret) == HIDDEN
    assert capfd.readouterr() == ("", "")


def test_neither_a_proxy_nor_default_credentials_come_into_play(variables, account, monkeypatch):
    monkeypatch.setattr("google.auth.default", lambda **_: pytest.fail("looked for credentials"))
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        for name in "grpc_proxy", "https_proxy", "http_proxy", "all_proxy":
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        for name in "no_grpc_proxy", "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        with connected(variables) as google:
            assert list(google.accounts()) == [account.id]
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()


def test_stand_ins_work_side_by_side_and_trust_only_their_own_authority(google, variables, account):
    other = simulated(account_id="2223334444")
    with serve(other) as theirs:
        with connected(theirs) as second:
            assert [list(x.accounts()) for x in (google, second)] == [[account.id], [other.id]]
        for name in ENDPOINT, TOKEN_URL:
            reads = other.reads
            with connected(variables | {name: theirs[name]}) as wary, pytest.raises(TransientError):
                wary.accounts()
            assert other.reads == reads


def test_another_process_connects_and_prints_nothing_of_its_own(variables, account):
    code = f"""if True:
        import os
        from streamlearn.platforms.google import connect
        google = connect(os.environ, backoff=0)
        print(len(google.snapshot("{account.id}").campaigns))
        try:
            connect(dict(os.environ, {ENDPOINT}=os.environ["UNTRUSTED"]), backoff=0).accounts()
        except Exception as error:
            print(type(error).__name__)"""
    with serve(simulated()) as other:
        given = variables | {"UNTRUSTED": other[ENDPOINT]}
        assert run(code, given) == ("6\nTransientError\n", "")
