"""The pages show what is so on the platform, and what to do about it."""

from datetime import timedelta
from typing import get_args
from urllib.parse import parse_qs, urlsplit

import pytest

from streamlearn.console.views.steps import STEPS
from streamlearn.console.wording.notices import reworded
from streamlearn.events.codes import WarningCode
from streamlearn.store.alerts import AlertKind
from streamlearn.store.choices import Chosen
from tests.autopilot.rig import KEY, START
from tests.console.desk import export_of, start
from tests.samples import budget, lever, outcome, plan, tick

DAY = timedelta(days=1)
WHO = {"advertiser_id": KEY[0], "plan_id": KEY[1]}
DATED = WHO | {"start": str(START), "currency": "EUR"}
CPA = {"name": "cpa", "kind": "cpa", "max": 12, "allowance": 9000}


def summary(desk):
    return desk.data("/plan")["summary"]


def notices(desk):
    return {each["code"]: each for each in summary(desk)["notices"]}


def badge(person):
    return person.browser.find_element("css selector", "h1 .badge").text


def send(rig, *events):
    outputs = rig.backend.submit([event | WHO for event in events])
    assert {each["type"] for each in outputs} == {"decision"}, outputs


def by_channel(period, rows):
    """An outcome, from each channel's spend and conversions."""
    channels = {name: {"spend": x, "conversions": y} for name, (x, y) in rows.items()}
    return outcome(period, *map(sum, zip(*rows.values(), strict=True)), channels=channels)


def campaigns(count):
    return [lever(f"c{n}", channel=f"c{n}") for n in range(count)]


@pytest.fixture
def piloted(rig):
    rig.plan(learner="fixed")
    return rig.start().run_to(1, 1)


class TestDecidedAndInForce:
    def test_a_pause_reads_as_paused_only_once_the_autopilot_has_made_it(
        self, desk, piloted, visit
    ):
        piloted.set_paused(True)
        person = visit("/changes")
        assert badge(person) == "! Pause decided, ads may run"
        assert "The pause is decided, but the ads may still run" in person.sees
        assert "Paused" not in desk.page("/").text
        assert (summary(desk)["status"], summary(desk)["condition"]) == ("paused", "pause_decided")
        piloted.turn()
        person.press("Progress")
        assert (badge(person), notices(desk)) == ("‖ Paused", {})

    def test_a_missed_turn_is_noticed_within_minutes(self, desk, piloted):
        due = piloted.turn().next_turn
        piloted.account.advance(due + timedelta(minutes=4))
        assert "missed_turn" not in notices(desk)
        piloted.account.advance(due + timedelta(minutes=6))
        piloted.set_paused(True)
        assert "missed_turn" in notices(desk)
        assert "The autopilot is down" in notices(desk)["halt_not_made"]["text"]

    def test_a_refused_pause_is_no_pause(self, desk, piloted):
        piloted.connector.refuses = lambda setting, value: True
        piloted.set_paused(True).turn()
        assert notices(desk).keys() == {"halt_not_made", "failed_write"}

    def test_a_refused_write_is_told_until_the_setting_is_as_decided(self, desk, piloted, visit):
        name, old = next(iter(piloted.budgets().items()))
        piloted.connector.refuses = lambda setting, value: setting.field == "budget"
        piloted.override({name: round(0.8 * old)})
        piloted.turn()
        assert f"is still {old:,.2f} USD, not {round(0.8 * old):,.2f} USD" in visit("/").sees
        assert "will not have it" in desk.page("/plan").text
        piloted.override({name: old})
        piloted.turn()
        assert "failed_write" not in notices(desk)

    def test_with_no_autopilot_a_person_confirms_a_pause_and_a_resumption(self, desk):
        start(desk)
        for verb, before, after in (
            ("pause", "pause_decided", "paused"),
            ("resume", "ads_off", "running"),
        ):
            desk.post(f"/plan/{verb}")
            assert summary(desk)["condition"] == before
            desk.post("/changes/approve", only=desk.data("/changes")["mark"])
            assert summary(desk)["condition"] == after

    @pytest.mark.faults
    def test_a_plan_that_is_over_has_not_ended_its_ads_by_itself(self, desk, rig):
        start(desk, recurs="", end=str(START + DAY))
        desk.post("/plan/import", files=export_of(rig.sleep_to(3).account))
        assert summary(desk)["condition"] == "end_decided"
        desk.post("/changes/approve", only=desk.data("/changes")["mark"])
        assert (summary(desk)["condition"], notices(desk)) == ("ended", {})

    def test_a_stop_that_nobody_confirms_is_believed_once_nothing_is_spent(self, desk, rig):
        send(rig, plan(**DATED), outcome(1, 6579.751291), outcome(2, 50))
        assert summary(desk)["condition"] == "stop_decided"
        assert "exceeded by 1,629.75 EUR" in notices(desk)["budget_stop"]["text"]
        send(rig, outcome(3, 0))
        assert summary(desk)["condition"] == "stopped"
        assert "Assumes that the ads stay off" in desk.page("/plan").text

    def test_a_decision_that_has_run_out_does_not_read_as_running(self, desk, rig, visit):
        send(rig, plan(1000, **DATED))
        rig.sleep_to(15)
        person = visit("/plan", 390)
        assert badge(person) == "! Decision has run out"
        assert "Running" not in desk.page("/").text.replace("Running total", "")
        person.press("Add the results")
        assert urlsplit(person.browser.current_url).path == "/plan/import"

    @pytest.mark.faults
    def test_in_shadow_mode_a_cut_reads_as_a_cut(self, desk, rig, visit):
        start(desk, "shadow")
        campaign = rig.account.campaigns[1]
        campaign.budget.amount = 5000.0
        desk.post("/plan/import", files=export_of(rig.sleep_to(2).account))
        shown = {x["channel"]: x for x in desk.data("/plan")["campaigns"]}
        assert {f"{k} budget": x["budget_in_force"] for k, x in shown.items()} == rig.budgets()
        cut = 1 - shown[campaign.name]["decided_budget"] / 5000
        person = visit("/plan")
        assert badge(person) == "◌ Shadow mode"
        assert all(x in person.sees for x in ("Budget advised", "5,000.00", f"down {cut:.0%}"))


