from datetime import date

import pytest

from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.accounts.demand import black_friday
from streamlearn.simulation.stand_ins.account import DAY, LiveAccount

START = date(2030, 10, 7)


def live(**traits):
    return LiveAccount(Account(Scenario("shop", campaigns=12, **traits), 0, 14), START)


def total(account, day, metric="spend"):
    return sum(row[metric] for row in account.results(day).values())


@pytest.mark.parametrize(("kind", "tighter"), [("cpa", 0.8), ("roas", 1.25)])
def test_it_starts_with_the_accounts_targets_and_obeys_new_ones(kind, tighter):
    left, changed = live(bidding=kind), live(bidding=kind)
    for campaign in changed.campaigns:
        setattr(campaign, f"target_{kind}", tighter * getattr(campaign, f"target_{kind}"))
    for account in (left, changed):
        account.advance(account.midnight(START + 4 * DAY))
    assert total(changed, START + 3 * DAY) < 0.8 * total(left, START + 3 * DAY)


def test_a_days_spend_builds_up_and_a_tighter_target_takes_none_back():
    account = live(bidding="cpa")
    account.advance(account.midnight(START) + DAY / 2)
    by_noon = total(account, START)
    assert by_noon < 0.75 * total(account, START - DAY)
    for campaign in account.campaigns:
        campaign.target_cpa /= 100
    account.advance(account.midnight(START + DAY))
    assert by_noon <= total(account, START) < 1.25 * by_noon


def test_rows_have_clicks_and_missed_spend():
    account = live()
    assert total(account, START - DAY, "clicks") > 5 * total(account, START - DAY, "conversions")
    assert total(account, START - DAY, "missed_spend") > 0


def test_last_year_is_served_where_there_is_a_calendar():
    account, peak = live(bidding="roas", start=START, launches=1), black_friday(2029)
    assert total(account, peak) > 5 * total(account, peak - 30 * DAY)
    assert total(account, peak - 2 * DAY) < 0.5 * total(account, peak)
    days = [account.results(START - n * DAY) for n in range(1, 477)]
    assert all(days)
    assert set().union(*days) == {campaign.id for campaign in account.campaigns}
    assert not account.results(START - 477 * DAY)
    assert not live().results(START - (HISTORY + 1) * DAY)


def test_a_scenarios_calendar_must_be_the_accounts():
    with pytest.raises(ValueError, match="starts on 2030-10-08"):
        live(start=START + DAY)


@pytest.mark.parametrize("bidding", [None, "cpa", "roas"])
def test_a_simulation_passes_near_last_weeks_spend_and_shows_diminishing_returns(bidding):
    account = live(bidding=bidding)
    week = [account.results(START - n * DAY) for n in range(1, 8)]
    simulated = actual = growing = 0
    for campaign in account.campaigns:
        points = account.simulate(campaign)
        in_force = campaign.target_cpa or campaign.target_roas or campaign.budget.amount
        simulated += next(point.cost for point in points if point.setting == in_force)
        actual += sum(day[campaign.id]["spend"] for day in week)
        if bidding:
            actual += sum(day[campaign.id]["missed_spend"] for day in week)
        least, most = (points[-1], points[0]) if bidding == "roas" else (points[0], points[-1])
        growing += least.cost < most.cost  # the others already buy all that there is
        if bidding and 0 < least.cost < most.cost:
            assert least.revenue / least.cost > most.revenue / most.cost
    assert growing >= 9
    assert simulated == pytest.approx(actual, rel=0.1)


def test_a_campaign_that_has_not_run_has_no_simulation():
    account = live(launches=1)
    assert account.simulate(account.all_campaigns[-1]) == []
