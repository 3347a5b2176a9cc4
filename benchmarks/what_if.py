"""Whether a what-if comes true: adopt a point of the curve mid-month, and play the month out.

    python benchmarks/what_if.py [--seeds N]

The truth is what the simulated platform finally reports, late conversions included.
"""

import argparse
from collections import defaultdict
from statistics import fmean

from streamlearn.console.views.what_if import point_of
from streamlearn.engine import AdvertiserState, step
from streamlearn.engine.what_if import outlooks
from streamlearn.events import receive
from streamlearn.simulation.accounts import SCENARIOS, Account
from streamlearn.simulation.accounts.account import row_of
from streamlearn.simulation.accounts.delivery import LONGEST_LAG, AccountPlatform
from streamlearn.simulation.accounts.plans import history, plan_on, settings_of

DAYS, ASKED_ON = 30, 11
FACTORS = 0.7, 1.0, 1.4  # of the budget
KINDS = "typical", "thin", "few and large", "well set"


def trial(account, factor):
    """The point as it was shown, and the conversions that came."""
    platform, state = AccountPlatform(account), AdvertiserState()
    plan = plan_on(1, account, "adaptive")
    head = {"type": "outcome", "advertiser_id": plan["advertiser_id"], "plan_id": plan["plan_id"]}

    def send(event):
        nonlocal state
        state, outputs = step(state, receive(event))
        assert all(each["type"] == "decision" for each in outputs), outputs
        return state.plans[plan["plan_id"]]

    running = send(plan | {"history": history(platform)})
    for day in range(1, DAYS + 1):
        if day == ASKED_ON:
            (budget,) = plan["constraints"]
            total = round(factor * account.total)
            (outlook,) = outlooks(running, budget["name"], [total])
            point = point_of(running, budget["name"], total, outlook)
            running = send(plan | {"revision": 1, "constraints": [budget | {"total": total}]})
        levers = running.terms.by_name(running.verdict.levers)
        platform.run_day(*settings_of(levers, account))
        for age in reversed(range(min(day, LONGEST_LAG + 1))):
            snapshot = platform.snapshot(row_of(day - age), age)
            running = send(head | {"period": day - age, "revision": age} | snapshot)
    days = (platform.snapshot(row_of(day), LONGEST_LAG) for day in range(1, DAYS + 1))
    return point, sum(each["metrics"]["conversions"] for each in days)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds, trials = range(parser.parse_args().seeds), defaultdict(list)
    for kind in KINDS:
        for seed in seeds:
            for factor in FACTORS:
                trials[factor].append(trial(Account(SCENARIOS[kind], seed, DAYS), factor))
    print("| Budget | Marked as extrapolated | Within the 90% interval | Width | Mean error |")
    print("|---|---|---|---|---|")
    for factor, results in trials.items():
        marked = fmean(point.extrapolates for point, _ in results)
        covered = fmean(point.low <= truth <= point.high for point, truth in results)
        width = fmean((point.high - point.low) / 2 / point.result for point, _ in results)
        error = fmean(point.result / truth - 1 for point, truth in results)
        print(f"| {factor:g} × | {marked:.0%} | {covered:.0%} | ±{width:.0%} | {error:+.1%} |")


if __name__ == "__main__":
    main()
