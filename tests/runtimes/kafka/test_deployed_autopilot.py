"""The autopilot's command line in deploy/, run beside a worker with its folders moved."""

import json
import signal

import pytest
import yaml

from tests.autopilot.user import ROOT, User
from tests.runtimes.kafka.harness import wait_until

pytestmark = [pytest.mark.kafka, pytest.mark.faults]


def mount_as_config_map(plan, folder):
    (data := folder / "..2026_03_01").mkdir(parents=True)
    plan.rename(data / plan.name)
    (folder / "..data").symlink_to(data.name)
    (folder / plan.name).symlink_to(f"..data/{plan.name}")


def test_started_before_the_worker_it_steers_and_writes_only_to_its_volume(deployment, tmp_path):
    resource = yaml.safe_load((ROOT / "deploy/autopilot/autopilot.yaml").read_text())
    (container,) = resource["spec"]["template"]["spec"]["containers"]
    mounts = {x["name"]: tmp_path / x["mountPath"].lstrip("/") for x in container["volumeMounts"]}
    volume, plans = mounts["log"], mounts["plans"]
    arguments = [
        x.replace("dry-run", "approve").replace("/", f"{tmp_path}/", 1) for x in container["args"]
    ]
    volume.mkdir(parents=True)
    with User(volume).on("meta") as user:
        user.propose()
        mount_as_config_map(volume / "plan.toml", plans)
        found, mounted = user.budgets(), set(plans.rglob("*"))
        user.variables |= {
            "STREAMLEARN_BROKER": deployment.address,
            "STREAMLEARN_PREFIX": deployment.prefix,
        }
        log = tmp_path / "autopilot.log"
        with log.open("w") as file, user.start(*arguments, stdout=file, stderr=file) as autopilot:
            try:
                wait_until(lambda: "worker" in log.read_text(), "word of the missing worker")
                user.run("autopilot", "pending", code=2)
                assert "holds no plan yet" in user.err
                deployment.start_worker().wait_ready()
                wait_until(lambda: "APPROVAL WAITING" in log.read_text(), "a proposal")
                pending = map(json.loads, user.run("autopilot", "pending", "--json").splitlines())
                proposed = sorted(change["new"] for change in pending)
                assert user.budgets() == found
                user.run("autopilot", "approve", "--all")
                wait_until(lambda: sorted(user.budgets()) == proposed, "the approved budgets")
            finally:
                autopilot.send_signal(signal.SIGTERM)
                print(log.read_text())  # pytest shows it when the test fails
    assert autopilot.returncode == 0
    assert set(plans.rglob("*")) == mounted
    assert not (volume / "streamlearn.db").exists()
