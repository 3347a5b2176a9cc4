"""From a setting and its new value to the request that sets it."""

from collections.abc import Mapping
from datetime import datetime
from math import isfinite
from typing import NamedTuple
from urllib.parse import urlencode

from streamlearn.platforms.api.base import LiveCampaign, PlatformError, Setting, Snapshot, Value
from streamlearn.platforms.meta.graph import Params, encoded
from streamlearn.platforms.meta.settings import OWNER_PREFIX
from streamlearn.platforms.meta.units import ROAS_SCALE, offset_of

STATUSES: Mapping[Value, str] = {"enabled": "ACTIVE", "paused": "PAUSED"}
NO_END = 0


class Update(NamedTuple):
    """Of one field, since Meta takes all of a request or none of it."""

    setting: Setting
    value: Value
    campaign_id: str
    request: dict[str, str]  # as a batch holds it


def update_of(
    account: Snapshot,
    campaign: LiveCampaign | None,
    setting: Setting,
    value: Value,
    validate_only: bool,
) -> Update:
    if campaign is None:
        raise PlatformError(f"the account has no such {setting.field} now; read it again")
    if (
        setting.field == "end"
        and not campaign.having("budget")
        and value != account.values[setting]
    ):
        raise PlatformError("the end of a lifetime budget sets its pace; change it in Ads Manager")
    options = {"execution_options": ["validate_only"]} if validate_only else {}
    body = urlencode(encoded({**_params(setting, value, offset_of(account.currency)), **options}))
    path = setting.owner.removeprefix(OWNER_PREFIX)
    return Update(
        setting, value, campaign.id, {"method": "POST", "relative_url": path, "body": body}
    )


def _params(setting: Setting, value: Value, offset: int) -> Params:
    match setting.field:
        case "status" if value in STATUSES:
            return {"status": STATUSES[value]}
        case "budget":
            return {"daily_budget": _whole(value, offset)}
        case "target_cpa":
            return {"bid_amount": _whole(value, offset)}
        case "target_roas":
            return {"bid_constraints": {"roas_average_floor": _whole(value, ROAS_SCALE)}}
        case "end":
            return {"end_time": NO_END if value is None else _time(value)}
    raise PlatformError(f"{setting.field} cannot be set to {value!r}")


def _whole(value: Value, scale: int) -> int:
    """Nothing is rounded, since it would not read back as it was written."""
    scaled = value * scale if isinstance(value, float | int) else 0
    if not isfinite(scaled) or round(scaled) < 1 or abs(scaled - round(scaled)) > 1e-3:
        raise PlatformError(
            f"Meta cannot take {value!r}; give a positive multiple of {1 / scale:g}"
        )
    return round(scaled)


def _time(value: Value) -> str:
    try:
        end = datetime.fromisoformat(str(value))
    except ValueError:
        end = None
    if not (end and end.tzinfo):
        raise PlatformError(f"Meta cannot take {value!r} as an end; give a time with its offset")
    return end.strftime("%Y-%m-%dT%H:%M:%S%z")
