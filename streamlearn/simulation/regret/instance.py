"""A market at one horizon: its plan, and its answers, checked because they may be a user's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from streamlearn.backtests.loop import Levers
from streamlearn.core.admission import admit_plan
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import Terms
from streamlearn.errors import EventError, StreamlearnError
from streamlearn.events import Plan, receive
from streamlearn.simulation.markets.base import Market


@dataclass(frozen=True)
class Instance:
    market: Market
    plan: Mapping[str, Any]
    terms: Terms

    @classmethod
    def of(cls, market: Market, horizon: int) -> "Instance":
        plan = {
            **_ask(market.plan, "plan", horizon),
            "type": "plan",
            "advertiser_id": "simulation",
            "plan_id": "simulation",
            "horizon": horizon,
        }
        event = receive(plan).event
        try:
            if not isinstance(event, Plan):
                raise EventError("invalid_event", str(event))
            terms = resolve_terms(event)
            admit_plan(terms)
        except EventError as error:
            raise StreamlearnError(f"the market's plan was rejected: {error}") from None
        return cls(market, {**plan, "objective": terms.objective}, terms)

    def expected(self, levers: Levers, condition: float) -> Mapping[str, float]:
        metrics = _ask(self.market.expected, "expected", levers, condition)
        for name in self.terms.metrics:
            value = metrics.get(name)
            if not isinstance(value, float | Real) or not isfinite(value):
                raise StreamlearnError(
                    f"the market's expected() gave {value!r} for {name!r} at {dict(levers)}; "
                    "expected a finite number"
                )
        return metrics

    def sample(
        self, levers: Levers, condition: float, rng: np.random.Generator
    ) -> Mapping[str, Any]:
        return _ask(self.market.sample, "sample", levers, condition, rng)


def _ask(method: Callable[..., object], name: str, *arguments: object) -> Mapping[str, Any]:
    try:
        answer = method(*arguments)
    except Exception as error:
        raise StreamlearnError(f"the market's {name}() raised {error!r}") from error
    if not isinstance(answer, Mapping):
        raise StreamlearnError(f"the market's {name}() gave {type(answer).__name__}, not a dict")
    return answer
