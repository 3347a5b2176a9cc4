"""Score learners on the markets of markets.py, through the public Engine.

score   the expected objective as a share of the hindsight optimum, which knows every period's
        market; times (target / actual CPA)² when the CPA or ROAS target is missed
met     the share of runs whose reported results end on target
broken  runs that left a lever's range, overspent, or went past the allowance; any one exits 1
moves   the mean absolute change of a lever's logarithm from one period to the next
"""

import argparse
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from markets import PAST, SCENARIOS, WEEK, Scenario, conditions

from streamlearn import Engine
from streamlearn.learners import LEARNERS

WHO = {"advertiser_id": "benchmark", "plan_id": "p"}
GRID = 100  # settings of a channel among which the optimum chooses
MOST_BUDGET = 2.5  # times the even pace of the whole plan
SETTING_RANGE = 0.2, 5.0  # of a typical bid or target
CLICKS_PER_CONVERSION = 15
ORDER_VALUE = 4.0  # times the typical CPA
FIXED_SUM = 0.98  # of the even pace, which leaves room for uneven delivery
MOVE_FLOOR = 0.05  # of a lever's start, added to it so that a pause has a logarithm


class Result(NamedTuple):
    score: float
    met: float
    broken: float
    moves: float


class Campaign:
    """One draw of a scenario: its market, its plan and its optimum."""

    def __init__(self, name: str, horizon: int, seed: int, scenario: Scenario | None = None):
        self.scenario = scenario = scenario or SCENARIOS[name]
        self.horizon, self.seed = horizon, [seed, zlib.crc32(name.encode())]
        rng, count = np.random.default_rng(self.seed), len(scenario.channels)
        self.channels = [make(rng, 1 / count) for make in scenario.channels]
        self.names = [f"c{at}" for at in range(count)]
        self.starts = rng.lognormal(0, 0.35, count).clip(0.5, 2)
        self.world = conditions(scenario.world, rng, horizon, count)
        self.cpa = scenario.daily_spend / scenario.daily_conversions
        # What a conversion is worth, in units of the objective's average.
        self.worth = rng.lognormal(0, 0.3, count) if scenario.target == "roas" else np.ones(count)
        self.total = scenario.daily_spend * horizon
        # Money spent on conversions yet to be reported needs an allowance too.
        days = max(0.05 * horizon, 2 * scenario.overdelivery) + scenario.lag / 2
        self.allowance = days * scenario.daily_spend
        self.menu = self._menu()
        self.max_cost = np.inf  # of a unit of value, in ladder units
        spend, value = self.best(horizon)
        if scenario.target and sum(self.seed) % 2:  # a target that binds before the budget does
            self.max_cost = 1.03 * np.divide(*self.best(0.7 * spend))
        elif scenario.target:
            self.max_cost = 1.3 * spend / value
        self.optimum = self.best(horizon)[1]

    def _menu(self) -> np.ndarray:
        """(spend, value) by period, channel and choice. Throttling only mixes these choices."""
        menus = []
        for at, channel in enumerate(self.channels):
            budget, setting = MOST_BUDGET * np.linspace(0, 1, GRID) ** 2, None
            if channel.control:
                budget = MOST_BUDGET * (budget > 0)
                setting = np.geomspace(*SETTING_RANGE, GRID)
            spend, won = channel.expect(budget, setting, *self.world[:3, PAST:, at, None])
            menus.append((spend, won * self.worth[at]))
        return np.transpose(menus, (1, 2, 0, 3))

    def best(self, total: float) -> tuple[float, float]:
        """(spend, value) of the best plan in hindsight, by bisection on the price of spend."""
        menu, cost = self.menu, min(self.max_cost, 1e9)
        if self.scenario.budgets == "fixed_sum":  # no money moves between periods
            menu, total = menu[:, :, None], FIXED_SUM
        else:
            menu = menu[:, None]

        def buy(price: np.ndarray) -> np.ndarray:
            choice = (menu[1] - price[:, None, None, None] * menu[0]).argmax(-1)
            return np.take_along_axis(menu, choice[None, ..., None], -1).sum((2, 3, 4))

        def slack(bought: np.ndarray) -> np.ndarray:
            return np.array([total - bought[0], cost * bought[1] - bought[0]])

        low, high = np.full(menu.shape[1], 1e-4), np.full(menu.shape[1], 1e4)
        for _ in range(14):
            middle = np.sqrt(low * high)
            fits = slack(buy(middle)).min(0) >= 0
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        under, over = buy(high), buy(low)
        spare, short = slack(under), slack(over)
        mix = np.divide(spare, spare - short, out=np.ones_like(spare), where=short < 0).min(0)
        return tuple((under + mix * (over - under)).sum(1))

    def _setting_unit(self, at: int) -> float:
        """The lever's value at a setting of 1. A target ROAS is this divided by the setting."""
        roas = ORDER_VALUE * self.worth[at]
        units = {"bid": self.cpa / CLICKS_PER_CONVERSION, "cpa": self.cpa, "roas": roas}
        return units[self.channels[at].control]

    def plan(self, learner: str) -> dict:
        scenario, count, levers, groups = self.scenario, len(self.names), [], []
        pace, layout = scenario.daily_spend, scenario.budgets

        def add(name, kind, channel, low, high, start):
            low, high, start = (round(float(value), 2) for value in (low, high, start))
            lever = {"name": name, "kind": kind, "min": low, "max": high, "start": start}
            limit = {"max_change": scenario.max_change * start} if scenario.max_change else {}
            levers.append(lever | limit | ({"channel": channel} if channel else {}))

        if layout in ("shares", "shared"):
            add("budget", "budget", None, 0, MOST_BUDGET * pace, pace)
        for name in self.names:
            if layout == "shares":
                add(f"{name}_share", "other", name, 0, 1, 1 / count)
            elif layout != "shared":
                even = pace / count * (FIXED_SUM if layout == "fixed_sum" else 1)
                add(f"{name}_budget", "budget", name, 0, MOST_BUDGET * pace, even)
        if layout in ("shares", "fixed_sum"):
            members, whole = levers[-count:], 1 if layout == "shares" else FIXED_SUM * pace
            members[0]["start"] = round(whole - sum(m["start"] for m in members[1:]), 2)
            groups.append({"levers": [m["name"] for m in members], "sum": round(whole, 2)})
        for at, (name, channel) in enumerate(zip(self.names, self.channels, strict=True)):
            if channel.control:
                values = self._setting_unit(at) * np.array([*SETTING_RANGE, self.starts[at]])
                kind = "bid" if channel.control == "bid" else "target"
                add(f"{name}_{channel.control}", kind, name, *values)

        constraints = [{"name": "budget", "kind": "budget", "total": self.total}]
        if kind := scenario.target:
            cost = float(self.max_cost)
            bound = {"max": cost * self.cpa} if kind == "cpa" else {"min": ORDER_VALUE / cost}
            constraints.append({"name": kind, "kind": kind, "allowance": self.allowance} | bound)
        return WHO | {
            "type": "plan",
            "horizon": self.horizon,
            "season": WEEK,
            "seed": self.seed[0],
            "learner": learner,
            "objective": "revenue" if scenario.target == "roas" else "conversions",
            "overdelivery": scenario.overdelivery,
            "levers": levers,
            "groups": groups,
            "constraints": constraints,
        }

    def expect(self, t: int, levers: dict[str, float], rng) -> np.ndarray:
        """Expected (spend, conversions) by channel in period t + 1, in ladder units."""
        scenario, rows = self.scenario, []
        excess = scenario.overdelivery - 1
        delivery = rng.lognormal(0, excess / 4, len(self.names)).clip(0, 1 + 0.999 * excess)
        delivery /= scenario.daily_spend
        for at, (name, channel) in enumerate(zip(self.names, self.channels, strict=True)):
            budget = levers.get(f"{name}_budget", levers.get("budget"))
            budget *= levers.get(f"{name}_share", 1) * delivery[at]
            setting = None
            if channel.control:
                setting = levers[f"{name}_{channel.control}"] / self._setting_unit(at)
                setting = 1 / setting if channel.control == "roas" else setting
            budget = np.inf if scenario.budgets == "shared" else budget
            rows.append(channel.expect(budget, setting, *self.world[:3, PAST + t, at]))
        expected = np.array(rows).T
        if scenario.budgets == "shared":
            expected *= min(1, levers["budget"] * delivery[0] / expected[0].sum())
        return expected

    def deliver(self, t: int, levers: dict[str, float], rng) -> tuple[np.ndarray, np.ndarray]:
        """Expected (spend, value), and (spend, conversions, revenue) by age and channel."""
        scenario = self.scenario
        spend, conversions = self.expect(t, levers, rng)
        delays = 1 / np.arange(1, scenario.lag + 2) ** 1.2
        tracked = conversions * scenario.daily_conversions * self.world[3, PAST + t]
        tracked *= rng.gamma(100, 1 / 100, len(spend))
        counts = rng.poisson(np.outer(delays / delays.sum(), tracked))
        revenue = rng.gamma(counts, ORDER_VALUE * self.cpa * self.worth)
        spent = np.broadcast_to(spend * scenario.daily_spend, counts.shape)
        known = np.stack([spent, counts.cumsum(0), revenue.cumsum(0)], axis=-1)
        return np.array([spend.sum(), conversions @ self.worth]), known

    def report(self, known: np.ndarray) -> dict:
        metrics = ("spend", "conversions", "revenue")[: 3 if self.scenario.target == "roas" else 2]
        report = {"metrics": dict(zip(metrics, known.sum(0).tolist(), strict=False))}
        if not self.scenario.totals_only:
            rows = (dict(zip(metrics, row, strict=False)) for row in known.tolist())
            report["channels"] = dict(zip(self.names, rows, strict=True))
        return report

    def history(self, plan: dict, periods: int) -> list[dict]:
        """Periods before the first, near the starting levers, as reported when the plan begins."""
        rng, past = np.random.default_rng([*self.seed, 2]), []
        for t in range(-periods, 0):
            levers = {
                v["name"]: min(max(v["start"] * rng.lognormal(0, 0.2), v["min"]), v["max"])
                for v in plan["levers"]
            }
            for group in plan["groups"]:
                scale = group["sum"] / sum(levers[name] for name in group["levers"])
                levers |= {name: levers[name] * scale for name in group["levers"]}
            known = self.deliver(t, levers, rng)[1]
            past.append({"levers": levers} | self.report(known[min(-1 - t, self.scenario.lag)]))
        return past


