from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from streamlearn import Engine
from tests.samples import last, outcome, outputs, plan, tick

reports = st.tuples(st.integers(1, 8), st.integers(0, 2), st.integers(0, 10**10))


@given(st.lists(reports, min_size=1, max_size=30))
def test_totals_are_the_exact_sum_of_each_periods_winning_snapshot(reported):
    winners = {}
    for period, revision, micros in reported:
        if revision >= winners.get(period, (0, 0))[0]:
            winners[period] = revision, micros
    events = [outcome(period, micros / 1e6, revision=rev) for period, rev, micros in reported]
    spend = last(plan(), *events)["totals"]["spend"]
    assert Decimal(repr(spend)) * 10**6 == sum(micros for _, micros in winners.values())


def test_a_restatement_leaves_no_trace_of_what_it_replaced():
    events = [outcome(1, 1, 0.1), outcome(2, 1, 1e14), outcome(2, 1, 0)]
    assert last(plan(), *events)["totals"]["conversions"] == 0.1


def test_a_metric_left_out_of_a_restatement_is_withdrawn():
    first = outcome(1, 5, metrics={"spend": 5, "conversions": 0, "clicks": 9})
    assert last(plan(), first)["totals"]["clicks"] == 9
    assert last(plan(), first, outcome(1, 5))["totals"]["clicks"] == 0


def test_only_a_real_change_gives_a_decision():
    engine = Engine()
    split = {"a": {"spend": 2}, "b": {"spend": 3}}
    outputs(plan(), outcome(1, 5, channels=split), engine=engine)
    assert engine.handle(outcome(1, 5.0, channels=dict(reversed(split.items())))) == []
    assert engine.handle(tick(2)) == engine.handle(tick(1)) == []
    assert len(engine.handle(outcome(1, 5, channels={"a": {"spend": 5}}))) == 1


def test_skipped_periods_are_reserved_until_each_is_reported():
    seen = outputs(plan(), outcome(4, 10), outcome(2, 10), outcome(1, 10), outcome(3, 10))
    assert [d["constraints"]["budget"]["reserved"] for d in seen] == [0, 600, 400, 200, 0]
    assert [d["period"] for d in seen] == [1, 5, 5, 5, 5]


def test_old_periods_close_to_restatement_but_never_to_their_first_report():
    engine = Engine()
    outputs(plan(restatement_window=3), *(outcome(t, 10) for t in range(2, 9)), engine=engine)
    assert last(outcome(5, 99), engine=engine)["code"] == "period_closed"
    assert last(outcome(6, 20), engine=engine)["totals"]["spend"] == 80
    late = last(outcome(1, 5), engine=engine)
    assert (late["totals"]["spend"], late["constraints"]["budget"]["reserved"]) == (85, 0)


def test_a_jump_of_millions_of_periods_is_one_entry():
    engine = Engine()
    decision = last(plan(horizon=10**7), tick(10**7), engine=engine)
    assert decision["constraints"]["budget"]["reserved"] == 200 * (10**7 - 1)
    assert len(engine.save()) < 1000


def test_metric_names_cannot_pile_up():
    def with_metrics(period):
        extra = {f"m{period}.{i}": 1 for i in range(10)}
        return outcome(period, 1, metrics={"spend": 1, "conversions": 0} | extra)

    assert last(plan(), with_metrics(1), with_metrics(2))["code"] == "too_large"
