"""What every candidate setting is expected to bring, now and in the periods that remain."""

from collections.abc import Mapping

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD, MOVES, Candidates
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.market import SPAN, implied_by_total, volatility
from streamlearn.learners.adaptive.returns import Returns
from streamlearn.learners.adaptive.scenarios import GOLDEN, scenarios_from
from streamlearn.learners.adaptive.spending import Spending
from streamlearn.learners.base import Situation

REVERSION = 0.07  # how much of a rate's departure from its usual level fades in a period
FORESIGHT = 0.5  # the part of a future swing that will be noticed in time to act on it
THROTTLING = 2.0  # past a bid's lowest value its cap closes, this much faster than the bid fell


class Forecast:
    """Forecasts spend and results for every candidate setting of every control.

    `amounts[metric]` is (channel, scenario, slot, setting), with the channel's other controls held.
    Scenario 0 is the period to be decided, and the rest stand for later ones. Amounts are as the
    platforms will report them, and `worth` says what each channel's count for.
    """

    def __init__(
        self,
        evidence: Evidence,
        spending: Spending | None,
        returns: Mapping[str, Returns],
        candidates: Candidates,
        situation: Situation,
    ) -> None:
        self.evidence, self.spending, self.returns, self.candidates = (
            evidence,
            spending,
            returns,
            candidates,
        )
        self.terms, self.layout = terms, layout = evidence.terms, evidence.layout
        self.periods_left = terms.horizon - situation.period + 1
        self.scenarios = scenarios_from(situation.period, terms, evidence.timeline.season)
        self._ahead = self.scenarios.periods - evidence.periods[-1]
        self.phases = self._ahead % evidence.timeline.season

        points, amounts = candidates.by_channel(candidates.points), {}
        slopes, spend, running = None, np.ones((1, 1, 1)), self._within_dates()
        # How far each setting closes its channel's cap, in logs: (channel, slot, setting).
        self._closing = THROTTLING * np.minimum(candidates.overshoot[layout.slots] + 1e-9, 0)
        self._closing *= layout.closable[:, :, None]
        if spending:
            moves = evidence.moves(points, spending.demand.anchor)
            slopes = spending.demand.slopes(moves)
            values, curve = candidates.by_channel(candidates.values), np.vecdot(slopes, moves)
            caps = layout.own_caps(np.where(layout.is_high_open, np.inf, candidates.high)[:, None])
            spend = spending.forecast(values, curve, self.scenarios, caps)
            spend *= np.exp(self._closing).reshape(len(spend), 1, -1)
            running = running * spending.schedule.run_chance[:, self.phases, None]
            if evidence.is_warm and spending.is_demand_led.any():
                held = (spend * running)[:, :, HOLD] @ self.scenarios.weights
                factor = self._demand_correction(spending, held, curve[:, HOLD], situation)
                spend[spending.is_demand_led, 1:] *= factor
            amounts["spend"] = spend * running
        self.features = {
            metric: model.features(points, slopes, spend[:, 0] / self.scenarios.sizes[0])
            for metric, model in returns.items()
        }
        for metric, model in returns.items():
            results = model.forecast(self.features[metric], self._conditions(model), spend)
            amounts[metric] = results * running

        shape, weights = (len(points), len(self._ahead), -1, len(MOVES)), self.scenarios.weights
        self.amounts = {metric: amount.reshape(shape) for metric, amount in amounts.items()}
        self.unattributed = {metric: evidence.unattributed(metric) for metric in amounts}
        #: By metric, each channel's amount in an average period, were the levers left as they are.
        self.held = {
            m: amount[:, :, HOLD] @ weights / self.periods_left for m, amount in amounts.items()
        }
        self.changes = {metric: self.changes_of(amount) for metric, amount in self.amounts.items()}
        self._worth = np.array(terms.worth_of(tuple(layout.channels)))
        #: The same, with each channel's results at their worth.
        self.valued_changes = {
            metric: self.changes_of(amount * self._worth[:, None, None, None])
            if self._is_valued(metric)
            else self.changes[metric]
            for metric, amount in self.amounts.items()
        }

    def worth(self, metric: str) -> Vector:
        """Give what a unit of a metric counts for, in each channel."""
        return self._worth if self._is_valued(metric) else np.ones(len(self._worth))

    def valued_held(self, metric: str) -> Vector:
        return self.held[metric] * self.worth(metric)

    def changes_in(self, channels: np.ndarray, metric: str) -> tuple[np.ndarray, Vector]:
        """Give the controls that act on some channels, and their `valued_changes` there alone."""
        amounts = self.amounts[metric][channels] * self.worth(metric)[channels, None, None, None]
        is_filled = self.layout.is_filled[channels]
        by_slot = (amounts - amounts[..., HOLD, None]).swapaxes(1, 2)[is_filled]
        slots = self.layout.slots[channels][is_filled]
        order = slots.argsort(kind="stable")
        controls, firsts = np.unique(slots[order], return_index=True)
        if len(controls) < len(slots):
            return controls, np.add.reduceat(by_slot[order], firsts)
        return controls, by_slot[order]

    def changes_of(self, amounts: Vector) -> Vector:
        """Give what each setting adds to the whole plan, as (control, scenario, setting)."""
        changes = self.layout.by_control((amounts - amounts[..., HOLD, None]).swapaxes(1, 2))
        return self.net_of_groups(changes)

    def net_of_groups(self, changes: Vector) -> Vector:
        """Subtract, in place, what the rest of a fixed sum must give up when one member moves."""
        for members, _ in self.layout.groups:
            values = self.candidates.values[members]
            rise = changes[members, :, HOLD + 1] - changes[members, :, HOLD - 1]
            slope = rise.sum(axis=0) / ((values[:, HOLD + 1] - values[:, HOLD - 1]).sum() or 1.0)
            changes[members] -= slope[:, None] * (values - values[:, HOLD, None])[:, None]
        return changes

    def totals(self, metric: str) -> Vector:
        """Give the plan's amount in each scenario, were the levers left as they are."""
        return self.amounts[metric][:, :, 0, HOLD].sum(axis=0) + self.unattributed[metric]

    def expected(self, settings: np.ndarray) -> dict[str, Vector]:
        """Give each channel's amounts in this period, for one setting of each control."""
        return {
            metric: _combined(self._chosen(amount[:, 0], settings), amount[:, 0, 0, HOLD])
            for metric, amount in self.amounts.items()
        }

    def is_open(self, settings: np.ndarray) -> Vector:
        """Say whether each channel's cap is to let all of its demand through."""
        return self._chosen(self._closing, settings).sum(axis=1) == 0

    def _is_valued(self, metric: str) -> bool:
        results = "conversions", "revenue", self.terms.objective
        return bool(self.terms.worth) and metric != "spend" and metric in results

    def _within_dates(self) -> Vector:
        """Give the share of each scenario in which each channel runs: (channel, scenario, 1)."""
        terms, layout = self.terms, self.layout
        if not terms.dated_positions:
            return np.ones((1, 1, 1))
        always = terms.first, terms.horizon
        spans = np.array([terms.levers[at].dates or always for at in layout.own_budgets.tolist()])
        shares = np.ones((len(layout.channels), len(self._ahead), 1))
        if len(spans):
            shares[layout.budget_channels, :, 0] = self.scenarios.share_within(spans, terms.horizon)
        return shares

    def _chosen(self, by_slot: Vector, settings: np.ndarray) -> Vector:
        """Pick each slot's chosen setting from (channel, slot, setting) amounts."""
        slots = self.layout.slots
        return by_slot[np.arange(len(slots))[:, None], np.arange(slots.shape[1]), settings[slots]]

    def _demand_correction(
        self, spending: Spending, held: Vector, curve: Vector, situation: Situation
    ) -> float:
        """Give the factor by which the plan's total corrects the forecast of demand.

        Both are compared at the targets with which the cycle began, so steering is not taken for
        demand.
        """
        evidence, terms = self.evidence, self.terms
        before = max(int(evidence.periods.searchsorted(terms.first)) - 1, 0)
        origin, is_steered = spending.curve[:, before], self.layout.has_target
        undone = np.exp((origin[:, None] - spending.curve) * is_steered[:, None])
        demand = np.vecdot(spending.spent.T, undone.T)
        steering = (spending.spent.sum(axis=0) - demand) @ (evidence.periods >= terms.first)
        past = max(situation.totals.get("spend", 0.0) - float(steering), 0.0)
        forecast = float(held @ np.exp((origin - curve) * is_steered))
        if not (0 < terms.total_budget < np.inf and forecast > 0):
            return 1.0
        past += forecast / self.periods_left * (situation.unreported - situation.idle)
        variance = volatility(demand / evidence.sizes) * min(1.0, self.periods_left / SPAN)
        return implied_by_total(terms.total_budget, past, forecast, variance)

    def _conditions(self, model: Returns) -> Vector:
        """Forecast what time adds to the log rate, as (channel, scenario).

        Today's level fades towards the usual one, and swings like those of the past return.
        """
        fit, kept = model.fit, (1 - REVERSION) ** self._ahead
        swings = fit.levels[
            :, (np.arange(len(kept)) * GOLDEN % 1 * fit.levels.shape[1]).astype(int)
        ]
        swings -= swings.sum(axis=1, keepdims=True) / len(kept)
        swings *= FORESIGHT * np.sqrt(1 - (kept / kept[0]) ** 2) if kept[0] else 0.0
        levels = fit.usual_level + kept * (fit.level - fit.usual_level) + swings
        levels += model.by_clicks(self._ahead)
        # A stepped target stands for days, so it chases neither weekdays nor swings yet to come.
        is_stepped = self.evidence.is_stepped[:, None]
        levels = np.where(is_stepped, levels[:, :1], levels + fit.seasons[:, self.phases])
        if self.terms.adjustments:
            levels += model.lifts(self.scenarios.periods) * self.scenarios.adjusted
        if (growth := np.log(self.scenarios.sizes / self.scenarios.sizes[0])).any():
            # In a larger market, the same budget meets less diminishing returns.
            levels -= np.outer(model.volume_slopes * ~self.layout.is_bidding, growth)
        return levels


def _combined(by_slot: Vector, held: Vector) -> Vector:
    """Combine the effects of a channel's moves: multiply them, or add them if one is negative."""
    if by_slot.shape[1] == 1:
        return by_slot[:, 0]
    if by_slot.min() < 0 or held.min() <= 0:
        return held + (by_slot - held[:, None]).sum(axis=1)
    return held * (by_slot / held[:, None]).prod(axis=1)
