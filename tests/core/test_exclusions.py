import pytest

from streamlearn import Engine
from streamlearn.accounts.plans.file import terms_of
from tests.samples import last, outcome, outputs, plan, tick

CPA = {"name": "cpa", "kind": "cpa", "max": 10, "allowance": 400}


def excluding(*spans, revision=1, cpa=CPA, **changes):
    exclusions = [{"name": "tag", "first": first, "last": end} for first, end in spans]
    return plan(also=[cpa], exclusions=exclusions, revision=revision, **changes)


def figures(decision, field="balance"):
    return [each[field] for each in decision["constraints"].values()]


def test_excluded_periods_count_against_the_budget_alone_and_can_be_changed():
    reports = [outcome(1, 100, 12), outcome(2, 100, 0), outcome(3, 100, 1)]
    changes = [
        excluding((2, 3)),
        outcome(3, 120, 50),
        excluding((-5, 2), (2, 2), revision=2),
        excluding(revision=3),
    ]
    seen = outputs(excluding(revision=0), *reports, *changes)[3:]
    assert list(map(figures, seen)) == [
        [4700, -170],
        [4700, 20],
        [4680, 20],
        [4680, 380],
        [4680, 300],
    ]
    assert seen[2]["totals"] == {"spend": 320, "conversions": 62}


def test_an_unreported_excluded_period_is_reserved_against_the_budget_alone():
    assert figures(last(excluding((2, 3)), tick(5)), "reserved") == [800, 400]


def test_a_target_neither_stops_an_excluded_period_nor_lets_its_levers_outlast_it():
    reports = [outcome(1, 200), outcome(2, 200)]
    events = [*reports, excluding((3, 4)), outcome(3, 200), outcome(4, 200)]
    seen = outputs(excluding(revision=0), *events)[2:]
    assert [d["status"] for d in seen] == ["hard_stop", "learning", "learning", "hard_stop"]
    assert seen[1]["valid_through"] == 4


def test_excluding_the_period_that_paid_for_the_rest_is_refused_unless_it_pauses():
    engine = Engine()
    bad = [outcome(period, 200) for period in (2, 3, 4)]
    outputs(excluding(revision=0), outcome(1, 100, 90), *bad, engine=engine)
    refusal = last(excluding((1, 1)), engine=engine)
    assert "already spent 600.00 more" in refusal["message"]
    assert "exclusions" in refusal["message"]
    assert last(excluding((1, 1), paused=True), engine=engine)["status"] == "paused"


def test_an_exclusion_outlasts_the_window_and_can_still_be_withdrawn():
    engine, window = Engine(), {"restatement_window": 2}
    reports = [outcome(period, 100, 10 + period) for period in (1, 3, 4, 5, 6, 2)]
    assert figures(last(excluding((2, 3), **window), *reports, engine=engine)) == [4400, 160]
    engine = Engine.restore(engine.save())
    assert figures(last(excluding((3, 3), revision=2, **window), engine=engine)) == [4400, 180]
    assert figures(last(excluding(revision=3, **window), engine=engine)) == [4400, 210]
    refusal = last(excluding((2, 6), revision=4, **window), engine=engine)
    assert "exclusions.0: period 4 has left the restatement window" in refusal["message"]
    aim = excluding((2, 6), revision=4, cpa=CPA | {"hard": False}, **window)
    assert last(aim, engine=engine)["type"] == "decision"


@pytest.mark.parametrize(
    ("length", "span", "periods"),
    [
        ("day", ("2026-02-27", "2026-03-02"), (-1, 2)),
        ("6h", ("2026-03-02", "2026-03-02"), (5, 8)),
        ("6h", ("2026-03-02T07:00", 7), (6, 7)),
        ("week", ("2026-03-07", "2026-03-08"), (1, 2)),
    ],
)
def test_dates_become_the_periods_that_they_touch(length, span, periods):
    sale = {"name": "sale", "first": span[0], "last": span[1], "lift": 2}
    terms = terms_of(excluding(span, adjustments=[sale], start="2026-03-01", period_length=length))
    assert [(each.first, each.last) for each in terms.exclusions + terms.adjustments] == [
        periods
    ] * 2


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (excluding((3, 2)), "exclusions.0.last: 2 is before first, 3"),
        (excluding(("2026-03-01", 2)), "exclusions.0.first: the plan has no start"),
        (excluding((1.5, 2)), "exclusions.0.first: expected a period's number, or a date"),
        (excluding((1, True)), "exclusions.0.last: expected a period's number, or a date"),
        (plan(adjustments=[{"name": "sale", "first": 1, "last": 1, "lift": 0}]), "0.lift"),
    ],
)
def test_a_span_that_makes_no_sense_is_refused(event, cause):
    assert cause in last(event)["message"]
