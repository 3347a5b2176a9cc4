"""What a preview says, and that it comes true."""

import pytest
from selenium.webdriver import Keys

from streamlearn.console.offers import Offer
from streamlearn.console.views.preview import preview_of
from streamlearn.runtimes.backend import UnansweredError
from streamlearn.service import edits, files
from streamlearn.service.service import RejectedError
from streamlearn.service.steering import ask
from tests.autopilot.rig import KEY
from tests.console.desk import READ_TOKEN, page_of
from tests.samples import budget, lever, outcome, plan

NAMED = {"advertiser_id": KEY[0], "plan_id": KEY[1]}
CPA = {"name": "cpa", "kind": "cpa", "max": 20, "allowance": 450}


def run(rig, *days, total=3100, levers=None, **fields):
    """Start a monthly plan with a CPA of 20, and report these days' spend and conversions."""
    dated = {"start": "2031-03-01", "recurs": "month", "currency": "USD", "horizon": None}
    dated |= {"time_zone": rig.account.time_zone, "learner": "adaptive"}
    terms = plan(constraints=[budget(total), CPA], levers=levers or [lever()], **NAMED)
    reports = [outcome(at, *day, **NAMED) for at, day in enumerate(days, 1)]
    rig.service.send([terms | dated | fields, *reports])
    rig.sleep_to(len(days) + 1)


def status(rig):
    return rig.stored().state.verdict.status


def done(desk):
    return [each["what"] for each in desk.data("/actions") if each["result"] == "done"]


def fill(person, form, **values):
    """Type into a form, and send it with Enter."""
    for name, value in values.items():
        where = f"form:has([name=form][value='{form}']) [name={name}]"
        box = person.browser.find_element("css selector", where)
        person.browser.execute_script("arguments[0].value = arguments[1]", box, value)
    return person.leave_by(lambda: box.send_keys(Keys.ENTER))


def click(person, words):
    """Follow a link or press a button, which on a long page is quicker than tabbing to it."""
    where = f"//*[self::a or self::button][starts-with(., {words!r})]"
    found = person.browser.find_element("xpath", where)
    return person.leave_by(lambda: found.send_keys(Keys.ENTER))


class TestInABrowser:
    def test_a_tighter_cpa_says_that_it_stops_the_ads_and_for_which_months(self, rig, visit):
        run(rig, *[(100, 5)] * 16)
        person = visit("/what-if", constraint="cpa")
        assert "Stops the ads today" in person.sees
        seen = click(person, "Adopt 14.00 USD")
        assert "This would stop the ads today" in seen
        assert "already spent 480.00 USD more than the CPA target of 14.00 USD allows" in seen
        assert "14.00 USD for this month only. Next month it is 20.00 USD" in seen
        assert "goes from 20.00 USD to 14.00 USD" in click(person, "Make it for later months too")
        assert status(rig) != "hard_stop"
        assert "Done: Set the CPA target" in person.press("Amend the plan")
        assert status(rig) == "hard_stop"

    def test_a_mistyped_mark_is_questioned_and_one_that_lifted_a_stop_can_go(self, rig, visit):
        run(rig, *[(100, 0)] * 5)
        person = visit("/plan", 390)
        seen = fill(person, "sale", name="Spring", first="2031-03-09", lift="50")
        assert "50 times the usual rate. Is that right?" in seen
        click(person, "Cancel")
        seen = fill(person, "tracking", first="2031-03-01", last="2032-03-05", name="Tag")
        assert "CPA target would be off for 371 days" in seen
        assert not rig.stored().state.terms.exclusions
        click(person, "Mark it")
        assert status(rig) != "hard_stop"
        assert "This would stop the ads today" in click(person, "Remove Tag")
        assert "Done: Remove" in click(person, "Remove it")
        assert status(rig) == "hard_stop"

    def test_a_double_click_or_going_back_does_it_once_and_says_so(self, desk, rig, visit):
        run(rig, (100, 5))
        person = visit("/plan")
        fill(person, "top-up", more="500")
        click(person, "Make it for later months too")
        assert "Done: Set the budget" in double_click(person, "Amend the plan")
        for _ in range(2):  # to each of the two previews
            person.leave_by(person.browser.back)
            assert "Done: Set the budget" in person.sees
            assert "Amend the plan" not in person.sees
        fill(person, "tracking", first="2031-03-01", name="Tag")
        assert "Done: Mark broken tracking" in double_click(person, "Mark it")
        assert (rig.total, len(done(desk)), len(desk.data("/actions"))) == (3600, 2, 2)

    def test_going_live_overspent_and_topping_up_a_stopped_plan_promise_nothing(self, rig, visit):
        run(rig, *[(200, 2)] * 6, total=1000, shadow=True)
        person = visit("/plan/live")
        assert "already spent 200.00 USD more than the budget of 1,000.00 USD" in person.sees
        assert "This would stop the ads today" in person.sees
        assert "never more" not in person.sees
        click(person, "Make it live")
        seen = fill(visit("/plan"), "top-up", more="2000")
        assert "The ads stay stopped, so expect no more results from this" in seen
        assert "The cause is the CPA target" in seen
        ends = [line.split()[1:] for line in seen.splitlines() if line.startswith("Conversions")]
        assert [now == after for now, after in ends] == [True]


