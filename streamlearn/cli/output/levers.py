"""What a command that changed a plan shows last: the levers to set."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from streamlearn.cli.output.messages import tell

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import Backend


def show_levers(backend: "Backend", advertiser_id: str, plan_id: str) -> None:
    from streamlearn.cli.output.status_tables import print_status

    now = datetime.now(UTC)
    plans = [held for held in backend.plans(advertiser_id) if held.plan_id == plan_id]
    for held in plans:
        calendar, horizon = held.state.terms.calendar, held.state.terms.horizon
        if calendar and held.state.period <= horizon < calendar.period_of(now):
            now = calendar.start_of(held.state.period)
            tell(f"The plan's end has passed. These levers were for {now.date()}; do not set them.")
    print_status(plans, now)
