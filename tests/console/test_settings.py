"""Editing a running plan's campaigns, targets and rules."""

import re
from datetime import timedelta

import orjson
import pytest
from selenium.webdriver import Keys

from streamlearn.accounts.plans.file import parse_plan
from streamlearn.engine.edits import by_name
from streamlearn.service import files
from tests.autopilot.rig import KEY
from tests.console.desk import READ_TOKEN, page_of
from tests.samples import lever, plan

EDIT = "/settings/edit"


@pytest.fixture
def names(rig):
    """Of the campaigns of a monthly plan, on its third day under the autopilot."""
    rig.plan(recurs="month")
    rig.start(every=timedelta(days=1)).run_to(3)
    return rig.stored().state.terms.channels


@pytest.fixture
def fed(desk, rig):
    """A plan that a program feeds, with no file and no calendar."""
    levers = [lever(f"{x} budget", channel=x) for x in ("Brand", "Cake kits", "Bread kits")]
    target = lever("Brand target", "target", channel="Brand", min=5, max=20, start=10)
    rig.backend.submit([plan(levers=[*levers, target | {"proposed": [5, 20]}], currency="EUR")])
    desk.key = "acme", "q1"


def ask(desk, part, of="", status=200, form="edit", **fields):
    return desk.fill(EDIT, form, status, query={"part": part, "of": of}, **fields)


def do(desk, part, of="", form="edit", **fields):
    page = desk.confirm(ask(desk, part, of, form=form, **fields))
    assert "Done:" in page.text
    return page


def as_sent(page, **typed):
    """The edit form's action and every value that a browser would send."""
    action, fields = page.form("edit")
    for tag, each in page.tags:
        if tag == "select":
            select = each["name"]
        elif tag == "option" and "selected" in each:
            fields[select] = each["value"]
        elif "checked" in each or each.get("type") in ("text", "number", "date"):
            fields.setdefault(each["name"], []).append(each["value"])
    return action, fields | typed


def send(desk, page, status=200, **typed):
    action, fields = as_sent(page, **typed)
    return page_of(desk.client.post(action, data=fields), status)


def held(desk):
    return by_name(orjson.loads(desk.rig.stored(desk.key).state.source))


def last_edit(rig):
    changes = [event for event in rig.events() if event["type"] == "edit"][-1]["changes"]
    return {tuple(change["path"]): change["value"] for change in changes}


@pytest.mark.faults
def test_edits_stand_through_an_amendment_and_the_autopilot_s_turns(desk, rig, names):
    name = names[0]
    typed = {"budget_min": 6, "budget_max": 9, "budget_change": 15, "worth": 30}
    page = do(desk, "campaign", name, **typed, essential="yes", last="2031-03-20")
    assert "Largest change of the budget: 15%" in page.text
    do(desk, "quiet", days=["saturday", "sunday"])
    do(desk, "share", name="growth", min=10, channels=names[1:3])
    do(desk, "sale", name="Spring", first="2031-03-14", last="2031-03-16", reserve=100)
    edited = held(desk)
    rig.amend(str).run_to(5)
    assert held(desk) | {"revision": 0} == edited | {"revision": 0}
    terms = rig.stored().state.terms
    budget = terms.levers[terms.names.index(f"{name} budget")]
    assert (budget.floor, budget.high, budget.is_high_open) == (6, 9, False)
    assert (budget.max_change_share, budget.dates[1], terms.worth_of((name,))) == (0.15, 20, [0.3])
    assert (terms.quiet_days, terms.adjustments[0].reserve) == ((5, 6), 100)
    assert 6 <= rig.budgets()[budget.name] <= 9
    assert not [x for x in rig.alerts() if "file differs" in x.text]
    assert not rig.problems()


@pytest.mark.faults
def test_a_new_budget_is_for_this_month_unless_later_ones_are_chosen(desk, rig, names):
    rig.plans[0].unlink()
    usual = f"Next month's budget is {rig.total:,.2f}"
    assert usual in do(desk, "budget", "budget", limit=50000, fees=2.5, allowance=300).text
    assert rig.total == pytest.approx(50000 / 1.025)
    page = desk.page(EDIT, part="budget", of="budget")
    assert "Next month's budget is 50,000.00" in desk.confirm(send(desk, page, onward="yes")).text
    assert list(last_edit(rig)) == [("constraints", "budget", "scheduled")]


