"""One setting's new value as an update under a field mask."""

from collections.abc import Mapping
from contextlib import suppress
from math import inf

from streamlearn.core.money import to_micros
from streamlearn.platforms.api.base import PlatformError, Setting, Snapshot, Value
from streamlearn.platforms.google.ends import write_end
from streamlearn.platforms.google.protos import CampaignStatus, Message, MutateOperation
from streamlearn.platforms.google.targets import Target

STATUSES: dict[Value, int] = {"enabled": CampaignStatus.ENABLED, "paused": CampaignStatus.PAUSED}


def operation_for(
    account: Snapshot, setting: Setting, value: Value, targets: Mapping[Setting, Target]
) -> Message:
    """Amounts are not rounded to the step, so that one which was read goes back as it was."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        match setting.field:
            case "status":
                return _update("campaign", setting, "status", STATUSES[value])
            case "budget":
                return _update("campaign_budget", setting, "amount_micros", _micros(value))
            case "target_cpa" | "target_roas":
                amount = _micros(value) if setting.field == "target_cpa" else _positive(value)
                return _update(targets[setting].resource, setting, targets[setting].path, amount)
            case "end":
                end = None if value is None else write_end(str(value), account.time_zone)
                return _update("campaign", setting, "end_date_time", end)
    raise PlatformError(f"Google Ads cannot take {value!r} as a campaign's {setting.field}")


def _update(resource: str, setting: Setting, path: str, value: Value) -> Message:
    """A field that is in the mask and has no value is cleared."""
    parent, _, leaf = path.rpartition(".")
    fields = {parent: {leaf: value}} if parent else {leaf: value}
    update = {"resource_name": setting.owner, **fields}
    return MutateOperation(
        **{f"{resource}_operation": {"update": update, "update_mask": {"paths": [path]}}}
    )


def _micros(value: Value) -> int:
    return int(_positive(to_micros(_positive(value))))


def _positive(value: Value) -> float:
    """Google would take a target of zero as an order to bid without one."""
    if not isinstance(value, float | int) or not 0 < value < inf:
        raise ValueError("not an amount")
    return value
