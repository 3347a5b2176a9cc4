from datetime import timedelta

import pytest

from streamlearn.platforms.api.base import LiveCampaign, TransientError
from streamlearn.platforms.api.pulls import pull
from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.google import rows, serve, service
from tests.platforms.google.accounts import START, connected, setting, simulated

FIRST, LAST = START - 7 * DAY, START - DAY
NOTHING = {"spend": 0, "conversions": 0, "revenue": 0, "clicks": 0}


def test_days_and_totals_are_the_accounts(google, account, snapshot, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_ROWS", 5)
    results = google.results(snapshot, FIRST, LAST)
    assert list(results.days) == list(results.totals) == [FIRST + n * DAY for n in range(7)]
    for day, found in results.days.items():
        true = account.results(day)
        assert found == {str(key): pytest.approx(row) for key, row in true.items()}
        sums = {name: sum(row[name] for row in true.values()) for name in NOTHING}
        assert results.totals[day] == pytest.approx(sums)
    assert results.removed == {}


def test_totals_are_asked_for_first(google, snapshot, monkeypatch):
    asked, parse = [], service.parse
    monkeypatch.setattr(service, "parse", lambda text: asked.append(text) or parse(text))
    google.results(snapshot, FIRST, LAST)
    assert [parse(text).resource for text in asked] == ["customer", "campaign"]


def test_today_has_its_spend_so_far(google, account, snapshot):
    assert google.results(snapshot, START, START).days == {}
    account.advance(account.now + timedelta(hours=12))
    spent = sum(row["spend"] for row in account.results(START).values())
    assert spent > 0
    assert google.results(snapshot, START, START).totals[START]["spend"] == pytest.approx(spent)


def test_a_row_restated_to_zero_vanishes_and_a_late_conversion_does_not(google, account, snapshot):
    gone, late = (each.id for each in account.all_campaigns[:2])
    account.corrections[LAST, gone] = NOTHING
    account.corrections[LAST, late] = NOTHING | {"conversions": 0.5}
    found = google.results(snapshot, LAST, LAST).days[LAST]
    assert str(gone) not in found
    assert found[str(late)] == NOTHING | {"conversions": 0.5, "missed_spend": 0}


def test_a_removed_campaign_keeps_its_rows(google, account):
    gone = account.all_campaigns[0]
    gone.status, key = "removed", str(gone.id)
    snapshot = google.snapshot(account.id)
    results = google.results(snapshot, FIRST, LAST)
    assert results.removed == {key: LiveCampaign(key, gone.name)}
    assert results.days[LAST][key]["spend"] > 0
    assert pull("google", google, snapshot, FIRST, LAST, account.now).notes == []


def test_a_stream_that_breaks_is_never_a_part(google, account, snapshot):
    whole = google.results(snapshot, FIRST, LAST)
    account.faults.queued += [None, "partial", "partial"]
    assert google.results(snapshot, FIRST, LAST) == whole
    account.faults.queued += [None, "partial", "partial", "partial"]
    with pytest.raises(TransientError, match="INTERNAL_ERROR"):
        google.results(snapshot, FIRST, LAST)


def test_a_thousand_campaigns_take_few_requests():
    account = simulated(campaigns=1000)
    with serve(account) as variables, connected(variables) as google:
        snapshot = google.snapshot(account.id)
        assert (len(snapshot.campaigns), account.reads) == (1000, 3)
        results = google.results(snapshot, START - 30 * DAY, LAST)
        assert (sum(map(len, results.days.values())), account.reads) == (30_000, 5)
        budgets = {setting(account, at, "budget"): 7.0 + at for at in range(1000)}
        assert (google.write(snapshot, budgets), account.writes) == ({}, 1)
        assert (google.snapshot(account.id), account.reads) == (snapshot.with_values(budgets), 6)