@pytest.mark.parametrize("mode", ["automatic", pytest.param("approve", marks=pytest.mark.faults)])
def test_a_campaign_that_is_left_out_runs_on_uncounted_until_it_is_back(desk, rig, mode):
    rig.plan(recurs="month")
    rig.start(mode, timedelta(hours=12), end_dates=True).run_to(3, 22)
    campaign = max(rig.account.campaigns, key=lambda each: each.budget.amount)
    name, amount, listed = campaign.name, campaign.budget.amount, held(desk)["levers"]

    def counted():
        return pytest.approx(desk.data("/plan")["summary"]["spend"], abs=0.05)

    def own(days):
        first = rig.account.start
        return sum(
            rig.account.results(first + timedelta(x))[campaign.id]["spend"] for x in range(days)
        )

    preview = ask(desk, "campaign", name, form="leave-out")
    assert f"That frees the {own(2):,.2f}" in preview.text
    assert counted() == rig.spent(1, 2)
    assert "Left out" in desk.confirm(preview).text
    assert counted() == rig.spent(1, 2) - own(2)
    rig.amend(str).run_to(4)
    assert rig.settings()[name][:2] == ("enabled", amount)
    assert campaign.end is None
    assert counted() == rig.spent(1, 3) - own(3)
    assert parse_plan(files.export(rig.service, KEY)).campaigns.assignment("google", name) is False
    rig.plans[0].write_text(rig.plans[0].read_text().replace("adopt_targets = true", ""))
    assert files.take_setup(rig.store, files.GivenFile.read(rig.plans[0]), rig.stored())

    do(desk, "campaign", name, form="bring-back")
    assert counted() == rig.spent(1, 3)
    rig.run_to(5)
    assert held(desk)["levers"] == listed
    assert campaign.status == "enabled"
    assert campaign.end
    assert not [x for x in rig.alerts() if "file differs" in x.text]
    assert not rig.problems()


def test_with_no_autopilot_nobody_is_told_to_pause_a_campaign_that_is_left_out(desk, rig):
    files.submit(rig.service, files.GivenFile.read(rig.plan(recurs="month")))
    name = rig.account.campaigns[0].name
    assert name in desk.page("/plan").text
    do(desk, "campaign", name, form="leave-out")
    assert name not in desk.page("/changes").text + desk.page("/plan").text


@pytest.mark.faults
def test_a_campaign_that_the_file_leaves_out_is_adopted_once_it_is_back(desk, rig):
    name = rig.account.campaigns[0].name

    def without(text):
        text = re.sub(rf'\[\[levers]]\nname = "{name} \w+"\n(.+\n)+', "", text)
        return text.replace(f'channel = "{name}"', "channel = false")

    rig.plan(recurs="month", edit=without)
    rig.start(every=timedelta(days=1)).run_to(3)
    assert "no budget in the plan" in do(desk, "campaign", name, form="bring-back").text
    assert name in rig.run_to(4).stored().state.terms.channels


def test_only_what_was_changed_is_sent_and_logged(desk, rig, fed):
    stale = desk.page(EDIT, part="campaign", of="Brand")
    do(desk, "campaign", "Brand", budget_min=10)
    desk.confirm(send(desk, stale, budget_max=120))
    assert last_edit(rig) == {("levers", "Brand budget", "max"): 120}
    (change,) = desk.data("/actions")[0]["changes"]
    assert (change["old"], change["new"]) == (100, 120)

    again = send(desk, stale, 409, budget_max=150)
    assert "has been changed to 120.00 EUR since" in again.text
    desk.confirm(send(desk, again))
    assert [held(desk)["levers"]["Brand budget"][end] for end in ("min", "max")] == [10, 150]


def test_a_range_that_is_written_stays_so_even_at_its_proposed_values(desk, rig, fed):
    do(desk, "campaign", "Brand", target_max=8, first=3)
    do(desk, "campaign", "Brand", target_max=20)
    budget, *_, target = rig.stored(desk.key).state.terms.levers
    assert (target.high, target.is_low_open, target.is_high_open) == (20, False, False)
    assert budget.dates[0] == 3


@pytest.mark.faults
def test_targets_and_rules_are_added_edited_and_removed(desk, fed):
    do(desk, "cpa", name="cost", limit=12, allowance=900)
    do(desk, "cpa", "cost", limit=14, hard="no")
    preview = ask(desk, "group-budget", name="kits", limit=2000, channels="*kits")
    assert "'kits' covers 'Cake kits', 'Bread kits'." in preview.text
    desk.confirm(preview)
    do(desk, "group-budget", "kits", channels=["Brand", "Cake*", ""])
    do(desk, "group-roas", name="return", limit=3, allowance=500, channels="Brand")
    assert "It fits 'Cake kits', 'Bread kits'" in do(desk, "worth", name="*kits", worth=50).text
    rules = held(desk)["constraints"]
    assert (rules["cost"]["max"], rules["cost"]["hard"], rules["return"]["min"]) == (14, False, 3)
    assert (rules["kits"]["channels"], held(desk)["worth"]) == (["Brand", "Cake*"], {"*kits": 0.5})
    for part, name in ("cpa", "cost"), ("group-budget", "kits"), ("worth", "*kits"):
        do(desk, part, name, form="remove")
    assert list(held(desk)["constraints"]) == ["budget", "return"]
    assert "worth" not in held(desk)


