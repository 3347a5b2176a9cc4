"""The learner itself: keep the history, and each period fit, look ahead, price and choose."""

from collections.abc import Sequence

import msgspec
import numpy as np

from streamlearn.core.levers import presumed_levers
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.choice import choose
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.explanation import explain
from streamlearn.learners.adaptive.history import History
from streamlearn.learners.adaptive.lag import Lag
from streamlearn.learners.adaptive.layout import layout_of
from streamlearn.learners.adaptive.menu import settings_near
from streamlearn.learners.adaptive.outlook import Outlook
from streamlearn.learners.adaptive.planning import plan_ahead
from streamlearn.learners.adaptive.returns import Returns
from streamlearn.learners.adaptive.spending import Spending
from streamlearn.learners.base import Learner, Observation, PastPeriod, Proposal, Situation

WARM_FITS = 4  # variances move one step a fit, so a warm start takes a few at once


class Memory(msgspec.Struct, array_like=True):
    metrics: list[str]
    history: bytes = b""
    lag: bytes = b""
    last_looked: int = 0  # the newest period when the lag was last updated
    variances: dict[str, list[float]] = {}  # by metric


class Adaptive(Learner):
    """Models each channel's response from recent periods, and plays the best levers at the prices
    that make the remaining periods meet every constraint. docs/adaptive.md gives the method.
    """

    def __init__(self, terms: Terms, memory: bytes) -> None:
        super().__init__(terms, memory)
        # Conversions are kept even where the plan has no use for them: they tell how noisy
        # revenue is.
        metrics = list(dict.fromkeys(["spend", "conversions", *terms.metrics]))
        self._layout = layout_of(terms.levers, terms.groups)
        self._memory = msgspec.msgpack.decode(memory, type=Memory) if memory else Memory(metrics)
        self._open_memory()
        if not set(metrics) <= set(self._memory.metrics):  # an amendment has added one
            past, self._memory = self.recall(), Memory(metrics)
            self._open_memory()
            self.warm(past)

    def warm(self, past: Sequence[PastPeriod]) -> None:
        for period in past[-self._history.capacity :]:
            presumed = presumed_levers(self.terms, period.metrics, period.channels)
            self._history.record(period._replace(levers=presumed | {**period.levers}))

    def recall(self) -> Sequence[PastPeriod]:
        return self._history.recall()

    def tell(self, observation: Observation) -> None:
        self._history.record(observation, restated=observation.replaces is not None)

    def ask(self, situation: Situation) -> Proposal:
        terms, memory = self.terms, self._memory
        if not len(self._history):
            return Proposal(terms.start_levers, {"summary": "no outcome yet, so the start levers"})
        if (newest := int(self._history.periods[-1])) > memory.last_looked:
            self._lag.look(self._history)
            memory.last_looked = newest

        evidence = Evidence(terms, self._layout, self._history, situation.period)
        for _ in range(1 if memory.variances else min(WARM_FITS, len(self._history))):
            spending, returns = self._fit(evidence)
        menu = settings_near(terms, self._layout, situation)
        outlook = Outlook(evidence, spending, returns, menu)
        plan = plan_ahead(terms, situation, outlook)
        chosen = choose(terms, situation, outlook, plan)
        levers = menu[chosen[self._layout.block_of_lever], np.arange(len(terms.levers))]
        return Proposal(levers.tolist(), explain(terms, outlook, plan, levers, chosen))

    def save(self) -> bytes:
        self._memory.history, self._memory.lag = self._history.to_bytes(), self._lag.to_bytes()
        return msgspec.msgpack.encode(self._memory)

    def _open_memory(self) -> None:
        memory, names = self._memory, [lever.name for lever in self.terms.levers]
        self._history = History(names, self._layout.channels, memory.metrics, memory.history)
        self._lag = Lag(len(memory.metrics), memory.lag)

    def _fit(self, evidence: Evidence) -> tuple[Spending | None, dict[str, Returns]]:
        history, variances = self._history, self._memory.variances
        spending, returns = None, {}
        if "spend" in self.terms.metrics or np.nansum(history.values("spend")[0]) > 0:
            spending = Spending(evidence, variances.get("spend"))
            variances["spend"] = _stored(spending.variances)
        shares = self._lag.completeness(history.periods)
        for metric in self.terms.metrics:
            if metric != "spend":
                arrived = shares[:, history.metrics.index(metric)]
                model = Returns(evidence, spending, metric, arrived, variances.get(metric))
                returns[metric], variances[metric] = model, _stored(model.variances)
        return spending, returns


def _stored(variances: np.ndarray) -> list[float]:
    """In single precision, so that processors which differ in the last digit still agree."""
    rounded: list[float] = variances.astype(np.float32).tolist()
    return rounded
