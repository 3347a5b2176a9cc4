"""The stand-in's rules, for requests that the connector takes care never to send."""

import pytest
from google.ads.googleads.errors import GoogleAdsException

from streamlearn.platforms.api.base import PlatformError
from streamlearn.platforms.google.client import Client
from streamlearn.platforms.google.failures import error_of_call
from streamlearn.platforms.google.protos import MutateOperation, MutateRequest
from streamlearn.platforms.google.variables import Configuration
from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.google import rows
from streamlearn.simulation.stand_ins.google.gaql import parse
from streamlearn.simulation.stand_ins.google.mutations import MOST_OPERATIONS
from tests.platforms.google.accounts import START, recast, setting

YESTERDAY = f"segments.date BETWEEN '{START - DAY}' AND '{START - DAY}'"


@pytest.fixture
def client(variables):
    client = Client(Configuration.of(variables))
    client.accessible_customers()  # which signs in
    yield client
    client.close()


def update(account, at, *paths, **fields):
    fields = {"resource_name": setting(account, at, "status").owner} | fields
    return MutateOperation(campaign_operation={"update": fields, "update_mask": {"paths": paths}})


def send(client, account, operations, **options):
    """Gives the refusal, if there is one."""
    request = MutateRequest(customer_id=account.id, mutate_operations=operations, **options)
    try:
        client._ads.mutate(request, timeout=60)
    except GoogleAdsException as raised:
        return str(error_of_call(raised.error))
    return None


def test_queries_are_checked(client, account):
    dated = "SELECT segments.date, metrics.clicks FROM campaign"
    for query, code in {
        "campaign.id": "UNEXPECTED_INPUT",
        "SELECT campaign.end_date FROM campaign": "UNRECOGNIZED_FIELD",
        "SELECT campaign.target_cpa FROM campaign": "UNRECOGNIZED_FIELD",
        "SELECT campaign.id FROM campaigns": "BAD_RESOURCE_TYPE_IN_FROM_CLAUSE",
        "SELECT campaign.id FROM customer": "PROHIBITED_RESOURCE_TYPE_IN_SELECT_CLAUSE",
        "SELECT campaign.id FROM campaign WHERE campaign.status = 'GONE'": "BAD_ENUM_CONSTANT",
        "SELECT campaign.id FROM campaign WHERE campaign.id = 1 OR 2": "UNEXPECTED_INPUT",
        "SELECT asset.id FROM asset": "does not simulate",
        dated: "EXPECTED_FILTERS_ON_DATE_RANGE",
        f"{dated} WHERE segments.date BETWEEN 'a' AND 'b'": "INVALID_DATE_FORMAT",
        f"{dated} WHERE segments.date BETWEEN '2026-02-02' AND '2026-02-01'": "BETWEEN_OPERATOR",
    }.items():
        with pytest.raises(PlatformError, match=code):
            client.search(account.id, None, query)


def test_a_row_has_only_its_selected_fields_and_resource_name(client, account):
    query = f"SELECT campaign.name FROM campaign WHERE campaign.id = {account.campaigns[1].id}"
    (row,) = client.search(account.id, None, query)
    assert [field.name for field, _ in row.ListFields()] == ["campaign"]
    assert {field.name for field, _ in row.campaign.ListFields()} == {"name", "resource_name"}


def test_a_row_whose_selected_metrics_are_zero_is_omitted(client, account):
    account.corrections[START - DAY, account.campaigns[0].id] = {"clicks": 0}
    queries = (
        f"SELECT segments.date, metrics.{name} FROM campaign WHERE {YESTERDAY}"
        for name in ("clicks", "cost_micros")
    )
    assert [len(client.search(account.id, None, query)) for query in queries] == [5, 6]


def test_rows_come_in_batches():
    found = rows.batches(parse("SELECT campaign.id FROM campaign"), [{"campaign.id": 1}] * 10_001)
    assert [len(batch.results) for batch in found] == [10_000, 1]


def test_a_mutate_is_atomic_unless_it_allows_partial_failure(client, account):
    pause = update(account, 0, "status", status="PAUSED")
    for operations, code in [
        ([update(account, 1, status="PAUSED")], "FIELD_MASK_MISSING"),
        ([update(account, 1, "state")], "FIELD_NOT_FOUND"),
        ([update(account, 1, "target_cpa")], "FIELD_HAS_SUBFIELDS"),
        ([update(account, 1, "status", resource_name="customers/1/campaigns/2")], "NOT_FOUND"),
        ([update(account, 1, "end_date_time", end_date_time="2026-04-01")], "INVALID_STRING"),
        ([update(account, 0, "end_date_time")], "ID_EXISTS_IN_MULTIPLE_MUTATES"),
        ([pause] * MOST_OPERATIONS, "TOO_MANY_MUTATE_OPERATIONS"),
    ]:
        assert code in send(client, account, [pause, *operations])
    assert send(client, account, [pause], validate_only=True) is None
    assert account.campaigns[0].status == "enabled"
    assert send(client, account, [pause, update(account, 1)], partial_failure=True) is None
    assert account.campaigns[0].status == "paused"


def test_fields_outside_the_mask_are_ignored(client, account):
    assert send(client, account, [update(account, 0, "end_date_time", status="PAUSED")]) is None
    assert account.campaigns[0].status == "enabled"


def test_a_target_takes_a_campaign_out_of_its_portfolio(client, account):
    campaign = recast(account, 0, portfolio_id=7)
    operation = update(account, 0, "target_roas.target_roas", target_roas={"target_roas": 2})
    assert send(client, account, [operation]) is None
    assert (campaign.portfolio_id, campaign.target_roas, campaign.maximizes) == (None, 2, False)
