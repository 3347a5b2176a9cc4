"""Random plans, and a platform that does its worst within the provisos of the guarantee."""

from decimal import ROUND_DOWN, Decimal
from math import fsum, inf

from hypothesis import reject

from streamlearn import Engine
from streamlearn.engine.edits import by_name
from tests.samples import WHO, answer, budget, edit, outcome, tick

METRICS = "spend", "conversions", "revenue"
ROUNDING = 2e-6  # these books are in floats, and the ledger is in micros


def random_plan(rng, learner):
    scale = rng.choice([0.5, 40, 3000, 2_000_000])
    horizon, overdelivery = rng.randint(1, 15), rng.choice([1, 1.1, 1.75, 2])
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
        budget(round(most * horizon * rng.uniform(0.02, 0.8), 2))
        | {"allowance": rng.choice([0, 0, allowance])},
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


def with_rules(rng, plan):
    """Add random rules of the advertiser's own, unless the engine finds them in conflict."""
    budgets = [lever for lever in plan["levers"] if lever["kind"] == "budget"]
    channels, horizon = [lever["channel"] for lever in budgets], plan["horizon"]
    levers, constraints = [], []
    for lever in plan["levers"]:
        if lever["kind"] == "budget":
            first = rng.randint(0, horizon)
            lever = lever | rng.choice([{}, {"essential": True, "min": lever["max"] / 20}])
            lever |= rng.choice([{}, {}, {"first": first, "last": first + rng.randint(0, 6)}])
        levers.append(lever | rng.choice([{}, {"max_change_share": 0.3}]))
    for each in plan["constraints"]:
        if each["kind"] == "budget":
            each = each | {"fees": rng.choice([0, 0.03])}
        constraints.append(each)
        for number in range(rng.randint(0, 2) * (each["kind"] != "linear")):
            members = rng.sample(channels, rng.randint(1, len(channels)))
            group = each | {"name": f"{each['name']} {number}"}
            group["channels"] = [name.upper() + "*" if number else name for name in members]
            if each["kind"] == "budget":
                group["total"] = round(each["total"] * rng.uniform(0.1, 0.9), 2)
            constraints.append(group)
    if rng.random() < 0.3:
        constraints.append({"name": "share", "kind": "share", "min": 0.1, "channels": ["a"]})
    sale = {"name": "sale", "first": horizon - 2, "last": horizon, "reserve": budgets[0]["max"] / 9}
    ruled = plan | {
        "levers": levers,
        "constraints": constraints,
        "worth": rng.choice([{}, {name: rng.choice([0, 0.3, 2]) for name in channels[:2]}]),
        "adjustments": rng.choice([[], [sale]]),
    }
    (output,) = Engine().handle(ruled)
    if output["type"] == "rejection":
        assert "cannot all hold" in output["message"] or "allowance" in output["message"], output
        return plan
    return ruled


def members(constraint):
    """The channels that a constraint of these plans covers."""
    return frozenset(name[0].lower() for name in constraint.get("channels", "abc"))


def _lever(rng, name, kind, low, high, **more):
    limit = rng.choice([None, None, high / 5])
    return {"name": name, "kind": kind, "min": low, "max": high, "max_change": limit} | more


def _differences(old, new):
    """The changes of an edit that turns one plan into the other."""
    yield "paused", new.get("paused")
    old, new = by_name(old), by_name(new)
    for field in "levers", "constraints", "exclusions":
        for name in old[field] | new[field]:
            if old[field].get(name) != new[field].get(name):
                yield field, name, new[field].get(name)


