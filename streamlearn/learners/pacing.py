"""A PID pacing controller, the usual way to steer a campaign. See docs/methods/pacing.md."""

from collections.abc import Mapping, Sequence
from math import exp, inf
from operator import mul

import msgspec

from streamlearn.core.standing import Standing
from streamlearn.core.terms import Terms
from streamlearn.events.codes import Reason, reason
from streamlearn.learners.base import Learner, Observation, Proposal, Situation

# Gains, from a relative error to a change in the logarithm of spend.
PROPORTIONAL = 0.15
INTEGRAL = 0.6
DERIVATIVE = 0.03  # small, because daily results are noisy
RETURN_GAIN = 0.6  # how much a CPA or ROAS error counts beside a pace error
LARGEST_ERROR = 0.7  # so that an outage or a tracking fault cannot throw the levers far

SPEND_MEMORY = 0.3  # per period; spend is measured well, so the pace loop can be quick
RETURN_MEMORY = 0.5  # conversions are few, so they are averaged for longer
NOISE_MEMORY = 0.9  # a variance takes about ten periods to measure
RETURN_PRIOR = 5.0  # conversions right on target, added to the recent ones against noise
LEAST_SPEND = 0.5  # of the average so far; only spending can measure a return or repay a shortfall
RETURN_MARGIN = 0.02  # of a target, so that noise does not make half of all plans miss it
RECENT_PERIODS = 10  # older ones have all but faded from the sums
HEADROOM = 2.0  # a budget beside a bid is this many times its pace, so that the bid does the pacing
MOST_PACES = 1.5  # budgets that go unspent stop growing at this many times the pace

CHANNEL_MEMORY = 0.7  # longer again, since each channel sees only a part of the conversions
SHIFT_GAIN = 0.15  # how fast money moves to channels that return more than the average
SHIFT_PRIOR = 5.0  # conversions at the average return, credited to each channel against noise
UNCOUNTED_CONVERSIONS = 100.0  # assumed behind the averages when outcomes give no count
LEAST_SHARE = 0.1  # of an even share, which a channel keeps so that its return stays measured


class PacingMemory(msgspec.Struct, array_like=True):
    levers: list[float]  # the controller's output, unrounded
    latest: int = 0  # the latest period reported
    acted_on: int = 0  # the latest period that the levers have answered
    errors: tuple[float, ...] = ()  # the last two, newest first
    opening: float = 1.0  # the share of headroom left open; under 1 only once bids can go no lower
    # Sums that fade with age. Each holds its total weight under PERIODS.
    spend: dict[str, float] = {}
    metrics: dict[str, float] = {}
    channels: dict[str, dict[str, float]] = {}
    noise: dict[str, float] = {}  # squared relative surprises in spend
    exclusions: tuple[tuple[int, int], ...] = ()  # those that the sums already leave out


ByChannel = Mapping[str | None, float]
PERIODS = ""  # no metric has an empty name


