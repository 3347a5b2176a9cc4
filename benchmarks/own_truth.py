"""The true sales gained with `worth` and with own results, where platforms over-credit campaigns.

A third of each simulated account's campaigns claim 1.5 to 4 times the sales that they bring. Each
figure is the mean gain in expected true results over the same learner on the claims alone,
± one standard error.

worth          the plan gives each over-credited campaign's true share of its claims
rough worth    the same, each off by about 30%, as a small lift test would be
own weekly     own results are imported every seventh day, for the days up to three before
honest         the platform claims only what is true
"""

import argparse
from copy import deepcopy
from datetime import date, timedelta
from math import fsum, sqrt
from statistics import fmean, stdev

import numpy as np

from streamlearn.accounts.own.merge import with_own_results
from streamlearn.backtests.loop import in_process
from streamlearn.simulation.accounts import SCENARIOS, Account
from streamlearn.simulation.accounts.runs import play_together
from streamlearn.store.book import Credit, OwnKey

RESULTS = "conversions", "revenue"
OVER_CREDITED, CREDITS = 1 / 3, (1.5, 4.0)
LIFT_TEST_ERROR = 0.3  # in logarithms
OWN_EVERY, OWN_DELAY = 7, 3  # days
FIRST_DAY = date(2031, 3, 1)


class Claiming:
    """Carries a true account's events to the engine as its platform would report them."""

    def __init__(self, credits: dict[str, float], worth: dict[str, float], has_own: bool) -> None:
        self._credits, self._worth, self._has_own = credits, worth, has_own
        self._engine, self._revision = in_process(), 0
        self._true, self._sent, self._own = {}, {}, {}

    def __call__(self, events: list[dict]) -> list[dict]:
        if events[0]["type"] == "plan":
            return self._engine([self._plan(events[0])])
        self._true |= {event["period"]: event for event in events}
        if self._has_own and not (today := max(self._true)) % OWN_EVERY:
            self._own = self._own_results(today - OWN_DELAY)
        claims = {("", _day(at)): self._claimed(x["channels"]) for at, x in self._true.items()}
        merged, self._revision = with_own_results(claims, self._own).days, self._revision + 1
        changed = []
        for period, event in sorted(self._true.items()):
            if (channels := merged["", _day(period)]) != self._sent.get(period):
                self._sent[period] = channels
                changed.append(event | _snapshot(channels) | {"revision": self._revision})
        return self._engine(changed)

    def _plan(self, plan: dict) -> dict:
        known = {lever["channel"] for lever in plan["levers"]}
        past = [x | _snapshot(self._claimed(x["channels"])) for x in plan.get("history", ())]
        worth = {name: x for name, x in self._worth.items() if name in known}
        return plan | {"history": past, "worth": worth}

    def _claimed(self, channels: dict) -> dict:
        claimed = deepcopy(channels)
        for name, row in claimed.items():
            row |= {metric: row[metric] * self._credits.get(name, 1) for metric in RESULTS}
        return claimed

    def _own_results(self, last: int) -> dict[OwnKey, list[Credit]]:
        return {
            OwnKey("", _day(period), metric): [
                Credit((name,), row[metric]) for name, row in event["channels"].items()
            ]
            for period, event in self._true.items()
            if period <= last
            for metric in RESULTS
        }


def _day(period: int) -> date:
    return FIRST_DAY + timedelta(period - 1)


def _snapshot(channels: dict) -> dict:
    names = {name for row in channels.values() for name in row} | {"spend", *RESULTS}
    totals = {name: fsum(row.get(name, 0) for row in channels.values()) for name in names}
    return {"metrics": totals, "channels": channels}


def gains(account: Account) -> dict[str, float]:
    rng = np.random.default_rng([account.seed, len(account.names)])
    chosen = rng.choice(account.names, max(1, round(OVER_CREDITED * len(account.names))), False)
    credits = {str(name): rng.uniform(*CREDITS) for name in chosen}
    worth = {name: 1 / credit for name, credit in credits.items()}
    rough = {name: x * rng.lognormal(0, LIFT_TEST_ERROR) for name, x in worth.items()}
    platforms = {
        "claims": Claiming(credits, {}, False),
        "worth": Claiming(credits, worth, False),
        "rough worth": Claiming(credits, rough, False),
        "own weekly": Claiming(credits, {}, True),
        "honest": Claiming({}, {}, False),
    }
    sales = {
        name: play_together([account], "adaptive", transport)[0].platform.score
        for name, transport in platforms.items()
    }
    claims = sales.pop("claims")
    return {name: sold / claims - 1 for name, sold in sales.items()}


def _row(name: str, runs: list[dict[str, float]]) -> str:
    columns = ([run[way] for run in runs] for way in runs[0])
    cells = (f"{fmean(x):+9.1%} ±{100 * stdev(x) / sqrt(len(x)):3.1f}" for x in columns)
    return f"{name:20}{''.join(cells)}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=4, choices=range(2, 101), metavar="N")
    parser.add_argument("--first-seed", type=int, default=0, help="to score on fresh accounts")
    args, everything = parser.parse_args(), []
    # A CPA or ROAS would mean something else on each side, so only plans without one are played.
    for name, scenario in SCENARIOS.items():
        if not scenario.target:
            seeds = range(args.first_seed, args.first_seed + args.seeds)
            runs = [gains(Account(scenario, seed, args.days)) for seed in seeds]
            if not everything:
                print(" " * 20 + "".join(f"{way:>14}" for way in runs[0]))
            print(_row(name, runs), flush=True)
            everything += runs
    print(_row("all", everything))


if __name__ == "__main__":
    main()
