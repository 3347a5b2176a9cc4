"""Random plans, and a platform that does its worst within the provisos of the guarantee."""

from decimal import ROUND_DOWN, Decimal

from tests.samples import WHO, budget, outcome, tick


def random_plan(rng, learner):
    scale = rng.choice([0.5, 40, 3000, 2_000_000])
    horizon, overdelivery = rng.randint(1, 25), rng.choice([1, 1.1, 1.75, 2])
    levers, groups = [], []
    for channel in "abc"[: rng.randint(1, 3)]:
        low = rng.choice([0, 0, scale / 10])
        levers.append(_lever(rng, f"{channel}_budget", "budget", low, scale, channel=channel))
        if kind := rng.choice([None, "bid", "target"]):
            levers.append(_lever(rng, f"{channel}_{kind}", kind, 0.5, 4, channel=channel))
    if rng.random() < 0.3:
        levers += [_lever(rng, name, "other", 0, 1) for name in "xyz"]
        groups.append({"levers": list("xyz"), "sum": 1})
    most = overdelivery * sum(lever["max"] for lever in levers if lever["kind"] == "budget")
    allowance = round(most * rng.uniform(0.2, 4), 2)
    choices = [
        budget(round(most * horizon * rng.uniform(0.02, 0.8), 2)),
        {"name": "cpa", "kind": "cpa", "max": scale / 5, "allowance": allowance},
        {"name": "roas", "kind": "roas", "min": 3, "allowance": allowance},
        {"name": "linear", "kind": "linear", "constant": most / 2, "coefficients": {"spend": -1}}
        | {"worst": -most / 2, "safe_gain": most * 0.45},
    ]
    return {
        "type": "plan",
        **WHO,
        "horizon": horizon,
        "learner": learner,
        "seed": rng.randrange(100),
        "season": rng.choice([None, 7]),
        "objective": rng.choice(["conversions", "revenue"]),
        "overdelivery": overdelivery,
        "levers": levers,
        "groups": groups,
        "constraints": rng.sample(choices, rng.randint(1, 4)),
    }


def _lever(rng, name, kind, low, high, **more):
    limit = rng.choice([None, None, high / 5])
    return {"name": name, "kind": kind, "min": low, "max": high, "max_change": limit} | more


class WorstPlatform:
    """Spends all it may on each period's highest budgets, and reports late and out of order.

    Its campaign manager keeps the levers in force through `valid_through`, then goes safe.
    """

    def __init__(self, rng, plan, handle):
        self.rng, self.plan, self.handle = rng, plan, handle
        self.events, self.decisions, self.truth = [], [], {}
        self.budgets = [lever for lever in plan["levers"] if lever["kind"] == "budget"]
        self.luck = rng.choice([0, 0, 0.5, 3])

    def run(self):
        rng, unsent = self.rng, []
        self.send(self.plan)
        for period in range(1, self.plan["horizon"] + 1):
            first = len(self.decisions) - 1  # the decision in force as the period begins
            told = self.decisions[-1]["period"] == period
            if not told and rng.random() < 0.7:
                self.send(tick(period))
            if self.decisions[-1]["period"] == period:
                self.interfere(unsent)
            self.truth[period] = self.deliver(period, self.decisions[first:])
            unsent.append(period)
            rng.shuffle(unsent)
            # A decision made now is for a later period, and comes in force as that begins.
            while period in unsent and rng.random() < 0.7:
                self.report(period)
                unsent.remove(period)
        for period in unsent:
            self.report(period)
        return self

    def interfere(self, unsent):
        """Events that bring new decisions in the middle of a period."""
        while unsent and self.rng.random() < 0.6:
            self.report(unsent.pop())
        reported = [period for period in self.truth if period not in unsent]
        if reported and self.rng.random() < 0.3:
            period = self.rng.choice(reported)
            for metrics in self.truth[period].values():
                metrics["conversions"] += self.luck
            self.report(period)
        if self.rng.random() < 0.15:
            paused = not self.plan.get("paused") and self.rng.random() < 0.3
            self.plan = self.plan | {"revision": len(self.events), "paused": paused}
            self.send(self.plan)

    def deliver(self, period, decisions):
        live = [d["levers"] for d in decisions if d["valid_through"] >= period]
        channels = {}
        for lever in self.budgets:
            highest = max((levers[lever["name"]] for levers in live), default=0)
            spend = Decimal(str(highest)) * Decimal(str(self.plan["overdelivery"]))
            spend = float(spend.quantize(Decimal("0.000001"), ROUND_DOWN))
            earned = self.luck * self.rng.random()
            channels[lever["channel"]] = {
                "spend": spend,
                "conversions": 5 * earned * spend / lever["max"],
                "revenue": round(3 * earned * spend, 2),
            }
        return channels

    def metrics(self, *periods):
        rows = [row for period in periods for row in self.truth[period].values()]
        return {name: sum(row[name] for row in rows) for name in rows[0]}

    def report(self, period):
        channels = {name: dict(row) for name, row in self.truth[period].items()}
        detail = {"channels": channels} if self.plan["seed"] % 3 else {}
        self.send(outcome(period, 0, metrics=self.metrics(period), **detail))

    def send(self, event):
        self.events.append(event)
        for output in self.handle(event):
            assert output["type"] == "decision", output
            self.decisions.append(output)
