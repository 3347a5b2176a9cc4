import pytest

from streamlearn.backtests.report import write_report
from streamlearn.backtests.runs import Row, Run, Table
from streamlearn.errors import StreamlearnError
from tests.backtests.comparisons import BUDGET, ROAS, comparison, run

HOSTILE = '"></title></svg><img src=x onerror=alert(1)><script>alert(1)</script>{{7*7}}'


def titles(find):
    return [title.text for title in find(".chart figcaption b")]


def box(browser, element):
    return browser.execute_script("return arguments[0].getBoundingClientRect()", element)


def test_the_verdict_comes_first_and_the_charts_follow(show):
    find = show(comparison(run("a", 100), run("b", 80), optimum=[12] * 10))
    (headline,) = find(".headline")
    assert headline.text.startswith("a did best")
    assert headline.rect["y"] < find("figure")[0].rect["y"]
    assert titles(find) == [
        "Total conversions",
        "Shortfall against the optimum",
        "Spend against budget",
        "CPA against target",
        "bid",
    ]
    assert not find("nav")


def test_spending_half_the_budget_ends_halfway_to_its_line(show, browser):
    find = show(comparison(run("a", 100, spend=500)))
    axis, limit, line = (
        box(browser, find(f".chart:nth-child(2) {part}")[0])
        for part in (".axis", "line.limit", ".line")
    )
    assert line["top"] == pytest.approx((axis["top"] + limit["top"]) / 2, abs=1)
    assert line["right"] == pytest.approx(axis["right"], abs=1)


def test_estimates_are_dashed_and_have_intervals(show, browser):
    guess = run("new", 80, basis="estimated", interval=(60, 100))
    find = show(comparison(run("live", 60, basis="actual"), guess))
    assert find(".chart .actual .line")[0].value_of_css_property("stroke-dasharray") == "none"
    assert find(".chart .estimated .line")[0].value_of_css_property("stroke-dasharray") != "none"
    (whisker,) = find(".whisker")
    actual = box(browser, find(".total .actual rect")[0])
    assert box(browser, whisker)["left"] == pytest.approx(actual["right"], abs=1)


def test_a_paired_difference_is_drawn_against_zero(show, browser):
    live = run("live", 100, basis="actual", samples=[80, 100, 120])
    new = run("new", 110, basis="estimated", samples=[89, 110, 131])
    find = show(comparison(live, new))
    assert find(".gaps .amount")[0].text == "+10%\n+8.0% to +20%"
    zero, span = (box(browser, find(f".gaps {part}")[0]) for part in (".axis", ".span"))
    assert (span["left"] - zero["left"]) / span["width"] == pytest.approx(6.63 / 6.74, abs=0.02)


def test_an_inconclusive_comparison_has_no_winner(show):
    find = show(comparison(run("a", 100), run("b", 80), inconclusive="The bid never moved."))
    assert find(".verdict")[0].text == "No conclusion can be drawn.\nThe bid never moved."


def test_the_overview_leads_to_each_comparison(show):
    find = show(*(comparison(run("a", 100), title=title) for title in ("One", "Two")))
    find("nav a")[1].click()
    assert find(":target h2")[0].text == "Two"


@pytest.mark.parametrize("name", [HOSTILE, "W" * 256, "春のセール حملة الربيع"], ids=range(3))
def test_names_stay_text_and_fit_a_phone(show, browser, name):
    linear = {"name": name, "kind": "linear", "coefficients": {"bid": 1}}
    named = comparison(
        run(name, 100, statuses={2: "throttled"}, broken=[name]),
        title=name,
        levers=[name],
        objective=name,
        constraints=[linear],
        notes=[name],
        tables=[Table(name, [name], [[name]])],
    )
    find = show(named, named, width=360)
    assert not find("img, script")
    for selector in ("section h2", "nav a", ".legend bdi", ".levers b", ".notes li", "td"):
        assert find(selector)[0].text == name
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_the_policy_refuses_what_the_page_did_not_bring(show, browser):
    show(comparison(run("a", 100)))
    refused = browser.execute_async_script(
        """document.addEventListener("securitypolicyviolation", e => arguments[0](e.blockedURI));
        new Image().src = "data:image/gif;base64,R0lGODlhAQABAAAAACw=";"""
    )
    assert refused == "data"


def test_a_plan_without_money_shows_its_linear_balance(show, browser):
    stock = {"name": "stock", "kind": "linear", "constant": 3, "coefficients": {"bid": -1, "n": -1}}
    rows = [Row(1, {"bid": 1}, "learning", {"n": 1}), Row(2, {"bid": 2}, "learning", {"n": 3})]
    find = show(comparison(Run("a", "simulated", rows), constraints=[stock], objective="n"))
    assert titles(find) == ["Total n", "Balance of stock", "bid"]
    limit, line = (box(browser, find(f".chart:nth-child(2) {p}")[0]) for p in (".limit", ".line"))
    assert limit["top"] == pytest.approx((line["top"] + line["bottom"]) / 2, abs=1)  # +1, then −1


@pytest.mark.parametrize(
    "runs",
    [
        [run("one period", 5, periods=1)],
        [run("nothing", 0, spend=0)],
        [run("loss", -5), run("huge", 1e15, spend=1e-9)],
        [Run("empty", "actual", []), run("a", 5)],
    ],
)
def test_odd_runs_are_drawn(show, runs):
    find = show(comparison(*runs, constraints=[BUDGET, ROAS]))
    assert find(".chart use")
    assert not {"nan", "inf"} & set(find("main")[0].text.split())


def test_a_long_run_stays_small_and_keeps_its_one_stop(show, browser, tmp_path):
    find = show(comparison(run("a", 100, periods=100_000, statuses={75_000: "hard_stop"})))
    assert (tmp_path / "report.html").stat().st_size < 40_000
    track, stop = (box(browser, find(part)[0]) for part in (".track", ".hard_stop"))
    assert stop["width"] >= 1
    assert (stop["right"] - track["left"]) / track["width"] == pytest.approx(0.75, abs=0.01)


def test_every_lever_gets_a_chart(show):
    find = show(comparison(run("a", 100), levers=[f"bid {n}" for n in range(64)]))
    assert len(find(".levers .chart")) == 64


def test_of_very_many_levers_the_largest_are_shown_and_the_rest_counted(show):
    budgets = {f"c{n}": n for n in range(300)}
    wide = comparison(Run("a", "exact", [Row(1, budgets, "learning", {})]), levers=budgets)
    for lever in wide.plan["levers"]:
        lever |= {"kind": "budget", "channel": lever["name"]}
    find = show(wide)
    shown = [title.text for title in find("section > .levers figcaption b")]
    assert shown == [f"c{n}" for n in range(299, 287, -1)]
    assert find("summary")[0].text == "88 more; the 200 smallest are not drawn"


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(StreamlearnError, match=r"missing.report\.html: No such file"):
        write_report(tmp_path / "missing" / "report.html", [comparison(run("a", 1))])
