"""Adopting a limit: in which month it lands, and what becomes of the plan's file."""

import json

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.accounts.plans.file import read_plan_file
from tests.autopilot.rig import KEY, START
from tests.console.desk import adopt
from tests.samples import budget, plan

CPA = {"name": "cpa", "kind": "cpa", "max": 30, "allowance": 450}


def submit(rig, path):
    commands.submit(rig.backend, read_plan_file(path))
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
    assert "from 3,100 to 3,410" in adopt(desk, more=100, onward=1).text


def test_a_top_up_is_of_the_tightest_budget_and_a_json_file_keeps_the_rest(desk, rig):
    constraints = [budget(9000) | {"name": "contract"}, budget(3100), CPA]
    event = plan(advertiser_id=KEY[0], plan_id=KEY[1], constraints=constraints)
    (path := rig.folder / "plan.toml").write_text(json.dumps(event))
    submit(rig, path)
    adopt(desk, more=500)
    constraints[1] = budget(3600)
    assert json.loads(path.read_text()) == event
    assert not commands.is_edited(read_plan_file(path), rig.stored().state)
    assert "amount" in desk.page("/what-if/adopt", 422, constraint="cpa", more=5).text


@pytest.mark.parametrize("is_last", [False, True])
def test_only_that_line_of_a_toml_file_changes_wherever_it_is(desk, rig, is_last):
    path = rig.plan()
    table = '\n[[constraints]]\nname = "cpa"\nkind = "cpa"\nmax = 30\nallowance = 450\n'
    text = path.read_text()
    path.write_text(
        text + table if is_last else text.replace("\n[[levers]]", f"{table}\n[[levers]]", 1)
    )
    submit(rig, path)
    path.write_text(edited := path.read_text().replace("allowance = 450", "allowance = 300"))
    adopt(desk, constraint="cpa", limit=25.5)
    assert sorted(path.read_text().splitlines()) == sorted(
        edited.replace("max = 30\n", "max = 25.5\n").splitlines()
    )
