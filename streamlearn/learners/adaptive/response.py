"""The features on which a channel's rate of return is regressed, and their priors."""

from functools import lru_cache

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.curves import MOST_ELASTIC, CurvePrior, bent, priors_by_slot
from streamlearn.learners.adaptive.layout import BIDDING, LeverLayout, Role
from streamlearn.learners.adaptive.regression import Prior

# Returns diminish: buying more, by a larger budget or a higher bid, gets less for each unit.
SPEND_ALONE = CurvePrior(-0.33, 0.14, -0.06, 0.08)
BALANCED = SPEND_ALONE._replace(bend=-0.15)  # people stop raising a budget where returns fall off
BESIDE_CLICKS = CurvePrior(-0.25, 0.12, -0.15, 0.08)  # the price of clicks explains a part
SPEND_WITH_BID = CurvePrior(-0.03, 0.05)  # short of budget, a platform mostly skips auctions
SPEND_WITH_TARGET = CurvePrior(-0.2, 0.1)  # beyond what the target itself explains
KNEE = 0.4  # of a channel's scale: well under it, returns stop improving as spend is cut
PRICE = CurvePrior(-1.0, 0.2)
BID_CAP = CurvePrior(-0.3, 0.3)  # beside a target, a bid only withholds the most valuable auctions
PRICE_RISE = 0.9  # where demand is steepest, the price paid rises by 1 / this times the bid
FULL_PRICE = 1.5  # where demand is at least this steep, a target sets the price in full
OTHER = CurvePrior(0.0, 0.6, -0.3, 0.8)  # nothing is known, but that a best value is likely
SHARE_WITHOUT_SPEND = CurvePrior(0.7, 0.3, -0.2, 0.3)
# The part of the doubt about each that is common to the account.
SHARING, SHARING_BESIDE_CLICKS = 0.3, 0.5


class Response:
    """Builds features as (channel, setting, feature): a constant, then slopes, then bends.

    A manager who has `balanced` the budgets has made their marginal returns alike. Then a high
    average return is partly a sign of a steep curve, and no reason to spend more.
    """

    def __init__(
        self, layout: LeverLayout, per_spend: bool, balanced: bool, has_clicks: bool
    ) -> None:
        alone = BESIDE_CLICKS if has_clicks else BALANCED if balanced else SPEND_ALONE
        self._offset = 1 / (1 + alone.slope) if balanced else 0.0
        if per_spend:
            levers = priors_by_slot(layout, dict.fromkeys(BIDDING, PRICE) | {Role.OTHER: OTHER})
            has_target = layout.target_slots.any(axis=1, keepdims=True)
            levers[has_target & (layout.roles == Role.BID)] = BID_CAP
            kinds = layout.is_bidding * 1 + layout.has_target
            spend = np.array([alone, SPEND_WITH_BID, SPEND_WITH_TARGET])[kinds]
            is_guessed = (layout.elasticities > 0) & ~layout.is_bidding
            spend[is_guessed, 0] = np.minimum(layout.elasticities[is_guessed], MOST_ELASTIC) - 1
            beliefs = np.concatenate([spend[:, None], levers], axis=1)
        else:
            by_role = {Role.SHARE: SHARE_WITHOUT_SPEND, Role.NONE: CurvePrior()}
            beliefs = priors_by_slot(layout, dict.fromkeys(Role, OTHER) | by_role)
        # Leaving out the features that matter to no channel saves time.
        self._sloped, self._bent = (np.flatnonzero(beliefs[:, :, at].any(axis=0)) for at in (1, 3))
        constant = np.broadcast_to([0.0, 1.0], (len(beliefs), 1, 2))
        table = np.hstack([constant, beliefs[:, self._sloped, :2], beliefs[:, self._bent, 2:]])
        sharing = np.full(table.shape[1], SHARING_BESIDE_CLICKS if has_clicks else SHARING)
        self.prior = Prior(table[:, :, 0], table[:, :, 1], sharing)
        self._is_bid = layout.bid_slots[:, None]
        self._is_target = layout.target_slots[:, None]

    def of_levers(self, moves: Vector) -> Vector:
        """Build the features from (channel, setting, input) moves, with no model of spend."""
        features = np.empty((*moves.shape[:2], len(self.prior.sharing)))
        features[:, :, 0] = 1.0
        features[:, :, 1 : 1 + len(self._sloped)] = moves.take(self._sloped, axis=2)
        if len(self._bent):
            features[:, :, 1 + len(self._sloped) :] = bent(moves.take(self._bent, axis=2))
        return features

    def of_spend(self, moves: Vector, slopes: Vector, spend: Vector) -> Vector:
        """Build the features from the volume bought and the price that the levers set.

        `slopes` are those of log demand over each move, and `spend` is a share of the channel's
        scale.
        """
        # Where demand is steep a bid raises the price in full; where it is flat, hardly.
        prices = np.where(self._is_bid, slopes / (1 + PRICE_RISE * np.abs(slopes)), 1.0) * moves
        if self._is_target.any():  # the price explains the spend that a target adds
            prices = np.where(self._is_target, np.minimum(slopes / FULL_PRICE, 1) * moves, prices)
            spend = spend * np.exp(-np.vecdot(slopes, moves * self._is_target))
        volume = (1 + KNEE) * np.log((spend + KNEE) / (1 + KNEE))
        features = self.of_levers(np.concatenate([volume[:, :, None], prices], axis=2))
        features[:, :, 1] -= self._offset
        return features


response_of = lru_cache(maxsize=1024)(Response)
