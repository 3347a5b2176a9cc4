"""The autopilot's page: its mode, a hand-back, and a plan's name and end."""

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.autopilot import alerts, turn
from streamlearn.console.wording.autopilot import alert_words
from streamlearn.service import files
from streamlearn.store.directory import open_requests
from tests.autopilot.rig import KEY, with_total
from tests.console.desk import READ_TOKEN, page_of

PAGE = "/steering"


@pytest.fixture
def rig(rig):
    """Its budget is higher than the account's pace, so there is always something to change."""
    rig.plan(days=20, budget=1.15 * 20 * sum(rig.budgets().values()))
    return rig


def do(desk, form, **fields):
    return desk.confirm(desk.fill(PAGE, form, **fields)).text


def logged(desk):
    return [(x["path"], x["old"], x["new"]) for x in desk.data("/actions")[0]["changes"]]


def test_it_says_when_the_autopilot_ran_and_that_it_has_stopped(desk, rig):
    rig.start(every=DAY).run_to(1).turn()
    text = desk.page(PAGE).text
    assert "Last turnMar 01, 12:00America/New York time" in text
    assert "● Running" in text
    assert "Google Ads 1234567890" in text
    rig.sleep_to(2)
    assert not desk.data(PAGE)["is_running"]
    assert "To stop the ads now, pause them there" in desk.fill(PAGE, "end").text
    assert "This waits, since no autopilot runs" in do(desk, "hand back")


def test_a_plan_with_no_file_is_taken_up_in_its_chosen_mode(desk, rig):
    with rig.another([], steers_all=True) as rig.autopilot:
        assert not list(rig.autopilot.run_once())
        files.submit(rig.service, files.GivenFile(read_plan_file(path := rig.plans[0])))
        path.unlink()
        assert "No autopilot steers this plan" in do(desk, "mode", mode="approve")
        assert "no hand-back" in desk.post("/steering/hand-back", 409).text
        rig.turn()
    view = desk.data(PAGE)
    assert (view["stage"], view["mode"], view["own_mode"]) == ("steering", "approve", "automatic")
    assert rig.waiting()
    assert not rig.connector.written


def test_going_automatic_sends_what_the_preview_lists(desk, rig):
    found = rig.budgets()
    (number, rejected), *rest = rig.start("approve", DAY).run_to(1).waiting().items()
    rig.answer([number], "rejected")
    rig.turn()
    preview = desk.fill(PAGE, "mode", mode="automatic")
    assert rejected.lever not in preview.text
    for _, (lever, old, new, *_) in rest:
        assert f"{lever}: {old:,.2f} USD → {new:,.2f} USD" in preview.text
    assert not open_requests(rig.store)
    assert "Automatic from its next turn" in desk.confirm(preview).text
    assert open_requests(rig.store) == {(KEY, "turn")}
    assert logged(desk)[0] == (["mode"], None, "automatic")
    rig.turn()
    assert rig.budgets() == found | {x.lever: x.new for _, x in rest} != found
    assert not rig.waiting()


def test_going_automatic_lists_the_raises_that_the_guard_has_trimmed(desk, rig):
    found = rig.start("approve", DAY).run_to(1).budgets()
    rig.amend(with_total(round(3 * sum(found.values()))))
    rig.override({x.name: round(2 * found[x.name]) for x in rig.stored().state.terms.levers})
    rig.turn()
    waiting = {change.lever for change in rig.waiting().values()}
    do(desk, "mode", mode="automatic")
    listed = {path[1]: new for path, _, new in logged(desk)[1:]}
    rig.turn()
    assert listed.keys() - waiting
    assert listed == {name: x for name, x in rig.budgets().items() if x != found[name]}


def test_going_to_approval_keeps_what_is_in_force_until_that_is_taken_back(desk, rig):
    in_force = rig.start(every=DAY).run_to(1).budgets()
    assert "What is in force stays" in do(desk, "mode", mode="approve")
    waiting = rig.run_to(2).waiting().values()
    assert rig.budgets() == in_force
    assert f"{len(waiting)} changes to approve. See the changes" in desk.page(PAGE).text
    assert "It sends these changes" in do(desk, "mode", mode="own")
    rig.turn()
    assert rig.budgets() == in_force | {x.lever: x.new for x in waiting}


def test_a_dry_run_writes_nothing_whatever_is_chosen(desk, rig):
    files.submit(rig.service, files.GivenFile.read(rig.plans[0]))
    assert "dry run changes nothing, whatever is chosen" in do(desk, "mode", mode="automatic")
    assert rig.start("dry-run").turn().changes
    assert (rig.connector.written, desk.data(PAGE)["stage"]) == ([], "none")


