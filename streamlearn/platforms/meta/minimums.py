"""The least daily budget that Meta takes for a campaign or an ad set."""

from collections.abc import Sequence

from streamlearn.platforms.api.base import TransientError
from streamlearn.platforms.meta.errors import TooMuchDataError, unless_refused
from streamlearn.platforms.meta.graph import Graph
from streamlearn.platforms.meta.nodes import AdObject, AdSet, MinimumBudget
from streamlearn.platforms.meta.units import offset_of
from streamlearn.platforms.minimums import minimum_budget

BIDS_IN_A_BUDGET = 5  # under a bid cap, unless impressions are what is paid for


def read_minimums(graph: Graph, account_id: str, currency: str) -> MinimumBudget | None:
    """Empty if Meta will not say, and None if it cannot now. Neither may hold up a pause."""
    listed = []
    try:
        with unless_refused():
            listed = graph.edge(f"act_{account_id}/minimum_budgets", MinimumBudget)
    except (TooMuchDataError, TransientError):
        return None
    return next((each for each in listed if each.currency == currency), MinimumBudget())


class Minimums:
    """In minor units."""

    def __init__(self, stated: MinimumBudget | None, currency: str) -> None:
        self._stated = stated or MinimumBudget()
        assumed = minimum_budget("meta", currency, ad_set=True)
        self._least = self._stated.min_daily_budget_imp or round(assumed * offset_of(currency))

    def of(self, holder: AdObject, ad_sets: Sequence[AdSet]) -> float:
        """A campaign's budget must cover each of its ad sets, and any least spend set for one.

        This errs high, so it is never put above the budget that Meta has in fact accepted.
        """
        needed = 0.0
        for ad_set in ad_sets:
            is_running = ad_set is holder or not ad_set.is_paused
            least = self._of_ad_set(ad_set, holder.bid_strategy) if is_running else 0
            needed += max(least, ad_set.daily_min_spend_target or 0)
        needed = needed or self._least
        return min(needed, holder.daily_budget or needed)

    def _of_ad_set(self, ad_set: AdSet, strategy: str | None) -> float:
        stated, bids = self._stated, BIDS_IN_A_BUDGET
        match ad_set.billing_event:
            case "IMPRESSIONS" | None:
                least, bids = stated.min_daily_budget_imp, 1
            case "THRUPLAY":
                least = stated.min_daily_budget_video_views
            case "APP_INSTALLS" | "OFFER_CLAIMS":
                least = stated.min_daily_budget_low_freq
            case _:
                least = stated.min_daily_budget_high_freq
        cap = (ad_set.bid_amount or 0) if strategy == "LOWEST_COST_WITH_BID_CAP" else 0
        return max(least or self._least, bids * cap)
