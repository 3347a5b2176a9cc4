import pytest

from streamlearn.platforms.api.base import AccessError, PlatformError
from streamlearn.platforms.google.variables import LOGIN_CUSTOMER_ID
from streamlearn.simulation.stand_ins.google import records
from streamlearn.simulation.stand_ins.google.refusals import Refusal
from streamlearn.simulation.stand_ins.google.server import StandIn
from streamlearn.simulation.stand_ins.google.service import MANAGER_ID, Service
from tests.platforms.google.accounts import connected, setting, simulated


@pytest.fixture
def managed():
    account = simulated(campaigns=2, account_id="2223334444")
    account.name = "Client"
    return account


@pytest.fixture
def stand_in(account, managed):
    return StandIn([account, managed], managed=[managed.id])


def test_accounts_include_a_managers_clients_and_not_the_manager(google, account, managed):
    assert google.accounts() == {account.id: "Acme", managed.id: "Client"}


def test_the_way_to_a_managed_account_is_found_once(google, account, managed, variables):
    snapshot = google.snapshot(managed.id)
    reads = account.reads + managed.reads
    assert google.snapshot(managed.id) == snapshot
    assert account.reads + managed.reads == reads + 1
    with connected(variables) as fresh:
        assert fresh.write(snapshot, {setting(managed, 0, "status"): "paused"}) == {}
    assert managed.campaigns[0].status == "paused"


def test_a_login_customer_confines_it_to_that_manager(variables, account, managed):
    with connected(variables | {LOGIN_CUSTOMER_ID: "999-000-1111"}) as google:
        assert len(google.snapshot(managed.id).campaigns) == 2
        assert (account.reads, managed.reads) == (0, 3)
        assert google.accounts() == {managed.id: "Client"}
        with pytest.raises(AccessError, match=LOGIN_CUSTOMER_ID):
            google.snapshot(account.id)


def test_an_account_out_of_reach_is_sought_only_once(google, account):
    for _ in range(2):
        account.reads = 0
        with pytest.raises(AccessError, match="USER_PERMISSION_DENIED"):
            google.snapshot("5556667777")
    assert account.reads == 1


def test_a_managers_id_is_explained(google):
    with pytest.raises(PlatformError, match="is a manager account"):
        google.snapshot(MANAGER_ID)


def test_an_account_that_refuses_hides_no_other(google, account, managed, monkeypatch):
    usual, cancelled = Service._authorize, {account.id}

    def authorize(self, customer_id, headers):
        if customer_id in cancelled:
            raise Refusal.of("authorization_error.CUSTOMER_NOT_ENABLED", "Cancelled.")
        usual(self, customer_id, headers)

    monkeypatch.setattr(Service, "_authorize", authorize)
    assert list(google.accounts()) == [managed.id]
    cancelled.add(MANAGER_ID)
    with pytest.raises(AccessError, match="Reactivate"):
        google.accounts()


@pytest.mark.parametrize("is_test", [False, True])
def test_a_closed_client_is_left_out_unless_it_is_for_tests(google, managed, monkeypatch, is_test):
    usual = records.client_record
    closed = {"customer_client.status": "CLOSED", "customer_client.test_account": is_test}
    monkeypatch.setattr(records, "client_record", lambda *x: usual(*x) | closed)
    assert (managed.id in google.accounts()) == is_test
