"""What each channel spends: its budget, or the demand that its other levers reach if less."""

from math import inf, log, sqrt

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.demand import Demand, smooth_min
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.market import cycle_sizes
from streamlearn.learners.adaptive.scenarios import Scenarios
from streamlearn.learners.adaptive.schedule import find_schedule

LEAST_SCATTER, MOST_SCATTER = 0.07, 0.3  # of delivery around a budget, in logs
LEAST_USE = 0.01  # of a budget: spending less says no more about it
CLICK = 0.01  # of a channel's scale: spend comes in lumps, so a small one is mostly noise
LOGISTIC = 1.7  # the logistic curve this steep is closest to the normal distribution
MIN_SHARPNESS = 4.0
MOST_CORRECTION = 0.2  # to what budgets are expected to spend, from what they have of late
# Far ahead, a bid's demand is partly taken to be its average so far: wholly, if it is turbulent.
LEAST_AVERAGING = 0.2
TURBULENT = 3.0
PLANNED_PERIODS = 6.0  # that average begins as if this many periods had gone to plan
# A stepped target's demand is smoothed in money. Real demand swings too wildly for the filter's
# mean, which is that of a log-normal, to be right.
DEMAND_MEMORY = 0.6  # per day
# Logarithms of the share of a budget that a period spent.
CAPPED = -0.05  # above this, the budget held it back
LOOSE = -0.3  # a budget is loose if most periods are under this
FURTHEST = 5.0  # of log demand: a bid's curve is not trusted beyond this


