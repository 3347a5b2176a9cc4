"""The advertiser's own rules, as the ledger and the guard keep them for any learner."""

from datetime import datetime

import pytest

from streamlearn import Engine
from streamlearn.engine import AdvertiserState, dump_state, step
from streamlearn.engine.capacity import state_bytes
from streamlearn.events import Decision, receive
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.runtimes.status import plan_status
from tests.samples import answer, budget, edit, last, lever, outcome, outputs, plan, tick

NAMES = "[DE] Kayaks", "[DE] Paddles", "Brand"
GERMANY = {"name": "Germany", "kind": "budget", "total": 1000, "channels": ["[de] *"]}
MONTHLY = {"start": "2031-03-01", "recurs": "month", "horizon": None}


def shop(*also, total=10_000, levers=(), **changes):
    own = [lever(name, channel=name, min=10) | dict(levers).get(name, {}) for name in NAMES]
    return plan(total, also, levers=own, **changes)


def day(period, *spends, conversions=(0, 0, 0), names=NAMES, **changes):
    rows = zip(names, spends, conversions, strict=False)
    channels = {name: {"spend": x, "conversions": count} for name, x, count in rows}
    return outcome(period, sum(spends), sum(conversions), channels=channels) | changes


def germany(decision):
    return Decision.model_validate(decision).constraints["Germany"]


def test_a_group_s_stop_leaves_the_others_running_and_ends_with_a_top_up():
    engine = Engine()
    stopped = last(shop(GERMANY), day(1, 500, 495, 100), engine=engine)
    assert stopped["levers"] == dict(zip(NAMES, (0, 0, 100), strict=True))
    assert (stopped["status"], stopped["hard_stop"]["active"]) == ("throttled", False)
    assert stopped["changes"][NAMES[0]]["code"] == "hard_stop"
    assert "raise the budget" in germany(stopped).stop
    assert stopped["valid_through"] == 20
    resumed = last(edit("more", ("constraints", "Germany", "total", 3000)), engine=engine)
    assert resumed["levers"][NAMES[0]] == 100
    assert germany(resumed).stop is None


def test_a_group_that_an_amendment_adds_counts_from_the_start_of_the_month():
    days = [day(period, 30, 20, 100) for period in range(1, 36)]
    added = edit("group", ("constraints", "Germany", GERMANY))
    standing = germany(last(shop(**MONTHLY), *days, day(33, 70, 20, 100), added))
    assert (standing.balance, standing.reserved, standing.totals["spend"]) == (760, 0, 240)


def test_so_it_does_in_a_long_plan_whose_early_periods_are_kept_only_in_sum():
    days = [day(period, 3, 2, 100) for period in range(1, 51)]
    added = edit("group", ("constraints", "Germany", GERMANY))
    standing = germany(last(shop(horizon=90), *days, day(2, 3, 9, 100), added))
    assert (standing.balance, standing.reserved) == (750, 7)  # whose rise may be anyone's


def test_a_new_campaign_joins_by_its_name_and_a_retired_one_still_counts():
    engine, new = Engine(), lever("[DE] Vests", channel="[DE] Vests")
    ended = edit("end", ("levers", NAMES[0], lever(channel=NAMES[0], max=0)))
    changed = edit("launch", ("levers", NAMES[0], None), ("levers", new["name"], new))
    outputs(shop(GERMANY), day(1, 50, 0, 0), ended, day(2, 0, 0, 0), changed, engine=engine)
    decision = last(day(3, 5, 9, 70, names=(*NAMES[1:], new["name"])), engine=engine)
    assert germany(decision).balance == 1000 - 50 - 5 - 70


def test_spend_of_no_known_channel_is_reserved_until_it_is_sent_by_channel():
    engine = Engine()
    assert germany(last(shop(GERMANY), outcome(1, 300), engine=engine)).reserved == 300
    standing = germany(last(day(1, 50, 50, 200), engine=engine))
    assert (standing.balance, standing.reserved) == (900, 0)
    assert outputs(day(1, 50, 50, 200), engine=engine) == []


def test_a_campaign_that_fits_a_pattern_but_has_no_lever_yet_is_not_lost():
    standing = germany(
        last(shop(GERMANY), day(1, 1, 1, 1, 40, names=(*NAMES, "[DE] New"), conversions=[0] * 4))
    )
    assert standing.balance - standing.reserved == 958


