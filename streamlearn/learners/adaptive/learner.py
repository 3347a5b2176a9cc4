"""The learner itself: keep the history, and each period fit, look ahead, price and choose."""

from collections.abc import Mapping, Sequence
from zlib import crc32

import msgspec
import numpy as np

from streamlearn.core.levers import presumed_levers
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.candidates import Candidates
from streamlearn.learners.adaptive.choice import choose, hold
from streamlearn.learners.adaptive.evidence import Evidence, announced_lifts, within
from streamlearn.learners.adaptive.explanation import explain
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.history import MAX_PERIODS, PeriodTable
from streamlearn.learners.adaptive.lag import Lag
from streamlearn.learners.adaptive.layout import layout_of
from streamlearn.learners.adaptive.outlook import marginal_costs, outlook
from streamlearn.learners.adaptive.planning import price_constraints
from streamlearn.learners.adaptive.presumption import presumed_budgets
from streamlearn.learners.adaptive.regression import Variances
from streamlearn.learners.adaptive.returns import Returns
from streamlearn.learners.adaptive.spending import Spending
from streamlearn.learners.adaptive.trust import barred_settings
from streamlearn.learners.base import Learner, Observation, Outlook, PastPeriod, Proposal, Situation

WARM_FITS = 4  # variances move one step a fit, so a warm start takes a few at once
WILD = 10.0  # a stored variance this large comes of a fit that failed, and is learned again


class AdaptiveMemory(msgspec.Struct, array_like=True):
    """What the learner stores between events. Its fields are stored in this order."""

    # Conversions are kept even where the plan has no use for them: they tell how noisy revenue is.
    metrics: list[str] = msgspec.field(default_factory=lambda: ["spend", "conversions"])
    history: bytes = b""
    lag: bytes = b""
    lag_through: int = 0  # the newest period when the lag was last updated
    variances: dict[str, list[float]] = {}  # by metric; those of format 1 are learned again
    # The demand filter, which the history can always make again.
    demand: bytes = b""
    filtered_through: int = 0  # the newest period in it
    layout: int = 0  # a checksum of the coordinates and announcements that it was made under
    is_warm: bool = False  # the account ran before the plan, so its start levers are no guess
    advice: list[float] = []  # in shadow mode, the levers last proposed


