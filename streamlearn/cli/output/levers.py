"""What a command that changed a plan shows last: the levers to set."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

from streamlearn.cli.output.messages import tell

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import Backend


def show_levers(backend: "Backend", advertiser_id: str, plan_id: str) -> None:
    from streamlearn.cli.output.status_tables import print_status

    now = datetime.now(UTC)
    plans = [stored for stored in backend.plans(advertiser_id) if stored.plan_id == plan_id]
    for stored in plans:
        calendar, horizon = stored.state.terms.calendar, stored.state.terms.horizon
        if calendar and stored.state.period <= horizon < calendar.period_of(now):
            now = calendar.start_of(stored.state.period)
            tell(f"The plan's end has passed. These levers were for {now.date()}; do not set them.")
    print_status(plans, now)
