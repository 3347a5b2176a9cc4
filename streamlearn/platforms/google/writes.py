"""Setting values, in an order and in batches such that one failure holds up no other."""

from collections.abc import Callable, Mapping
from functools import cache

from streamlearn.platforms.api.base import PlatformError, Setting, Snapshot, TransientError, Value
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.failures import BY_HAND, guarded
from streamlearn.platforms.google.mutations import Errors, mutate
from streamlearn.platforms.google.operations import operation_for
from streamlearn.platforms.google.targets import TARGET_FIELDS, Target, read_targets

BATCH = 1_000  # Google takes ten times as many, but the answer must come within the timeout
STRATEGIES = f"""
    SELECT campaign.status, {TARGET_FIELDS}
    FROM campaign WHERE campaign.status != 'REMOVED'"""

# Google refuses a request that changes one resource twice, and an operation on several fields
# fails as a whole. So each stage has requests of its own, and what limits spend goes first.
PAUSES_AND_BUDGETS, ENDS, OVERRIDES, TARGETS, RESUMPTIONS = STAGES = range(5)

UNKNOWN_SETTING = "the Google Ads account had no such setting when it was last read"
NO_TARGET = "the campaign no longer has such a target. Check its bidding in Google Ads"
PACED_BY_END = f"the campaign has a total budget, so a new end would change its pace. {BY_HAND}"


def write(
    customers: Customers,
    account: Snapshot,
    values: Mapping[Setting, Value],
    validate_only: bool = False,
) -> Errors:
    errors = _unsafe(account, values)
    overrides = {at for campaign in account.campaigns.values() for at in campaign.overrides}
    stages = {at: OVERRIDES if at in overrides else _stage(at, x) for at, x in values.items()}
    targets = cache(lambda: _present_targets(customers, account))
    for stage in STAGES:
        if stage == TARGETS:
            errors |= {at: x for at, x in _waiting_targets(account, errors).items() if at in values}
        if due := {at: x for at, x in values.items() if at not in errors and stages[at] == stage}:
            present = targets if stage in (OVERRIDES, TARGETS) else None
            errors |= _write_stage(customers, account, due, present, validate_only)
    return errors


def _waiting_targets(account: Snapshot, errors: Errors) -> Errors:
    """Hold back a target until its ad groups' have moved, so that all are tried again together."""
    return {
        target: error
        for campaign in account.campaigns.values()
        for error in map(errors.get, campaign.overrides)
        if isinstance(error, TransientError)
        for target in campaign.having("target_cpa", "target_roas")
        if target not in campaign.overrides
    }


def _unsafe(account: Snapshot, values: Mapping[Setting, Value]) -> Errors:
    errors = {at: PlatformError(UNKNOWN_SETTING) for at in values if at not in account.values}
    for campaign in account.campaigns.values():
        for end in () if campaign.having("budget") else campaign.having("end"):
            if end in values and values[end] != account.values[end]:
                errors[end] = PlatformError(PACED_BY_END)
    return errors


def _stage(setting: Setting, value: Value) -> int:
    match setting.field:
        case "end":
            return ENDS
        case "target_cpa" | "target_roas":
            return TARGETS
    return RESUMPTIONS if value == "enabled" else PAUSES_AND_BUDGETS


def _write_stage(
    customers: Customers,
    account: Snapshot,
    values: Mapping[Setting, Value],
    read_present: Callable[[], dict[Setting, Target]] | None,
    validate_only: bool,
) -> Errors:
    try:
        targets = guarded(read_present) if read_present else {}
    except PlatformError as error:
        return dict.fromkeys(values, error)
    errors, operations = Errors(), []
    # Google works through a run of operations on one kind of resource together.
    for setting in sorted(values, key=lambda each: (each.field == "budget", each.owner)):
        try:
            if read_present and setting not in targets:
                raise PlatformError(NO_TARGET)
            operations.append((setting, operation_for(account, setting, values[setting], targets)))
        except PlatformError as error:
            errors[setting] = error
    for start in range(0, len(operations), BATCH):
        batch = dict(operations[start : start + BATCH])
        errors |= mutate(customers, account.account_id, batch, validate_only)
    return errors


def _present_targets(customers: Customers, account: Snapshot) -> dict[Setting, Target]:
    """Read afresh: a target set under another strategy's path would switch the campaign to it."""
    campaigns = [row.campaign for row in customers.search(account.account_id, STRATEGIES)]
    by_campaign = read_targets(customers, account.account_id, campaigns)
    return {target.setting: target for targets in by_campaign.values() for target in targets}
