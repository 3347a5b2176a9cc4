import pytest

from streamlearn.backtests.verdict import verdict
from tests.backtests.comparisons import ROAS, comparison, run


def test_a_clear_lead_is_a_win_and_is_set_against_the_optimum():
    runs = run("slow", 80, interval=(75, 85)), run("quick", 100, interval=(90, 110))
    assert verdict(comparison(*runs, optimum=[12.5] * 10)) == [
        "quick did best: 100 conversions (90% interval 90 to 110), 25% more than slow.",
        "With perfect hindsight, the optimum for conversions is 125; quick reached 80.0% of it.",
    ]


def test_a_run_that_broke_a_limit_is_never_best():
    runs = run("wild", 900, broken=["budget"]), run("a", 100), run("b", 80)
    headline, *rest = verdict(comparison(*runs))
    assert headline.startswith("a did best")
    assert "wild is ruled out: it broke the limit on budget." in rest
    assert verdict(comparison(runs[0]))[0] == "Every run broke a limit."


def test_an_only_survivor_is_not_said_to_have_beaten_anyone():
    runs = run("wild", 900, broken=["budget"]), run("a", 100)
    assert verdict(comparison(*runs))[0] == "a got 100 conversions."


@pytest.mark.parametrize(
    ("constraint", "miss"),
    [
        ({"name": "cpa", "kind": "cpa", "max": 8}, "CPA target (9.00 against 8.00)"),
        ({"name": "cpa", "kind": "cpa", "max": 8.999}, "CPA target (9.00, very narrowly)"),
        (ROAS, "ROAS target (3.33 against 4.00)"),
    ],
)
def test_a_missed_target_is_in_the_headline(constraint, miss):
    runs = run("dear", 100, spend=900), run("thrifty", 80)
    assert verdict(comparison(*runs, constraints=[constraint])) == [
        f"dear got the most, 100 conversions, but missed the {miss}.",
        "The highest result on target is from thrifty: 80 conversions.",
    ]


def test_spending_with_no_conversions_misses_a_cpa_target():
    assert "missed the CPA target (it spent, with no" in verdict(comparison(run("a", 0)))[0]
    assert "missed" not in verdict(comparison(run("a", 0, spend=0)))[0]


@pytest.mark.parametrize(
    "runs",
    [
        [run("a", 100, interval=(90, 110)), run("b", 85, interval=(78, 92))],
        [run("a", 100), run("b", 90, interval=(89, 91)), run("c", 80, interval=(55, 105))],
        [run("a", 100, basis="estimated", interval=(70, 130)), run("b", 80, basis="actual")],
        [run("a", 100, basis="estimated"), run("b", 60, basis="actual")],
        [run("a", 100), run("b", 100, periods=7)],
    ],
)
def test_what_could_be_chance_is_not_a_win(runs):
    sentences = verdict(comparison(*runs))
    assert sentences[0].startswith("No clear winner")
    assert "best" not in " ".join(sentences)


def test_a_tie_still_names_the_runs_that_it_beats():
    runs = run("a", 100, interval=(90, 110)), run("b", 95, interval=(85, 105)), run("c", 60)
    assert verdict(comparison(*runs))[0] == "a and b beat c, with no clear winner between them."


def seeded(name, samples, basis="simulated"):
    mean = sum(samples) / len(samples)
    return run(name, mean, basis=basis, interval=(0.7 * mean, 1.3 * mean), samples=samples)


def test_pairs_show_a_small_lead_that_the_totals_hide():
    headline, _ = verdict(comparison(seeded("a", [84, 103, 125]), seeded("b", [80, 100, 120])))
    assert headline == (
        "a did best: 104 conversions, 4.0% more than b (90% interval +2.5% to +5.8%)."
    )


def test_a_lead_that_changes_sign_between_seeds_is_no_win():
    sentences = verdict(comparison(seeded("a", [125, 103, 84]), seeded("b", [80, 100, 120])))
    assert sentences[0].startswith("No clear winner")
    assert sentences[3].startswith("a got 4.0% more than b (90% interval -")


@pytest.mark.parametrize(("basis", "is_clear"), [("simulated", True), ("estimated", False)])
def test_more_seeds_settle_a_lead_but_more_models_do_not(basis, is_clear):
    runs = seeded("a", [98, 106] * 20, basis), seeded("b", [100] * 40, basis)
    assert (" best" in verdict(comparison(*runs))[0]) == is_clear


def test_every_learner_is_set_against_what_happened():
    live = seeded("live", [80, 100, 120], "actual")
    new, old = seeded("new", [89, 110, 131], "estimated"), seeded("old", [64, 80, 96], "estimated")
    headline, _, other, _ = verdict(comparison(live, new, old))
    assert headline.endswith("10% more than the real campaign (90% interval +8.0% to +20%).")
    assert other.startswith("old would get 20% less than the real campaign")


def test_an_estimate_is_never_told_as_a_fact():
    runs = run("live", 80, basis="actual"), run("new", 100, basis="estimated", interval=(90, 110))
    headline, actual, caveat = verdict(comparison(*runs))
    assert headline.startswith("new would do best: an estimated 100 conversions")
    assert actual == "The real campaign got 80 conversions."
    assert "did not happen" in caveat


def test_an_inconclusive_comparison_gives_its_reason_and_no_figure():
    unsure = comparison(run("a", 100), run("b", 60), inconclusive="The bid never moved.")
    assert verdict(unsure) == ["No conclusion can be drawn.", "The bid never moved."]


def test_what_happened_is_told_even_when_it_is_ruled_out():
    live = run("live", 120, basis="actual", broken=["budget"])
    sentences = verdict(comparison(live, run("new", 100, basis="estimated", interval=(90, 110))))
    assert sentences[1:3] == [
        "The real campaign got 120 conversions.",
        "The real campaign is ruled out: it broke the limit on budget.",
    ]