def test_an_unreported_period_is_reserved_at_the_group_s_own_highest_budgets():
    lowered = edit("cut", *(("levers", name, "start", 10) for name in NAMES[1:]))
    assert germany(last(shop(GERMANY), lowered, tick(2))).reserved == 2 * 200


@pytest.mark.parametrize(("reported", "reserved"), [(NAMES[:2], 0), (NAMES[1:], 200)])
def test_a_reserve_for_missing_channels_falls_only_on_their_groups(reported, reserved):
    assert (
        germany(last(shop(GERMANY), day(1, 5, 5, names=reported, reserve=200))).reserved == reserved
    )


def test_a_group_s_unspent_money_rolls_over_by_itself():
    days = [day(period, 10, 10, 100) for period in range(1, 32)]
    decision = last(shop(GERMANY | {"rollover": True}, **MONTHLY), *days)
    assert decision["cycle"]["budgets"] == {"budget": 10_000, "Germany": 1380}
    assert decision["past_cycles"][0]["constraints"]["Germany"]["balance"] == 380


CPA = {"name": "cpa", "kind": "cpa", "max": 10, "allowance": 900}


def test_targets_count_results_at_their_worth_and_totals_stay_as_reported():
    worth = {"Brand": 0.25, "[DE]*": 2, "[DE] P*": 0.5}
    decision = last(shop(CPA, worth=worth), day(1, 50, 50, 100, conversions=(1, 4, 20)))
    assert decision["totals"]["conversions"] == 25
    assert decision["valued"]["totals"] == {"conversions": 9}
    assert decision["valued"]["projection"] == {"conversions": 180}
    assert decision["constraints"]["cpa"]["balance"] == 90 - 200


def test_results_of_no_known_channel_count_at_the_least_worth():
    assert (
        last(shop(worth={"Brand": 0.25}), outcome(1, 100, 8))["valued"]["totals"]["conversions"]
        == 2
    )


def test_a_sale_that_two_channels_claim_counts_once():
    twice = day(1, 50, 50, 100, conversions=(6, 0, 6), metrics={"spend": 200, "conversions": 6})
    assert last(shop(worth={"Brand": 0}), twice)["valued"]["totals"]["conversions"] == 3


def test_new_totals_without_channels_keep_the_old_proportions():
    first = day(1, 50, 50, 100, conversions=(2, 0, 2))
    decision = last(shop(GERMANY), first, outcome(1, 200, 10))
    assert germany(decision).totals == {"spend": 100, "conversions": 5, "revenue": 0}


def test_a_new_worth_leaves_past_months_as_they_were_judged():
    days = [day(period, 10, 10, 80, conversions=(0, 0, 10)) for period in range(1, 33)]
    decision = last(shop(CPA, **MONTHLY), *days, edit("test", ("worth", "Brand", 0.1)))
    assert decision["constraints"]["cpa"]["balance"] == -90
    assert decision["past_cycles"][0]["constraints"]["cpa"]["balance"] == 0


def test_two_people_s_edits_of_worth_both_stand():
    edits = edit("a", ("worth", "Brand", 0.5)), edit("b", ("worth", NAMES[0], 0))
    decision = last(shop(), *edits, day(1, 1, 1, 1, conversions=(2, 2, 2)))
    assert decision["valued"]["totals"]["conversions"] == 3


def test_a_group_s_target_leaves_excluded_periods_out():
    target = CPA | {"name": "Germany", "channels": ["[DE]*"]}
    days = day(1, 50, 50, 0), day(2, 20, 20, 99, conversions=(3, 3, 0))
    excluded = [{"name": "tag", "first": 1, "last": 1}]
    assert (
        germany(last(shop(target, exclusions=excluded, restatement_window=1), *days)).balance == 20
    )


def test_the_total_covers_the_fees():
    taxed = plan(constraints=[budget(1030) | {"fees": 0.03}], overdelivery=1)
    decision = last(taxed, outcome(1, 960))
    assert decision["constraints"]["budget"]["balance"] == pytest.approx(41.2)
    assert decision["levers"] == {"daily": 40}
    assert decision["projection"]["spend"] == 1000


def test_an_essential_campaign_s_min_is_kept_from_the_others_to_the_end():
    engine, spent = Engine(), 0
    decision = last(
        shop(total=2000, levers={"Brand": {"essential": True, "min": 30}}), engine=engine
    )
    for period in range(1, 21):
        assert decision["levers"]["Brand"] >= 30
        spends = [2 * value for value in decision["levers"].values()]
        decision, spent = last(day(period, *spends), engine=engine), spent + sum(spends)
    assert 1999 < spent <= 2000


