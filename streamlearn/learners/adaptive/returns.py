"""What each channel returns of one metric, for each unit that it spends."""

from collections.abc import Sequence
from functools import cached_property
from math import log

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.clicks import click_surprises
from streamlearn.learners.adaptive.dating import as_dated
from streamlearn.learners.adaptive.evidence import Evidence, announced_lifts, within
from streamlearn.learners.adaptive.layout import Role
from streamlearn.learners.adaptive.posterior import linear_predictor, suffix_sums
from streamlearn.learners.adaptive.regression import Counts, PoissonFit, Prior, Variances
from streamlearn.learners.adaptive.response import SHARING_BESIDE_CLICKS, response_of
from streamlearn.learners.adaptive.spending import Spending
from streamlearn.learners.adaptive.tracking import find_flood, find_outages, latest_outage

# Of the log rate. Less is left to explain where a running account's clicks are known.
USUAL = Variances(0.2**2, 0.45**2, 0.2**2, 0.09**2, 0.18**2, 0.1**2)
USUAL_BESIDE_CLICKS = USUAL._replace(level=0.25**2, drift=0.1**2, season=0.04**2)
# A target CPA says what conversions will cost: a little less than it, since it is the most paid.
TARGET_MET = 0.85
TARGET_DOUBT = 0.15  # of the usual doubt about a channel's level
STEADYING_COUNTS = 40.0  # it takes this many results to outweigh that, or to show a bias in a fit
LIFT_DOUBT, LEAST_LIFT_DOUBT = 0.4, 0.05  # of an adjustment's log lift, and of a lift of 1
LATENESS_DOUBT = 0.6  # of the log share of a new period's results that is in, before it is learned
LATENESS_DECAY = 0.6  # of that doubt, with each period of age
EVENT_SHARING = 0.95  # adjustments and lateness befall the whole account
CLICKS = 0.6, 0.15  # the power of cheaper clicks that results follow, and its deviation
CLICK_CURVE = 0.3  # the part of diminishing returns that shows in the price of clicks
CLICK_PERSISTENCE = 0.85  # of an unusual price, from one period to the next

MAX_CREDIT = 2.5  # times the expected; more in one period is taken for a fault in tracking
CALM_PERIODS = 30  # assumed free of blips, so that an early one is not taken for a habit
ORDER_SCATTER = 1.5  # orders differ in size, which makes revenue noisier than their count
BARREN = 8.0  # results expected of a channel that brought none; chance does that once in 3,000
SWING_PERIODS = 2.0  # a swing of the level costs about this many periods before it is answered


