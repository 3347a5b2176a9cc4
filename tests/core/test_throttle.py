import pytest

from streamlearn.learners import LEARNERS, Proposal
from streamlearn.learners.fixed import Fixed
from tests.samples import last, lever, outcome, outputs, plan

NAN = float("nan")


@pytest.fixture
def ranked(monkeypatch):
    """A plan of budgets 20, 60 and 100, whose learner gives them this worth."""

    def make(worth, total, least=(10, 10, 10), **changes):
        class Ranking(Fixed):
            def ask(self, situation):
                return Proposal(self.terms.start_levers, {}, worth=worth)

        monkeypatch.setitem(LEARNERS, "fixed", Ranking)
        rows = zip("abc", (20, 60, 100), least, strict=True)
        levers = [lever(name, channel=name, start=start, min=low) for name, start, low in rows]
        return plan(total, levers=levers, overdelivery=1, **changes)

    return make


@pytest.mark.parametrize(
    ("worth", "total", "budgets"),
    [
        ([3, 2, 1], 150, [20, 60, 70]),
        ([3, 2, 1], 85, [20, 60, 0]),
        ([3, 2, 1], 50, [20, 30, 0]),
        ([3, 2, 1], 15, [15, 0, 0]),
        ([1, 2, 3], 150, [0, 50, 100]),
        ([3, 1, 1], 100, [20, 30, 50]),
        ([1, 1, 1], 90, [10, 30, 50]),
        ([NAN, NAN, NAN], 90, [10, 30, 50]),
        ([], 90, [10, 30, 50]),
    ],
)
def test_what_is_worth_least_is_cut_first_and_equals_in_proportion(ranked, worth, total, budgets):
    assert list(last(ranked(worth, total))["levers"].values()) == budgets


def test_what_is_left_over_does_not_keep_a_worse_campaign_running(ranked):
    assert last(ranked([3, 2, 1], 60, least=(0, 50, 0)))["paused"] == ["b", "c"]


def test_a_campaign_that_could_not_run_even_alone_holds_up_no_other(ranked):
    assert last(ranked([1, 2, 3], 70, least=(0, 0, 80)))["levers"] == {"a": 10, "b": 60, "c": 0}


def test_a_restatement_throttles_by_the_worth_last_given(ranked):
    _, free, cut = outputs(ranked([3, 1, 2], 400), outcome(1, 180), outcome(1, 290))
    assert (free["status"], cut["levers"]) == ("learning", {"a": 20, "b": 0, "c": 90})


def test_a_worse_campaign_is_not_paused_where_that_would_free_nothing(ranked):
    first = ranked([3, 2, 1], 180)
    raised = [first["levers"][0] | {"start": 100}, *first["levers"][1:]]
    decision = last(first, first | {"levers": raised, "revision": 1})
    assert decision["levers"] == {"a": 20, "b": 60, "c": 100}
