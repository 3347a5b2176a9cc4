"""Whether the gain in a month's report holds the truth, on simulated accounts.

    python benchmarks/report_gain.py [--first-seed N] [--seeds N]

`adaptive` steers each account for three months, and each month is reported on the day after it
ends. The truth is what the month could expect, less what the report's baseline could. It counts
what large changes cost in the platform's own bidding, which the report's model knows nothing of.
"""

import argparse
from collections import defaultdict
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamlearn.backtests.response_model.gain import Gain, estimate_gain
from streamlearn.engine import AdvertiserState, step
from streamlearn.events import receive
from streamlearn.simulation.accounts import SCENARIOS, Account, Scenario
from streamlearn.simulation.accounts.account import HISTORY, row_of
from streamlearn.simulation.accounts.delivery import LONGEST_LAG, AccountPlatform
from streamlearn.simulation.accounts.plans import history, plan_on, settings_of

MONTH, MONTHS = 30, 3
KINDS = "typical", "thin", "few and large", "well set", "come and go", "sale", "by roas"
UNSEEN = Scenario("badly set", misallocation=0.7), SCENARIOS["cpa target"]  # played in no tuning
RESTATED_AT = LONGEST_LAG, 1  # ages, in days


class Trial(NamedTuple):
    """Each figure is a share of the month's results."""

    truth: float
    value: float
    low: float
    high: float


def play(account):
    """Steer the account, and return its platform and the plan's terms."""
    platform, state = AccountPlatform(account), AdvertiserState()
    plan = plan_on(1, account, "adaptive")
    head = {"type": "outcome", "advertiser_id": plan["advertiser_id"], "plan_id": plan["plan_id"]}

    def send(event):
        nonlocal state
        state, outputs = step(state, receive(event))
        assert all(each["type"] == "decision" for each in outputs), outputs
        return state.plans[plan["plan_id"]]

    running = send(plan | {"history": history(platform)})
    for day in range(1, account.days + 1):
        if (amended := plan_on(day, account, "adaptive")) != plan:
            running = send((plan := amended) | {"revision": day})
        platform.run_day(*settings_of(running.terms.by_name(running.verdict.levers), account))
        for age in (age for age in (*RESTATED_AT, 0) if age < day):
            snapshot = platform.snapshot(row_of(day - age), age)
            running = send(head | {"period": day - age, "revision": age} | snapshot)
    return platform, running.terms


def report(platform, terms, month):
    """Return a month's trial, or None if it is given no figure."""
    account, last = platform.account, month * MONTH
    past = {
        day: platform.snapshot(row_of(day), (last if day > 0 else 0) - day)["channels"]
        for day in range(1 - HISTORY, last + 1)
    }
    gain = estimate_gain(replace(terms, first=last - MONTH + 1, horizon=last), past, lambda _: True)
    if not isinstance(gain, Gain):
        return None
    worth = account.order_value if account.objective == "revenue" else np.ones(len(account.names))
    baseline = np.zeros((len(account.names), len(gain.periods)))
    baseline[[account.names.index(name) for name in gain.channels]] = gain.baseline
    real = platform.expected()[account.objective][np.array(gain.periods) - 1].sum()
    other = 0.0
    for day, spend in zip(gain.periods, baseline.T, strict=True):
        other += account.expected_conversions(row_of(day), spend) @ worth
    return Trial(1 - other / real, gain.value / real, gain.low / real, gain.high / real)


def row(name, trials):
    given = [trial for trial in trials if trial]
    cells = (
        f"{len(trials)}",
        f"{1 - len(given) / len(trials):.0%}",
        f"{fmean(x.low <= x.truth <= x.high for x in given):.0%}",
        f"{fmean(x.truth for x in given):+.1%}",
        f"{fmean(x.value - x.truth for x in given):+.1%}",
        f"±{median((x.high - x.low) / 2 for x in given):.1%}",
        f"{fmean(x.low > 0 for x in given):.0%}",
        f"{fmean(x.low > 0 >= x.truth for x in given):.0%}",
    )
    return f"| {name} | {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=15)
    given, by_kind, by_month = parser.parse_args(), defaultdict(list), defaultdict(list)
    for scenario in (*map(SCENARIOS.get, KINDS), *UNSEEN):
        for seed in range(given.first_seed, given.first_seed + given.seeds):
            played = play(Account(scenario, seed, MONTH * MONTHS))
            for month in range(1, MONTHS + 1):
                trial = report(*played, month)
                by_kind[scenario.name].append(trial)
                by_month[f"Month {month}"].append(trial)
    print(
        "| Accounts | Months | No figure | Held the truth | True gain | Bias | Median width "
        "| Called a gain | … and was none |\n|---|---|---|---|---|---|---|---|---|"
    )
    everything = {"All": [trial for trials in by_kind.values() for trial in trials]}
    for name, trials in (everything | by_month | by_kind).items():
        print(row(name, trials))


if __name__ == "__main__":
    main()
