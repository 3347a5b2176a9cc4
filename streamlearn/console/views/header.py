"""What the header of each of a plan's pages shows."""

from typing import NamedTuple

from streamlearn.console.views.changes import Steering, steering_of
from streamlearn.console.views.in_force import Condition, actual_of, down_since
from streamlearn.console.views.notices import Notice, mismatch_notice
from streamlearn.console.views.particulars import Dates, dates_of
from streamlearn.console.workspace import Workspace
from streamlearn.runtimes.backend import StoredPlan


class Header(NamedTuple):
    title: str
    is_archived: bool
    takes_exports: bool
    condition: Condition
    steering: Steering
    is_autopilot_down: bool
    next_mode: str | None  # one that is chosen, and that the autopilot has not yet taken up
    dates: Dates | None
    notice: Notice | None  # if the ads are not as decided


def header_of(workspace: Workspace, stored: StoredPlan) -> Header:
    (kept,), now = workspace.kept([stored]), workspace.clock()
    actual, chosen, piloted = actual_of(stored, kept, now), kept.chosen, kept.piloted
    return Header(
        title=chosen.title or stored.plan_id,
        is_archived=chosen.is_archived,
        takes_exports=kept.has_setup,
        condition=actual.condition,
        steering=steering_of(stored, piloted),
        is_autopilot_down=bool(down_since(piloted, now)),
        next_mode=chosen.mode if piloted and chosen.mode != piloted.state.mode else None,
        dates=dates_of(stored),
        notice=mismatch_notice(stored, kept, actual, now),
    )