class Returns:
    """Fits each channel's rate of return on one metric, and forecasts its results.

    It prepares counts, exposure, features and priors for the Poisson regression in `regression`.
    Results are counted in `unit`s, such as an order's value, so that few of them make noisy
    periods.
    """

    def __init__(
        self,
        evidence: Evidence,
        spending: Spending | None,
        metric: str,
        arrived: Vector,  # the share of each period's results that is in
        variances: Variances | None,
    ) -> None:
        self._evidence = evidence
        total, by_channel = evidence.history.values(metric)
        self.is_pooled = pooled = not evidence.is_broken_down(by_channel)
        observed = total[None] if pooled else by_channel
        known = ~np.isnan(observed) & evidence.is_included
        observed = np.where(known, observed, 0.0)
        if metric == "revenue":  # a refund is of an earlier sale, and the ledger counts it
            observed = np.maximum(observed, 0.0)
        # A metric that can be negative, such as profit, is lifted clear of zero to take its log.
        floor = 2 * np.abs(observed).max() if observed.min() < 0 else 0.0
        self._floor = floor * len(observed) / len(by_channel)
        self._spending = spending = None if floor else spending
        self._knows_clicks = metric != "clicks" and "clicks" in evidence.history.metrics
        has_clicks = evidence.is_warm and self._knows_clicks
        self._response = response_of(evidence.layout, bool(spending), evidence.is_warm, has_clicks)
        self.unit = _unit(evidence, metric, observed)

        bought = spending.spent if spending else np.ones(by_channel.shape)
        slopes = spending.slopes if spending else None
        curve = self.features(evidence.points, slopes, bought / evidence.sizes)
        features, prior = self._with_clicks(curve, self._response.prior)
        if spending and (is_late := evidence.layout.is_dated_by_conversion[:, None]).any():
            dated = as_dated(bought, features, evidence.timeline.ages, evidence.days)
            bought = np.where(is_late, dated[0], bought)
            features = np.where(is_late[:, :, None], dated[1], features)
        exposure = bought * (arrived * known)
        exposed = exposure.sum(axis=0, keepdims=True) if pooled else exposure
        counts = (observed + floor) * (exposed > 0) / self.unit
        #: Whether each period's results collapsed. They teach nothing, but count against targets.
        self.outages = np.zeros(len(total), bool)
        if spending:
            self.outages = find_outages(counts, exposed, evidence.target_rate(metric) / self.unit)
        self._reported = counts, exposed
        self.counts = Counts(counts * ~self.outages, exposure * ~self.outages)

        features, prior = self._with_events(features, prior)
        prior = self._with_intercept(features, prior, metric)
        usual = USUAL_BESIDE_CLICKS if has_clicks else USUAL
        self.fit = PoissonFit(evidence.timeline, features, prior, variances or usual, self.counts)
        self.variances = self.fit.relearned(usual)
        #: The posterior variance of each channel's log rate now.
        self.log_rate_variance = self.fit.log_rate_variance(curve[:, -1])

        rates = np.exp(self.fit.fitted)
        expected = exposure * rates
        self._calibrate(counts, expected.sum(axis=0, keepdims=True) if pooled else expected)
        in_plan = (evidence.periods >= evidence.terms.first) & evidence.is_included
        modelled = self._scale * np.vecdot(bought.T, rates.T) * in_plan
        #: What the reported periods have yet to bring in.
        self.pending = float(modelled @ ((1 - arrived) * ~self.outages))
        #: How far their results so far lie above what the model expects of them.
        self.luck = float(np.vdot(observed, known & in_plan) - modelled @ (arrived * ~self.outages))

    @property
    def rates(self) -> Vector:
        """Give what a unit of spend was expected to bring, as (channel, period)."""
        return self._scale * np.exp(self.fit.fitted)

    @property
    def volume_slopes(self) -> Vector | float:
        """Give the slope of each channel's log rate along the logarithm of its spend."""
        return self.fit.weights[:, 1] if self._spending else 0.0

    def outage(self) -> tuple[int, int]:
        """Give the first and the last period of the latest outage. There must be one."""
        first, last = latest_outage(*self._reported, self.outages)
        return int(self._evidence.periods[first]), int(self._evidence.periods[last])

    def flood(self) -> tuple[int, float]:
        """Count the latest periods with implausibly many results, and give their factor."""
        if not self._spending:
            return 0, 1.0
        (counts, exposure), evidence = self.counts, self._evidence
        if evidence.terms.adjustments:
            exposure = exposure * announced_lifts(evidence.terms, evidence.periods)
        return find_flood(
            counts, exposure.sum(axis=0, keepdims=True) if self.is_pooled else exposure
        )

    @cached_property
    def is_barren(self) -> np.ndarray:
        """Find the channels whose spend since their last result should have brought many more."""
        counts, exposure = self.counts
        if self.is_pooled or not self._spending or counts[:, -1].all():
            return np.zeros(len(exposure), bool)
        results, spend = counts.sum(axis=1), exposure.sum(axis=1) + 1e-300
        rates = np.where(results > 0, results / spend, results.sum() / spend.sum())
        return rates * np.vecdot(exposure, suffix_sums(counts) == 0) >= BARREN

    def features(self, points: Vector, slopes: Vector | None, spend: Vector) -> Vector:
        """Build features at (channel, setting, slot) points, where demand has these `slopes`."""
        evidence, spending = self._evidence, self._spending
        if not spending or slopes is None:
            return self._response.of_levers(
                evidence.moves(points, evidence.recency @ evidence.points)
            )
        moves = evidence.moves(points, spending.demand.anchor)
        return self._response.of_spend(moves, slopes, spend / spending.scale)

    def forecast(self, features: Vector, conditions: Vector, spend: Vector) -> Vector:
        """Forecast the results as (channel, scenario, setting).

        `conditions` are what time adds to the log rate, as (channel, scenario).
        """
        curve = self._scale * np.exp(
            linear_predictor(features, self.fit.weights[:, : features.shape[2]])
        )
        rates = curve[:, None] * np.exp(conditions)[:, :, None]
        return rates * spend if self._spending else rates - self._floor

    def lifts(self, periods: np.ndarray) -> Vector:
        """Give what the adjustments add to the log rate in these periods, as learned so far."""
        adjustments, first = self._evidence.terms.adjustments, self._first_event
        lifts = np.tile(
            np.log([adjustment.lift for adjustment in adjustments]),
            (len(self.log_rate_variance), 1),
        )
        lifts[:, self._begun] = self.fit.weights[:, first : first + len(self._begun)]
        return lifts @ within(periods, adjustments).T

    def variance_of(self, amounts: Vector, weights: Vector | float = 1.0) -> float:
        """Give the variance of a later period's weighted total from chance and drift."""
        swings = self.fit.levels - self.fit.usual_level
        swing = np.vecdot(swings, swings) * (SWING_PERIODS / swings.shape[1])
        return self._variance(
            amounts, self.variances.noise + self.variances.drift + self._blips + swing, weights
        )

    def forecast_variance(self, amounts: Vector) -> float:
        """Give the variance of this period's total from chance and the uncertain rates."""
        return self._variance(
            amounts, np.expm1(np.minimum(self.log_rate_variance, 2.0)) + self.variances.noise
        )

    def _variance(self, amounts: Vector, relative: Vector, weights: Vector | float = 1.0) -> float:
        """Add Poisson variance to a `relative` variance of each amount, and sum over channels."""
        lifted = np.abs(amounts + self._floor)
        return float((relative * lifted + self.unit) @ (lifted * weights**2))

    def _with_clicks(self, features: Vector, prior: Prior) -> tuple[Vector, Prior]:
        """Add how cheap each period's clicks were. The fit finds how far results follow that."""
        evidence, spending, self._latest_clicks = self._evidence, self._spending, None
        if not (self._knows_clicks and spending):
            return features, prior
        exposure = spending.spent * np.exp(CLICK_CURVE * linear_predictor(features, prior.mean))
        clicks, smoothing = evidence.history.values("clicks")[1], evidence.timeline.nearby[-1]
        surprises, self._latest_clicks = click_surprises(clicks, exposure, smoothing)
        return _extended(features, prior, surprises[:, :, None], [CLICKS], SHARING_BESIDE_CLICKS)

    def by_clicks(self, ahead: Vector) -> Vector | float:
        """Give what the latest price of clicks adds to the log rate, so many periods ahead."""
        if self._latest_clicks is None:
            return 0.0
        effect = self.fit.weights[:, self._first_event - 1] * self._latest_clicks
        return np.outer(effect, CLICK_PERSISTENCE**ahead)

    def _with_events(self, features: Vector, prior: Prior) -> tuple[Vector, Prior]:
        """Add what befalls the whole account: adjustments, and a lag that is not yet known."""
        evidence, periods = self._evidence, self._evidence.periods
        columns, beliefs, self._begun = [], [], list[int]()
        self._first_event = features.shape[2]
        for at, adjustment in enumerate(evidence.terms.adjustments):
            if adjustment.first <= periods[-1] and adjustment.last >= periods[0]:
                self._begun.append(at)
                columns.append((periods >= adjustment.first) & (periods <= adjustment.last))
                beliefs.append(
                    (
                        log(adjustment.lift),
                        LIFT_DOUBT * abs(log(adjustment.lift)) + LEAST_LIFT_DOUBT,
                    )
                )
        if periods[0] <= 0 < periods[-1]:  # the history came complete, and newer periods may not
            columns.append((periods > 0) * LATENESS_DECAY**evidence.timeline.ages)
            beliefs.append((0.0, LATENESS_DOUBT / periods[-1]))
        if not columns:
            return features, prior
        added = np.broadcast_to(np.array(columns, float).T, (*features.shape[:2], len(columns)))
        return _extended(features, prior, added, beliefs, EVENT_SHARING)

    def _with_intercept(self, features: Vector, prior: Prior, metric: str) -> Prior:
        """Centre the prior's intercept on the account's rate, or on a channel's target CPA."""
        evidence, counts, spending = self._evidence, self.counts.values, self._spending
        expected = np.vecdot(self.counts.exposure, np.exp(linear_predictor(features, prior.mean)))
        level = (counts.sum() + 0.5) / (expected.sum() or 1.0)
        if spending:  # a few barren periods should not outweigh the advertiser's own target
            level = max(level, evidence.target_rate(metric) / self.unit / (1 + counts.shape[1]))
        mean, deviation = prior.mean.copy(), prior.deviation.copy()
        mean[:, 0] = log(level)
        channels, slots = np.nonzero(evidence.layout.roles == Role.TARGET_CPA)
        if len(channels) and spending and metric == "conversions" and not self.is_pooled:
            cost = TARGET_MET * np.exp(spending.demand.anchor[channels, slots])
            seen = counts[channels].sum(axis=1) + STEADYING_COUNTS
            mean[channels, 0] = np.log(seen / (expected[channels] + STEADYING_COUNTS * cost))
            deviation[channels, 0] = TARGET_DOUBT
        return Prior(mean, deviation, prior.sharing)

    def _calibrate(self, counts: Vector, expected: Vector) -> None:
        """Find the factor that turns fitted rates into means, and the variance that blips add.

        The fit gives medians and leaves out blips, but constraints are met with means.
        """
        blips = np.expm1(np.minimum(self.fit.blips, log(MAX_CREDIT))) - self.outages
        plain, informative = blips == 0, expected > 1
        seen, modelled = (
            np.vdot(series, plain) + STEADYING_COUNTS for series in (counts, expected)
        )
        blips, cases = blips[informative], np.count_nonzero(informative) + CALM_PERIODS
        self._scale = float(self.unit * seen / modelled * (1 + blips.sum() / cases))
        self._blips = float(np.minimum(blips, 0) @ blips / cases)


