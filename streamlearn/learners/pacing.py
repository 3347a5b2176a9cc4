"""A PID pacing controller, the usual way to steer a campaign. docs/pacing.md gives the method."""

from collections.abc import Mapping
from math import exp, inf

import msgspec

from streamlearn.core.standing import Standing
from streamlearn.core.terms import Terms
from streamlearn.learners.base import Learner, Observation, Proposal, Situation

# Gains, from a relative error to a change in the logarithm of spend.
PROPORTIONAL = 0.15
INTEGRAL = 0.6
DERIVATIVE = 0.03  # small, because daily results are noisy
RETURN_GAIN = 0.6  # how much a CPA or ROAS error counts beside a pace error
LARGEST_ERROR = 0.7  # so that an outage or a tracking fault cannot throw the levers far

SPEND_MEMORY = 0.3  # per period; spend is measured well, so the pace loop can be quick
RETURN_MEMORY = 0.5  # conversions are few, so they are averaged for longer
RETURN_MARGIN = 0.02  # of a target, so that noise does not make half of all plans miss it
HEADROOM = 2.0  # a budget beside a bid is this many times its pace, so that the bid does the pacing
MOST_PACES = 1.5  # budgets that go unspent stop growing at this many times the pace

CHANNEL_MEMORY = 0.7  # longer again, since each channel sees only a part of the conversions
SHIFT_GAIN = 0.15  # how fast money moves to channels that return more than the average
SHIFT_PRIOR = 5.0  # conversions at the average return, credited to each channel against noise
UNCOUNTED_CONVERSIONS = 100.0  # assumed behind the averages when outcomes give no count
LEAST_SHARE = 0.1  # of an even share, which a channel keeps so that its return stays measured


class Memory(msgspec.Struct, array_like=True):
    levers: list[float]  # the controller's output, unrounded
    latest: int = 0  # the latest period reported
    acted_on: int = 0  # the latest period that the levers have answered
    errors: tuple[float, ...] = ()  # the last two, newest first
    opening: float = 1.0  # the share of headroom left open; under 1 only once bids can go no lower
    # Sums that fade with age. Each holds its total weight under PERIODS.
    spend: dict[str, float] = {}
    metrics: dict[str, float] = {}
    channels: dict[str, dict[str, float]] = {}


PERIODS = ""  # no metric has an empty name