class Spending:
    """Fits each channel's spend over the stored periods, and forecasts it for other levers.

    `spent` is the spend as (channel, period), inferred where only totals are known.
    """

    def __init__(self, evidence: Evidence, stored: bytes, filtered_through: int) -> None:
        """Bring the demand filter up to date from where it was `stored`, if it was."""
        self._evidence, layout, timeline = evidence, evidence.layout, evidence.timeline
        total, by_channel = evidence.history.values("spend")
        is_broken_down = evidence.is_broken_down(by_channel)
        observed = by_channel if is_broken_down else total[None]
        known, self.spent = observed >= 0, np.fmax(observed, 0)
        #: What each channel is meant to spend in a period: the scale on which returns diminish.
        self.scale = _scale(evidence, self.spent * (len(observed) / len(by_channel)))
        if evidence.terms.year_shape or evidence.terms.adjustments:
            self.scale = self.scale / cycle_sizes(evidence.terms).mean()
        self._click = CLICK * self.scale
        budgets = self._past_budgets(self.spent if is_broken_down else self.scale)
        funded = known & (budgets > 0)
        #: Whether each channel had a budget in the newest period.
        self.is_funded = funded[:, -1]
        self.schedule = find_schedule(timeline, funded, funded & (observed == 0), layout.is_bidding)
        use = self._measure_delivery(budgets if is_broken_down else budgets.sum(axis=0))

        self._missed = np.zeros(self.spent.shape)
        if is_broken_down and "missed_spend" in evidence.history.metrics:
            self._missed = np.fmax(evidence.history.values("missed_spend")[1], 0)
            use[self._missed > 0] = log(LEAST_USE)  # demand is then known, as under a loose budget
        #: (channel, period): whether a budget held spend back by an unknown amount.
        self.was_capped = use > CAPPED

        self.demand = demand = Demand(layout, timeline.cycle, self.scale[:, 0], stored)
        first = evidence.periods.searchsorted(filtered_through, "right") if stored else 0
        for at in range(first, len(total)):
            self._filter_period(at, budgets[:, at], use[:, at] if is_broken_down else None)
        self._log_variance = demand.log_variance()[:, None]
        slack = np.vecdot(np.sign(LOOSE - use), self.schedule.informative) * is_broken_down
        is_loose = (slack > 0) & layout.has_lone_budget & evidence.is_warm
        is_loose &= (demand.turbulence - TURBULENT) @ is_loose > 0
        #: The channels whose spend follows demand: under a stepped target, or a loose budget.
        self.is_demand_led = evidence.is_stepped | is_loose
        deviation = np.sqrt(self._log_variance + self._scatter**2)
        self._sharpness = np.maximum(LOGISTIC / deviation, MIN_SHARPNESS)

        moves = evidence.moves(evidence.points, demand.anchor)
        #: Of log demand, between the levers of each period and those last played.
        self.slopes = demand.slopes(moves)
        curve, informative = np.vecdot(self.slopes, moves), self.schedule.informative
        #: What each period's levers added to log demand, against those last played.
        self.curve = np.minimum(np.maximum(curve, -FURTHEST), FURTHEST)
        self._steering = np.exp(self.curve)
        curve = curve + np.log(evidence.sizes)
        self._correction: Vector | float = 1.0
        if not (is_broken_down and layout.is_bidding.all()):
            logs = smooth_min(
                self._log_delivered(budgets), demand.recent_level() + curve, self._sharpness
            )
            self._reconcile(np.exp(logs) * informative, is_broken_down)
        reach = np.vecdot(self._steering * evidence.sizes, informative)
        whole = self.spent.sum(axis=1) + PLANNED_PERIODS * self.scale[:, 0]
        self._average = (whole / (reach + PLANNED_PERIODS))[:, None]

    def forecast(self, values: Vector, curve: Vector, scenarios: Scenarios, caps: Vector) -> Vector:
        """Forecast the spend of each channel if it runs, as (channel, scenario, setting).

        `curve` is what each setting adds to log demand.
        """
        evidence, layout = self._evidence, self._evidence.layout
        usual = (self.spent @ evidence.recency)[:, None] + self._click
        budgets = np.minimum(layout.budgets(values, usual), caps)
        levels, kept = self.demand.levels(scenarios.periods, int(evidence.periods[-1]))
        levels += np.minimum(self._log_variance, 1.0)  # the mean lies above the median
        calm = TURBULENT / (TURBULENT + self.demand.turbulence[:, None])
        averaging = (1 - (1 - LEAST_AVERAGING) * calm) * layout.is_bidding[:, None] * (1 - kept)
        levels = np.exp(levels) * (1 - averaging) + self._average * averaging
        if (is_led := self.is_demand_led & self.schedule.informative.any(axis=1)).any():
            smoothed = self._smoothed_demand()[:, None] * self.demand.seasons(scenarios.periods)
            levels[is_led] = smoothed[is_led]
        levels = np.log(levels * scenarios.sizes)
        demand = curve[:, None] + levels[:, :, None]
        logs = smooth_min(
            self._log_delivered(budgets)[:, None], demand, self._sharpness[:, :, None]
        )
        return np.exp(logs) * (self._correction * (budgets > 0))[:, None]

    def forecast_variance(self, spend: Vector) -> float:
        """Give the variance of this period's total, where the channels should `spend` this."""
        by_bid = np.minimum(self._log_variance[:, 0], 1)
        return float(
            np.where(self._evidence.layout.is_bidding, by_bid, self._scatter**2) @ spend**2
        )

    def _smoothed_demand(self) -> Vector:
        """Give each channel's demand of late, at the levers last played and in a usual period."""
        evidence = self._evidence
        usual = evidence.sizes * self.demand.seasons(evidence.periods) * self._steering
        weights = (
            DEMAND_MEMORY ** (evidence.timeline.ages * evidence.days) * self.schedule.informative
        )
        demand = smoothed((self.spent + self._missed) / usual, weights, self.was_capped)
        return demand + CLICK * self._click[:, 0]

    def _past_budgets(self, spent: Vector) -> Vector:
        """Give the most that each channel's budgets and caps allowed in each stored period."""
        layout, levers = self._evidence.layout, self._evidence.levers
        usual = spent + CLICK * self._click
        budgets = layout.budgets(levers[layout.controls[layout.slots]].swapaxes(1, 2), usual)
        if layout.has_caps:
            budgets = np.minimum(budgets, layout.own_caps(levers))
        if layout.shared_cap >= 0:
            budgets = np.minimum(budgets, levers[layout.shared_cap] * usual / usual.sum(axis=0))
        return budgets

    def _measure_delivery(self, budgets: Vector) -> Vector:
        """Estimate how closely budgets are spent, and return the log of each one's spent share.

        A platform that overshoots its budgets by chance will fall as far short of them.
        """
        most = self._evidence.terms.overdelivery
        shares = np.minimum(self.spent, most * np.minimum(budgets, 1e300)) / (budgets + 1e-300)
        use = np.log(np.maximum(shares, LEAST_USE))
        over = use[use > 0]
        self._scatter = min(max(sqrt(over @ over / (len(over) + 1)), LEAST_SCATTER), MOST_SCATTER)
        full = shares[use > -2 * self._scatter]
        self._delivery = (float(full.sum()) + 1) / (len(full) + 1)
        return use

    def _filter_period(self, at: int, budgets: Vector, use: Vector | None) -> None:
        """Take one more period into the demand filter. Without `use`, only its total is known."""
        evidence, click = self._evidence, self._click[:, 0]
        size, informative = evidence.sizes[at], self.schedule.informative[:, at]
        spent, budgets = (self.spent[:, at] + self._missed[:, at]) / size, budgets / size
        if use is None:
            split = np.minimum(budgets, self.scale[:, 0] / LEAST_USE) + 1e-300
            spent = spent * split / split.sum()
        self.demand.advance(int(evidence.periods[at]), evidence.points[:, at], informative, spent)
        if use is not None:
            self.demand.observe(spent, click, use / self._scatter, self._scatter, informative)
        elif informative.any():
            log_budgets = self._log_delivered(budgets[:, None])[:, 0]
            self.demand.observe_total(float((spent + click / 2).sum()), log_budgets)

    def _reconcile(self, fitted: Vector, is_broken_down: bool) -> None:
        """Correct the model so that it matches what budget-led channels have spent of late.

        Where only totals are known, also split them among the channels as the model does.
        """
        if not is_broken_down:
            self.spent = fitted * self.spent / (fitted.sum(axis=0) + 1e-300)
        by_budget, steadying = (
            ~(self._evidence.layout.is_bidding | self.is_demand_led)[:, None],
            self._click.min(),
        )
        weights = self._evidence.recency * (self.schedule.informative & by_budget)
        seen, modelled = (np.vdot(series, weights) + steadying for series in (self.spent, fitted))
        error = min(max(seen / modelled - 1, -MOST_CORRECTION), MOST_CORRECTION)
        self._correction = 1 + error * by_budget

    def _log_delivered(self, budgets: Vector) -> Vector:
        """Return the log of what these budgets deliver, kept finite at 0."""
        return np.log(self._delivery * budgets + CLICK**3 * self._click)


