"""The commands, each in a process of its own, against stand-ins on today's date."""

import json
import shutil
import signal
import tomllib
from datetime import timedelta

import pytest

from tests.autopilot.user import User
from tests.runtimes.kafka.harness import wait_until


@pytest.fixture
def user(tmp_path):
    with User(tmp_path).on("meta") as user:
        yield user


@pytest.mark.parametrize("platform", ["google", "meta"])
def test_a_pulled_report_is_imported_and_proposed_from(tmp_path, platform):
    with User(tmp_path).on(platform) as user:
        first, last = (user.today - timedelta(days=n) for n in (3, 1))
        report = user.run("pull", user.address, "--since", str(first), "--until", str(last))
        (tmp_path / "three-days").write_text(report)
        summary = json.loads(user.run("import", "three-days", "--summary"))
        rows = [x for n in range(3) for x in user.account.results(first + timedelta(n)).values()]
        assert summary["spend"] == pytest.approx(sum(row["spend"] for row in rows))
        assert summary["conversions"] == sum(row["conversions"] for row in rows)
        user.propose()
    plan = tomllib.loads((tmp_path / "plan.toml").read_text())
    assert (plan["time_zone"], plan["accounts"]) == (
        user.account.time_zone,
        {platform: user.address},
    )
    assert plan["overdelivery"] == {"google": 2, "meta": 1.75}[platform]


def test_setup_goes_from_a_typed_token_to_a_plan_and_a_dry_run(user):
    token = user.variables.pop("STREAMLEARN_META_TOKEN")
    del user.variables["STREAMLEARN_META_APP_SECRET"]
    out = user.run("autopilot", "setup", typed=f"meta\n{token}\n\ny\n12345\n")
    assert token not in out + user.err + (user.folder / "plan.toml").read_text()
    saved = user.folder / "config/streamlearn/credentials.env"
    assert saved.stat().st_mode & 0o777 == 0o600
    assert "12,345" in out
    command = out.splitlines()[-2].partition("streamlearn ")[2].split()
    assert "would set" in user.run(*command)
    assert user.account.writes == 0
    assert {path.name for path in user.folder.iterdir()} == {"config", "plan.toml"}


def test_setup_tells_of_a_spending_limit_and_of_a_pause_that_would_be_refused(user):
    user.account.is_read_only, user.account.spending_limit = True, 900
    user.run("autopilot", "setup", user.address, "--yes")
    assert "is left of the account's spending limit" in " ".join(user.err.split())
    assert "A trial pause of" in user.err


@pytest.mark.faults
def test_approving_logging_and_handing_back_under_cron(user):
    user.propose()
    found, turn = user.budgets(), ["autopilot", "--plan", ".", "--mode", "approve", "--once"]
    user.run(*turn)
    first, *rest = map(json.loads, user.run("autopilot", "pending", "--json").splitlines())
    assert (user.budgets(), len(rest)) == (found, 3)
    user.run("autopilot", "approve", str(first["number"]))
    user.run("autopilot", "reject", "--all")
    assert "done" in user.run(*turn)
    (change,) = map(json.loads, user.run("autopilot", "log", "--json").splitlines())
    assert (change["old"], change["new"]) == (first["old"], first["new"])
    assert first["new"] in user.budgets()
    user.run("autopilot", "approve", str(first["number"]), code=2)
    user.run("autopilot", "hand-back", "--plan-id", "mistyped", code=2)
    assert f"only '{first['advertiser_id']} / {first['plan_id']}'" in user.err
    user.run("autopilot", "hand-back")
    assert user.budgets() == found


@pytest.mark.faults
def test_a_running_autopilot_acts_at_once_on_a_pause_and_a_hand_back_and_outlives_a_kill(user):
    user.propose()
    found, loop = user.budgets(), ["autopilot", "--plan", "plan.toml", "--mode", "automatic"]
    loop += ["--lease-seconds", "2"]
    with user.start(*loop) as first:
        wait_until(lambda: user.account.writes, "a first write")
        first.kill()
    with user.start(*loop) as second:
        try:
            user.run("plan", "pause")
            wait_until(lambda: not any(user.budgets()), "the pause")
            assert not user.run(*loop, "--once")  # which shares the plan, and finds nothing to do
            user.run("autopilot", "hand-back")
            assert user.budgets() == found
        finally:
            second.send_signal(signal.SIGTERM)
        assert "by hand" not in second.communicate()[0]
    assert second.returncode == 0


@pytest.mark.faults
def test_a_backup_is_restored_and_its_campaigns_are_resumed(user):
    user.propose()
    state = "--state", "s.db"
    turn = "autopilot", "--plan", "plan.toml", "--mode", "automatic", "--once", *state
    user.run(*turn)
    budgets = user.budgets()
    user.run("backup", "monday", *state)
    user.run("plan", "pause", *state)
    user.run(*turn)
    assert "paused: unset -> true" in user.run("plan", "log", *state)
    (user.folder / "s.db").unlink()
    shutil.rmtree(user.folder / "autopilot.db.cache")
    user.run("restore", "monday", *state)
    user.run(*turn)
    paused = map(json.loads, user.run("autopilot", "paused", "--json").splitlines())
    assert [campaign["by"] for campaign in paused] == ["someone else"] * len(budgets)
    user.run("autopilot", "resume", "--all")
    user.run(*turn)
    assert user.budgets() == budgets
    assert tomllib.loads(user.run("plan", "export", *state))["accounts"] == {"meta": user.address}


def test_a_refused_token_exits_1_under_cron_and_is_not_repeated(user):
    user.propose()
    user.variables["STREAMLEARN_META_TOKEN"] = token = "EAAexpired-token-000"
    del user.variables["STREAMLEARN_META_APP_SECRET"]
    out = user.run("autopilot", "--plan", "plan.toml", "--mode", "automatic", "--once", code=1)
    assert "Meta refused the access token" in user.err
    assert token not in out + user.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("pull tiktok:1", "expected google or meta"),
        ("pull meta:1234567890 --since 2999-01-01", "--since 2999-01-01: expected"),
        ("autopilot", "give --plan FILE"),
        ("autopilot --plan missing.toml", "missing.toml: No such file"),
        ("autopilot --log other.db pending", "give options after 'pending'"),
        ("autopilot hand-back", "there is no autopilot log"),
        ("demo --platform tiktok", "--platform: expected google or meta"),
    ],
)
def test_a_mistake_is_explained(user, arguments, cause):
    user.run(*arguments.split(), code=2)
    assert cause in user.err
