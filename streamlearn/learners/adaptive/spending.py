"""What each channel spends: its budget, or the demand that its other levers reach if less."""

from functools import lru_cache

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.adaptive import curves
from streamlearn.learners.adaptive.curves import Belief, Prior
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.layout import Layout, Role
from streamlearn.learners.adaptive.regression import UNKNOWN, Fit, Series

USUAL_DEVIATIONS = 0.1, 0.08, 0.1  # of log demand: noise, drift, season
LEVEL_DEVIATION = 0.6
BID = Belief(1.8, 0.75, -0.9, 0.5, 0.3)  # steep at first, flat once every auction is won
TARGET = Belief(1.4, 1.2, -0.6, 0.5, 0.3)
SHARE = Belief(0.5, 0.5)
OTHER = Belief(0.0, 0.6, 0.0, 0.6, 0.5)
BUDGET_WITH_BID = Belief(0.0, 0.1)
BUDGET_ALONE = Belief(0.3, 0.4, 0.0, 0.2)  # with no bid, platforms chase a larger budget harder
UNSEEN_DEMAND = 0.7  # log of how far demand is taken to lie above a budget that is always spent

SHORTFALL = 0.12  # a channel this far under its budget ran out of demand, on a steady platform
MAX_SHORTFALL = 0.4
JUMP_DEVIATIONS = 4.0
SMALL_SPEND = 0.01  # of a channel's usual spend: below it, logarithms are mostly noise
# Shares of an even spend under which returns stop improving, as a bid or a budget is lowered.
DEPTH_KNEE = 0.08
SPEND_KNEE = 0.4
LOGISTIC_SCALE = 1.7  # the logistic curve this steep is closest to the normal distribution
MIN_SHARPNESS = 4.0
TOTALS_PASSES = 4
TOTALS_SHARPNESS = 8.0
TOTALS_DAMPING = 0.7


def blend(cap: Vector, demand: Vector, sharpness: Vector | float) -> Vector:
    """A smooth minimum of two logarithms, which stands in for the mean over uncertain demand."""
    gap = np.abs(cap - demand) * -sharpness
    blended: Vector = np.minimum(cap, demand) - np.log1p(np.exp(gap)) / sharpness
    return blended