def smoothed(values: Vector, weights: Vector, is_capped: np.ndarray) -> Vector:
    """Average each row. A value that was capped counts as no less than the average of the others.

    >>> smoothed(np.array([[90.0, 110.0, 40.0]]), np.ones((1, 3)), np.array([[0, 0, 1]], bool))
    array([100.])
    """
    free = weights * ~is_capped
    others = np.vecdot(values, free) / (free.sum(axis=1) + 1e-300)
    values = np.maximum(values, others[:, None] * is_capped)
    return np.vecdot(values, weights) / (weights.sum(axis=1) + 1e-300)


def _scale(evidence: Evidence, spent: Vector) -> Vector:
    """Give each channel's intended spend: the plan's pace, split as its budgets start.

    A scale that followed the spend would make returns look as saturated at a trickle as at full
    pace, and spend could spiral down.
    """
    terms, layout = evidence.terms, evidence.layout
    paces = [
        constraint.total / terms.length
        for constraint in terms.constraints
        if constraint.kind == "budget"
    ]
    limits = [*(paces or [layout.start_budget]), layout.most_budget]
    pace, shares = min([limit for limit in limits if limit], default=inf), layout.start_shares
    if pace < inf and shares.all():
        return pace * shares
    usual = spent.sum(axis=1, keepdims=True) / np.maximum((spent > 0).sum(axis=1, keepdims=True), 1)
    pace = pace if pace < inf else float(usual.sum() * len(shares) / len(usual)) or 1.0
    unplanned = np.where(usual > 0, usual, pace / len(shares))  # such as one that has ended
    return np.where(shares > 0, pace * shares, unplanned)
