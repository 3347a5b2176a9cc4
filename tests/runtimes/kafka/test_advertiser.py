"""Order, duplicates and held events, without a broker."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamlearn.errors import StateError
from streamlearn.events import encode
from streamlearn.runtimes.kafka import advertiser as module
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.journal import Arrival, Expiry
from tests.runtimes.kafka.campaigns import in_process, outcome, plan


def arrival(event, partition, offset, topic_id=b""):
    return Arrival("acme", partition, offset, encode(event), topic_id)


def apply(entries):
    """The outputs of each entry, with the row stored and loaded in between."""
    row, outputs = Advertiser().dump(), []
    for journal_offset, entry in enumerate(entries):
        advertiser = Advertiser.load(row)
        outputs.append(advertiser.apply(entry, journal_offset, "outcomes"))
        row = advertiser.dump()
    return outputs


def test_an_outcome_that_overtook_its_plan_follows_it():
    events = [plan("acme"), outcome("acme", 1)]
    outputs = apply([arrival(events[1], 1, 0), arrival(events[0], 0, 0), Expiry("acme", 0)])
    assert outputs == [[], in_process(events), []]


def test_an_outcome_sent_before_its_plan_is_rejected_as_the_engine_would():
    events = [outcome("acme", 1), plan("acme")]
    _, (decision, rejection) = apply([arrival(event, 0, n) for n, event in enumerate(events)])
    assert [decision] == in_process(events)
    assert rejection.pop("source") == {"topic": "outcomes", "partition": 0, "offset": 0}
    assert [rejection] == in_process(events, "rejection")


def test_a_topic_made_anew_has_its_own_offsets_and_the_old_one_keeps_its_repeats():
    events = [plan("acme"), outcome("acme", 1, spend=10), outcome("acme", 1, spend=20)]
    old = [arrival(events[n], 0, n, b"old") for n in (0, 1)]
    outputs = apply([*old, arrival(events[2], 0, 0, b"new"), *old])
    assert [output for each in outputs for output in each] == in_process(events)


def test_a_malformed_event_that_names_an_advertiser_leaves_no_trace():
    advertiser, event = Advertiser(), outcome("acme", 1, spend=-1)
    [rejection] = advertiser.apply(arrival(event, 0, 0), 0, "outcomes")
    del rejection["source"]
    assert ([rejection], advertiser) == (in_process([encode(event)], "rejection"), Advertiser())


def test_an_expiry_spares_the_events_held_after_it_was_decided():
    held = [arrival(outcome("acme", period), 1, period) for period in (1, 2)]
    *_, [rejection], decisions = apply([*held, Expiry("acme", 0), arrival(plan("acme"), 0, 0)])
    assert (rejection["code"], rejection["source"]["offset"]) == ("unknown_plan", 1)
    assert decisions == in_process([plan("acme"), outcome("acme", 2)])


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_HELD_EVENTS", 1), ("MAX_HELD_BYTES", len(encode(outcome("acme", 1))))],
)
def test_past_a_limit_on_held_events_the_rejection_is_immediate(monkeypatch, limit, value):
    monkeypatch.setattr(module, limit, value)
    first, [second] = apply([arrival(outcome("acme", period), 1, period) for period in (1, 2)])
    assert (first, second["code"]) == ([], "unknown_plan")


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 2), min_size=7, max_size=7), st.data())
def test_forwarding_again_from_any_earlier_point_changes_nothing(partitions, data):
    # Restatements at one revision: applied twice, each would undo the one after it.
    events = [plan("acme")] + [outcome("acme", 1, spend=spend) for spend in range(10, 16)]
    arrivals = [arrival(event, partitions[n], n) for n, event in enumerate(events)]
    entries = []
    for count, entry in enumerate(arrivals, 1):
        entries += [entry, *arrivals[data.draw(st.integers(0, count)) : count]]
    assert [output for outputs in apply(entries) for output in outputs] == in_process(events)


@pytest.mark.parametrize(
    ("row", "cause"), [(b"", "empty"), (b"\x02\x80", "newer"), (b"\x01\x93", "damaged")]
)
def test_a_row_that_cannot_be_read_never_passes_for_a_fresh_budget(row, cause):
    with pytest.raises(StateError, match=cause):
        Advertiser.load(row)