def play(campaign: Campaign, learner: str, warm: int = 0, handle: Callable | None = None) -> Result:
    handle, plan = handle or Engine().handle, campaign.plan(learner)
    if warm:
        plan["history"] = campaign.history(plan, warm)
    rng = np.random.default_rng([*campaign.seed, 1])
    answers, expected, reports, path = handle(plan), np.zeros(2), [], []
    for t in range(campaign.horizon):
        decision = answers[-1]
        if decision["type"] != "decision" or "failed" in (decision["hard_stop"]["reason"] or ""):
            raise RuntimeError(f"no usable decision for period {t + 1}: {decision}")
        path.append([decision["levers"][lever["name"]] for lever in plan["levers"]])
        gained, known = campaign.deliver(t, decision["levers"], rng)
        expected += gained
        reports.append(known)
        for age in range(min(t, campaign.scenario.lag), -1, -1):
            known = reports[t - age]
            if age == 0 or (known[age] != known[age - 1]).any():
                outcome = {"type": "outcome", "period": t + 1 - age, "revision": age}
                answers = handle(WHO | outcome | campaign.report(known[age]))
    return _judge(campaign, plan, expected, np.array(reports)[:, -1].sum((0, 1)), np.array(path))


def _judge(campaign: Campaign, plan: dict, expected, reported, path) -> Result:
    spend, conversions, revenue = reported
    earned = (
        revenue / ORDER_VALUE if campaign.scenario.target == "roas" else conversions * campaign.cpa
    )
    balance = campaign.max_cost * earned - spend if campaign.scenario.target else 0.0
    low, high, start = (np.array([v[k] for v in plan["levers"]]) for k in ("min", "max", "start"))
    broken = max(spend - campaign.total, -balance - campaign.allowance) > 1e-6 * campaign.total
    broken |= ((path < low) | (path > high)).any()
    cost, value = expected
    penalty = min(1.0, campaign.max_cost * value / cost) ** 2 if value else 0.0
    moves = np.abs(np.diff(np.log(path + MOVE_FLOOR * start), axis=0)).mean()
    return Result(value * penalty / campaign.optimum, float(balance >= 0), float(broken), moves)


