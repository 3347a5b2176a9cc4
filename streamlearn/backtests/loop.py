"""The closed loop between the engine and a platform, for every backtest and simulation."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from streamlearn.backtests.runs import Row
from streamlearn.engine import AdvertiserState, step
from streamlearn.errors import StreamlearnError
from streamlearn.events import Outcome, Output, Received, receive
from streamlearn.learners import LEARNERS

Levers = Mapping[str, float]
Snapshot = Mapping[str, Any]  # an outcome's `metrics` and, if there are any, its `channels`
Events = list[dict[str, Any]]
# Takes events that each change a plan to an engine, and returns one output for each.
Transport = Callable[[Events], list[Output]]


class Episode(NamedTuple):
    """A plan, and the platform on which its first `periods` are played."""

    plan: Mapping[str, Any]
    periods: int
    run: Callable[[int, Levers], Snapshot]  # a period at those levers, as first reported
    lag: int = 0  # the greatest age, in periods, at which a period is restated
    # By period and age. None when there is nothing new.
    restatement: Callable[[int, int], Snapshot | None] = lambda period, age: None
    # The whole plan, if it changes just before that period.
    amendment: Callable[[int], Mapping[str, Any] | None] = lambda period: None


class Step(NamedTuple):
    """One period of one episode."""

    applied: Output  # the decision that it ran on
    snapshot: Snapshot
    restatements: int  # sent along with it
    latest: Output  # the decision that followed

    @property
    def row(self) -> Row:
        applied = self.applied
        return Row(
            applied["period"], applied["levers"], applied["status"], self.snapshot["metrics"]
        )


def close_loop(episodes: Sequence[Episode], transport: Transport | None = None) -> Iterator[Step]:
    """Play episodes of different advertisers side by side. A rejected event raises.

    They share each round trip, which through Kafka takes a while. An episode's last step comes once
    all of its restatements are in.
    """
    carry = transport or in_process()
    running = {episode.plan["advertiser_id"]: episode for episode in episodes}
    latest: dict[str, Output] = {}

    def send(events: Events) -> None:
        for output in carry(events) if events else ():
            if output["type"] == "rejection":
                raise StreamlearnError(f"the {events[0]['type']} was rejected: {output['message']}")
            latest[output["advertiser_id"]] = output

    send([dict(episode.plan) for episode in episodes])
    for period in range(1, max(episode.periods for episode in episodes) + 1):
        running = {name: each for name, each in running.items() if period <= each.periods}
        amendments = (episode.amendment(period) for episode in running.values())
        send([{**plan, "revision": period} for plan in amendments if plan])
        played = []
        outcomes: Events = []
        for name, episode in running.items():
            snapshot = episode.run(period, latest[name]["levers"])
            due = list(_outcomes(episode, period, snapshot))
            played.append((name, latest[name], snapshot, len(due) - 1))
            outcomes += due
        send(outcomes)
        for name, applied, snapshot, restatements in played:
            yield Step(applied, snapshot, restatements, latest[name])


def in_process(*, trusted: bool = False) -> Transport:
    """To an engine of its own. `trusted` outcomes are known to be valid, and skip validation."""
    states: dict[str | None, AdvertiserState] = defaultdict(AdvertiserState)

    def apply(event: dict[str, Any]) -> list[Output]:
        is_valid = trusted and event["type"] == "outcome"
        received = Received(event, Outcome.model_construct(**event)) if is_valid else receive(event)
        states[received.advertiser_id], outputs = step(states[received.advertiser_id], received)
        return outputs

    return lambda events: [output for event in events for output in apply(event)]


def known_learners(names: Iterable[str]) -> list[str]:
    """Without repeats. A wrong name fails here, before any run."""
    names = list(dict.fromkeys(names))
    for name in names:
        if name not in LEARNERS:
            raise StreamlearnError(f"learner: expected one of {', '.join(LEARNERS)}, got {name!r}")
    return names


def breaches(decision: Output) -> list[str]:
    return [name for name, standing in decision["constraints"].items() if standing["breached"]]


def learner_fault(decision: Output) -> str | None:
    """The reason for a hard stop that no constraint caused."""
    stop = decision["hard_stop"]
    return stop["reason"] if stop["active"] and not stop["constraint"] else None


def _outcomes(episode: Episode, latest: int, first: Snapshot) -> Iterator[dict[str, Any]]:
    """Those due once the `latest` period has run, in the order in which they come in."""
    who = {"advertiser_id": episode.plan["advertiser_id"], "plan_id": episode.plan["plan_id"]}
    until = latest + episode.lag if latest == episode.periods else latest
    for now in range(latest, until + 1):
        for period in range(max(1, now - episode.lag), latest + 1):
            age = now - period
            if (snapshot := episode.restatement(period, age) if age else first) is not None:
                yield {"type": "outcome", **who, "period": period, "revision": age, **snapshot}
