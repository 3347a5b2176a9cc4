"""What groups add to a day's decision on 1,000 campaigns, in CPU time.

Each plan plays the same account for ten days, and the time is that of its first reports: the events
that ask the learner. Exits 1 if 16 groups cost over twice as much as none.
"""

import argparse
from time import process_time

from streamlearn import Engine
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.runs import play_together

CAMPAIGNS, GROUPS, DAYS = 1000, 16, 10
MAX_RATIO = 2
REPEATS = 3  # the least time counts, since a busy machine only adds to it


def groups(account: Account, kinds: list[str]) -> list[dict]:
    """Split the campaigns evenly, and give each group a limit that binds."""
    constraints = []
    for number in range(GROUPS if kinds else 0):
        share = account.start[number::GROUPS].sum() / account.start.sum()
        limits = {
            "budget": {"total": round(share * account.total * (0.8 + number / 50), 2)},
            "share": {"min": round(1.1 * share, 4)},
            "cpa": {"max": 20, "allowance": account.total},
        }
        kind = kinds[number % len(kinds)]
        own = {"name": f"group {number}", "kind": kind, "channels": account.names[number::GROUPS]}
        constraints.append(own | limits[kind])
    return constraints


def cost(kinds: list[str]) -> tuple[float, float]:
    """Return the seconds of a decision, and how many groups bind in one on average."""
    account = Account(Scenario("scale", campaigns=CAMPAIGNS, target=None), seed=0, days=DAYS)
    engine, seconds, binding = Engine(), 0.0, 0

    def transport(events: list[dict]) -> list[dict]:
        nonlocal seconds, binding
        outputs = []
        for event in events:
            if event["type"] == "plan":
                event = event | {"constraints": event["constraints"] + groups(account, kinds)}
            began = process_time()
            outputs += engine.handle(event)
            if event["type"] == "outcome" and not event["revision"]:
                seconds += process_time() - began
                binding += len(outputs[-1]["why"].get("rules", ()))
        return outputs

    play_together([account], "adaptive", transport)
    return seconds / DAYS, binding / DAYS


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    plans = {"none": [], "budgets": ["budget"], "mixed": ["budget", "share", "cpa"]}
    rounds = [[cost(kinds) for kinds in plans.values()] for _ in range(REPEATS)]
    least = [min(runs) for runs in zip(*rounds, strict=True)]
    for name, (seconds, binding) in zip(plans, least, strict=True):
        ratio = seconds / least[0][0]
        print(
            f"{name:8} {1000 * seconds:6.1f} ms, {ratio:.2f} ×, with {binding:.0f} groups binding"
        )
    return int(max(least)[0] > MAX_RATIO * least[0][0])


if __name__ == "__main__":
    raise SystemExit(main())
