"""Where a plan's CPA or ROAS should end, and what that takes for granted."""

from typing import NamedTuple

from streamlearn.accounts.levers import Measure
from streamlearn.console.views.in_force import Actual
from streamlearn.core.standing import valued_totals
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import PlanStatus

STOPS_NOW = "the ads stop now, and stay off"
# By the plan's condition, or by a warning's code.
ASSUMPTIONS = {
    "shadow": "the advice is followed from now on",
    "pause_decided": STOPS_NOW,
    "stop_decided": STOPS_NOW,
    "end_decided": STOPS_NOW,
    "paused": "the ads stay off",
    "stopped": "the ads stay off",
    "run_out": "the missing results arrive, and the ads run as planned",
    "ads_off": "the ads run again",
    "tracking_outage": "tracking works again from now on",
    "tracking_flood": "the surge in results is real",
    "throttled": "the cuts to the budgets are lifted",
    "group_stopped": "the stopped campaigns can run again",
}


class Returns(NamedTuple):
    """A plan's CPA or ROAS, at its results' worth and without the days that are left out."""

    expected: float | None  # so far, once the late results are in
    projected: float | None  # at the end


def returns_of(stored: StoredPlan, measure: Measure) -> Returns:
    state, decision = stored.state, stored.decision
    metric = "revenue" if measure == "roas" else "conversions"
    counted = valued_totals(state.cycle, state.ledger, None, state.terms.excluded)
    pending, worth = (decision["why"].get(field, {}) for field in ("pending", "worth_to_come"))
    late = pending.get(metric, 0.0) * worth.get(metric, 1.0)

    def ratio_with(more_spend: float, more: float) -> float | None:
        spend, earned = counted.get("spend", 0.0) + more_spend, counted.get(metric, 0.0) + more
        if not (spend and earned):
            return None
        return earned / spend if measure == "roas" else spend / earned

    valued, projected = decision.get("valued", decision), None
    spend, earned = decision["projection"].get("spend"), valued["projection"].get(metric)
    if spend is not None and earned is not None:
        more = earned - valued["totals"].get(metric, 0.0)
        if decision["status"] not in ("learning", "throttled"):  # whose projection lacks them
            more += late
        projected = ratio_with(spend - decision["totals"].get("spend", 0.0), more)
    return Returns(ratio_with(0.0, late), projected)


def assumptions_of(status: PlanStatus, actual: Actual) -> list[str]:
    """List what the projection takes for granted, each as a clause to follow "assumes that"."""
    if status.status in ("learning", "throttled"):
        causes = dict.fromkeys([actual.condition, *status.warning_codes])
        return [ASSUMPTIONS[cause] for cause in causes if cause in ASSUMPTIONS]
    return [ASSUMPTIONS[actual.condition]] if actual.condition in ASSUMPTIONS else []