@pytest.mark.parametrize(
    ("part", "of", "typed", "said"),
    [
        ("campaign", "Brand", {"budget_min": "101"}, "cannot be above “Highest budget per period”"),
        ("campaign", "Brand", {"budget_max": "nan"}, "“Highest budget per period” must be a"),
        ("campaign", "Brand", {"budget_change": "150"}, "must be a number from 0.1 to 100"),
        ("campaign", "Brand", {"essential": "yes"}, "“Essential”: it needs a lowest budget"),
        ("campaign", "Brand", {"budget_max": "100"}, "Nothing in the form differs"),
        ("cpa", "", {"name": "budget", "limit": "5"}, "“Name” is taken"),
        ("cpa", "", {"name": "cost", "limit": "5", "allowance": "0"}, "“Allowance”: "),
        ("share", "", {"name": "x", "min": "5"}, "“Campaigns” cannot be empty"),
        ("share", "", {"name": "x", "min": "5", "channels": "Bran"}, "has no campaign 'Bran'"),
        ("share", "", {"name": "x", "min": "90", "channels": "Brand"}, "value of 'Brand budget'"),
        ("sale", "", {"name": "x", "first": "30", "last": "31", "reserve": "9"}, "Check its dates"),
    ],
)
def test_a_refusal_speaks_of_the_form_and_keeps_it(desk, rig, fed, part, of, typed, said):
    events = rig.events()
    page = ask(desk, part, of, 422, **typed)
    assert said in page.text
    assert set(typed.values()) <= {each.get("value") for _, each in page.tags}
    assert rig.events() == events


def test_rules_that_cannot_both_hold_are_named(desk, fed):
    do(desk, "group-budget", name="kits", limit=1000, channels="*kits")
    page = ask(desk, "share", status=422, name="half", min=50, channels="*kits")
    assert "'half' needs at least 2,500.00 EUR, but 'kits' allows only 1,000.00 EUR" in page.text


@pytest.mark.faults
def test_a_large_plan_is_searched_and_paged_and_its_formula_left_whole(desk, rig):
    formula = {"name": "mix", "kind": "linear", "constant": 1, "coefficients": {"visits": 2}}
    levers = [lever(f"c{x} budget", channel=f"c{x}") for x in range(1000)]
    rig.backend.submit([plan(also=[formula | {"worst": 0, "safe_gain": 0.5}], levers=levers)])
    desk.key = "acme", "q1"
    assert "Page 50 of 50" in desk.page("/settings", page=50).text
    page, rule = desk.page("/settings", search="C99"), held(desk)["constraints"]["mix"]
    assert sum("part=campaign" in link for link in page.links()) == 11
    assert "Formula: mix" in page.text
    assert "Leave it out" not in desk.page(EDIT, part="campaign", of="c7").text
    for part in "linear", "budget":
        refused = desk.client.post(desk.url("/settings/remove", part=part, of="mix"))
        assert refused.status_code == 404
    assert desk.client.post(desk.url("/settings/leave-out", of="c7")).status_code == 422
    desk.client.post(desk.url(EDIT, part="budget", of="budget"), data={"limit": 6000})
    assert held(desk)["constraints"] == {"budget": plan(6000)["constraints"][0], "mix": rule}


def test_a_viewer_sees_the_values_and_no_form(desk, fed):
    desk.client = desk.client_with(READ_TOKEN)
    for page in desk.page("/settings"), desk.page(EDIT, part="campaign", of="Brand"):
        assert "100.00 EUR" in page.text
        assert not [x for _, x in page.tags if x.get("action", "").startswith(EDIT)]
        assert not [x for x in page.links() if x.startswith(EDIT)]


def test_in_a_browser_a_range_is_refused_mended_and_saved(desk, rig, fed, visit):
    person = visit("/settings", 390)
    person.press("Edit Brand")

    def type_lowest(text):
        return person.leave_by(lambda: person.tab_to("Lowest budget").send_keys(text, Keys.ENTER))

    assert "cannot be above" in type_lowest("500")
    assert "Change the campaign 'Brand'?" in type_lowest("20")
    assert "20.00 EUR to 100.00 EUR" in person.press("Change it")
    assert last_edit(rig) == {("levers", "Brand budget", "min"): 20}
