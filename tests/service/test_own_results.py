"""Own results on a plan that the autopilot runs, with its store on SQLite and on PostgreSQL."""

from math import fsum

import pytest

from streamlearn.accounts.exports import DAY, DatedExport, days_from
from streamlearn.accounts.imports.own import OwnChoices
from streamlearn.platforms.exports.export import Export
from streamlearn.service.backups import back_up
from streamlearn.service.imports import import_own_results, undo_import
from streamlearn.store.database import Store
from tests.autopilot.rig import KEY, START, Rig, live_account

RESULTS = "conversions", "revenue"


def over_credit(account, campaign, times):
    """Have the platform claim more for a campaign, and return what tells the truth."""
    truth = account.results

    def claims(day):
        rows = truth(day)
        for metric in RESULTS if campaign.id in rows else ():
            rows[campaign.id][metric] *= times
        return rows

    account.results = claims
    return truth


def take(rig, truth, days):
    """Import the true results of the first so many days, by campaign id."""
    rows = {
        day: {str(key): {name: row[name] for name in RESULTS} for key, row in truth(day).items()}
        for day in days_from(START, START + (days - 1) * DAY)
    }
    given = DatedExport(Export(rows, RESULTS), rig.account.now, True)
    import_own_results(rig.service, rig.stored(), given, "crm.csv", OwnChoices())
    return given.content.total("conversions")


def booked(rig, days):
    entries = map(rig.stored().state.ledger.entry, range(1, days + 1))
    return pytest.approx(fsum(entry.metrics["conversions"] for entry in entries))


def test_they_outlast_pulls_and_a_backup_and_can_still_be_taken_back(rig):
    truth = over_credit(rig.account, rig.account.campaigns[0], 3)
    conversions = take(rig.start(every=DAY).run_to(4), truth, 3)
    assert booked(rig.run_to(7), 3) == conversions
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 6))
    assert not rig.problems()

    back_up(rig.backend.path, rig.store, backup := rig.folder / "backup")
    with Store.in_file(backup).read(KEY) as copy, rig.store.read(KEY) as records:
        assert copy.book.own_days() == records.book.own_days() != {}

    undo_import(rig.service, KEY)
    claims = (rig.account.results(day).values() for day in days_from(START, START + 5 * DAY))
    assert booked(rig, 6) == fsum(row["conversions"] for rows in claims for row in rows)


def test_they_free_no_reserve_for_spend_that_is_in_doubt(make_rig):
    rig = make_rig()
    rig.plan(days=12, learner="fixed")
    nothing = dict.fromkeys(("spend", "clicks", *RESULTS), 0)
    silent = sorted(rig.account.campaigns, key=lambda each: each.budget.amount)[-2]
    rig.account.corrections[START + 2 * DAY, silent.id] = nothing
    partial = rig.start().run_to(4).stored().state.ledger.partial
    assert partial
    take(rig, rig.account.results, 3)
    assert rig.stored().state.ledger.partial == partial


def test_money_leaves_a_campaign_that_the_platform_over_credits(tmp_path):
    def share(has_own_results):
        (folder := tmp_path / str(has_own_results)).mkdir()
        account = live_account(6, median_spend=250)
        largest = max(account.campaigns, key=lambda each: each.budget.amount)
        truth = over_credit(account, largest, 2.5)
        with Rig(folder, account=account) as rig:
            rig.plan(days=35)
            rig.start(every=DAY).run_to(8)
            if has_own_results:
                take(rig, truth, 7)
            budgets = rig.run_to(15).budgets()
        return budgets[f"{largest.name} budget"] / sum(budgets.values())

    assert share(True) < 0.8 * share(False)
