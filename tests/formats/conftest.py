import pytest

from tests.formats.stored import FIXTURES, Stored

SETS = sorted(FIXTURES.iterdir(), key=lambda directory: int(directory.name))


@pytest.fixture(params=SETS, ids=lambda directory: directory.name)
def stored(request):
    return Stored(request.param)


@pytest.fixture
def newest():
    return Stored(SETS[-1])
