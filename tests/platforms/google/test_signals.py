"""The share lost to budget, and simulations."""

from math import nan

import pytest

from streamlearn.platforms.api.pulls import pull
from streamlearn.platforms.exports import read_export
from streamlearn.platforms.google.simulations import Point, elasticity
from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.google import records
from tests.platforms.google.accounts import START, recast

FIRST, LAST = START - 7 * DAY, START - DAY


def report_of(google, account):
    return pull("google", google, google.snapshot(account.id), FIRST, LAST, account.now)


@pytest.mark.parametrize(
    ("channel", "missed", "expected"),
    [("SEARCH", 20, 20), ("DISPLAY", 20, 20), ("SHOPPING", 6000, 540), ("PERFORMANCE_MAX", 20, 0)],
)
def test_a_lost_share_reaches_a_saved_report(google, account, tmp_path, channel, missed, expected):
    campaign = recast(account, 0, channel_type=channel)
    account.corrections[LAST, campaign.id] = {"spend": 60, "missed_spend": missed}
    (path := tmp_path / "report.json").write_text(report_of(google, account).to_json())
    export = read_export(path)
    assert export.metrics[-1] == "missed_spend"
    assert export.days[LAST][campaign.name]["missed_spend"] == expected


def test_each_kind_of_simulation_gives_an_elasticity(google, account):
    """Conversions follow cost to the power 0.4, and value to the power 0.7."""
    by_budget, by_cpa, by_roas, paused, unsimulated, _ = account.all_campaigns
    by_cpa.target_cpa, by_roas.target_roas, paused.status = 20, 4.5, "paused"

    def simulate(campaign):
        present = campaign.target_cpa or campaign.target_roas or campaign.budget.amount
        points = [(x * present, 100 * x, 9 * x**0.4, 500 * x**0.7) for x in (0.8, 1, 1.25)]
        return [] if campaign is unsimulated else [*points, (3 * present, 900, 10, 600)]

    account.simulate = simulate
    campaigns = report_of(google, account).export().campaigns
    found = [campaigns[each.name].elasticity for each in (by_budget, by_cpa, by_roas)]
    assert found == [0.4, 0.4, 0.7]
    assert campaigns[paused.name].elasticity is campaigns[unsimulated.name].elasticity is None


def test_the_simulated_account_has_elasticities(google, account, snapshot):
    assert len(google.elasticities(snapshot)) > len(account.campaigns) / 2


def test_a_scaled_target_s_simulation_comes_before_the_budget_s(google, account, monkeypatch):
    campaign = account.all_campaigns[0]
    campaign.target_cpa, budget = 20, round(campaign.budget.amount * 1e6)

    def row(campaign_id, kind, field, settings, conversions):
        points = [
            {field: setting, "cost_micros": cost, "biddable_conversions": count}
            for setting, cost, count in zip(settings, (10**8, 4 * 10**8), conversions, strict=True)
        ]
        return {
            "campaign_simulation.campaign_id": campaign_id,
            f"campaign_simulation.{kind}_point_list.points": points,
        }

    rows = [
        row(campaign.id, "target_cpa", "target_cpa_scaling_modifier", (0.8, 1.2), (10, 20)),
        row(campaign.id, "budget", "budget_amount_micros", (budget, budget + 1), (10, 30)),
        row(campaign.id, "target_roas", "target_roas", (4, 5), (10, 11)),
        row(7, "budget", "budget_amount_micros", (budget, budget + 1), (10, 30)),
    ]
    monkeypatch.setattr(records, "simulation_records", lambda _: rows)
    assert google.elasticities(google.snapshot(account.id)) == {str(campaign.id): 0.5}


@pytest.mark.parametrize("fault", ["unavailable", "out_of_quota", "partial", "expired"])
def test_a_pull_outlasts_a_refusal_of_simulations(google, account, snapshot, fault):
    whole = pull("google", google, snapshot, FIRST, LAST, account.now).export()
    account.faults.queued += [None, None, fault, fault, fault]
    export = pull("google", google, snapshot, FIRST, LAST, account.now).export()
    assert export.days == whole.days
    assert any(each.elasticity for each in whole.campaigns.values())
    assert not any(each.elasticity for each in export.campaigns.values())


@pytest.mark.parametrize(
    "points",
    [
        [],
        [(1, 100, 10)],
        [(0.9, 100, 10), (1.1, 101, 10.05)],  # the setting does not bind
        [(0.9, 100, 10), (1.1, 200, 20)],
        [(0.9, 100, 10), (1.1, 200, 9)],
        [(0.9, 0, 0), (1, 100, nan), (1.1, 200, 20)],
        [(2, 100, 10), (3, 400, 20)],
    ],
)
def test_points_that_show_no_diminishing_returns_nearby_give_no_elasticity(points):
    assert elasticity([Point(*point) for point in points]) is None