class Pacing(Learner):
    """Raises or lowers all levers together, to keep the tightest constraint on course."""

    def __init__(self, terms: Terms, memory: bytes) -> None:
        super().__init__(terms, memory)
        fresh = Memory(list(terms.start_levers))
        self.memory = msgspec.msgpack.decode(memory, type=Memory) if memory else fresh
        self.grouped = {at for group in terms.groups for at in group.members}
        self.bids = [
            at
            for at, lever in enumerate(terms.levers)
            if lever.kind in ("bid", "target") and lever.low >= 0 and at not in self.grouped
        ]

    def save(self) -> bytes:
        return msgspec.msgpack.encode(self.memory)

    def tell(self, observation: Observation) -> None:
        memory, earlier = self.memory, observation.replaces
        budgets = [self.terms.levers[at].name for at in self.terms.budget_positions]
        if earlier is None and budgets and not any(observation.levers[name] for name in budgets):
            return  # a stop says nothing of the market, and would wind the levers up
        if earlier is not None and observation.period > memory.latest:
            return  # it restates a period that was never counted
        age = memory.latest - observation.period
        memory.latest = max(memory.latest, observation.period)
        news = {
            name: observation.metrics.get(name, 0.0) - (earlier or {}).get(name, 0.0)
            for name in {*self.terms.metrics, "spend", "conversions"}
        }
        spend = {"spend": news.pop("spend"), PERIODS: float(earlier is None)}
        _add(memory.spend, spend, SPEND_MEMORY, age)
        _add(memory.metrics, spend, RETURN_MEMORY, age)
        # Late conversions count in full on arrival, and so stand in for those still to come.
        for name in sorted(news):
            is_late_gain = earlier is not None and news[name] > 0
            _add(
                memory.metrics,
                {name: news[name]},
                RETURN_MEMORY,
                0 if is_late_gain else max(age, 0),
            )
        if earlier is None and observation.channels:
            for channel in dict.fromkeys(lever.channel for lever in self.terms.levers):
                if channel is not None:
                    row = observation.channels.get(channel, {})
                    names = "spend", "conversions", self.terms.objective
                    sums = memory.channels.setdefault(channel, {})
                    _add(sums, {name: row.get(name, 0.0) for name in names}, CHANNEL_MEMORY, age)

    def ask(self, situation: Situation) -> Proposal:
        memory, pace = self.memory, self._pace(situation)
        errors = self._errors(situation, pace)
        binding = min(errors, key=errors.__getitem__, default=None)
        error = LARGEST_ERROR if binding is None else errors[binding]
        if memory.latest > memory.acted_on:
            # Moves that no outcome has shown yet would be made again and again at full gain.
            delay = situation.period - memory.latest
            self._move(self._pid(error) / delay, situation)
            memory.acted_on = memory.latest
        self._limit(situation, pace)
        why = {"binding": binding, "errors": {name: round(e, 4) for name, e in errors.items()}}
        return Proposal(self._with_caps(pace), why)

    def _remaining(self, situation: Situation) -> int:
        return self.terms.horizon - situation.period + 1 + situation.unreported

    def _pace(self, situation: Situation) -> float:
        """What to spend in a period. It never asks for more than the guard would let through."""
        most = sum(self.terms.levers[at].high for at in self.terms.budget_positions)
        left = [s.balance for s in situation.standings if s.constraint.kind == "budget"]
        even = min(left, default=inf) / self._remaining(situation)
        # Slowing down as an allowance is used up leaves the loop time to find cheaper traffic.
        used = [
            -s.balance / s.constraint.allowance
            for s in situation.standings
            if s.constraint.allowance
        ]
        brake = 1 - max([0.0, *used])
        return max(0.0, min(brake * min(even, most), situation.capacity))

    def _errors(self, situation: Situation, pace: float) -> dict[str, float]:
        """By constraint, the share by which its costs could rise; negative if they must fall."""
        if not self.memory.latest:
            return {}
        errors = {}
        for standing in situation.standings:
            constraint = standing.constraint
            weights = [*constraint.metric_weights.values(), *constraint.lever_weights.values()]
            if constraint.kind == "budget":
                errors[constraint.name] = _relative(pace, _means(self.memory.spend)["spend"])
            elif min(weights, default=0) < 0:  # otherwise holding back cannot help
                errors[constraint.name] = self._return_error(standing, situation)
        return errors

    def _return_error(self, standing: Standing, situation: Situation) -> float:
        constraint, means = standing.constraint, _means(self.memory.metrics)
        levers = self.terms.by_name(situation.previous)
        parts = [weight * means.get(name, 0) for name, weight in constraint.metric_weights.items()]
        parts += [weight * levers[name] for name, weight in constraint.lever_weights.items()]
        parts.append(constraint.constant)
        income, cost = sum(p for p in parts if p > 0), -sum(p for p in parts if p < 0)
        cushion = RETURN_MARGIN * cost * situation.period
        income += (standing.balance - cushion) / (1 + self._remaining(situation))
        return _relative(cost + RETURN_GAIN * (income - cost), cost)

    def _pid(self, error: float) -> float:
        """The velocity form: the levers are the integral, so bounding them stops any windup."""
        last, before = self.memory.errors or (error, error)
        self.memory.errors = error, last
        change, bend = error - last, error - 2 * last + before
        return PROPORTIONAL * change + INTEGRAL * error + DERIVATIVE * bend

    def _move(self, step: float, situation: Situation) -> None:
        terms, memory, shifts = self.terms, self.memory, self._shifts()
        at_floor = all(
            memory.levers[at] <= situation.low[at]
            if not terms.levers[at].is_roas
            else memory.levers[at] >= situation.high[at]
            for at in self.bids
        )
        if self.bids and (step > 0 or at_floor):
            memory.opening = min(1.0, max(LEAST_SHARE, memory.opening * exp(step)))
        for at, lever in enumerate(terms.levers):
            shift, value = shifts.get(lever.channel, 0.0), memory.levers[at]
            if at in self.grouped:
                value *= exp(shift)
            elif at in self.bids:
                value = max(value, lever.step)
                value *= exp((-1 if lever.is_roas else 1) * (step + shift))
            elif lever.kind == "budget":
                value = max(value, lever.step) * exp(step + shift)
            else:  # only a constraint's coefficient tells which way such a lever costs
                weight = sum(c.lever_weights.get(lever.name, 0.0) for c in terms.constraints)
                size = max(abs(value), LEAST_SHARE * (lever.high - lever.low))
                value += step * size * ((weight < 0) - (weight > 0))
            memory.levers[at] = value

    def _shifts(self) -> dict[str | None, float]:
        """For each channel, a step towards equal returns on spend."""
        channels, objective = self.memory.channels, self.terms.objective
        spend, gained, count = (
            sum(sums[name] for sums in channels.values())
            for name in ("spend", objective, "conversions")
        )
        if spend <= 0 or gained <= 0:
            return {}
        prior = SHIFT_PRIOR / (count or UNCOUNTED_CONVERSIONS)
        return {
            name: SHIFT_GAIN
            * _relative(sums[objective] / gained + prior, sums["spend"] / spend + prior)
            for name, sums in channels.items()
        }

    def _limit(self, situation: Situation, pace: float) -> None:
        """Keep the output where it can take effect."""
        levers, budgets = self.memory.levers, self.terms.budget_positions
        for members in [budgets, *(group.members for group in self.terms.groups)]:
            if self.memory.channels and members:
                least = LEAST_SHARE * sum(levers[at] for at in members) / len(members)
                for at in members:
                    levers[at] = max(levers[at], least)
        for group in self.terms.groups:
            if (total := sum(levers[at] for at in group.members)) > 0:
                for at in group.members:
                    levers[at] *= group.total / total
        free = [at for at in budgets if at not in self.grouped and not self._is_cap(at)]
        total, most = sum(levers[at] for at in free), min(MOST_PACES * pace, situation.capacity)
        if total > most > 0:
            for at in free:
                levers[at] *= most / total
        for at in free:  # a budget of 0 would never be heard from again
            levers[at] = max(levers[at], self.terms.levers[at].step)
        for at, (low, high) in enumerate(zip(situation.low, situation.high, strict=True)):
            levers[at] = min(max(levers[at], low), high)

    def _is_cap(self, at: int) -> bool:
        """Whether a budget only caps a channel whose pace a bid or a target sets."""
        levers = self.terms.levers
        steered = {levers[bid].channel for bid in self.bids if levers[bid].low < levers[bid].high}
        if at in self.grouped or not steered:
            return False
        return levers[at].channel in steered or None in steered or levers[at].channel is None

    def _with_caps(self, pace: float) -> list[float]:
        """The levers, with each cap at its channel's share of the pace, and headroom."""
        memory, levers = self.memory, list(self.memory.levers)
        budgets = self.terms.budget_positions
        spend = sum(sums["spend"] for sums in memory.channels.values())
        for at in filter(self._is_cap, budgets if memory.latest else ()):
            channel = self.terms.levers[at].channel
            share = 1.0 if channel is None else 1 / len(budgets)
            if channel in memory.channels and spend > 0:
                share = max(memory.channels[channel]["spend"] / spend, LEAST_SHARE * share)
            levers[at] = HEADROOM * memory.opening * share * pace
        return levers


def _add(sums: dict[str, float], values: Mapping[str, float], memory: float, age: int) -> None:
    """Add values of some age to fading sums. A negative age is news, and ages what is there."""
    if age < 0:
        for name in sums:
            sums[name] *= memory**-age
    for name, value in values.items():
        sums[name] = sums.get(name, 0.0) + value * memory ** max(age, 0)


def _means(sums: Mapping[str, float]) -> dict[str, float]:
    return {name: value / sums[PERIODS] for name, value in sums.items()}


def _relative(wanted: float, actual: float) -> float:
    """How far `wanted` lies above `actual`, as a share of it."""
    if actual <= 0:
        return LARGEST_ERROR if wanted >= 0 else -LARGEST_ERROR
    return min(max(wanted / actual - 1, -LARGEST_ERROR), LARGEST_ERROR)
