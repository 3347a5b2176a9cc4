"""Adopting a limit: which one, and in which month it lands."""

import json

from streamlearn.accounts.exports import DAY
from streamlearn.service import files
from tests.autopilot.rig import KEY, START
from tests.console.desk import adopt
from tests.samples import budget, plan

CPA = {"name": "cpa", "kind": "cpa", "max": 30, "allowance": 450}


def submit(rig, path):
    files.submit(rig.service, files.GivenFile.read(path))
    return path


def test_before_a_month_s_first_import_it_lands_in_that_month(desk, rig):
    submit(rig, rig.plan(recurs="month", budget=9000))
    shown_in_march = desk.page("/what-if/adopt", limit=8000).fields()
    rig.sleep_to(32, 9)
    desk.post("/what-if/adopt", 409, **shown_in_march)
    adopt(desk, limit=7000)
    assert rig.total == 7000
    assert rig.stored().decision["past_cycles"][0]["budgets"] == {"budget": 9000}


def test_a_part_month_s_raise_is_a_raise_for_whole_months_too(desk, rig):
    submit(rig, rig.plan(recurs="month", budget=3100, start=START + 21 * DAY))
    assert rig.total == 1000
    assert "from 3,100.00 USD to 3,410.00 USD" in adopt(desk, more=100, onward=1).text


def test_a_top_up_is_of_the_tightest_budget(desk, rig):
    constraints = [budget(9000) | {"name": "contract"}, budget(3100), CPA]
    event = plan(advertiser_id=KEY[0], plan_id=KEY[1], constraints=constraints)
    (path := rig.folder / "plan.toml").write_text(json.dumps(event))
    submit(rig, path)
    adopt(desk, more=500)
    assert [each.total for each in rig.stored().state.terms.constraints[:2]] == [9000, 3600]
    assert "amount" in desk.page("/what-if/adopt", 422, constraint="cpa", more=5).text


def test_an_allowance_is_offered_with_its_worst_case_and_can_be_taken_back(desk, rig):
    submit(rig, rig.plan(recurs="month", budget=3100))
    (field,) = [x for _, x in desk.page("/plan").tags if x.get("name") == "allowance"]
    assert float(field["value"]) == 200
    for allowance, worst_case in (200, "at worst they cost 200"), (0, "and never more"):
        offer = desk.page("/what-if/allowance", allowance=allowance)
        assert worst_case in offer.text
        desk.post("/what-if/allowance", **offer.fields())
        assert rig.stored().state.terms.constraints[0].allowance == allowance
    desk.page("/what-if/allowance", 422, allowance=-1)
