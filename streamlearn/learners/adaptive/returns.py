"""What each channel returns of one metric, for each unit that it spends."""

from functools import lru_cache

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.adaptive import curves
from streamlearn.learners.adaptive.curves import Belief, Prior
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.layout import Layout, Role
from streamlearn.learners.adaptive.regression import UNKNOWN, Fit, Series
from streamlearn.learners.adaptive.spending import Spending

USUAL_DEVIATIONS = 0.12, 0.18, 0.15  # of the log rate: noise, drift, season
LEVEL_DEVIATION = 0.9  # between channels
# Returns diminish: buying more, by a higher bid or a larger budget, gets less for each unit.
DEPTH = Belief(-0.36, 0.06, -0.14, 0.06, 0.03)
SPEND_ALONE = Belief(-0.4, 0.14, -0.2, 0.12, 0.06)
SPEND_WITH_BID = Belief(-0.02, 0.06)
# What a lever does to the rate besides.
BID = Belief(0.0, 0.15)
TARGET = Belief(0.0, 0.3)
OTHER = Belief(0.0, 0.6, -0.3, 0.8, 0.5)  # nothing is known, but that a best value is likely
SHARE_WITHOUT_SPEND = Belief(0.7, 0.3, -0.2, 0.3, 0.1)

SURPRISE_COUNTS = 4.0  # how firmly a count is linearised at what was expected, not what was seen
MAX_CREDIT = 2.5  # times the expected; more in one period is taken for a fault in tracking
CALM_PERIODS = 30  # assumed free of blips, so that an early one is not taken for a habit
ORDER_SCATTER = 1.5  # orders differ in size, which makes revenue noisier than their count
SWING_PERIODS = 2.0  # a swing of the level costs about this many periods before it is answered
TOTALS_PASSES = 3


class Returns:
    """Results are counted in `unit`s, such as an order's value: few of them make noisy periods."""

    def __init__(
        self,
        evidence: Evidence,
        spending: Spending | None,
        metric: str,
        arrived: Vector,  # the share of each period's results that is in
        variances: list[float] | None,
    ) -> None:
        total, by_channel = evidence.history.values(metric)
        pooled = not evidence.is_broken_down(by_channel)
        observed = total[None] if pooled else by_channel
        known = ~np.isnan(observed)
        observed = np.where(known, observed, 0.0)
        # A metric that can be negative, such as profit, is lifted clear of zero to take its log.
        lift = 2 * np.abs(observed).max() if observed.min() < 0 else 0.0
        self._lift = lift * len(observed) / len(by_channel)
        self.unit = _unit(evidence, metric, observed.sum(axis=0))
        counts = (observed + lift) * known / self.unit

        per_spend = spending is not None and not lift
        features = spending.features if spending else curves.shapes(evidence.inputs)
        bought = spending.spent if spending and per_spend else np.ones(by_channel.shape)
        exposure = bought * arrived * known
        prior = _shape_prior(evidence.layout, bool(spending), per_spend)
        rates = np.exp(curves.along(features, prior.mean))
        level = (counts.sum() + 0.5) / (np.vdot(exposure, rates) or bought.sum() or 1.0)
        if per_spend:  # a few barren periods should not outweigh the advertiser's own target
            level = max(level, evidence.hoped_rate(metric) / self.unit / (1 + len(total)))
        prior = prior.at_level(np.log(level))
        self.even_amount = self.unit * level * (spending.even if spending and per_spend else 1.0)
        rates *= level
        if not pooled:
            rates *= ((counts.sum(axis=1) + 1) / ((exposure * rates).sum(axis=1) + 1))[:, None]

        usual = np.square(USUAL_DEVIATIONS)
        start = np.array(variances) if variances else usual
        for remaining in reversed(range(TOTALS_PASSES if pooled else 1)):
            series = _linearised(counts, exposure, rates, pooled)
            self.fit = Fit(evidence.timeline, features, prior, start, series)
            if not remaining:
                self.fit.explain_surprises()
            rates = np.exp(self.fit.fitted())
        self.variances = self.fit.relearned(usual)
        # A jump in one channel hints at jumps in those that spend too little to show theirs.
        unrest = np.square(self.fit.shifts).mean(axis=0) @ evidence.recency / evidence.recency[-1]
        #: The variance of each channel's log rate now.
        self.doubt = self.fit.covariance[:, :1, 0] + unrest
        expected = exposure * rates
        self._calibrate(counts, expected.sum(axis=0, keepdims=True) if pooled else expected)
        #: What the reported periods have yet to bring in.
        self.pending = self._scale * float((bought * rates).sum(axis=0) @ (1 - arrived))

    def amounts(self, features: Vector, conditions: Vector, spend: Vector) -> Vector:
        """(channel, scenario, setting), given the log rate's `conditions` (channel, scenario)."""
        curve = self._scale * np.exp(curves.along(features, self.fit.weights))
        rates: Vector = curve[:, None] * np.exp(conditions)[:, :, None]
        return rates - self._lift if self._lift else rates * spend

    def variance_of(self, amounts: Vector) -> float:
        """Of one period's total, from luck and drift, if the channels expect these amounts."""
        swings = np.square(self.fit.levels - self.fit.usual_level)
        swings = swings.sum(axis=1) * (SWING_PERIODS / swings.shape[1])
        return self._variance(
            amounts, self.variances[0] + self.variances[1] + self._blip_variance + swings
        )

    def forecast_variance(self, amounts: Vector, features: Vector) -> float:
        """Of this period's total at one setting, with what is not known of the curves."""
        doubt = np.einsum("cf,cfg,cg->c", features, self.fit.covariance, features)
        return self._variance(amounts, np.expm1(np.minimum(doubt, 2.0)) + self.variances[0])

    def _variance(self, amounts: Vector, relative: Vector) -> float:
        lifted = amounts + self._lift
        return float(relative @ lifted**2 + self.unit * lifted.sum())

    def _calibrate(self, counts: Vector, expected: Vector) -> None:
        """The fit gives medians and leaves out blips, but constraints are met with means."""
        blips = np.exp(np.minimum(self.fit.blips, np.log(MAX_CREDIT))) - 1
        plain, cases = blips == 0, np.count_nonzero(expected > 1) + CALM_PERIODS
        bias = (np.vdot(counts, plain) + 1) / (np.vdot(expected, plain) + 1)
        self._scale = float(self.unit * bias * (1 + blips.sum() / cases))
        self._blip_variance = float(np.square(np.minimum(blips, 0)).sum() / cases)


