"""The stand-in's own shapes and rules, seen without the connector."""

import json

import httpx2
import pytest

from streamlearn.platforms.meta.variables import TOKEN, URL
from streamlearn.simulation.stand_ins.faults import PASSING
from tests.platforms.meta.rig import DAY, HOUR, START, WEEK, setting

SPAN = json.dumps({"since": str(WEEK[0]), "until": str(WEEK[0])})


@pytest.fixture
def http(rig):
    headers = {"Authorization": f"Bearer {rig.variables[TOKEN]}"}
    url = f"{rig.variables[URL]}/v26.0"
    with httpx2.Client(base_url=url, headers=headers, trust_env=False, verify=False) as client:
        yield client


def insights(http, **params):
    params |= {"time_range": SPAN, "time_increment": 1}
    return http.get("act_1234567890/insights", params=params).json()


def code(response):
    error = response.json()["error"]
    return error["code"], error.get("error_subcode")


def test_numbers_are_strings_and_a_sale_has_three_types(http):
    (row,) = insights(http, fields="spend,clicks,actions")["data"]
    sales = [each["value"] for each in row["actions"] if "purchase" in each["action_type"]]
    assert (len(sales), len(set(sales))) == (3, 1)
    assert {type(each) for each in (row["spend"], row["clicks"], *sales)} == {str}


def test_next_holds_the_token_and_leads_on(http, rig):
    first = http.get("act_1234567890/campaigns", params={"limit": 10}).json()
    assert f"access_token={rig.variables[TOKEN]}" in first["paging"]["next"]
    last = http.get(first["paging"]["next"], headers={"Authorization": ""}).json()
    assert (len(first["data"]), len(last["data"]), list(last["paging"])) == (10, 1, ["cursors"])


def test_removed_objects_are_in_the_total_but_not_in_a_level(http, rig):
    def spend(level):
        return sum(float(row["spend"]) for row in insights(http, level=level)["data"])

    rig.single.status = rig.ad_set.status = "removed"
    own = {key: row["spend"] for key, row in rig.live.results(WEEK[0]).items()}
    assert spend("account") == pytest.approx(sum(own.values()))
    assert spend("campaign") == pytest.approx(spend("account") - own[rig.single.id])
    assert spend("adset") == pytest.approx(spend("campaign") - own[rig.ad_set.id])


def test_a_job_cannot_be_read_before_it_is_complete(http):
    query = {"time_range": SPAN, "time_increment": 1}
    job = http.post("act_1234567890/insights", data=query).json()["report_run_id"]
    polls = [http.get(job).json() for _ in range(2)]
    assert (polls[1]["async_status"], polls[1]["async_percent_completion"]) == ("Job Running", 100)
    assert code(http.get(f"{job}/insights")) == (2601, None)


def test_reads_need_a_token_and_known_fields(http):
    assert code(http.get("act_1234567890", headers={"Authorization": ""})) == (104, None)
    assert code(http.get("act_1234567890/adsets", params={"fields": "budget"})) == (100, None)


@pytest.mark.parametrize(
    ("layout", "ad_set", "data", "subcode"),
    [
        ("single", "", {"daily_budget": "12.5"}, None),
        ("double", "", {"daily_budget": "199"}, 1885272),
        ("single", "0", {"daily_budget": "900"}, 1885621),
        ("single", "", {"end_time": "0"}, None),
        ("ad_set", "", {"end_time": "2031-02-28T23:59:59-0500"}, 1487033),
        ("ad_set", "", {"bid_amount": "900"}, None),
        ("ad_set", "", {"status": "PAUSED", "budget": "900"}, None),
    ],
)
def test_an_update_against_the_rules_changes_nothing(http, rig, layout, ad_set, data, subcode):
    found = rig.snapshot()
    assert code(http.post(f"{getattr(rig, layout).id}{ad_set}", data=data)) == (100, subcode)
    assert rig.snapshot() == found


def test_a_lifetime_budget_keeps_its_end_and_a_daily_one_runs_over_24_hours(http, rig):
    rig.ad_set.budget.is_daily, rig.ad_set.end = False, rig.live.now + DAY
    assert "needs an end" in http.post(str(rig.ad_set.id), data={"end_time": 0}).text
    rig.live.platform.account.is_launched[: rig.live.platform.rows, 0] = False
    tonight = {"end_time": "2031-03-01T23:59:59-0500"}
    assert "24 hours" in http.post(f"{rig.single.id}0", data=tonight).text


def test_a_batch_cannot_have_two_ad_sets_of_one_campaign(http, rig):
    batch = [
        {"method": "POST", "relative_url": f"{rig.double.id}{number}", "body": "end_time=0"}
        for number in range(2)
    ]
    assert code(http.post("", data={"batch": json.dumps(batch)})) == (100, None)


def test_a_person_s_change_reaches_both_ad_sets(rig):
    rig.double.target_cpa = 10
    targets = [setting(rig.double, "target_cpa", number) for number in range(2)]
    assert not rig.write({targets[0]: 20})
    assert rig.double.target_cpa == 15
    rig.double.target_cpa = 7
    assert [rig.snapshot().values[at] for at in targets] == [7, 7]


def test_nothing_is_spent_under_a_paused_parent(rig):
    sibling = rig.live.campaigns[11]
    rig.meta.pause_parent(0)
    values = {setting(rig.ad_set, "status"): "enabled", setting(sibling, "status"): "paused"}
    assert not rig.write(values)
    rig.live.advance(rig.live.now + 6 * HOUR)
    assert not {rig.ad_set.id, sibling.id} & rig.live.results(START).keys()
    rig.meta.resume_parent(0)
    assert (rig.ad_set.status, sibling.status) == ("enabled", "paused")


def test_it_counts_requests_and_prints_nothing(rig, capfd):
    rig.live.faults.queued += [each for fault in PASSING for each in (fault, None)]
    assert not rig.write({setting(rig.single, "status"): "paused"})
    assert (rig.live.reads, rig.live.writes, rig.live.faults.drawn) == (8, 1, 4)
    assert capfd.readouterr() == ("", "")