class Spending:
    """`spent` is each channel's spend in each period, inferred where only totals are known."""

    def __init__(self, evidence: Evidence, variances: list[float] | None) -> None:
        self._evidence, self._layout = evidence, evidence.layout
        self._usual_variances = np.square(USUAL_DEVIATIONS)
        self.variances = np.array(variances) if variances else self._usual_variances
        self._shapes = curves.shapes(evidence.inputs)
        total, by_channel = evidence.history.values("spend")
        caps = self._layout.caps(evidence.levers)
        usual = float(np.fmax(total, 0).sum()) / caps.size
        self.even = evidence.even_spend or usual or 1.0
        self._small = SMALL_SPEND * (usual or self.even)
        if evidence.is_broken_down(by_channel):
            self._fit_channels(by_channel, caps)
        else:
            self._fit_totals(total, caps)

        # A channel's depth in its market is the usual demand at its bid, against an even spend.
        self._depth_weights = self.fit.weights.copy()
        self._depth_weights[:, 1:] *= self._layout.is_bidding.repeat(curves.SHAPES, axis=1)
        self._depth_weights[:, 0] += self.fit.usual_level[:, 0] - np.log(self.even)
        #: What returns depend on, in each reported period.
        self.features = self.with_volume(self._shapes, self.spent)

    def with_volume(self, shapes: Vector, spend: Vector) -> Vector:
        """The levers' shapes, followed by those of the depth and of the spend."""
        depth = np.exp(curves.along(shapes, self._depth_weights))
        volume = np.empty((*spend.shape, 2))
        volume[:, :, 0] = (depth + DEPTH_KNEE) / (1 + DEPTH_KNEE)
        volume[:, :, 1] = (spend / self.even + SPEND_KNEE) / (1 + SPEND_KNEE)
        return curves.shapes(np.log(volume), shapes)

    def spend(self, levers: Vector, shapes: Vector, conditions: Vector) -> Vector:
        """(channel, scenario, setting), given log demand's `conditions` (channel, scenario)."""
        demand = curves.along(shapes, self.fit.weights)[:, None] + conditions[:, :, None]
        deviation = np.sqrt(self.fit.covariance[:, :1, :1] + self.variances[0])
        sharpness = np.maximum(LOGISTIC_SCALE / deviation, MIN_SHARPNESS)
        caps = self._log_delivered(self._layout.caps(levers))
        spend: Vector = np.exp(blend(caps[:, None], demand, sharpness))
        if self._layout.has_shared_budget:
            shared = self._log_delivered(self._layout.shared_budget(levers))
            total = np.log(spend.sum(axis=0))
            spend *= np.exp(blend(shared, total, float(sharpness.max())) - total)
        return spend

    def forecast_variance(self, spend: Vector, levers: Vector) -> float:
        """Of this period's total. Doubt about demand matters only to a budget with slack."""
        caps = self._layout.caps(levers[None])[:, 0]
        slack = np.maximum(1 - spend / (self._delivery * caps + self._small), 0)
        doubt = np.minimum(self.fit.covariance[:, 0, 0], slack) + self.variances[0]
        return float(doubt @ spend**2)

    def _log_delivered(self, caps: Vector) -> Vector:
        return np.log(self._delivery * caps + self._small * 1e-6)

    def _fit_channels(self, by_channel: Vector, caps: Vector) -> None:
        """Spend that fell short of its budget shows demand; the rest only bounds it from below."""
        known, small = ~np.isnan(by_channel), self._small
        self.spent = spent = np.where(known, by_channel, 0.0)
        used = spent / np.maximum(caps, small)
        if self._layout.has_shared_budget:
            shared = self._layout.shared_budget(self._evidence.levers)
            used = np.maximum(used, spent.sum(axis=0) / np.maximum(shared, small))
        capped = self._find_capped(used) | (caps <= small) | ~known
        # A channel that was dark and has since spent was not short of demand: it was not running.
        capped |= (spent == 0) & (spent[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        thin = self.variances[0] * 10 * small / (spent + small)  # few auctions scatter more
        prior, bounded = self._prior(spent, capped), capped & (spent > 0)
        for _ in range(2):
            self._fit(prior, Series(np.log(spent + small), np.where(capped, UNKNOWN, thin)))
            self.fit.explain_surprises()
            # A bound far above all expectation means a jump, which only a value can reveal.
            jumped = bounded & (self.fit.excess()[0] > JUMP_DEVIATIONS)
            if not jumped.any():
                break
            capped, bounded = capped & ~jumped, bounded & ~jumped
        self.variances = self.fit.relearned(self._usual_variances)
        self.fit.bound_below(bounded)

    def _fit_totals(self, total: Vector, caps: Vector) -> None:
        """Gauss-Newton on the sum of the channels, from a split in proportion to the budgets."""
        known, total, small = ~np.isnan(total), np.fmax(total, 0), self._small
        whole = caps.sum(axis=0)
        if self._layout.has_shared_budget:
            whole = np.minimum(whole, self._layout.shared_budget(self._evidence.levers))
        capped = self._find_capped(total / np.maximum(whole, small)) | (whole <= small)
        split = np.minimum(caps, 100 * (total + small)) + small
        spent = total * split / split.sum(axis=0)
        prior = self._prior(spent, np.broadcast_to(capped, spent.shape))
        prior.mean[:, 0] += UNSEEN_DEMAND / 3  # even in a total that fell short, some were capped
        demand = np.log(spent + small) + UNSEEN_DEMAND * capped + 1 / TOTALS_SHARPNESS
        log_caps = np.log(self._delivery * caps + small)
        # Under a shared budget that binds, the total says nothing of any channel's demand.
        noise = np.where(~known | (capped & self._layout.has_shared_budget), UNKNOWN, 0.0)[None]
        for _ in range(TOTALS_PASSES):
            log_spent = blend(log_caps, demand, TOTALS_SHARPNESS)
            expected = np.exp(log_spent).sum(axis=0)
            loadings = np.exp(log_spent + TOTALS_SHARPNESS * (log_spent - demand)) / expected
            values = np.log((total + small * len(caps)) / expected) + (loadings * demand).sum(
                axis=0
            )
            self._fit(prior, Series(values[None], noise, loadings))
            demand += TOTALS_DAMPING * (self.fit.fitted() - demand)
        self.variances = self.fit.relearned(self._usual_variances)
        spent = np.exp(blend(log_caps, demand, TOTALS_SHARPNESS))
        self.spent = spent * total / spent.sum(axis=0)

    def _find_capped(self, used: Vector) -> np.ndarray:
        """A platform that overshoots its budgets by chance will fall as far short of them."""
        over = used[used > 1] - 1
        scatter = 2 * over.sum() / (len(over) + 1)
        capped: np.ndarray = used >= 1 - min(max(SHORTFALL, scatter), MAX_SHORTFALL)
        delivered = np.minimum(used[capped], self._evidence.terms.overdelivery)
        self._delivery = float(delivered.sum() + 1) / (len(delivered) + 1)
        return capped

    def _prior(self, spent: Vector, capped: np.ndarray) -> Prior:
        """The level is what the data would give, were the curves just as believed."""
        prior = _shape_prior(self._layout)
        # A channel that had no budget is taken to be able to spend an even share.
        seen = np.where(capped & (spent == 0), self.even, spent + self._small)
        levels = np.log(seen) + UNSEEN_DEMAND * capped - curves.along(self._shapes, prior.mean)
        return prior.at_level(levels @ self._evidence.recency)

    def _fit(self, prior: Prior, series: Series) -> None:
        self.fit = Fit(self._evidence.timeline, self._shapes, prior, self.variances, series)


@lru_cache(maxsize=1024)
def _shape_prior(layout: Layout) -> Prior:
    by_role = {
        Role.BUDGET: BUDGET_WITH_BID,
        Role.SHARE: SHARE,
        Role.BID: BID,
        Role.TARGET: TARGET,
        Role.OTHER: OTHER,
    }
    beliefs = np.array([by_role.get(role, Belief()) for role in Role])[layout.roles]
    beliefs[(layout.roles == Role.BUDGET) & ~layout.steered.reshape(-1, 1)] = BUDGET_ALONE
    beliefs[layout.is_roas.take(layout.acting), 0] *= -1  # a higher target ROAS buys less
    return curves.prior(beliefs, LEVEL_DEVIATION)
