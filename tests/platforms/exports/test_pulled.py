import json
from datetime import timedelta

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.pulls import UNLISTED, pull
from streamlearn.platforms.exports import read_export
from streamlearn.platforms.exports.pulled import PulledCampaign
from tests.autopilot.rig import START, Direct, live_account

FIRST, LAST = START - timedelta(days=7), START - timedelta(days=1)


@pytest.fixture
def account():
    return live_account()


def report_of(account, connector=None):
    connector = connector or Direct(account)
    return pull("google", connector, connector.snapshot(account.id), FIRST, LAST, account.now)


def spend_of(account):
    days = (FIRST + timedelta(days=n) for n in range(7))
    return sum(row["spend"] for day in days for row in account.results(day).values())


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_report_reads_alike_however_a_shell_saved_it(account, tmp_path, encoding):
    names = ["Total", "=1+1", "Brand", "Brand", "ブランド"]
    for campaign, name in zip(account.campaigns, names, strict=True):
        campaign.name = name
    report, path = report_of(account), tmp_path / "report.csv"
    path.write_text(report.to_json(), encoding=encoding, newline="\r\n")
    export = read_export(path)
    assert export == report.export()
    assert export.total("spend") == pytest.approx(spend_of(account))
    assert [each.name for each in export.campaigns.values()] == names
    assert (export.time_zone, export.address) == ("America/New_York", "google:1234567890")


def test_a_campaign_without_a_row_on_a_day_has_zeros(account):
    zeros = dict.fromkeys(["spend", "conversions", "revenue", "clicks", "missed_spend"], 0)
    account.corrections[LAST, account.campaigns[0].id] = zeros
    assert report_of(account).export().days[LAST]["campaign_01"] == zeros


def test_a_report_that_tells_no_missed_spend_has_no_such_metric(account, tmp_path):
    document = json.loads(report_of(account).to_json())
    for campaign in document["campaigns"]:
        for row in campaign["days"].values():
            del row["missed_spend"]
    (path := tmp_path / "report.json").write_text(json.dumps(document))
    export = read_export(path)
    assert export.metrics == ("spend", "conversions", "revenue", "clicks")
    assert tuple(export.days[LAST]["campaign_01"]) == export.metrics


def test_spend_that_is_only_in_the_account_s_total_is_counted(account):
    connector = Direct(account)
    results = connector.results(connector.snapshot(account.id), FIRST, LAST)
    lost = results.days[LAST].pop(str(account.campaigns[0].id))
    connector.results = lambda *_: results
    report = report_of(account, connector)
    assert report.export().days[LAST][UNLISTED.name] == pytest.approx(lost | {"missed_spend": 0})
    assert "more than its campaigns add up to" in report.notes[0]
    results.totals[FIRST]["spend"] = 0
    assert "more than the account's total" in report_of(account, connector).notes[1]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:-200], "is not whole, valid JSON"),
        (lambda text: json.dumps({"data": []}), "not what `streamlearn pull` prints"),
        (lambda text: text.replace('report": 1', 'report": 2'), "newer streamlearn"),
        (lambda text: text.replace('"USD"', '"dollars"'), "currency: expected an ISO 4217"),
        (lambda text: text.replace("21000000002", "21000000001"), "listed twice"),
        (
            lambda text: text.replace(f'since": "{FIRST}', 'since": "2999-01-01'),
            "days of campaigns",
        ),
    ],
)
def test_a_report_that_is_wrong_is_refused_with_the_cause(account, tmp_path, edit, cause):
    (path := tmp_path / "report.json").write_text(edit(report_of(account).to_json()))
    with pytest.raises(StreamlearnError, match=cause):
        read_export(path)


@pytest.mark.parametrize(
    ("cpa", "roas", "expected"),
    [
        ([20], [], (20, None)),
        ([], [4.5, 4.5], (None, 4.5)),
        ([20, 25], [], (None, None)),
        ([20], [4.5], (None, None)),
        ([0], [], (None, None)),
    ],
)
def test_one_distinct_target_is_the_campaign_s(cpa, roas, expected):
    pulled = PulledCampaign(id="1", name="A", status="enabled", target_cpa=cpa, target_roas=roas)
    assert (pulled.described().target_cpa, pulled.described().target_roas) == expected