class Adaptive(Learner):
    """Models the account's response, and plays the best levers at the constraints' dual prices.

    Each decision fits `Spending` and `Returns` to the stored periods, makes a `Forecast` for the
    `Candidates`, prices the constraints, and chooses. docs/methods/adaptive.md gives the method.
    """

    def __init__(self, terms: Terms, memory: bytes) -> None:
        super().__init__(terms, memory)
        self._layout = layout_of(terms)
        self._memory = stored = (
            msgspec.msgpack.decode(memory, type=AdaptiveMemory) if memory else AdaptiveMemory()
        )
        self._history = PeriodTable(
            terms.names, self._layout.channels, stored.metrics, stored.history
        )
        self._history.track(terms.metrics)
        self._lag = Lag(stored.lag)

    def warm(self, past: Sequence[PastPeriod]) -> None:
        """Store the past periods, with a guess at any levers that they do not state."""
        past, terms, layout = past[-MAX_PERIODS:], self.terms, self._layout
        presumed = [presumed_levers(terms, period.metrics, period.channels) for period in past]
        if past and (positions := terms.budget_positions):
            names = [terms.names[at] for at in positions]
            budgets = presumed_budgets(
                np.array([[levers[name] for levers in presumed] for name in names]),
                np.array([period.period % terms.season for period in past]),
                (layout.start * (layout.low < layout.high))[positions],  # a pinned value is new
                np.isin(positions, layout.cap_levers),
                terms.total_budget / terms.length if terms.total_budget < np.inf else 0.0,
            )
            for levers, values in zip(presumed, budgets.T.tolist(), strict=True):
                levers.update(zip(names, values, strict=True))
        for period, levers in zip(past, presumed, strict=True):
            self._history.record(period._replace(levers=levers | {**period.levers}))

    def recall(self) -> Sequence[PastPeriod]:
        return self._history.recall()

    def succeed(self, earlier: Learner, periods_ago: int) -> None:
        """Start from an earlier learner's periods and lag, without the channels that are gone."""
        if not isinstance(earlier, Adaptive):
            return super().succeed(earlier, periods_ago)
        history = earlier._history
        history.subtract(set(history.channels) - set(self._history.channels))
        if periods_ago and len(history):  # this plan will hear no more of those periods
            history.scale_results(earlier._corrections())
        super().succeed(earlier, periods_ago)
        self._history.last_totals[:] = self._history.totals
        if history.metrics == self._history.metrics:
            self._lag = earlier._lag
            self._memory.lag_through = 0 if periods_ago else earlier._memory.lag_through

    def tell(self, observation: Observation) -> None:
        rewrites_spend = self._history.record(observation, observation.replaces is not None)
        if rewrites_spend and observation.period <= self._memory.filtered_through:
            self._memory.demand = b""

    def ask(self, situation: Situation) -> Proposal:
        if not len(self._history):
            return Proposal(
                self.terms.start_levers, {"summary": "no outcome yet, so the start levers"}
            )
        forecast = self._forecast(situation)
        barred = barred_settings(forecast, situation)
        pricing = price_constraints(forecast, situation, barred)
        is_blind = any(model.outages[-1] for model in forecast.returns.values())
        if is_blind or self.terms.is_quiet(situation.period):
            choice = hold(forecast)
        else:
            choice = choose(forecast, pricing, barred, situation)
        self._memory.advice = choice.levers.tolist() if self.terms.shadow else []
        return explain(forecast, pricing, choice, situation)

    def foresee(self, situations: Sequence[Situation]) -> Sequence[Outlook]:
        forecast = self._forecast_of_returns(situations[0])
        return [outlook(forecast, situation) for situation in situations] if forecast else ()

    def marginal_costs(self, situation: Situation) -> Mapping[str, Sequence[float]]:
        if not (forecast := self._forecast_of_returns(situation)):
            return {}
        return dict(zip(self._layout.channels, marginal_costs(forecast).tolist(), strict=True))

    def save(self) -> bytes:
        memory, history = self._memory, self._history
        memory.metrics, memory.history = history.metrics, history.to_bytes()
        memory.lag = self._lag.to_bytes()
        return msgspec.msgpack.encode(memory)

    def _forecast(self, situation: Situation) -> Forecast:
        """Fit the models, and forecast every candidate setting."""
        self._memory.is_warm |= bool(self._history.periods[0] <= 0)
        evidence = Evidence(self.terms, self._layout, self._history, self._memory.is_warm)
        spending = self._spending(evidence)
        returns = self._returns(evidence, spending)
        candidates = Candidates(evidence, situation, self._memory.advice)
        return Forecast(evidence, spending, returns, candidates, situation)

    def _forecast_of_returns(self, situation: Situation) -> Forecast | None:
        """Return the forecast, if there is a model of what spend brings and a period left."""
        if not len(self._history) or situation.period > self.terms.horizon:
            return None
        forecast = self._forecast(situation)
        return forecast if forecast.spending and self.terms.objective in forecast.returns else None

    def _spending(self, evidence: Evidence) -> Spending | None:
        """Fit the model of spend and store its demand filter. A plan without spend has none."""
        memory, terms, checksum = self._memory, self.terms, self._layout.checksum
        announced = [adjustment for adjustment in terms.adjustments if adjustment.demand != 1]
        if announced or terms.year_shape:
            checksum = crc32(msgspec.msgpack.encode([announced, terms.year_shape]), checksum)
        if "spend" not in self.terms.metrics and not np.nansum(self._history.values("spend")[0]):
            return None
        stored = memory.demand if memory.layout == checksum else b""
        spending = Spending(evidence, stored, memory.filtered_through)
        memory.demand, memory.layout = spending.demand.to_bytes(), checksum
        memory.filtered_through = int(evidence.periods[-1])
        return spending

    def _returns(self, evidence: Evidence, spending: Spending | None) -> dict[str, Returns]:
        """Update the lag, fit a model for each metric but spend, and store their variances."""
        memory, history, returns = self._memory, self._history, {}
        if (newest := int(evidence.periods[-1])) > memory.lag_through:
            self._lag.update(history)
            memory.lag_through = newest
        shares = self._lag.completeness(history)
        for metric in [name for name in self.terms.metrics if name != "spend"]:
            stored = memory.variances.get(metric, [])
            arrived = shares[:, history.metrics.index(metric)]
            is_sound = len(stored) == len(Variances._fields) and all(
                variance < WILD for variance in stored
            )
            variances = Variances(*stored) if is_sound else None
            for _ in range(1 if variances else min(WARM_FITS, len(history))):
                returns[metric] = Returns(evidence, spending, metric, arrived, variances)
                variances = returns[metric].variances
            # In single precision, so that processors which differ in the last digit still agree.
            memory.variances[metric] = np.array(variances, np.float32).tolist()
        return returns

    def _corrections(self) -> np.ndarray:
        """Give the (period, metric) factors that make results final and usual; NaN if excluded."""
        terms, periods = self.terms, self._history.periods
        factors = 1 / self._lag.completeness(self._history)
        if terms.adjustments:
            factors /= announced_lifts(terms, periods)[:, None]
        if terms.exclusions:
            factors[within(periods, terms.exclusions).any(axis=1)] = np.nan
        return factors