def _extended(
    features: Vector,
    prior: Prior,
    added: Vector,
    beliefs: Sequence[tuple[float, float]],
    sharing: float,
) -> tuple[Vector, Prior]:
    """Append features, each with the mean and the deviation of its weight."""
    mean, deviation = np.array(beliefs).T[:, None].repeat(len(features), axis=1)
    return np.concatenate([features, added], axis=2), Prior(
        np.concatenate([prior.mean, mean], axis=1),
        np.concatenate([prior.deviation, deviation], axis=1),
        np.append(prior.sharing, [sharing] * len(beliefs)),
    )


def _unit(evidence: Evidence, metric: str, observed: Vector) -> float:
    """Estimate how much of a metric makes one Poisson count."""
    if metric == "conversions" or not observed.any():
        return 1.0
    totals, orders = observed.sum(axis=0), evidence.history.values("conversions")[0]
    if metric == "revenue" and (count := np.nansum(orders * evidence.is_included)):
        return float(ORDER_SCATTER * totals.sum() / count)
    # Otherwise put a third of the change between neighbouring periods down to small counts.
    size = float(np.abs(totals).mean()) or 1.0
    jitter = (np.square(np.diff(totals / size)).sum() + 0.1) / (2 * len(totals))
    return size * min(float(jitter), 2.0) / 3
