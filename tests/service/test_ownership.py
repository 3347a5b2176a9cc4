"""Each fact has one owner, so no second copy of it can fall out of step."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.service import edits, files
from streamlearn.store.database import Store
from tests.autopilot.rig import KEY, START, make_greedy, with_total
from tests.console.desk import Desk, adopt

SPRING = (
    '[[levers]]\nname = "Spring budget"\nkind = "budget"\nchannel = "Spring"\nmin = 5\nmax = 50\n\n'
)
SALE = {"name": "Sale", "first": START + 8 * DAY, "last": START + 8 * DAY, "lift": 1.5}


def with_spring(text):
    text = text.replace("[[levers]]\n", f"{SPRING}[[levers]]\n", 1)
    return text.replace("[campaigns.google]\n", '[campaigns.google]\nSpring = "Spring"\n')


@pytest.fixture
def rig(rig):
    rig.plan(days=20, budget=1.15 * 20 * sum(rig.budgets().values()))
    return rig


@pytest.mark.parametrize("action", ["pause", "cut"])
@pytest.mark.parametrize("fault", ["unsent campaign", "damaged book"])
def test_a_pause_or_a_cut_reaches_the_ads_whatever_the_files_say(rig, fault, action):
    path = rig.start(every=DAY).run_to(2).plans[0]
    if fault == "unsent campaign":
        path.write_text(with_spring(path.read_text()))
    else:
        path.with_suffix(".book.db").write_text("damaged")
    if action == "pause":
        rig.set_paused(True)
    else:
        edits.set_limit(rig.service, KEY, "budget", round(rig.spent(1, 1)) + 1)
    assert not rig.start().turn().problems
    assert not any(rig.budgets().values())


def test_sixty_actions_at_once_are_all_done_and_all_stored(rig):
    desk, names = Desk(rig.start().run_to(1)), [f"Sale {number}" for number in range(60)]

    def act(name):
        if name == "Sale 30":
            desk.post("/plan/pause")
        mark = {"field": "adjustments", "name": name, "first": SALE["first"], "lift": 1.01}
        return desk.client.post(
            desk.url("/plan/mark"), data=mark, follow_redirects=False
        ).status_code

    with ThreadPoolExecutor(6) as people:
        assert set(people.map(act, names)) == {303}
    terms = rig.stored().state.terms
    assert ({span.name for span in terms.adjustments}, terms.paused) == (set(names), True)
    assert [action["result"] for action in desk.data("/actions")] == ["done"] * 61


def test_a_restatement_counts_after_the_plan_file_is_renamed(rig):
    rig.start(every=DAY).run_to(3)
    rig.plans[0] = rig.plans[0].rename(rig.folder / "renamed.toml")
    results = rig.account.results

    def restated(day):
        rows = results(day)
        return (
            {k: x | {"spend": x["spend"] + 50} for k, x in rows.items()} if day == START else rows
        )

    rig.account.results = restated
    rig.start(every=DAY).run_to(4)
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 3))


@pytest.mark.parametrize("is_piloted", [False, True])
def test_a_rejection_outlasts_an_adjustment_a_pause_and_a_resume(rig, is_piloted):
    if is_piloted:
        rig.start("approve", every=DAY).run_to(2).turn()
    else:
        files.submit(rig.service, files.GivenFile.read(rig.plan()))
    desk = Desk(rig)
    change = next(change for change in desk.changes() if change["can_reject"])
    desk.post("/changes/reject", only=change["id"])
    edits.add_span(rig.service, KEY, "adjustments", SALE)
    assert rig.stored().decision["levers"][change["lever"]] == change["old"]
    rig.set_paused(True).set_paused(False)
    if is_piloted:
        rig.turn()
    assert rig.stored().decision["levers"][change["lever"]] == change["old"]
    assert change["lever"] not in {waiting["lever"] for waiting in desk.changes()}


def test_an_approval_is_made_though_the_console_has_another_store(rig):
    rig.start("approve", every=DAY).run_to(2)
    desk = Desk(rig, Store.in_file(rig.folder / "elsewhere.db"))
    assert rig.budgets() != (decided := rig.stored().decision["levers"])
    assert "Approved" in desk.post("/changes/approve", only=desk.data("/changes")["mark"]).text
    rig.turn()
    assert rig.budgets() == decided


def test_a_top_up_is_not_taken_for_an_edit_of_the_file_and_an_edit_still_is(rig):
    desk = Desk(rig.start(every=DAY).run_to(2))
    adopt(desk, more=500)
    rig.start().turn()
    assert not rig.alerts("plan edited")
    assert "file differs" not in desk.page("/").text
    rig.plans[0].write_text(with_total(20_000)(rig.plans[0].read_text()))
    rig.start().turn()
    assert "file differs" in desk.page("/").text


def test_two_plans_take_turns_at_one_account_under_different_autopilots(rig):
    make_greedy(rig.account)
    rival = rig.plan(key=("shop", "rival"))
    with rig.another(rig.plans[:1]) as first, rig.another([rival]) as second:
        list(first.run_once())
        written = len(rig.connector.written)
        rig.account.advance(rig.account.now + timedelta(minutes=1))
        (report,) = second.run_once()
    assert len(rig.connector.written) == written > 0
    assert "another plan steers its campaigns" in report.alerts[0].text
