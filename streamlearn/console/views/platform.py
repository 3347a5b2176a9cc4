"""How far a change has come on the ad platform, by the autopilot's records or the latest export."""

from collections.abc import Mapping, Sequence
from math import isclose
from typing import Literal, NamedTuple

from streamlearn.accounts.identity import label_of
from streamlearn.platforms.exports.vocabulary import tidy_name
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.service.found_levers import running_campaigns
from streamlearn.store.changes import SettingChange
from streamlearn.store.database import Records

Progress = Literal[
    "waiting", "not set", "in force", "refused", "autopilot down", "unchanged", "advice"
]
ROUNDING = 0.005  # as a share. A budget is split among days and campaigns, each rounded down.
KINDS = {"budget": "budget", "status": "budget", "target_cpa": "target", "target_roas": "target"}


class OnPlatform(NamedTuple):
    """What takes too long to read for every plan at once. No count of changes depends on it."""

    exported: Mapping[str, float] = {}
    writes: Mapping[str, Sequence[SettingChange]] = {}  # the autopilot's, in this period, by lever


def writes_by_lever(records: Records, stored: StoredPlan) -> dict[str, list[SettingChange]]:
    """Find this period's writes for each lever, by the names of its campaigns."""
    terms = stored.state.terms
    assert terms.calendar
    if not (made := records.changes.since(terms.calendar.start_of(stored.state.period))):
        return {}
    campaigns = running_campaigns(records, stored)
    channels = {
        tidy_name(name): channel
        for account in campaigns.accounts
        for channel, members in campaigns.members(account).items()
        for key, campaign in members.items()
        for name in (key, label_of(campaign), campaign.shared_budget, campaign.portfolio)
        if name
    }
    levers = {(str(lever.kind), lever.channel): lever.name for lever in terms.levers}
    writes: dict[str, list[SettingChange]] = {}
    for change in made:
        kind = KINDS.get(change.setting.field, "")
        channel = channels.get(tidy_name(change.campaign))
        lever = levers.get((kind, channel)) or levers.get((kind, None))
        if lever and change.result != "by hand":
            writes.setdefault(lever, []).append(change)
    return writes


def refusal_among(writes: Sequence[SettingChange]) -> str | None:
    """Return the platform's cause, if it has refused the latest write to any of the settings."""
    latest = {change.setting: change for change in writes}.values()
    return next((x.error or "it gave no cause" for x in latest if x.result == "refused"), None)


def shows(seen: float | None, new: float, old: float | None = None) -> bool:
    """Tell whether a value that was seen on the platform is the new one, but for rounding."""
    if seen is None or not isclose(seen, new, rel_tol=ROUNDING):
        return False
    return old is None or abs(seen - new) <= abs(seen - old)