def double_click(person, words):
    """Press a button twice, as a browser does: the second request replaces the first."""
    button = person.browser.find_element("xpath", f"//button[starts-with(., {words!r})]")
    script = "const [it] = arguments; it.click(); setTimeout(() => it.click(), 5)"
    return person.leave_by(lambda: person.browser.execute_script(script, button))


@pytest.mark.parametrize(("onward", "in_april"), [(0, 20), (1, 25)])
def test_a_target_lasts_as_long_as_was_chosen(desk, rig, onward, in_april):
    run(rig, (100, 5))
    desk.confirm(desk.page("/what-if/adopt", constraint="cpa", limit=22))
    desk.confirm(desk.page("/what-if/adopt", constraint="cpa", limit=25, onward=onward))
    assert desk.data("/plan")["summary"]["target"] == 25
    edits.pause(rig.sleep_to(33).service, KEY)
    assert desk.data("/plan")["summary"]["target"] == in_april
    assert rig.stored().decision["past_cycles"][0]["constraints"]["cpa"]["balance"] == 25


@pytest.mark.parametrize("constraint", ["budget", "cpa"])
def test_no_row_that_is_offered_is_refused(desk, rig, constraint):
    run(rig, *[(100, 5)] * 16, levers=[lever() | {"min": 90, "essential": True}])
    page = desk.page("/what-if", constraint=constraint)
    offered = [link for link in page.links() if link.startswith("/what-if/adopt")]
    assert len(offered) > 4
    assert all("Amend the plan" in page_of(desk.client.get(link)).text for link in offered)
    assert ("Cannot be adopted" in page.text) == (constraint == "budget")


def test_without_a_preview_a_change_that_stops_the_ads_is_still_refused(desk, rig):
    run(rig, *[(100, 5)] * 8)
    with pytest.raises(RejectedError, match=r"spent 600.00 USD more .* would stop the ads"):
        edits.set_limit(rig.service, KEY, "cpa", 5)
    fields = desk.page("/what-if/adopt", constraint="cpa", limit=5).fields()
    assert "constraints." not in desk.post("/what-if/adopt", 422, **fields).text
    assert status(rig) != "hard_stop"


def test_a_cut_promises_no_limit_that_today_s_budgets_may_have_passed(desk, rig):
    run(rig, (100, 5))
    worst = desk.page("/what-if/adopt", limit=110).text.partition("At worst")[2]
    assert "may pass the budget of 110.00 USD" in worst
    assert "never more" not in worst.partition("The worst case until now")[0]


def test_in_shadow_mode_a_stop_is_only_advice(desk, rig):
    run(rig, *[(100, 5)] * 8, shadow=True)
    text = desk.page("/what-if/adopt", constraint="cpa", limit=5).text
    assert "would advise stopping" in text
    assert "nothing changes on the platform" in text
    assert "stop the ads today" not in text


