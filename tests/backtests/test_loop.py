import pytest

from streamlearn.backtests.loop import Episode, close_loop, in_process, learner_fault
from streamlearn.errors import StreamlearnError
from tests.samples import plan


def results(conversions=1):
    return {"metrics": {"spend": 10, "conversions": conversions}}


def episode(periods=3, name="a", **more):
    return Episode(plan(horizon=3, advertiser_id=name), periods, lambda *_: results(), **more)


def recorded(episodes):
    """The steps, and the events of each round trip."""
    carry, trips = in_process(), []

    def transport(events):
        trips.append(events)
        return carry(events)

    return list(close_loop(episodes, transport)), trips


def test_each_period_runs_on_the_decision_that_followed_the_last():
    steps = list(close_loop([episode()]))
    assert [step.row.period for step in steps] == [1, 2, 3]
    assert [step.applied for step in steps[1:]] == [step.latest for step in steps[:-1]]
    assert steps[-1].latest["status"] == "completed"


def test_restatements_come_oldest_first_and_outlast_the_plan():
    def restatement(period, age):
        return None if (period, age) == (2, 1) else results(1 + age)

    steps, (_, *trips) = recorded([episode(lag=2, restatement=restatement)])
    sent = [[(event["period"], event["revision"]) for event in trip] for trip in trips]
    assert sent == [[(1, 0)], [(1, 1), (2, 0)], [(1, 2), (3, 0), (2, 2), (3, 1), (3, 2)]]
    assert [step.restatements for step in steps] == [0, 1, 4]
    assert steps[-1].latest["totals"]["conversions"] == 9


def test_an_amendment_decides_its_own_period():
    paused = plan(horizon=3, advertiser_id="a", paused=True)
    steps = close_loop([episode(amendment=lambda period: paused if period == 2 else None)])
    assert [step.row.status for step in steps] == ["learning", "paused", "paused"]


def test_episodes_share_round_trips_and_nothing_else():
    episodes = [episode(3, "a"), episode(2, "b")]
    steps, trips = recorded(episodes)
    assert [len(trip) for trip in trips] == [2, 2, 2, 1]
    for name, each in zip("ab", episodes, strict=True):
        own = [step for step in steps if step.applied["advertiser_id"] == name]
        assert own == list(close_loop([each]))


def test_trust_skips_the_checks_of_outcomes_and_changes_no_decision():
    assert list(close_loop([episode()], in_process(trusted=True))) == list(close_loop([episode()]))
    invalid = episode()._replace(run=lambda *_: results(-1))
    assert len(list(close_loop([invalid], in_process(trusted=True)))) == 3
    with pytest.raises(StreamlearnError, match="the outcome was rejected: metrics"):
        list(close_loop([invalid]))
    with pytest.raises(StreamlearnError, match="the plan was rejected: horizon"):
        list(close_loop([episode()._replace(plan=plan(horizon=0))], in_process(trusted=True)))


@pytest.mark.parametrize(
    ("active", "constraint", "fault"),
    [(True, None, "why"), (True, "cpa", None), (False, None, None)],
)
def test_only_a_stop_without_a_constraint_is_the_learners_fault(active, constraint, fault):
    stop = {"active": active, "constraint": constraint, "reason": "why"}
    assert learner_fault({"hard_stop": stop}) == fault
