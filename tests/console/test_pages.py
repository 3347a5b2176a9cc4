"""What the pages and the JSON say."""

from datetime import timedelta

import pytest

from streamlearn.learners import LEARNERS
from streamlearn.runtimes.status import plan_status
from tests.autopilot.rig import TIMEOUT
from tests.console.desk import page_of
from tests.samples import lever, outcome, plan

DAY = timedelta(days=1)


def crawl(desk):
    """Every page that links lead to."""
    seen, waiting = set(), ["/"]
    while waiting:
        if (url := waiting.pop().partition("#")[0]) and url not in seen:
            seen.add(url)
            response = desk.client.get(url)
            assert response.status_code in (200, 422), url
            assert url.startswith("/")
            waiting += (
                page_of(response, response.status_code).links() if "download" not in url else ()
            )
    return {url.partition("?")[0] for url in seen}


def test_with_no_plan_it_says_how_to_start(desk, rig):
    assert "No plans yet" in desk.page("/").text
    assert "no plan" in desk.page("/plan", 404).text
    assert not list(rig.folder.iterdir())


@pytest.mark.faults
def test_a_plan_s_figures_are_those_of_status_and_the_platform(desk, rig):
    rig.plan(recurs="month")
    rig.start(every=DAY).run_to(8)
    view, status = desk.data("/plan"), plan_status(rig.stored(), rig.account.now)
    for name in "spend", "budget", "pace", "projected_spend":
        assert view["summary"][name] == getattr(status, name)
    assert view["summary"]["expected"] > view["summary"]["achieved"] == status.roas
    spends = [each["spend"] for each in view["progress"]]
    assert spends == pytest.approx([rig.spent(1, day) for day in range(1, 8)])
    assert {f"{x['channel']} budget": x["budget"] for x in view["campaigns"]} == rig.budgets()
    assert sum(x["spends"][-1] for x in view["campaigns"]) == pytest.approx(
        rig.spent(7, 7), abs=0.01
    )
    assert all(each["marginal_costs"][-1] > 0 for each in view["campaigns"])
    assert "still to arrive" in desk.page("/plan").text
    assert crawl(desk) > {"/plan/campaign", "/changes", "/what-if/adopt", "/plan/import"}


def test_plans_that_need_a_person_come_first(desk, rig):
    rig.plan(days=20)
    rig.start("approve", DAY).run_to(2)
    events = [plan(advertiser_id="a quiet one"), plan(advertiser_id="stopped")]
    rig.backend.submit([*events, outcome(1, 5000, advertiser_id="stopped")])

    def order():
        plans = desk.data("/plans")["plans"]
        return [
            (x["advertiser_id"], {n["kind"] for n in x["notices"]} - {"warning"}) for x in plans
        ]

    assert order() == [("stopped", {"stop"}), ("shop", {"approval"}), ("a quiet one", set())]
    rig.connector.broken[rig.account.id, "results"] = TIMEOUT
    rig.run_to(4)
    assert order()[1] == ("shop", {"stale"})
    assert "no answer in time" in desk.page("/plan").text
    assert "a quiet one" not in desk.page("/", only="stop").text
    assert desk.data("/plans", search="QUIET")["paging"]["count"] == 1


def test_more_budget_buys_more_at_a_falling_rate_and_far_points_are_marked(desk, rig):
    rig.plan(
        recurs="month",
        edit=lambda text: text.replace('kind = "roas"', 'kind = "roas"\nhard = false').replace(
            "\nmin = 6.2\n", "\nmin = 1\n"
        ),
    )
    rig.start(every=DAY).run_to(8)
    points = desk.data("/what-if")["points"]
    (present,) = [each for each in points if each["limit"] == rig.total]
    least, most = points[0], points[-1]

    def rate(one, other):
        return (other["result"] - one["result"]) / (other["spend"] - one["spend"])

    assert rate(least, present) > rate(present, most) > 0
    assert all(x["low"] < x["result"] < x["high"] and x["spend"] <= x["limit"] for x in points)
    assert [each["extrapolates"] for each in (least, present, most)] == [True, False, True]


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("reported", [0, 3, pytest.param(30, marks=pytest.mark.faults)])
def test_every_page_opens_on_any_learner_with_no_calendar_and_no_file(desk, rig, learner, reported):
    levers = [lever(), lever("bid", "bid")]
    outputs = rig.backend.submit(
        [
            plan(learner=learner, levers=levers, horizon=30),
            *(outcome(n + 1, 90, 4) for n in range(reported)),
        ]
    )
    assert {each["type"] for each in outputs} == {"decision"}
    assert crawl(desk) > {"/plan", "/changes", "/what-if"}


def test_a_state_file_that_cannot_be_read_gives_a_clear_page(desk, rig):
    rig.backend.path.write_text("not a database")
    assert "state.db" in desk.page("/", 503).text
    assert "state.db" in desk.client.get("/api/plans").json()["detail"]


def test_openapi_describes_the_json_and_its_token(desk):
    document = desk.data("/openapi.json")
    assert document["paths"].keys() == {
        f"/api/{name}" for name in ("plans", "plan", "changes", "what-if", "actions")
    } | {"/api/steering", "/api/months", "/api/months/report"}
    assert all(each["get"]["security"] for each in document["paths"].values())
