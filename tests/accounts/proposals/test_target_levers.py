import pytest

from streamlearn.accounts.plans.check import check_plan
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from tests.accounts.advertiser import RunningPlan, day, export, noon
from tests.accounts.proposals.test_propose import PAST, proposed

ACCOUNT = {
    "Shop": (60, 6, {"budget": 200, "target_roas": 4.5, "elasticity": 0.62}),
    "Leads": (40, 2, {"budget": 70, "target_cpa": 21.5}),
    "Manual": (20, 1, {"budget": 20}),
}


def levers_of(campaigns=ACCOUNT, fields=(), **options):
    plan, _ = proposed(export(PAST, campaigns, **dict(fields)), **options)
    return {lever["name"]: lever for lever in plan.event["levers"]}


def started(folder, **options):
    return RunningPlan(folder, proposed(export(PAST, ACCOUNT), start=day(3), **options)[0])


def test_a_campaign_with_a_target_gets_a_lever_for_it():
    levers = levers_of()
    assert [*levers] == [
        "Shop budget",
        "Shop target",
        "Leads budget",
        "Leads target",
        "Manual budget",
    ]
    assert levers["Shop target"] == {
        **{"name": "Shop target", "kind": "target", "channel": "Shop", "measure": "roas"},
        **{"min": 2.25, "max": 9, "proposed": [2.25, 9], "start": 4.5, "step": 0.01},
    }
    assert (levers["Leads target"]["measure"], levers["Leads target"]["start"]) == ("cpa", 21.5)
    assert all(each["proposed"] == [each["min"], each["max"]] for each in levers.values())


def test_a_cpa_target_moves_by_the_currency_s_minor_unit():
    lever = levers_of({"A": (9000, 3, {"target_cpa": 3333})}, {"currency": "JPY"})["A target"]
    assert [lever[field] for field in ("step", "min", "start", "max")] == [1, 1670, 3333, 6670]


@pytest.mark.parametrize(("budget", "start"), [(200, 200), (45, 45), (5000, 240), (None, 120)])
@pytest.mark.parametrize("total", [None, 500])
def test_beside_a_target_the_budget_is_a_loose_cap_whatever_the_total(budget, start, total):
    levers = levers_of({"A": (60, 6, {"budget": budget, "target_cpa": 10})}, budget=total)
    assert levers["A budget"]["start"] == start


def test_without_targets_the_budgets_set_the_pace():
    levers = levers_of(targets=False)
    assert {name: each["start"] for name, each in levers.items()} == {
        "Shop budget": 120,
        "Leads budget": 70,
        "Manual budget": 20,
    }


@pytest.mark.parametrize("other", [{"target_cpa": 4}, {"target_cpa": 5}, {"target_roas": 4}, {}])
def test_a_shared_budget_has_a_target_only_if_all_its_campaigns_have_the_same(other):
    shared = {"shared_budget": "Pool", "budget": 90}
    campaigns = {"A": (30, 3, shared | {"target_cpa": 4}), "B": (30, 3, shared | other)}
    plan, notes = proposed(export(PAST, campaigns))
    is_same = other == {"target_cpa": 4}
    assert ("Pool target" in plan.terms.names) == is_same
    assert ("'Pool' do not all bid to one target" in notes) != is_same


def test_a_budget_says_how_its_results_follow_spend_and_are_dated():
    levers = levers_of()
    assert levers["Shop budget"]["elasticity"] == 0.62
    assert not {"elasticity", "dated_by"} & levers["Leads budget"].keys()
    assert levers_of(fields={"platform": "meta"})["Leads budget"]["dated_by"] == "conversion"


def test_the_check_knows_that_only_a_max_that_was_edited_stays():
    options = ProposalOptions(budget=90_000)
    text = to_toml(propose([export(PAST, {"Shop": ACCOUNT["Shop"]})], options, noon(3)))
    as_proposed = check_plan(parse_plan(text), noon(3))
    assert as_proposed.warnings == []
    assert "more as they grow" in " ".join(as_proposed.worst_case)
    edited = check_plan(parse_plan(text.replace("max = 600", "max = 500")), noon(3))
    assert "the levers can spend only 14,000" in edited.warnings[0]
    assert "1,000.00 USD at the highest" in " ".join(edited.worst_case)


def test_the_check_warns_of_a_second_lever_for_one_target():
    text = to_toml(propose([export(PAST, ACCOUNT)], ProposalOptions(), noon(3)))
    second = '[[levers]]\nname = "roas"\nkind = "target"\nchannel = "Shop"\nmin = 1\nmax = 9\n'
    (warning,) = check_plan(parse_plan(text + second), noon(3)).warnings
    assert "more than one sets the target of 'Shop'" in warning


@pytest.mark.parametrize("targets", [True, False])
def test_a_launch_is_adopted_with_its_target_unless_targets_are_left_alone(tmp_path, targets):
    running = started(tmp_path, targets=targets)
    running.take(export([3], ACCOUNT | {"New": (7, 0, {"budget": 25, "target_roas": 3})}), noon(4))
    starts = running.held.state.terms.by_name(running.held.state.terms.start_levers)
    assert (starts["New budget"], starts.get("New target")) == (25, 3 if targets else None)
    assert not running.is_edited()


def test_a_plan_file_that_says_nothing_of_targets_adopts_none(tmp_path):
    text = to_toml(propose([export(PAST, ACCOUNT)], ProposalOptions(start=day(3)), noon(3)))
    running = RunningPlan(tmp_path, parse_plan(text.replace("adopt_targets = true", "")))
    running.take(export([3], ACCOUNT | {"New": (7, 0, {"budget": 25, "target_roas": 3})}), noon(4))
    assert running.held.state.terms.names[-1] == "New budget"


def test_a_target_retires_with_its_budget(tmp_path):
    running = started(tmp_path, recurs="month")
    new = {"budget": 25, "target_roas": 3}
    running.take(export([3], ACCOUNT | {"New": (7, 0, new)}), noon(4))
    running.take(export([4], ACCOUNT | {"New": (0, 0, new | {"status": "removed"})}), noon(5))
    assert "New target" in running.levers
    running.take(export(range(5, 130), ACCOUNT), noon(130))
    running.take(export([130], ACCOUNT), noon(131))
    assert [name for name in running.levers if name.startswith("New")] == []