class WorstPlatform:
    """Spends all it may on each period's highest budgets, and keeps its own clock.

    Within a period, reports, restatements, amendments, answers and the tick come in any order. Its
    campaign manager keeps a decision's levers in force through `valid_through`, then goes safe.
    """

    silence = 0.1  # the chance that the engine hears nothing for a whole period

    def __init__(self, rng, plan, handle):
        self.rng, self.plan, self.handle = rng, plan, handle
        self.events, self.decisions, self.truth, self.unsent = [], [], {}, []
        self.plans = []  # the one in force at each decision
        self.levers = plan["levers"]  # amendments stay within these ranges
        self.budgets = [lever for lever in self.levers if lever["kind"] == "budget"]
        self.has_rules = "worth" in plan  # an amendment may then put them in conflict
        self.luck = rng.choice([0, 0, 0.5, 3])
        self.groups = {members(each) for each in [{}, *plan["constraints"]]}
        self.period, self.rooms, self.overspent = 1, [], {}
        # Bad news may break a constraint, since it cannot recall what earlier decisions allowed.
        # Later decisions must not add to that. Half the runs have none.
        self.has_bad_news, self.before_bad_news = rng.random() < 0.5, []

    def run(self):
        self.send(self.plan)
        while self.period <= self.plan["horizon"]:
            first, self.rooms = len(self.decisions) - 1, [self.room()]
            if self.rng.random() < 1 - self.silence:
                self.pass_period()
            self.truth[self.period] = self.deliver(self.decisions[first:])
            since = self.decisions[first]["period"]
            allowed = self.most([d for d in self.before_bad_news if d["period"] >= since])
            self.unsent.append(self.period)
            for group in self.groups:
                spend = self.metrics(self.period, group=group)["spend"]
                room = max(rooms[group] for rooms in self.rooms)
                if spend > max(fsum(allowed.get(name, 0) for name in group), room) + ROUNDING:
                    self.overspent[self.period, group] = spend, room
            self.period += 1
        for period in reversed(self.unsent):
            self.report(period)
        return self

    def pass_period(self):
        rng = self.rng
        news = [self.tick] if rng.random() < 0.5 else [self.report_yesterday]
        news += rng.choices([self.report_yesterday, self.report_late], k=rng.randint(0, 3))
        news += rng.choices([self.restate, self.amend], k=rng.choice([0, 1, 2, 4]))
        news += rng.choices([self.answer, self.repeat], [3, 1], k=rng.choice([0, 0, 1, 3]))
        rng.shuffle(news)
        for send in news:
            send()

    def tick(self):
        self.send(tick(self.period))

    def report_yesterday(self):
        if self.period - 1 in self.unsent:
            self.unsent.remove(self.period - 1)
            self.report(self.period - 1)

    def report_late(self):
        # An outcome that is over a period late must not be how the engine learns the time.
        if ended := [period for period in self.unsent if period < self.decisions[-1]["period"]]:
            self.unsent.remove(period := self.rng.choice(ended))
            self.report(period)

    def restate(self):
        if reported := [period for period in self.truth if period not in self.unsent]:
            period = self.rng.choice(reported[-3:])
            factor = self.rng.choice([0, 0.5, 2]) if self.has_bad_news else 2
            for row in self.truth[period].values():
                row["conversions"] *= factor
                row["revenue"] = round(row["revenue"] * factor, 2)
            self.report(period, is_bad_news=factor < 1)

    def amend(self):
        changes = [self.pause, self.set_ranges, self.set_ranges, self.set_total, self.retire]
        change = self.rng.choice([*changes, self.exclude] if self.has_bad_news else changes)
        amended = self.plan | change() | {"revision": len(self.events)}
        is_bad_news = self.has_bad_news and change in (self.set_total, self.exclude)
        event = amended
        if self.rng.random() < 0.5:
            event = edit(f"edit {len(self.events)}", *_differences(self.plan, amended))
        self.send(
            event,
            change not in (self.pause, self.set_ranges) or self.has_rules,
            is_bad_news,
            amended,
        )

    def answer(self):
        """Answer one lever's change. A person's own value is as a rule the highest there is."""
        decision, lever = self.decisions[-1], self.rng.choice(self.plan["levers"])
        kind, fields = self.rng.choice(
            [
                ("approved", {}),
                ("rejected", {}),
                ("rejected", {"previous": 3 * lever["max"]}),
                *(("replaced", {"value": lever[end]}) for end in ("min", "max", "max")),
            ]
        )
        seen = decision["levers"][lever["name"]], decision["period"], f"answer {len(self.events)}"
        self.send(answer(kind, *seen, lever=lever["name"], **fields), may_be_refused=True)

    def repeat(self):
        if requests := [event for event in self.events[-100:] if "request_id" in event]:
            assert self.handle(self.rng.choice(requests)) == []

    def pause(self):
        return {"paused": not self.plan.get("paused") and self.rng.random() < 0.6}

    def set_ranges(self):
        """Cut, raise or end each campaign. One that was retired comes back."""
        levers = []
        for lever in self.levers:
            if lever["kind"] == "budget":
                most = round(lever["max"] * self.rng.choice([0, 0.2, 0.5, 1, 1]), 2)
                lever = lever | {"min": min(lever["min"], most), "max": most, "start": most}
            levers.append(lever)
        return {"levers": levers}

    def retire(self):
        channel = self.rng.choice(self.budgets)["channel"]
        return {"levers": [each for each in self.plan["levers"] if each.get("channel") != channel]}

    def set_total(self):
        factor = self.rng.choice([0.6, 1.3]) if self.has_bad_news else 1.3
        return {
            "constraints": [
                each | {"total": round(each["total"] * factor, 2)} if "total" in each else each
                for each in self.plan["constraints"]
            ]
        }

    def exclude(self):
        first = self.period + self.rng.randint(-4, 1)
        span = {"name": "tag", "first": first, "last": first + self.rng.randint(0, 3)}
        return {"exclusions": self.rng.choice([[], [span], [span]])}

    def room(self):
        """What each group could spend for nothing in this period, by the platform's own books."""
        spans = self.plan.get("exclusions", [])
        excluded = {period for s in spans for period in range(s["first"], s["last"] + 1)}
        periods = self.periods_counted()
        by_group = {group: [inf] for group in self.groups}
        for each in self.plan["constraints"]:
            rooms, group = by_group[members(each)], members(each)
            counted = self.metrics(*periods - excluded, group=group, is_valued=True)
            if each["kind"] == "budget":
                most = (self.total(each) + each["allowance"]) / (1 + each.get("fees", 0))
                rooms.append(most - self.metrics(*periods, group=group)["spend"])
            elif each["kind"] == "cpa" and self.period not in excluded:
                earned = each["max"] * counted["conversions"]
                rooms.append(each["allowance"] + earned - counted["spend"])
            elif each["kind"] == "roas" and self.period not in excluded:
                earned = counted["revenue"] / each["min"]
                rooms.append(each["allowance"] + earned - counted["spend"])
        return {group: min(rooms) for group, rooms in by_group.items()}

    def periods_counted(self):
        return set(self.truth)

    def total(self, constraint):
        return constraint["total"]

    def most(self, decisions):
        """What these decisions let each channel spend in this period."""
        live = [d["levers"] for d in decisions if d["valid_through"] >= self.period]
        most = {}
        for lever in self.budgets:
            highest = max((levers.get(lever["name"], 0) for levers in live), default=0)
            spend = Decimal(str(highest)) * Decimal(str(self.plan["overdelivery"]))
            most[lever["channel"]] = float(spend.quantize(Decimal("0.000001"), ROUND_DOWN))
        return most

    def deliver(self, decisions):
        channels = {}
        for lever, spend in zip(self.budgets, self.most(decisions).values(), strict=True):
            earned = self.luck * self.rng.random()
            channels[lever["channel"]] = {
                "spend": spend,
                "conversions": 5 * earned * spend / lever["max"],
                "revenue": round(3 * earned * spend, 2),
            }
        return channels

    def metrics(self, *periods, group="abc", is_valued=False):
        worth = self.plan.get("worth", {}) if is_valued else {}
        rows = [
            (x, row) for period in periods for x, row in self.truth[period].items() if x in group
        ]
        return {
            name: fsum(row[name] * (1 if name == "spend" else worth.get(x, 1)) for x, row in rows)
            for name in METRICS
        }

    def report(self, period, is_bad_news=False):
        channels = {name: dict(row) for name, row in self.truth[period].items()}
        detail = {"channels": channels} if self.plan["seed"] % 3 else {}
        self.send(
            outcome(period, 0, metrics=self.metrics(period), **detail), is_bad_news=is_bad_news
        )

    def send(self, event, may_be_refused=False, is_bad_news=False, plan=None):
        """`plan` is the whole plan as the event amends it."""
        outputs = self.handle(event)
        if may_be_refused and outputs[0]["type"] == "rejection":
            return
        self.events.append(event)
        self.plan = plan or self.plan
        self.rooms.append(self.room())
        if is_bad_news:
            self.before_bad_news = self.decisions.copy()
        for output in outputs:
            if not self.decisions and "cannot all hold" in output.get("message", ""):
                reject()  # rules that were drawn in conflict, which the engine is right to refuse
            assert output["type"] == "decision", output
            self.decisions.append(output)
            self.plans.append(self.plan)