def test_an_archived_plan_is_left_out_unless_asked_for_or_its_ads_may_run(desk, piloted):
    with piloted.store.write(KEY) as records:
        records.choices.save(Chosen("Spring push", is_archived=True))
    piloted.set_paused(True)
    assert "Spring push" in desk.page("/", search="PUSH").text
    piloted.turn()
    page = desk.page("/")
    assert ("Spring push" in page.text, "Show 1 archived plan" in page.text) == (False, True)
    assert "Spring push" in desk.client.get(page.links()[-1]).text
    assert "Spring push ‖ Paused Archived" in desk.page("/changes").text


class TestCampaigns:
    @pytest.fixture(autouse=True)
    def _reported(self, rig):
        rows = {f"c{n}": (50 + n, n % 7) for n in range(25)}
        send(
            rig, plan(1e6, levers=campaigns(25), **DATED), by_channel(1, rows), by_channel(2, rows)
        )

    def test_each_has_its_results_and_those_with_no_cpa_sort_last(self, desk):
        for sort in "cpa", "-cpa":
            pages = [desk.data("/plan", sort=sort, page=page) for page in (1, 2)]
            cpas = [each["cpa"] for page in pages for each in page["campaigns"]]
            assert cpas == [*sorted(cpas[:21], reverse=sort == "-cpa"), *[None] * 4]
        (own,) = desk.data("/plan", search="c24")["campaigns"]
        assert [own[x] for x in ("spend", "conversions", "revenue", "cpa")] == [
            148,
            6,
            None,
            148 / 6,
        ]
        assert pages[0]["campaigns_cover"] == "2031-03-01 to 2031-03-02"
        desk.page("/plan", 422, sort="periods")

    @pytest.mark.faults
    def test_they_are_sorted_by_links_across_pages(self, visit):
        person = visit("/plan", 390)

        def first():
            return person.browser.find_element("css selector", "#campaigns tbody th").text

        person.press("Spend")
        assert first() == "c24"
        person.press("Spend")
        person.press("Next")
        assert first() == "c20"