@lru_cache(maxsize=1024)
def _shape_prior(layout: Layout, has_spend: bool, per_spend: bool) -> Prior:
    """For each channel's levers and then, where there is spend, its depth and its spend."""
    if per_spend:
        by_role = {Role.BID: BID, Role.TARGET: TARGET, Role.OTHER: OTHER}
        volume = np.array([[Belief(), SPEND_ALONE], [DEPTH, SPEND_WITH_BID]])[layout.steered * 1]
    else:
        by_role = dict.fromkeys(Role, OTHER) | {
            Role.SHARE: SHARE_WITHOUT_SPEND,
            Role.NONE: Belief(),
        }
        volume = np.zeros((len(layout.channels), 2 * has_spend, len(Belief())))
    levers = np.array([by_role.get(role, Belief()) for role in Role])[layout.roles]
    return curves.prior(np.concatenate([levers, volume], axis=1), LEVEL_DEVIATION)


def _linearised(counts: Vector, exposure: Vector, rates: Vector, pooled: bool) -> Series:
    """Poisson counts as noisy logarithms of the rate: one step of Laplace's method."""
    expected = exposure * rates + 1e-12
    logs, loadings = np.log(rates), None
    if pooled:
        loadings = expected / expected.sum(axis=0)
        logs = (loadings * logs).sum(axis=0, keepdims=True)
        expected = expected.sum(axis=0, keepdims=True)
    point = (counts + SURPRISE_COUNTS) / (1 + SURPRISE_COUNTS / expected)
    informative = expected > 1 / UNKNOWN
    values = logs + informative * (np.log(point / expected) + counts / point - 1)
    return Series(values, np.where(informative, 1 / point, UNKNOWN), loadings)


def _unit(evidence: Evidence, metric: str, totals: Vector) -> float:
    size = float(np.abs(totals).mean())
    if metric == "conversions" or not size:
        return 1.0
    if metric == "revenue" and (orders := np.nansum(evidence.history.values("conversions")[0])):
        return float(ORDER_SCATTER * totals.sum() / orders)
    # Otherwise put a third of the change between neighbouring periods down to small counts.
    jitter = (np.square(np.diff(totals / size)).sum() + 0.1) / (2 * len(totals))
    return size * min(float(jitter), 2.0) / 3