def test_so_it_is_where_an_allowance_lets_the_others_pass_the_total():
    engine, generous = Engine(), [budget(2500) | {"allowance": 900}]
    essential = {"Brand": {"essential": True, "min": 30, "start": 30}}
    decisions = [last(shop(constraints=generous, levers=essential), engine=engine)]
    for period in range(1, 21):
        decisions.append(last(day(period, *decisions[-1]["levers"].values()), engine=engine))
    assert all(each["levers"]["Brand"] == 30 for each in decisions[:-1])
    assert 2500 <= decisions[-1]["totals"]["spend"] <= 2500 + 200
    assert "set_aside" in {each["changes"][NAMES[0]]["code"] for each in decisions}


def test_spend_that_is_counted_but_not_steered_is_no_group_s():
    with_others = day(1, 50, 50, 50, metrics={"spend": 400, "conversions": 9})
    decision = last(shop(GERMANY, worth={"Brand": 0}), with_others)
    assert (germany(decision).reserved, decision["valued"]["totals"]["conversions"]) == (0, 9)


def test_only_what_has_run_out_is_shown_as_paused_and_the_rest_stays_reserved():
    backend = MemoryBackend([])
    backend.submit([shop(levers={"Brand": {"last": 1}}, **MONTHLY)])
    status = plan_status(backend.plans()[0], datetime(2031, 3, 2, 9))
    assert (status.expired, [*status.levers.values()]) == (False, [100, 100, 0])
    cut = edit("cut", *(("levers", name, "start", 10) for name in NAMES[:2]))
    *_, decision = backend.submit([day(1, 0, 0, 0), cut, tick(3)])
    assert decision["constraints"]["budget"]["reserved"] == 2 * 200


@pytest.mark.parametrize(
    "change",
    [
        ("adjustments", "sale", {"first": 15, "last": 16, "reserve": 4500}),
        ("levers", "Brand", lever(channel="Brand", essential=True, min=300, max=400, start=300)),
    ],
)
def test_a_new_need_must_fit_in_what_is_left(change):
    decision = last(shop(), day(1, 3000, 3000, 0), edit("more", change))
    assert "but 'what is left of budget' allows only 4,000.00" in decision["message"]


def test_under_a_target_it_runs_on_after_the_others_have_paused():
    essential = {"Brand": {"essential": True, "min": 30}}
    decision = last(shop(CPA, levers=essential), day(1, 400, 400, 0))
    assert decision["levers"] == dict(zip(NAMES, (0, 0, 30), strict=True))


def test_a_campaign_runs_only_between_its_dates_whatever_a_person_or_silence_does():
    dated = {"Brand": {"first": "2031-03-03", "last": "2031-03-04", "max_change": 1}}
    decisions = outputs(shop(levers=dated, **MONTHLY), *map(tick, range(2, 6)))
    assert [each["levers"]["Brand"] for each in decisions] == [0, 0, 100, 100, 0]
    assert decisions[2]["valid_through"] == 4
    codes = [each["changes"]["Brand"]["code"] for each in decisions]
    assert codes == ["outside_dates", None, "first_day", None, "outside_dates"]
    own_value = answer("replaced", 0, lever="Brand", value=50)
    assert last(shop(levers=dated, **MONTHLY), own_value)["type"] == "rejection"


def test_a_sale_s_reserve_is_there_when_it_begins():
    engine, sale = Engine(), {"name": "sale", "first": 10, "last": 11, "reserve": 500}
    decision = last(shop(total=1500, overdelivery=1, adjustments=[sale]), engine=engine)
    for period in range(1, 10):
        decision = last(day(period, *decision["levers"].values()), engine=engine)
    assert decision["constraints"]["budget"]["balance"] == pytest.approx(500, abs=0.05)
    assert sum(decision["levers"].values()) == 300


def test_a_change_is_limited_in_percent_but_a_pause_is_left_at_once():
    limited = plan(levers=[lever(max_change_share=0.1)])
    assert last(limited, tick(2) | {"previous": {"daily": 50}})["levers"] == {"daily": 55}
    assert last(limited, tick(2) | {"previous": {"daily": 0}})["levers"] == {"daily": 100}


