import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests' own processes fill the cores
# A run started in the background would pass its deafness to Ctrl-C on to its children. A
# `preexec_fn` is no cure: it makes Popen fork, which aborts beside gRPC's threads.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

BROWSER_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def pytest_itemcollected(item):
    if "browser" in getattr(item, "fixturenames", ()):
        item.add_marker(pytest.mark.faults)


def skip_unless_ci(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must run every test, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="session")
def postgres():
    """A server that tests share. A test that stops it must start it again."""
    from tests.postgres import Postgres, find_programs

    if find_programs() is None:
        skip_unless_ci("PostgreSQL's server is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """The URL of a new, empty database."""
    return postgres.new_database()


@pytest.fixture(scope="session")
def browser():
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        skip_unless_ci("chromium and chromedriver are not both on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in BROWSER_FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium will not start as root without it.
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """What `--database` is given: nothing, for the state file, or a new database's URL."""
    return request.getfixturevalue("postgres_url") if request.param == "postgresql" else None
