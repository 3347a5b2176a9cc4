import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamlearn.core.defaults import resolve_terms
from streamlearn.core.levers import reach, settle
from streamlearn.events import Plan
from tests.samples import last, lever, outcome, outputs, plan


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ({"start": 33.333}, 33.33),
        ({"start": 33.333, "step": 5}, 35),
        ({"start": 99.999, "max": 99.999}, 99.99),
        ({"start": 0.00123, "max": 0.005}, 0.00123),
        ({"start": None}, 50),  # 1,000 over 20 periods
    ],
)
def test_values_fall_on_steps_within_the_range(fields, value):
    assert last(plan(1000, levers=[lever(**fields)]))["levers"]["daily"] == value


def test_a_change_limit_holds_between_periods_however_many_decisions_there_are():
    def start_at(value, revision):
        return plan(revision=revision, levers=[lever(start=value, max_change=30)])

    seen = outputs(start_at(100, 0), start_at(0, 1), start_at(1, 2), outcome(1, 0), outcome(2, 0))
    assert [d["levers"]["daily"] for d in seen] == [100, 70, 70, 40, 10]


def test_the_guard_overrides_a_change_limit():
    decision = last(plan(220, levers=[lever(max_change=5)]), outcome(1, 200))
    assert decision["levers"]["daily"] == 10


@given(st.lists(st.floats(-1e300, 1e300) | st.floats(0, 1), min_size=3, max_size=3))
def test_any_proposal_settles_on_the_groups_sum(wanted):
    shares = [
        lever(name, "other", min=0.05, max=0.8, start=None, step=0.01, max_change=0.2)
        for name in "abc"
    ]
    event = plan(levers=shares, groups=[{"levers": list("abc"), "sum": 1}], constraints=[])
    terms = resolve_terms(Plan.model_validate(event))
    values = settle(terms.levers, terms.groups, wanted, *reach(terms, terms.start_levers, 1))
    assert sum(round(value * 100) for value in values) == 100
    for value, start in zip(values, terms.start_levers, strict=True):
        assert value == round(value, 2)
        assert abs(value - start) <= 0.2 + 1e-9


def test_only_the_ends_that_a_proposal_made_up_follow_a_lever():
    def ends(previous, period=1, kind="target", **fields):
        given = lever("x", kind, min=4, max=16, start=8, step=1, proposed=[4, 16]) | fields
        sale = {"name": "sale", "first": 5, "last": 5, "demand": 10}
        terms = resolve_terms(Plan(**plan(levers=[given], constraints=[], adjustments=[sale])))
        return tuple(end for (end,) in reach(terms, (previous,), period))

    assert [ends(6), ends(30)] == [(2, 18), (4, 90)]
    assert ends(6, min=5, max=15) == ends(6, min=5, max=15, proposed=None) == (5, 15)
    assert ends(30, max_change=5) == (25, 35)
    assert ends(30, held=10) == (10, 10)
    assert [ends(6, kind="budget"), ends(6, period=5, kind="budget")] == [(4, 18), (4, 180)]