def test_a_hand_back_is_shown_step_by_step_and_can_be_undone(desk, rig):
    found, campaign = rig.settings(), rig.account.campaigns[0]
    rig.start(every=DAY).run_to(1)
    move = f"daily budget from {campaign.budget.amount:,.2f} USD to {found[campaign.name][1]:,.2f}"
    preview = desk.fill(PAGE, "hand back")
    assert f"{campaign.name!r}: {move} USD" in preview.text
    assert "has been asked for, and has not begun" in desk.confirm(preview).text
    assert logged(desk)[0] == (["autopilot"], "steering", "asked to hand back")
    rig.connector.refuses = lambda setting, value: True
    rig.turn()
    text = desk.page(PAGE).text
    assert "is under way" in text
    assert move in text
    rig.connector.refuses = lambda setting, value: False
    rig.sleep_to(1, 14).turn()
    assert "has been handed back" in desk.page(PAGE).text
    assert rig.settings() == found
    assert "has not done so yet" in do(desk, "take over")
    rig.turn()
    assert desk.data(PAGE)["stage"] == "steering"
    assert rig.settings() != found


def test_campaigns_that_others_have_paused_can_be_resumed(desk, rig):
    one, other, raised = rig.start(every=DAY).run_to(1).account.campaigns[:3]
    one.status, other.status, raised.budget.amount = "paused", "paused", 123.5
    rig.turn()
    text = desk.page(PAGE).text
    assert "to 123.50 USD" in text
    assert "`" not in text
    assert "Tick the campaigns" in desk.fill(PAGE, "resume campaigns", 422).text
    do(desk, "resume campaigns", campaign=one.name)
    assert logged(desk) == [(["campaigns", one.name], "paused", "enabled")]
    assert [each["campaign"] for each in desk.data(PAGE)["paused_by_others"]] == [other.name]
    assert "no longer left as it was set by hand" in do(desk, "take over")
    rig.run_to(2)
    assert (one.status, other.status, desk.data(PAGE)["held"]) == ("enabled", "paused", [])


@pytest.mark.parametrize("text", [alerts.PLAN_EDITED.text, turn.NOT_GIVEN, f"{files.NO_SETUP}."])
def test_an_alert_names_no_command(text):
    words = alert_words(text, "USD")
    assert words.startswith(text.partition(". ")[0])
    assert "streamlearn" not in words


def test_a_name_is_kept_as_text_and_the_id_stays(desk, rig):
    files.submit(rig.service, files.GivenFile.read(rig.plans[0]))
    page = desk.fill(PAGE, "rename", title=" <b>Spring</b>\n sale ")
    assert "<b>Spring</b> sale" in [each.get("value") for _, each in page.tags]
    assert logged(desk) == [(["name"], "march", "<b>Spring</b> sale")]
    for title, cause in ("x" * 101, "100 characters"), ("a\x00", "cannot be shown"):
        assert cause in desk.fill(PAGE, "rename", 422, title=title).text
    desk.fill(PAGE, "rename", title="")
    assert desk.workspace.kept([rig.stored()])[0].chosen.title is None
    viewed = page_of(desk.client_with(READ_TOKEN).get(desk.url(PAGE)))
    assert "form" not in viewed.fields()
    desk.key = "shop", "absent"
    desk.post("/plan/rename", 404, title="Other")


def test_only_an_ended_plan_is_archived(desk, rig):
    events = rig.start(every=DAY).run_to(1).events()
    assert "end it first" in desk.post("/plan/archive", 422).text
    preview = desk.fill(PAGE, "end")
    assert "The autopilot pauses its campaigns" in preview.text
    assert rig.events() == events
    assert "has yet to pause its ads" in desk.confirm(preview).text
    assert (["end"], "2031-03-20", "2031-03-01") in logged(desk)
    assert "has not paused its ads yet" in desk.fill(PAGE, "archive").text
    desk.post("/steering/take-over", 409)
    for form, is_archived in ("archive", True), ("unarchive", False):
        do(desk, form)
        assert desk.workspace.kept([rig.stored()])[0].chosen.is_archived == is_archived
        assert logged(desk) == [(["archived"], not is_archived, is_archived)]


def test_in_a_browser_a_plan_is_ended_and_its_account_handed_back(rig, visit):
    found = rig.settings()
    rig.start(every=DAY).run_to(1)
    person = visit(PAGE, 390)
    assert "cannot be resumed" in person.press("End the plan")
    assert "Done: End the plan" in person.press("End the plan")
    rig.turn()
    assert not any(rig.budgets().values())
    assert "switched on" in person.press("Hand back")
    person.press("Ask for the account back")
    rig.turn()
    assert "has been handed back" in person.leave_by(person.browser.refresh)
    assert rig.settings() == found
