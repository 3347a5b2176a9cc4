"""Killing the autopilot between any two steps, while the platform's API fails at random."""

import random
from contextlib import contextmanager, suppress

import pytest

from streamlearn.simulation.stand_ins.faults import Faults
from streamlearn.store import schema
from streamlearn.store.database import Store
from tests.autopilot.rig import HOUR, Rig, live_account, make_greedy

pytestmark = pytest.mark.faults

PLATFORMS = "direct", "google", "meta"


class Killed(BaseException):
    """Nothing catches it, and nothing is written on its way out."""


class Steps:
    """The moments before each commit, and around each call of the backend and of the API."""

    def __init__(self, monkeypatch):
        self.count, self.is_fatal, self.is_dead = 0, lambda step: False, False
        writing = Store.writing

        @contextmanager
        def stepping(store):
            with writing(store) as connection:
                yield connection
                self.take()

        monkeypatch.setattr(Store, "writing", stepping)

    def take(self):
        self.count += 1
        if self.is_dead or self.is_fatal(self.count):
            self.is_dead = True
            raise Killed

    def revive(self, rig):
        """End the kills, and let the lease of one that was killed run out."""
        self.is_fatal, self.is_dead = lambda step: False, False
        with rig.store.writing() as connection:
            connection.execute(schema.leases.update().values(until=0))

    def around(self, target, *methods):
        steps = self

        class Stepping:
            def __getattr__(self, name):
                def call(*arguments):
                    steps.take()
                    result = getattr(target, name)(*arguments)
                    steps.take()
                    return result

                return call if name in methods else getattr(target, name)

        return Stepping()

    def watch(self, rig):
        connector = self.around(rig.connectors(rig.platform), "snapshot", "results", "write")
        rig.connectors, rig.backend = lambda _: connector, self.around(rig.backend, "submit")


def assert_the_log_tells_all(rig, found):
    """From what was found, its changes lead to what is set; and it blames no one."""
    values = dict(found)
    for change in rig.changes():
        assert change.result != "by hand"
        if change.result == "done":
            assert values[change.setting] == change.old
            values[change.setting] = change.new
    assert values == settings_of(rig)


def settings_of(rig):
    return dict(rig.connectors(rig.platform).snapshot(rig.account.id).values)


@pytest.mark.parametrize("turn", ["pause", "resume", "new day"])
def test_a_kill_at_each_step_of_a_turn_ends_as_no_kill_does(tmp_path, monkeypatch, turn):
    steps = Steps(monkeypatch)

    def play(fatal):
        (folder := tmp_path / str(fatal)).mkdir()
        with Rig(folder, account=live_account(campaigns=3, days=8)) as rig:
            rig.plan(days=6, learner="pacing", budget=500)
            found = settings_of(rig)
            steps.watch(rig)
            rig.start(end_dates=True).turn()
            if turn != "new day":
                rig.set_paused(True)
            if turn == "resume":
                rig.turn()
                rig.set_paused(False)
            rig.sleep_to(2, 5)
            steps.count, steps.is_fatal = 0, lambda step: step == fatal
            with suppress(Killed):
                rig.turn()
            taken, was_killed = steps.count, steps.is_dead
            steps.revive(rig)
            assert was_killed == bool(fatal)
            assert not rig.start(end_dates=True).turn().problems
            assert_the_log_tells_all(rig, found)
            assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 1))
            return taken, rig.settings()

    count, unharmed = play(None)
    assert count > 20
    for fatal in range(1, count + 1):
        assert play(fatal)[1] == unharmed


def run_with_kills(rig, steps, draws, mode, day, hour):
    """Start the autopilot again after each kill, and return how many there were."""
    kills = 0
    while rig.account.now < rig.at(day, hour):
        steps.is_fatal = lambda _: draws.random() < 0.02
        try:
            rig.start(mode, every=12 * HOUR).run_to(day, hour)
        except Killed:
            kills += 1
            steps.revive(rig)
            for account in rig.accounts:
                account.advance(account.now + HOUR / 120)  # until it is started again
    steps.revive(rig)
    return kills


