"""Finding out, without changing anything, whether an account's ads could be paused."""

from collections.abc import Iterable
from math import inf

from streamlearn.core.text import list_names
from streamlearn.platforms.api.base import Connector, LiveCampaign, PlatformError, Snapshot

# Each counts against the platform's quota, and a new Meta app may make fewer than 20 at a time.
MOST_TRIALS = 3


def pause_refusals(
    connector: Connector, account: Snapshot, campaigns: Iterable[LiveCampaign]
) -> list[str]:
    """Have the platform validate a pause of the largest campaigns, and describe each refusal."""
    if account.write_block:
        return [account.write_block]

    def size(campaign: LiveCampaign) -> tuple[bool, bool, float]:
        budget = sum(map(account.amount, campaign.having("budget")))
        return account.is_enabled(campaign), campaign.overdelivery < inf, budget

    largest = sorted(campaigns, key=size, reverse=True)[:MOST_TRIALS]
    labels = {at: campaign.label for campaign in largest for at in campaign.having("status")}
    try:
        errors = connector.validate(account, dict.fromkeys(labels, "paused"))
    except PlatformError as error:
        errors = dict.fromkeys(labels, error)
    causes: dict[str, list[str]] = {}
    for setting, cause in errors.items():
        causes.setdefault(str(cause), []).append(labels[setting])
    return [f"A trial pause of {list_names(x)} failed: {cause}." for cause, x in causes.items()]
