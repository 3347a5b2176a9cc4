"""The account budget, which only an account on monthly invoicing has."""

from datetime import datetime
from zoneinfo import ZoneInfo

from streamlearn.core.money import from_micros
from streamlearn.platforms.api.base import SpendingLimit
from streamlearn.platforms.google.customers import Customers

ACCOUNT_BUDGETS = """
    SELECT account_budget.status, account_budget.approved_start_date_time,
        account_budget.approved_end_date_time, account_budget.adjusted_spending_limit_micros,
        account_budget.amount_served_micros
    FROM account_budget WHERE account_budget.status = 'APPROVED'"""


def read_limits(customers: Customers, account_id: str, zone: ZoneInfo) -> tuple[SpendingLimit, ...]:
    """Return the account budgets, past and future ones too, except those that are unlimited."""
    limits = []
    for row in customers.search(account_id, ACCOUNT_BUDGETS):
        budget = row.account_budget
        start, end = (
            datetime.fromisoformat(text).replace(tzinfo=zone) if text else None
            for text in (budget.approved_start_date_time, budget.approved_end_date_time)
        )
        if budget.HasField("adjusted_spending_limit_micros"):
            left = from_micros(budget.adjusted_spending_limit_micros - budget.amount_served_micros)
            limits.append(SpendingLimit("the account budget", left, since=start, until=end))
    return tuple(limits)