def test_a_viewer_sees_a_preview_with_no_button(desk, rig):
    run(rig, (100, 5))
    page = page_of(desk.client_with(READ_TOKEN).get(desk.url("/what-if/adopt", limit=4000)))
    assert "4,000.00 USD" in page.text
    assert "Amend the plan" not in page.text


def test_a_warning_s_link_previews_a_mark_and_later_extends_it(desk, rig):
    run(rig, (100, 0), (100, 0))
    for last, days in ("2031-03-01", "1 day, 2031-03-01"), ("2031-03-02", "1 day, 2031-03-02"):
        preview = desk.page("/plan/mark", field="exclusions", first="2031-03-01", last=last)
        assert f"off for {days}" in preview.text
        desk.confirm(preview)
    assert [(x.first, x.last) for x in rig.stored().state.terms.exclusions] == [(1, 2)]


@pytest.mark.parametrize(
    ("days", "doubt"),
    [
        ({"first": "2032-03-09"}, "Is the year right?"),
        ({"first": "2031-03-09", "last": "2032-03-10"}, "would last for 368 days"),
        ({"first": "2013-03-09", "last": "2031-03-10"}, "so the mark begins then"),
    ],
)
def test_a_sale_with_a_mistyped_year_is_questioned(desk, rig, days, doubt):
    run(rig)
    assert doubt in desk.fill("/plan", "sale", field="adjustments", name="x", lift=2, **days).text


def test_a_refused_mark_keeps_what_was_typed(desk, rig):
    run(rig)
    typed = {"name": "Spring", "first": "2031-03-09", "last": "2030-03-10", "lift": "2"}
    page = desk.fill("/plan", "sale", 422, **typed)
    assert "Last day 2030-03-10 is before first day" in page.text
    assert set(typed.values()) <= {each.get("value") for _, each in page.tags}


def test_a_mark_of_the_plan_s_file_is_edited_and_the_file_does_not_undo_that(desk, rig):
    sale = '\n[[adjustments]]\nname = "Sale"\nfirst = 9\nlast = 10\nlift = 2\nreserve = 300\n'
    path = rig.plan(edit=lambda text: text + sale)
    files.submit(rig.service, files.GivenFile.read(path))
    typed = {"name": "Sale", "first": "2031-03-08", "last": "2031-03-10", "lift": 1.5}
    desk.confirm(desk.fill("/plan", "change adjustments Sale", **typed))
    (kept,) = rig.amend(str).stored().state.terms.adjustments
    assert (kept.first, kept.last, kept.lift, kept.reserve) == (8, 10, 1.5, 300)
    desk.confirm(desk.fill("/plan", "remove adjustments Sale"))
    rig.amend(lambda text: text.replace("lift = 2", "lift = 3"))
    assert not rig.stored().state.terms.adjustments


def test_a_new_plan_an_import_an_end_and_a_request_each_have_a_preview(rig):
    def effect(act):
        def recorded(service):
            with service.recording(KEY, "Try") as deed:
                act(service)
            return deed

        return preview_of(rig.service, Offer(KEY, recorded)).effect

    file = files.GivenFile.read(rig.plan())
    started = effect(lambda service: files.submit(service, file))
    assert (started.is_new, len(started.moves), rig.backend.plans()) == (True, 5, [])
    run(rig, (100, 5), recurs=None, horizon=2)
    ended = effect(lambda service: service.send([outcome(2, 80, 4, **NAMED)]))
    assert (ended.so_far[0].old, ended.so_far[0].new) == ("100.00 USD", "180.00 USD")
    assert (ended.cautions, ended.worst_after) == (["This ends the plan."], [])
    assert effect(lambda service: ask(service, KEY, "hand back")) is None


def test_what_was_sent_and_not_answered_is_not_sent_again(rig):
    sent = []

    def act(service):
        sent.append(True)
        raise UnansweredError("no worker runs")

    offer = Offer(KEY, act)
    for _ in range(2):
        with pytest.raises(UnansweredError, match="no worker"):
            offer.carry_out(rig.service)
    assert len(sent) == 1