@pytest.mark.parametrize("mode", ["automatic", "approve"])
@pytest.mark.parametrize("platform", PLATFORMS[1:])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_kills_and_api_faults_never_overspend_lose_a_change_or_leave_a_pause(
    make_rig, monkeypatch, platform, mode, seed
):
    rig = make_rig(platform, live_account(seed=seed))
    steps, draws = Steps(monkeypatch), random.Random(seed)
    rig.plan(recurs="week")
    make_greedy(rig.account, 2 if platform == "google" else 1.75)
    (own := rig.account.campaigns[4]).status = "paused"
    found, kills = settings_of(rig), 0
    steps.watch(rig)
    rig.account.faults = Faults(0.15, seed)
    for day, hour in ((day, hour) for day in range(1, 16) for hour in (6, 24)):
        kills += run_with_kills(rig, steps, draws, mode, day, hour)
        rig.answer([number for number in rig.waiting() if draws.random() < 0.7])
    assert kills > 20
    assert rig.account.faults.drawn > 20

    rig.account.faults = Faults()
    assert not rig.sleep_to(16, 6).start(mode).turn().problems
    assert_the_log_tells_all(rig, found)
    for number, week in enumerate(rig.stored().decision["past_cycles"]):
        spent, total = rig.spent(7 * number + 1, 7 * number + 7), week["budgets"]["budget"]
        assert 0.8 * total < spent <= total
        assert week["totals"]["spend"] == pytest.approx(spent)
    assert number == 1
    assert own.status == "paused"
    decided = rig.stored().decision["levers"]
    decided = {name.rpartition(" / ")[2]: value for name, value in decided.items()}  # an ad set's
    assert all(bool(budget) == bool(decided[name]) for name, budget in rig.budgets().items())


@pytest.mark.parametrize(("platform", "seed"), [("google", 2), ("meta", 1), ("meta", 2)])
def test_nor_do_they_with_late_partial_and_vanishing_figures_and_a_lost_account(
    make_rig, monkeypatch, platform, seed
):
    small = live_account(1, seed=seed, account_id="1234567891")
    small.all_campaigns[0].name = "Small"
    rig = make_rig(platform, live_account(8, seed=seed), [small])
    steps, draws, kills = Steps(monkeypatch), random.Random(seed), 0
    rig.plan(*rig.accounts, days=12)
    for account in rig.accounts:
        make_greedy(account, 2 if platform == "google" else 1.75)
    steps.watch(rig)
    rig.account.faults = Faults(0.1, seed)
    lost = range(first := draws.randint(2, 4), first + 2)
    for day in range(1, 13):
        small.faults = Faults(1.0 * (day in lost), kinds=["unavailable"])
        if day > 1:  # until noon, yesterday shows nothing or a part
            rig.show(day - 1, draws.choice([0, 0.3, 0.6, 1]), draws.choice(rig.accounts))
        if day > 3 and draws.random() < 0.4:
            rig.show(draws.randint(1, day - 2), 0.2)
        kills += run_with_kills(rig, steps, draws, "automatic", day, 12)
        for account in rig.accounts:
            account.corrections.clear()
        kills += run_with_kills(rig, steps, draws, "automatic", day, 24)
        standing = rig.stored().decision["constraints"]["budget"]
        ended = sum(rig.spent(1, day, x) - rig.spent(day, day, x) for x in rig.accounts)
        assert ended <= rig.total - standing["balance"] + standing["reserved"] + 0.01
    assert kills > 10

    rig.account.faults = Faults()
    assert not rig.sleep_to(14, 6).start().turn().problems
    spent = sum(rig.spent(account=account) for account in rig.accounts)
    assert 0.8 * rig.total < spent <= rig.total
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(spent)
