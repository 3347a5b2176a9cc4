"""What each constraint, and each sale's reserve, needs from the periods that remain."""

from collections.abc import Iterator, Sequence
from math import inf, sqrt

import numpy as np

from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.prices import Requirement, Rule
from streamlearn.learners.base import Situation

MARGIN = 1.1  # standard deviations of luck by which a target is overshot, so that most are met
MARGIN_PERIODS = 30  # luck further off than this can still be answered, and needs no margin
MAX_MARGIN = 0.03  # of all spend: more certainty than this buys is not worth its cost
# The most that a CPA or ROAS target may weigh against the objective. Without a limit, a few bad
# periods would cut spend to a trickle, from which nothing could be learned.
FIRST_WEIGHT = 1.4
WEIGHT_GROWTH = 0.03  # in each period, as the evidence firms up
CLOSING_WEIGHT = 2.2  # more by the end, when little is left to learn and the target must be met
AIM_WEIGHT = 1.5  # throughout, for a target that is only an aim (`hard = false`)
TAPER = 0.75  # the share of the last period's reserve for overdelivery that is spent earlier


class Needs:
    """Turns constraints into requirements on the choices: one for each control in each scenario.

    `extra` holds the incentives, as (control, scenario, setting).
    """

    def __init__(self, forecast: Forecast, situation: Situation, extra: Vector) -> None:
        self._forecast, self._situation, self._extra = forecast, situation, extra
        self._periods = self._periods_to_fund(forecast.terms.overall)
        self._unreported = situation.unreported - situation.idle
        #: How many periods each choice stands for.
        self.weights = np.tile(self._periods, len(extra))
        changes = forecast.changes.get("spend", np.zeros(extra.shape))
        #: Measures what the chosen settings add to the plan's spend.
        self.spend = self._requirement(changes, 0.0, self._periods)

    def coming(
        self, metric: str, weights: Vector | None = None, periods: Vector | None = None
    ) -> float:
        """Forecast what a metric's total will gain, were the levers left as they are.

        Unreported periods are yet to be paid for, and late results count before they arrive.
        `weights` say how much each channel counts.
        """
        forecast, periods = self._forecast, self._periods if periods is None else periods
        held, by_scenario = forecast.held[metric], forecast.amounts[metric][:, :, 0, HOLD]
        weights = np.ones(len(held)) if weights is None else weights
        unsplit = forecast.unattributed[metric] * (periods.sum() + self._unreported) * weights.min()
        if model := forecast.returns.get(metric):
            unsplit += model.pending * self._part(metric, weights)
        return float(weights @ (by_scenario @ periods + self._unreported * held) + unsplit)

    def of_plan(self, standing: Standing) -> Requirement:
        """State what a constraint on the whole plan needs."""
        forecast, constraint = self._forecast, standing.constraint
        changes = forecast.changes if constraint.kind == "linear" else forecast.valued_changes
        gains = np.zeros(self._extra.shape)
        for metric, weight in constraint.metric_weights.items():
            gains += weight * changes[metric]
        if constraint.lever_weights:
            values, names = forecast.candidates.values, forecast.terms.names
            weights = [
                [constraint.lever_weights.get(names[at], 0.0)] for at in forecast.layout.controls
            ]
            by_levers = np.array(weights) * (values - values[:, HOLD, None])
            gains += forecast.net_of_groups(by_levers[:, None])
        return self._to_meet(standing, gains, self._extra, self._periods)

    def of_groups(self) -> Iterator[Rule]:
        """State what each constraint on a group needs. A share needs one thing for each bound."""
        forecast, scenarios = self._forecast, len(self._periods)
        for standing in self._situation.standings:
            constraint = standing.constraint
            if not constraint.scope:
                continue
            channels, gains = np.flatnonzero(self._members(constraint)), np.zeros(1)
            for metric, weight in constraint.metric_weights.items():
                controls, changes = forecast.changes_in(channels, metric)
                gains = gains + weight * changes
            rows = (controls[:, None] * scenarios + np.arange(scenarios)).ravel()
            if constraint.kind == "share":
                yield from self._of_share(constraint, rows, gains)
            else:
                periods = np.minimum(self._periods, self._periods_to_fund([constraint]))
                needed = self._to_meet(standing, gains, self._extra[controls], periods)
                yield Rule(constraint.name, rows, needed)

    def of_sales(self) -> Iterator[Rule]:
        """State what each sale needs in order to get its reserve."""
        forecast, terms, now = self._forecast, self._forecast.terms, self._situation.period
        periods = forecast.scenarios.periods
        ahead, kept, name = np.zeros(len(periods), bool), 0.0, ""
        for sale in terms.adjustments if forecast.spending else ():
            during = forecast.scenarios.adjusted & (periods >= sale.first) & (periods <= sale.last)
            if sale.reserve and during.any():
                first, last = max(sale.first, terms.first), min(sale.last, terms.horizon)
                reserve, stored = terms.reserve_for(sale), forecast.evidence.periods
                spent = forecast.evidence.history.values("spend")[0][
                    (stored >= first) & (stored <= last)
                ]
                spent = spent[~np.isnan(spent)]
                # A period of it that is not reported yet is taken to have had its share.
                unknown = max(0, now - first - len(spent)) * reserve / (last - first + 1)
                held = forecast.totals("spend")[during] @ self._periods[during]
                amount = float(reserve - spent.sum() - unknown - held)
                rows = np.flatnonzero(np.tile(during, len(self._extra)))
                gains = forecast.changes["spend"][:, during]
                needed = self._requirement(gains, amount, self._periods[during])
                yield Rule(sale.name, rows, needed, is_sale=True)
                if sale.first > now:
                    ahead, kept, name = ahead | during, kept + reserve, sale.name
        if kept and terms.total_budget < inf:
            yield self._leaving(name, kept, ~ahead)

    def _leaving(self, name: str, kept: float, others: np.ndarray) -> Rule:
        """Have the `others` among the scenarios leave the reserves, even if no sale can use all."""
        forecast, periods = self._forecast, self._forecast.scenarios.weights * others
        left = forecast.terms.total_budget - self._situation.totals.get("spend", 0.0) - kept
        amount = self.coming("spend", periods=periods) - left
        needed = self._requirement(-forecast.changes["spend"][:, others], amount, periods[others])
        return Rule(name, np.flatnonzero(np.tile(others, len(self._extra))), needed, is_sale=True)

    def margin(self, constraint: ConstraintTerms) -> float:
        """Give the final balance to aim for, so that bad luck seldom breaks a hard constraint."""
        forecast = self._forecast
        if constraint.kind == "budget" or not constraint.enforced_by:
            return 0.0
        periods, variance = min(forecast.periods_left + 2, MARGIN_PERIODS), 0.0
        for metric, weight in constraint.metric_weights.items():
            if model := forecast.returns.get(metric):
                counted = self._counted(constraint, metric)
                per_period = model.variance_of(forecast.held[metric], counted)
                pending = max(model.pending, 0.0) * self._part(metric, counted**2)
                variance += weight**2 * (periods * per_period + model.unit * pending)
        margin = MARGIN * sqrt(max(variance, 0.0))
        if constraint.kind == "linear":
            # The guard stops the last period unless `in_hand` is there before it. That period then
            # adds about its `safe_gain` to the final balance.
            in_hand = max(0.0, constraint.safe_gain - constraint.worst)
            return margin + in_hand + constraint.safe_gain * (forecast.periods_left > 1)
        group = self._situation.groups.get(constraint.name)
        spent = group.spend if group else self._situation.totals.get("spend", 0)
        to_come = float(forecast.held["spend"] @ self._members(constraint)) * forecast.periods_left
        return min(margin, MAX_MARGIN * (spent + to_come))

    def _to_meet(
        self, standing: Standing, gains: Vector, extra: Vector, periods: Vector
    ) -> Requirement:
        """Require the `gains` of some controls to bring a constraint's balance to its margin."""
        forecast, constraint = self._forecast, standing.constraint
        amount = self.margin(constraint) - self._final_balance(standing, periods)
        requirement = self._requirement(gains, amount, periods)
        if not constraint.is_return:
            return requirement
        usual = {m: float(x @ self._counted(constraint, m)) for m, x in forecast.held.items()}
        earned, results = (
            constraint.weigh(usual | {"spend": 0}, {}),
            abs(usual[forecast.terms.objective]),
        )
        if earned * results <= 0:
            return requirement
        # Incentives are results too, so they keep their weight when results are priced.
        rewarded = requirement.gains + earned / results * extra.reshape(requirement.gains.shape)
        ceiling = max_target_weight(constraint, forecast, forecast.periods_left) * results / earned
        return requirement._replace(rewarded=rewarded, ceiling=ceiling)

    def _of_share(self, share: ConstraintTerms, rows: np.ndarray, spend: Vector) -> Iterator[Rule]:
        """Bound a group's spend by shares of the plan's, to be met by moving money."""
        own = self._situation.groups[share.name].spend + self.coming("spend", self._members(share))
        whole = self._situation.totals.get("spend", 0.0) + self.coming("spend")
        for sign, bound, unbounded in zip((1, -1), share.shares, (0, 1), strict=True):
            if bound != unbounded:
                needed = self._requirement(
                    sign * spend, sign * (bound * whole - own), self._periods
                )
                yield Rule(share.name, rows, needed, per_spend=sign * bound)

    def _final_balance(self, standing: Standing, periods: Vector) -> float:
        """Forecast a constraint's final balance, were the levers left as they are."""
        forecast, constraint = self._forecast, standing.constraint
        each_period, balance = constraint.constant, standing.balance
        if constraint.lever_weights:
            held = forecast.terms.by_name(tuple(forecast.candidates.held.tolist()))
            each_period += constraint.weigh({}, held)
        for metric, weight in constraint.metric_weights.items():
            counted = self._counted(constraint, metric)
            balance += weight * self.coming(metric, counted, periods)
            # An aim is for what the ads really do, so luck is not chased.
            if not constraint.enforced_by and (model := forecast.returns.get(metric)):
                balance -= weight * model.luck * self._part(metric, counted)
        return balance + each_period * (float(periods.sum()) + self._unreported)

    def _members(self, constraint: ConstraintTerms) -> Vector:
        """Give 1 for each channel that a constraint covers, and 0 for the others."""
        channels = self._forecast.layout.channels
        if constraint.scope is None:
            return np.ones(len(channels))
        members = np.zeros(len(channels))
        members[list(constraint.scope.among(tuple(channels)))] = 1.0
        return members

    def _counted(self, constraint: ConstraintTerms, metric: str) -> Vector:
        """Give what a unit of a metric counts for in a constraint, in each channel."""
        members = self._members(constraint)
        return members if constraint.kind == "linear" else members * self._forecast.worth(metric)

    def _part(self, metric: str, weights: Vector) -> float:
        """Give the weighted channels' part of a metric, for sums that are not known by channel."""
        held = np.abs(self._forecast.held[metric])
        return float(held @ weights / held.sum() if held.any() else weights.mean())

    def _periods_to_fund(self, constraints: Sequence[ConstraintTerms]) -> Vector:
        """Give the number of periods that each scenario stands for, less a part of the last one.

        The guard cannot let the last period spend all that is left, since the platform might
        overdeliver, so the money must go out earlier.
        """
        forecast, periods = self._forecast, self._forecast.scenarios.weights.copy()
        loss = forecast.terms.last_period_loss(constraints)
        periods[1:] *= 1 - TAPER * loss / max(forecast.periods_left - 1, 1)
        return periods

    @staticmethod
    def _requirement(gains: Vector, amount: float, periods: Vector) -> Requirement:
        flat = gains.reshape(-1, len(MOVES))
        return Requirement(flat, amount, np.tile(periods, len(gains)), flat, inf)


def max_target_weight(constraint: ConstraintTerms, forecast: Forecast, periods_left: int) -> float:
    """Give the most that a CPA or ROAS may weigh against the objective, with so long to go."""
    if not constraint.enforced_by:
        return AIM_WEIGHT
    length = forecast.terms.length
    done = length - periods_left
    return FIRST_WEIGHT + WEIGHT_GROWTH * done + CLOSING_WEIGHT * (done / length) ** 2