def test_a_plan_shows_its_dates_its_whole_budget_and_every_target(desk, rig):
    brand = {"name": "Brand", "kind": "share", "channels": ["c0"], "max": 0.6}
    event = plan(
        levers=[lever("c0", channel="c0", max_change_share=0.2), lever("c1", channel="c1")],
        constraints=[budget(31_000) | {"rollover": True}, CPA, brand],
        **DATED | {"start": "2031-03-30", "recurs": "month", "time_zone": "America/New_York"},
    )
    del event["horizon"]
    rows = {"c0": (50, 5), "c1": (50, 15)}
    send(rig, event, by_channel(1, rows))
    text = desk.page("/plan").text
    for words in (
        "From 2031-03-30, month by month · America/New York time",
        "At most 2,000.00 EUR A whole month has 31,000.00 EUR",
        "At most 12.00 EUR",
        "at a CPA of 5.00 EUR",
        "Share of spend: Brand c0 At most 60%",
        "moves by 20% at a time at most: c0",
    ):
        assert words in text
    send(rig, by_channel(2, rows), tick(3))
    assert "has 31,000.00 EUR. This one includes 1,800.00 EUR" in desk.page("/plan").text


def test_a_tracking_warning_names_the_whole_outage_and_its_link_marks_it(desk, rig):
    history = [{"metrics": {"spend": 100, "conversions": 40}}] * 28
    send(rig, plan(also=[CPA], learner="adaptive", horizon=30, history=history, **DATED))
    counts = [40, 38, 3, 5, 9, 4, 6, 10, 2, 5, 4, 11, 3, 6, 9, 1]  # a few pass for healthy days
    send(rig, *(outcome(day, 100, count) for day, count in enumerate(counts, 1)))
    notice = notices(desk)["tracking_outage"]
    assert "from 2031-03-03 to 2031-03-16" in notice["text"]
    page, address = desk.page("/plan"), urlsplit(notice["step"]["address"])
    assert notice["step"]["address"] in page.links()
    days = {"field": ["exclusions"], "first": ["2031-03-03"], "last": ["2031-03-16"]}
    assert (address.path, parse_qs(address.query) | days) == ("/plan/mark", parse_qs(address.query))
    assert "Assumes that tracking works again" in page.text


def test_a_warning_about_many_campaigns_can_be_opened(desk, rig):
    names = [f"c{n}" for n in range(14)]
    send(rig, plan(1e5, learner="adaptive", levers=campaigns(14), **DATED))
    for day in range(1, 11):
        spending = names if day < 5 else names[:2]
        send(rig, by_channel(day, {x: (90, 9) if x in spending else (0, 0) for x in names}))
    assert notices(desk)["not_delivering"]["items"] == names[2:]
    assert "And 9 more" in desk.page("/plan").text


def test_every_warning_and_alert_has_a_next_step():
    assert STEPS.keys() >= set(get_args(WarningCode))
    assert {kind for kind in get_args(AlertKind) if kind.replace(" ", "_") not in STEPS} == {
        *("stop", "broken tracking", "plan ended"),  # which the plan itself tells
        *("manual change", "manual change cut", "digest", "no log"),  # which are only news
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "cpa is breached: its balance is -1,200.5",
            "CPA is broken: the overspend is 1,200.50 EUR.",
        ),
        (
            "one more bad period could use up the 3.141593 left, while 200 is reserved",
            "One more bad day could use up the 3.14 EUR left, while 200.00 EUR is reserved.",
        ),
        (
            "'About 5 cpa period' is kept at its min: each 100 there costs about 40 in revenue.",
            "'About 5 cpa period' is kept at its minimum: each 100.00 EUR there costs about "
            "40.00 EUR in revenue.",
        ),
        ("It is exceeded by 1,000.25 EUR.", "It is exceeded by 1,000.25 EUR."),
    ],
)
def test_a_message_s_money_gets_its_currency_and_names_stay_as_they_are(rig, text, expected):
    send(rig, plan(**DATED))
    assert reworded(text, rig.stored().state.terms) == expected
