"""Someone at a terminal, with an account on a stand-in on today's date."""

import os
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.stand_ins.account import LiveAccount

ROOT = Path(__file__).parents[2]


class User:
    """With an account whose local time is about noon, so that no test meets a midnight."""

    def __init__(self, folder):
        now = datetime.now(UTC)
        zone, self.today = f"Etc/GMT{now.hour - 12:+}", now.date()
        model = Account(Scenario("Shop", campaigns=4), 0, 5)
        self.account = LiveAccount(model, self.today, time_zone=zone)
        self.account.advance(now)
        self.folder = folder
        self.variables = {"PYTHONPATH": str(ROOT), "XDG_CONFIG_HOME": str(folder / "config")}

    @contextmanager
    def on(self, platform):
        stand_in = import_module(f"streamlearn.simulation.stand_ins.{platform}")
        with stand_in.serve(self.account) as variables:
            self.variables |= variables
            self.address = f"{platform}:{self.account.id}"
            yield self

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [sys.executable, "-m", "streamlearn", *arguments],
            cwd=self.folder,
            env={k: x for k, x in os.environ.items() if "STREAMLEARN" not in k} | self.variables,
            text=True,
            start_new_session=True,  # so that a hidden prompt cannot find the terminal
            **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE) | options,
        )

    def run(self, *arguments, typed="", code=0):
        with self.start(*arguments) as process:
            out, self.err = process.communicate(typed, timeout=120)
        assert process.returncode == code, self.err
        return out

    def propose(self):
        """A plan that starts today, with higher budgets than the account has."""
        (self.folder / "report.json").write_text(self.run("pull", self.address))
        budget = str(round(1.3 * 28 * sum(self.budgets())))
        options = "--start", str(self.today), "--budget", budget, "--output", "plan.toml"
        self.run("plan", "propose", "report.json", *options)

    def budgets(self):
        return [x.budget.amount * (x.status == "enabled") for x in self.account.campaigns]
