import os

import pytest

from streamlearn.platforms.api.secrets import FILE_VARIABLE
from tests.autopilot.rig import Rig
from tests.console.desk import TOKEN, Desk
from tests.console.serving import Person, listening_for


@pytest.fixture(autouse=True)
def _no_credentials(monkeypatch, tmp_path_factory):
    """So that nothing but a stand-in can be reached."""
    for name in [each for each in os.environ if each.startswith("STREAMLEARN_")]:
        monkeypatch.delenv(name)
    (empty := tmp_path_factory.getbasetemp() / "no-credentials.env").touch()
    monkeypatch.setenv(FILE_VARIABLE, str(empty))


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


@pytest.fixture
def desk(rig):
    return Desk(rig)


@pytest.fixture
def visit(browser, desk):
    """Opens one of the plan's pages in Chromium, signed in, and gives the person at it."""
    with listening_for(desk) as address:
        yield lambda path, width=1200, **query: Person(
            browser, address + desk.url(path, token=TOKEN, **query), width
        )
        browser.get("about:blank")
