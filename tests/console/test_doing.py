"""Previews, and doing a thing once."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from streamlearn.service import edits
from tests.autopilot.rig import KEY


@pytest.fixture(autouse=True)
def _running(rig):
    rig.plan(recurs="month")
    rig.start(every=timedelta(days=1)).run_to(3)


def test_a_preview_changes_nothing_and_its_confirmation_counts_once(desk, rig):
    events = rig.events()
    preview = desk.fill("/plan", "pause")
    assert "Pause the plan?" in preview.text
    assert (rig.events(), desk.data("/actions")) == (events, [])
    with ThreadPoolExecutor(2) as both:
        assert all("Done: Pause" in x.text for x in both.map(desk.confirm, [preview] * 2))
    assert len(desk.data("/actions")) == 1
    assert "Done: Pause" in desk.page("/preview", offer=preview.fields()["offer"]).text


def test_what_would_now_do_something_else_is_shown_again(desk, rig):
    rig.set_paused(True)
    preview = desk.fill("/plan", "resume")
    edits.set_limit(rig.service, KEY, "budget", 2 * rig.total)
    again = desk.confirm(preview)
    assert "has moved on since you looked" in again.text
    assert rig.stored().state.terms.paused
    assert "Done: Resume" in desk.confirm(again).text


@pytest.mark.parametrize(("back", "is_kept"), [("/plan", True), ("//example.com", False)])
def test_a_refusal_is_shown_on_the_form_s_own_page(desk, back, is_kept, monkeypatch):
    def refuse(service, key):
        raise edits.RejectedError("the plan was rejected: levers.0.min: it is too low")

    monkeypatch.setattr(edits, "pause", refuse)
    page = desk.fill("/plan", "pause", 422, back=desk.url(back))
    assert "It is too low." in page.text
    assert ("Campaigns" in page.text) == is_kept


def test_in_a_browser_a_pause_is_previewed_and_done(desk, visit):
    person = visit("/plan")
    person.press("Pause the plan")
    assert "Done: Pause the plan" in person.press("Pause the plan")
    assert [each["result"] for each in desk.data("/actions")].count("done") == 1