class Pacing(Learner):
    """Raises or lowers all levers together, to keep the tightest constraint on course."""

    def __init__(self, terms: Terms, memory: bytes) -> None:
        super().__init__(terms, memory)
        fresh = PacingMemory(list(terms.start_levers))
        self.memory = msgspec.msgpack.decode(memory, type=PacingMemory) if memory else fresh
        self.grouped = {at for group in terms.groups for at in group.members}
        budgets = terms.budget_positions
        self.budgets = [at for at in budgets if terms.levers[at].high > 0]
        self.ended = {terms.levers[at].channel for at in budgets}
        self.ended -= {None, *(terms.levers[at].channel for at in self.budgets)}
        self.bids = {
            at
            for at, lever in enumerate(terms.levers)
            if lever.kind in ("bid", "target")
            and lever.low >= 0
            and lever.channel not in self.ended
        } - self.grouped
        self.caps = self._caps()
        for channel in self.memory.channels.keys() & self.ended:
            del self.memory.channels[channel]
        self._drop_excluded_results()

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
        believed = not any(first <= observation.period <= last for first, last in memory.exclusions)
        news = {
            name: observation.metrics.get(name, 0.0) - (earlier or {}).get(name, 0.0)
            for name in {*self.terms.metrics, "spend", "conversions"}
        }
        spend = {"spend": news.pop("spend"), PERIODS: float(earlier is None)}
        usual = _means(memory.spend).get("spend")
        if earlier is None and usual is not None and (middle := (spend["spend"] + usual) / 2) > 0:
            surprise = (spend["spend"] - usual) / middle
            _add(memory.noise, {"spend": surprise**2, PERIODS: 1.0}, NOISE_MEMORY, age)
        steadiness = self._steadiness()
        _add(memory.spend, spend, 1 - steadiness * (1 - SPEND_MEMORY), age)
        fading = 1 - steadiness * (1 - RETURN_MEMORY)
        _add(memory.metrics, spend if believed else {}, fading, age)
        if believed:
            # Late conversions count in full on arrival, and so stand in for those still to come.
            for name in sorted(news):
                is_late_gain = earlier is not None and news[name] > 0
                _add(memory.metrics, {name: news[name]}, fading, 0 if is_late_gain else max(age, 0))
        if earlier is None and observation.channels:
            for channel in dict.fromkeys(lever.channel for lever in self.terms.levers):
                if channel is not None and channel not in self.ended:
                    row = observation.channels.get(channel, {})
                    names = "conversions", self.terms.objective
                    values = {name: believed * row.get(name, 0.0) for name in names}
                    sums = memory.channels.setdefault(channel, {})
                    _add(sums, values | {"spend": row.get("spend", 0.0)}, CHANNEL_MEMORY, age)

    def ask(self, situation: Situation) -> Proposal:
        own = [standing for standing in situation.standings if not standing.constraint.scope]
        situation = situation._replace(standings=own)  # the guard alone keeps a group's limits
        memory, pace, returns = self.memory, self._pace(situation), self._returns()
        errors = self._errors(situation, pace)
        binding = min(errors, key=errors.__getitem__, default=None)
        error = LARGEST_ERROR if binding is None else errors[binding]
        shifts = {name: SHIFT_GAIN * _relative(each, 1) for name, each in returns.items()}
        if memory.latest > memory.acted_on:
            # Moves that no outcome has shown yet would be made again and again at full gain.
            delay = situation.period - memory.latest
            self._move(self._steadiness() * self._pid(error) / delay, shifts, situation)
            memory.acted_on = memory.latest
        self._limit(situation, pace)
        levers = self._with_caps(pace)
        why = {"binding": binding, "errors": {name: round(e, 4) for name, e in errors.items()}}
        reasons = self._reasons(levers, situation.previous, shifts, binding, INTEGRAL * error)
        return Proposal(levers, why, reasons, self._worth(returns))

    def _drop_excluded_results(self) -> None:
        """A fading sum cannot give one period back, so a recent one takes the others with it."""
        memory = self.memory
        spans = tuple((each.first, each.last) for each in self.terms.exclusions)
        recent = max(1, memory.latest - RECENT_PERIODS)
        new = set(spans) - set(memory.exclusions)
        if any(first <= memory.latest and last >= recent for first, last in new):
            memory.metrics = {}
            for sums in memory.channels.values():
                sums.update(dict.fromkeys(sums.keys() - {"spend"}, 0.0))
        memory.exclusions = spans

    def _steadiness(self) -> float:
        """From 1 down to 0.2. Where spend comes in bursts, one period says little of the next."""
        return 1 / (1 + _means(self.memory.noise).get("spend", 0.0))

    def _begun(self, situation: Situation) -> int:
        return situation.period - self.terms.first + 1

    def _remaining(self, situation: Situation) -> int:
        return self.terms.horizon - situation.period + 1 + situation.unreported

    def _pace(self, situation: Situation) -> float:
        """What to spend in a period. It never asks for more than the guard would let through."""
        most = sum([self.terms.levers[at].high for at in self.terms.budget_positions] or [inf])
        left = [
            s.balance / s.constraint.invoiced
            for s in situation.standings
            if s.constraint.kind == "budget"
        ]
        even = min(left, default=inf) / self._remaining(situation)
        # Slowing down as an allowance is used up leaves the loop time to find cheaper traffic.
        used = [
            -s.balance / s.constraint.allowance
            for s in situation.standings
            if s.constraint.allowance and s.constraint.is_return
        ]
        brake = 1 - max([0.0, *used])
        return max(0.0, min(brake * min(even, most), situation.capacity)) if brake > 0 else 0.0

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
        if constraint.is_return and (worth := self._mean_worth()) != 1:
            means = {name: x if name == "spend" else worth * x for name, x in means.items()}
        parts = [weight * means.get(name, 0) for name, weight in constraint.metric_weights.items()]
        parts += [weight * levers[name] for name, weight in constraint.lever_weights.items()]
        parts.append(constraint.constant)
        income, cost = sum(p for p in parts if p > 0), -sum(p for p in parts if p < 0)
        cushion = RETURN_MARGIN * cost * self._begun(situation)
        income += (standing.balance - cushion) / (1 + self._remaining(situation))
        error = _relative(cost + RETURN_GAIN * (income - cost), cost)
        if not constraint.is_money:
            return error
        average = situation.totals.get("spend", 0.0) / self._begun(situation)
        revival = _relative(LEAST_SPEND * average, _means(self.memory.spend)["spend"])
        return max(error * self._trust(standing, situation), min(revival, RETURN_GAIN * revival))

    def _trust(self, standing: Standing, situation: Situation) -> float:
        """From 0 to 1, by how many conversions the recent spend should have brought."""
        spend, totals = max(0.0, self.memory.metrics.get("spend", 0.0)), situation.totals
        count = UNCOUNTED_CONVERSIONS if spend else 0.0
        if "conversions" in totals and totals.get("spend"):
            usual_cost = totals["spend"] / max(totals["conversions"], 1)
            count = spend / min(
                usual_cost, standing.constraint.metric_weights.get("conversions", inf)
            )
        return count / (count + RETURN_PRIOR)

    def _pid(self, error: float) -> float:
        """The velocity form: the levers are the integral, so bounding them stops any windup."""
        last, before = self.memory.errors or (error, error)
        self.memory.errors = error, last
        change, bend = error - last, error - 2 * last + before
        return PROPORTIONAL * change + INTEGRAL * error + DERIVATIVE * bend

    def _move(self, step: float, shifts: ByChannel, situation: Situation) -> None:
        terms, memory = self.terms, self.memory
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
            if lever.channel in self.ended:
                continue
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

    def _returns(self) -> ByChannel:
        """Each channel's return on spend over the plan's, shrunk towards 1."""
        channels, objective = self.memory.channels, self.terms.objective
        spend, gained, count = (
            sum(sums[name] for sums in channels.values())
            for name in ("spend", objective, "conversions")
        )
        if spend <= 0 or gained <= 0:
            return {}
        prior, usual = SHIFT_PRIOR / (count or UNCOUNTED_CONVERSIONS), self._mean_worth() or 1.0
        factors = (worth / usual for worth in self.terms.worth_of(tuple(channels)))
        return {
            name: factor * (sums[objective] / gained + prior) / (sums["spend"] / spend + prior)
            for (name, sums), factor in zip(channels.items(), factors, strict=True)
        }

    def _mean_worth(self) -> float:
        """What a recent result is worth, over all channels."""
        channels, objective = self.memory.channels, self.terms.objective
        results = [max(sums[objective], 0.0) for sums in channels.values()]
        valued = sum(map(mul, results, self.terms.worth_of(tuple(channels))))
        return valued / sum(results) if any(results) else 1.0

    def _worth(self, returns: ByChannel) -> list[float]:
        sums = self.memory.metrics
        if not returns or sums.get("spend", 0.0) <= 0:
            return []
        average = max(0.0, sums[self.terms.objective]) / sums["spend"]
        return [average * returns.get(lever.channel, 1.0) for lever in self.terms.levers]

    def _reasons(
        self,
        levers: Sequence[float],
        previous: Sequence[float],
        shifts: ByChannel,
        binding: str | None,
        step: float,
    ) -> list[Reason | None]:
        """For each lever, the stronger of the two pulls on it, if the lever goes that way."""
        overall = reason("must_spend_less" if step < 0 else "room_to_spend", constraint=binding)
        higher, lower = reason("higher_return"), reason("lower_return")
        reasons, unpaced = [], self.grouped | self.caps
        for at, lever in enumerate(self.terms.levers):
            way = (levers[at] - previous[at]) * (-1 if lever.is_roas else 1)
            shift = shifts.get(lever.channel, 0.0)
            is_paced = binding and lever.kind != "other" and at not in unpaced
            pull, cause = way * step if is_paced else 0.0, overall
            if way * shift > pull:
                pull, cause = way * shift, higher if shift > 0 else lower
            reasons.append(cause if pull > 0 and lever.channel not in self.ended else None)
        return reasons

    def _limit(self, situation: Situation, pace: float) -> None:
        """Keep the output where it can take effect."""
        levers, budgets = self.memory.levers, self.budgets
        for members in [budgets, *(group.members for group in self.terms.groups)]:
            if self.memory.channels and members:
                least = LEAST_SHARE * sum(levers[at] for at in members) / len(members)
                for at in members:
                    levers[at] = max(levers[at], least)
        for group in self.terms.groups:
            if (total := sum(levers[at] for at in group.members)) > 0:
                for at in group.members:
                    levers[at] *= group.total / total
        free = [at for at in budgets if at not in self.grouped and at not in self.caps]
        total, most = sum(levers[at] for at in free), min(MOST_PACES * pace, situation.capacity)
        if total > most > 0:
            for at in free:
                levers[at] *= most / total
        for at in free:  # a budget of 0 would never be heard from again
            levers[at] = max(levers[at], self.terms.levers[at].step)
        for at, (low, high) in enumerate(zip(situation.low, situation.high, strict=True)):
            levers[at] = min(max(levers[at], low), high)

    def _caps(self) -> set[int]:
        """The budgets that only cap a channel whose pace a bid or a target sets."""
        levers = self.terms.levers
        steered = {levers[bid].channel for bid in self.bids if levers[bid].low < levers[bid].high}
        return {
            at
            for at in (self.budgets if steered else ())
            if levers[at].channel in steered or None in steered or levers[at].channel is None
        } - self.grouped

    def _with_caps(self, pace: float) -> list[float]:
        """The levers, with each cap at its channel's share of the pace, and headroom."""
        memory, levers = self.memory, list(self.memory.levers)
        spend = sum(sums["spend"] for sums in memory.channels.values())
        for at in self.caps if memory.latest else ():
            channel = self.terms.levers[at].channel
            share = 1.0 if channel is None else 1 / len(self.budgets)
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
    return {name: value / sums[PERIODS] for name, value in sums.items() if sums[PERIODS] > 0}


def _relative(wanted: float, actual: float) -> float:
    """How far `wanted` lies above `actual`, as a share of it."""
    if actual <= 0:
        return LARGEST_ERROR if wanted >= 0 else -LARGEST_ERROR
    return min(max(wanted / actual - 1, -LARGEST_ERROR), LARGEST_ERROR)
