"""What a command that changed a plan shows last: the levers to set."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from streamlearn.cli.messages import tell

if TYPE_CHECKING:
    from streamlearn.runtimes.desk import Desk


def show_levers(desk: "Desk", advertiser_id: str, plan_id: str) -> None:
    from streamlearn.cli.status_tables import print_status

    now = datetime.now(UTC)
    plans = [held for held in desk.plans(advertiser_id) if held.plan_id == plan_id]
    for held in plans:
        calendar, horizon = held.state.terms.calendar, held.state.terms.horizon
        if calendar and held.state.period <= horizon < calendar.period_of(now):
            now = calendar.start_of(held.state.period)
            tell(f"The plan's end has passed. These levers were for {now.date()}; do not set them.")
    print_status(plans, now)