@pytest.mark.parametrize(("period", "previous", "value"), [(2, 50, 50), (2, 0, 100), (3, 50, 100)])
def test_a_quiet_day_holds_all_but_a_pause(period, previous, value):
    quiet = plan(quiet_days=["sunday"], **MONTHLY)
    assert last(quiet, tick(period) | {"previous": {"daily": previous}})["levers"]["daily"] == value


def share(name, channels, **bounds):
    return {"name": name, "kind": "share", "channels": channels, **bounds}


BRAND = {"Brand": {"essential": True, "min": 100}}
SALE = [{"name": "sale", "first": 1, "last": 2, "reserve": 9000}]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (shop(levers=BRAND, total=1999), "'Brand' needs at least 2,000.00, but 'budget' allows"),
        (
            shop(GERMANY, share("growth", [NAMES[0]], min=0.3)),
            "'growth' needs at least 3,000.00, but 'Germany'",
        ),
        (shop(share("a", ["Brand"], min=0.6), share("b", ["[DE]*"], min=0.5)), "'a', 'b' together"),
        (
            shop(share("a", ["Brand"], max=0.1), levers=BRAND),
            "'Brand' needs at least 2,000.00, but 'a'",
        ),
        (
            shop(GERMANY, share("a", ["Brand"], max=0.5)),
            "'a' needs at least 5,000.00, but 'Germany'",
        ),
        (shop(adjustments=SALE, total=8000), "'sale' needs at least 9,000.00, but 'budget'"),
        (shop(adjustments=SALE, levers=BRAND), "'sale', 'Brand' together need at least 10,800.00"),
        (
            shop(constraints=[share("a", ["[DE]*"], max=0.2), share("b", [NAMES[0]], min=0.3)]),
            "'b' needs at least 30% of spend, but 'a'",
        ),
        (
            shop(GERMANY | {"channels": ["Bramd"]}),
            "no lever has the channel 'Bramd' (did you mean 'Brand'?)",
        ),
        (shop(worth={"brand": 0.5}), "worth: no lever has the channel 'brand'"),
        (shop(share("a", ["Brand"])), "needs a min, a max or both"),
        (shop(levers={"Brand": {"essential": True, "min": 0}}), "a budget with a min above 0"),
        (shop(levers={"Brand": {"first": 5, "last": 4}}), "levers.2.last: 4 is before first"),
        (shop(quiet_days=["sunday"]), "quiet_days: they need a plan with a start"),
        (shop(worth={f"{n}*": 1 for n in range(257)}), "256 patterns"),
        (
            plan(also=[GERMANY], levers=[lever(), lever("bid", "bid", channel=NAMES[0])]),
            "nothing limits the spend of channel '[DE] Kayaks' by itself",
        ),
        (shop(GERMANY | {"channel": "Brand"}), "channel: unknown field (did you mean 'channels'?)"),
        (
            shop(levers={"Brand": {"channels": ["a"]}}),
            "channels: unknown field (did you mean 'channel'?)",
        ),
    ],
    ids=lambda each: each[:40] if isinstance(each, str) else "",
)
def test_rules_that_cannot_hold_are_refused_by_name(event, words):
    assert words in last(event)["message"]


@pytest.mark.parametrize("event", [shop(channel="Brand"), shop(CPA | {"totals": 1})])
def test_no_hint_names_a_field_of_another_place(event):
    assert last(event)["message"].endswith("unknown field")


def test_an_amendment_is_refused_for_a_new_conflict_but_never_a_pause():
    ruled, cut = shop(levers=BRAND), ("constraints", "budget", "total", 500)
    assert "cannot all hold" in last(ruled, edit("cut", cut))["message"]
    assert last(ruled, edit("cut", cut, ("paused", True)))["status"] == "paused"


@pytest.mark.parametrize("dates", [{"horizon": 200}, MONTHLY, MONTHLY | {"recurs": "week"}])
def test_the_estimate_of_a_plan_s_size_covers_its_figures_by_channel(dates):
    names = [f"campaign number {n}" for n in range(60)]
    group = GERMANY | {"channels": names[:40]}
    levers = [lever(name, channel=name) for name in names]
    days = [day(n, *[1] * 60, names=names, conversions=[1] * 60) for n in range(1, 160)]
    state, most = AdvertiserState(), 0
    for event in plan(1e6, [group], levers=levers, learner="pacing", **dates), *days:
        state, _ = step(state, receive(event))
        most = max(most, len(dump_state(state)))
    assert most < state_bytes(state.plans["q1"].terms) < 3 * most
