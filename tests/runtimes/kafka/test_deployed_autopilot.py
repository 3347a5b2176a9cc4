"""The autopilots' command line in deploy/, run twice beside a worker and PostgreSQL."""

import json
import signal
from contextlib import ExitStack

import pytest
import yaml

from tests.autopilot.user import ROOT, User
from tests.runtimes.kafka.harness import wait_until

pytestmark = [pytest.mark.kafka, pytest.mark.faults]


def test_they_steer_a_submitted_plan_and_keep_it_all_in_the_database(
    deployment, postgres_url, tmp_path
):
    resource = yaml.safe_load((ROOT / "deploy/autopilot/autopilot.yaml").read_text())
    (container,) = resource["spec"]["template"]["spec"]["containers"]
    arguments = [argument.replace("dry-run", "approve") for argument in container["args"]]
    (folder := tmp_path / "user").mkdir()
    deployment.start_worker().wait_ready()
    with User(folder).on("meta") as user, ExitStack() as running:
        user.propose()
        found, log = user.budgets(), tmp_path / "autopilots.log"
        user.variables |= {
            "STREAMLEARN_BROKER": deployment.address,
            "STREAMLEARN_PREFIX": deployment.prefix,
            "STREAMLEARN_DATABASE": postgres_url,
        }
        user.run("plan", "submit", "plan.toml")
        (folder / "plan.toml").unlink()
        file, autopilots = running.enter_context(log.open("a")), []
        running.callback(lambda: print(log.read_text()))  # pytest shows it when the test fails
        for _ in range(resource["spec"]["replicas"]):
            autopilots.append(
                running.enter_context(user.start(*arguments, stdout=file, stderr=file))
            )
            running.callback(autopilots[-1].send_signal, signal.SIGTERM)
        wait_until(lambda: log.read_text().count("only printed") == 2, "their start")
        wait_until(lambda: "APPROVAL WAITING" in log.read_text(), "a proposal")
        pending = map(json.loads, user.run("autopilot", "pending", "--json").splitlines())
        proposed = sorted(change["new"] for change in pending)
        assert user.budgets() == found
        user.run("autopilot", "approve", "--all")
        wait_until(lambda: sorted(user.budgets()) == proposed, "the approved budgets")
        user.run("backup", "store.backup")
    assert [autopilot.returncode for autopilot in autopilots] == [0, 0]
    assert log.read_text().count("APPROVAL WAITING") == 1
    assert not list(folder.glob("*.db"))
