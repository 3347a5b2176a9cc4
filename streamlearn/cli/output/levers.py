"""What a command that changed a plan shows last: the levers to set."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from streamlearn.cli.output.messages import tell

if TYPE_CHECKING:
    from streamlearn.accounts.campaigns import Campaigns
    from streamlearn.runtimes.backend import Backend, StoredPlan


def show_levers(
    backend: "Backend",
    key: tuple[str, str],
    before: "StoredPlan | None" = None,
    campaigns: "Campaigns | None" = None,
    present: Mapping[str, float] = {},
) -> None:
    """`before` is the plan as the command found it, and `present` the platform's values."""
    from streamlearn.cli.output.lever_table import Shown
    from streamlearn.cli.output.status_tables import print_status

    now = datetime.now(UTC)
    for stored in backend.plans(key[0]):
        if stored.plan_id != key[1]:
            continue
        calendar, horizon = stored.state.terms.calendar, stored.state.terms.horizon
        if calendar and stored.state.period <= horizon < calendar.period_of(now):
            now = calendar.start_of(stored.state.period)
            tell(f"The plan's end has passed. These levers were for {now.date()}; do not set them.")
        names = campaigns.present_names() if campaigns else {}
        print_status([stored], now, Shown(before, present, names))