def summarise(results: list[Result]) -> Result:
    return Result(*np.mean(results, axis=0))._replace(broken=sum(r.broken for r in results))


def _row(name: str, results: list[Result]) -> str:
    cells = (f"{r.score:10.3f}{r.met:5.2f}{r.broken:7.0f}{r.moves:6.3f}" for r in results)
    return f"{name:22}" + "".join(cells)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--learner", action="append", choices=sorted(LEARNERS), help="repeatable")
    parser.add_argument("--horizon", type=int, default=90)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", metavar="SUBSTRING", help="of a scenario's name")
    parser.add_argument("--warm", type=int, default=0, metavar="N", help="past periods to give")
    args = parser.parse_args()
    learners, names = args.learner or sorted(LEARNERS), [n for n in SCENARIOS if args.only in n]
    if not names:
        parser.error(f"--only matches none of: {', '.join(SCENARIOS)}")
    if args.horizon < 2 or args.seeds < 1 or not 0 <= args.warm <= PAST:
        parser.error(f"--horizon must be 2 or more, --seeds 1 or more and --warm 0 to {PAST}")

    print(f"{'':22}" + "".join(f"{learner:>28}" for learner in learners))
    print(f"{'':22}" + f"{'score':>10}{'met':>5}{'broken':>7}{'moves':>6}" * len(learners))
    rows = []
    for name in names:
        campaigns = [Campaign(name, args.horizon, seed) for seed in range(args.seeds)]
        rows.append([summarise([play(c, each, args.warm) for c in campaigns]) for each in learners])
        print(_row(name, rows[-1]), flush=True)
    overall = [summarise(list(column)) for column in zip(*rows, strict=True)]
    print(_row("all", overall))
    return int(any(result.broken for result in overall))


if __name__ == "__main__":
    raise SystemExit(main())
