"""A running plan's budgets and targets, as a file for the bulk import of one of its ad accounts."""

from collections.abc import Collection, Mapping
from datetime import datetime

from streamlearn.accounts.campaigns import Campaigns, platform_of
from streamlearn.accounts.levers import bids_to, measure_of
from streamlearn.accounts.periods import Periods
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Campaign
from streamlearn.platforms.uploads import BudgetChange, Upload, upload_file
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import due_levers, has_expired, idle_targets


def plan_upload(
    campaigns: Campaigns,
    stored: StoredPlan,
    now: datetime,
    account: str | None = None,
    platform: str | None = None,
    only: Collection[str] | None = None,
) -> Upload:
    """Write every budget and target, since the platform may have missed a change, or `only` some.

    The changed ones come first. A campaign that is paused keeps its target.
    """
    plan, terms, notes = stored.state, stored.state.terms, []
    if account is None and len(campaigns.accounts) == 1:
        (account,) = campaigns.accounts
    if account is None or account not in campaigns.accounts:
        raise StreamlearnError(f"--account: expected one of {list_names(campaigns.accounts)}")
    if not (platform := platform or platform_of(account)):
        raise StreamlearnError(f"--platform: required, since the name {account!r} does not tell")
    values = tuple(due_levers(stored, now).values())
    if has_expired(stored, now):
        notes.append("The decision has expired, so the file pauses everything. Import first.")
    if terms.shadow:
        notes.append("The plan is in shadow mode, so these values are only advice.")

    members, days = campaigns.members(account), Periods.of(terms).length
    elsewhere, changes = campaigns.elsewhere(account), []
    held = set(terms.names if only is None else only) - idle_targets(plan)
    others = {at: x for at, x in enumerate(terms.levers) if x.kind != "budget" and x.name in held}
    targets = {x.channel: at for at, x in others.items() if x.kind == "target"}
    moved = {x.channel for at, x in enumerate(terms.levers) if values[at] != plan.previous[at]}
    for at in sorted(terms.budget_positions, key=lambda at: terms.levers[at].channel not in moved):
        lever, channel = terms.levers[at], terms.levers[at].channel
        if channel in members and channel not in elsewhere:
            if running := _running(members[channel]):
                target: dict[str, float] = {}
                aim = targets.get(channel)
                if aim in others and all(bids_to(each, others[aim]) for each in running):
                    field = f"target_{measure_of(others.pop(aim))}"
                    target = {field: values[aim]} if values[at] else {}
                amount = values[at] / days if lever.name in held else None
                changes.append(BudgetChange(running, amount, **target))
        elif lever.name in held and (
            channel in members or (channel not in elsewhere and lever.high)
        ):
            notes.append(f"Set {lever.name!r} by hand: it is no one budget of this account.")
    if left := [
        x.name for x in others.values() if x.channel in members or x.channel not in elsewhere
    ]:
        notes.append(
            f"Set {list_names(left)} by hand: the file holds only budgets, and the targets that "
            "an export has shown."
        )
    upload = upload_file(platform, changes, terms.currency)
    return Upload(upload.content, [*notes, *upload.notes])


def _running(members: Mapping[str, Campaign]) -> tuple[Campaign, ...]:
    """A campaign that is paused while others on its budget run is not the plan's to enable."""
    left = [each for each in members.values() if each.status != "removed"]
    return tuple([each for each in left if each.status != "paused"] or left)
