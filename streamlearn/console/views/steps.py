"""The next step for each notice about a plan, by the notice's code."""

from typing import NamedTuple

from streamlearn.console.links import link
from streamlearn.console.views.base import View
from streamlearn.runtimes.backend import PlanKey


class Step(View):
    label: str
    address: str
    """A page of the console."""


class Destination(NamedTuple):
    label: str
    path: str
    anchor: str = ""

    def step(self, key: PlanKey, **query: object) -> Step:
        return Step(label=self.label, address=link(self.path, key, **query) + self.anchor)


CHANGES = Destination("See the changes", "/changes")
AUTOPILOT = Destination("Check the autopilot", "/steering")
RESULTS = Destination("Add the results", "/plan/import")
TOP_UP = Destination("Give it more budget", "/plan", "#tell")
TARGETS = Destination("Look at the targets", "/settings", "#targets")
CAMPAIGNS = Destination("Look at the campaigns", "/settings", "#campaigns")
WHAT_IF = Destination("Compare other limits", "/what-if")
MARK = Destination("Leave those days out", "/plan", "#tell")
MARK_THESE = MARK._replace(path="/plan/mark", anchor="")  # once the days are known

STEPS: dict[str, Destination] = {
    # The console's own.
    "halt_by_hand": Destination("Confirm that they are off", "/changes"),
    "halt_not_made": AUTOPILOT,
    "budget_stop": TOP_UP,
    "target_stop": TARGETS,
    "unreported_stop": RESULTS,
    "run_out": RESULTS,
    "running_out": RESULTS,
    "off_by_hand": CHANGES,
    "off_by_autopilot": AUTOPILOT,
    "missed_turn": AUTOPILOT,
    "no_store": Destination("Try again", "/plan"),
    "stale_data": RESULTS,
    "approval_waiting": Destination("Answer them", "/changes"),
    # The plan's warnings.
    "breached": TARGETS,
    "past_cycle_breached": Destination("See the reports", "/months"),
    "throttled": TARGETS,
    "group_stopped": TARGETS,
    "behind_calendar": RESULTS,
    "out_of_reach": TARGETS,
    "tracking_outage": MARK,
    "tracking_flood": MARK,
    "past_tracking_outage": MARK,
    "not_delivering": CAMPAIGNS,
    "no_results": CAMPAIGNS,
    "unspent_budget": WHAT_IF,
    "unknown_channels": CAMPAIGNS,
    "channels_over_total": RESULTS,
    "other": CHANGES,
    # The autopilot's alerts. The rest of those repeat what the plan says, or are only news.
    "not_paused": AUTOPILOT,
    "failed_write": CHANGES,
    "account_unreachable": AUTOPILOT,
    "changes_blocked": AUTOPILOT,
    "not_steering": AUTOPILOT,
    "left_paused": CAMPAIGNS,
    "cannot_steer": CAMPAIGNS,
    "overdelivery": CHANGES,
    "import_failed": RESULTS,
    "figures_in_doubt": RESULTS,
    "off_pace": WHAT_IF,
    "spending_limit": WHAT_IF,
    "paused_for_the_period": TOP_UP,
    "last_days": TOP_UP,
    "plan_edited": Destination("Look at the settings", "/settings"),
}
