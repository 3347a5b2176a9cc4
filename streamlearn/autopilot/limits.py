"""Alerts for the platforms' own spending limits, where they would leave a plan's total unspent."""

from collections.abc import Iterator
from datetime import timedelta
from math import fsum

from streamlearn.autopilot.cycle import Cycle
from streamlearn.platforms.api.limits import limit_warning
from streamlearn.runtimes.status import PlanStatus
from streamlearn.store.alerts import Alert

DAY = timedelta(days=1)


def limit_alerts(cycle: Cycle, status: PlanStatus) -> Iterator[Alert]:
    """Yield one for each limit that has less left than its campaigns' share of the plan."""
    plan, reading = cycle.running.state, cycle.accounts.reading
    calendar = plan.terms.calendar
    if not (calendar and status.budget and any(x.limits for x in reading.snapshots.values())):
        return
    start = max(calendar.instant(cycle.now), calendar.start_of(plan.period))
    end = calendar.start_of(plan.cycle.horizon + 1)
    unreported = calendar.start_of(min([plan.period, *(run.first for run in plan.awaited)]))
    budgets = {
        budget: campaign
        for control in cycle.controls
        if control.is_budget
        for campaign in control.running(reading.unpaused, cycle.now)
        for budget in campaign.having("budget")
    }
    whole, unspent = fsum(map(reading.actual.amount, budgets)), status.budget - (status.spend or 0)
    # A limit has counted spend that the ledger lacks. One that equals the total is no news.
    surely_unspent = unspent - plan.terms.overdelivery * whole * ((start - unreported).days + 1)
    for name, account in reading.snapshots.items():
        for limit in account.limits:
            covered = [at for at, x in budgets.items() if at in account.values and limit.covers(x)]
            share = fsum(map(account.amount, covered)) / whole if covered else 0.0
            if share and start < end and limit.left <= share * max(0.0, surely_unspent):
                daily = share * unspent / ((end - unreported) / DAY)
                if warning := limit_warning(limit, account.currency, daily, start, end):
                    address = cycle.accounts.addresses[name]
                    case = f"{address} {limit.campaign_id} {limit.left <= 0}"
                    yield Alert("spending limit", f"{address}: {warning}", case)