class WorstSteadyPlatform(WorstPlatform):
    """The same, but the engine hears of every period, and nobody cuts the plan or a lever."""

    silence = 0

    def amend(self):
        pass

    answer = amend


class WorstWeeklyPlatform(WorstPlatform):
    """The same over four weeks of a plan that recurs, with each week's books kept apart."""

    def __init__(self, rng, plan, handle):
        constraints = [each for each in plan["constraints"] if each["kind"] != "linear"]
        self.rolls_over = rng.random() < 0.5
        for each in constraints:
            if each["kind"] == "budget":
                each["rollover"] = self.rolls_over
        dates = {"start": "2026-03-02", "recurs": "week", "horizon": 28}
        super().__init__(rng, plan | dates | {"constraints": constraints}, handle)

    def periods_counted(self):
        return {period for period in self.truth if (period - 1) // 7 == (self.period - 1) // 7}

    def total(self, constraint):
        left = 0
        for first in range(1, self.period - 6, 7) if self.rolls_over else ():
            spend = self.metrics(*range(first, first + 7), group=members(constraint))["spend"]
            left = max(0, left + constraint["total"] - spend * (1 + constraint.get("fees", 0)))
        return constraint["total"] + left

    def set_total(self):
        # These books do not know which week a change reached, and so what it rolled over.
        return {} if self.rolls_over else super().set_total()
