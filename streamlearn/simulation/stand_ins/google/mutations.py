"""A mutate request: all or nothing, unless it allows partial failure."""

from collections import Counter

import grpc
from google.ads.googleads.v26 import services

from streamlearn.platforms.google.protos import GoogleAdsFailure, Message
from streamlearn.simulation.stand_ins.account import LiveAccount
from streamlearn.simulation.stand_ins.google.campaigns import on_google
from streamlearn.simulation.stand_ins.google.refusals import Refusal, not_simulated
from streamlearn.simulation.stand_ins.google.updates import Updates

MOST_OPERATIONS = 10_000
SOME_FAILED = "Some operations are invalid."
Response = services.MutateGoogleAdsResponse.pb()


def mutate(account: LiveAccount, request: Message, is_contended: bool) -> Message:
    """If it is contended, half of its operations clash with someone else's."""
    operations = [_unwrapped(each) for each in request.mutate_operations]
    if not operations:
        raise Refusal.of("field_error.REQUIRED", "A request needs operations.")
    if len(operations) > MOST_OPERATIONS:
        raise Refusal.of("request_error.TOO_MANY_MUTATE_OPERATIONS", "Too many operations.")
    if account.is_read_only:
        raise Refusal.of("authorization_error.ACTION_NOT_PERMITTED", "The user may only read.")
    if not all(
        on_google(x).declares_eu_politics for x in account.campaigns if x.status != "removed"
    ):
        code = "mutate_error.EU_POLITICAL_ADVERTISING_DECLARATION_REQUIRED"
        raise Refusal.of(code, "A campaign has no EU political advertising declaration.")
    clashes = (len(operations) + 1) // 2 if is_contended else 0
    clashing = set(account.faults.random.sample(range(len(operations)), clashes))
    uses = Counter(operation.update.resource_name for _, operation in operations)
    updates, assignments, failure, response = Updates(account), [], GoogleAdsFailure(), Response()
    for index, (kind, operation) in enumerate(operations):
        result, name = response.mutate_operation_responses.add(), operation.update.resource_name
        try:
            if uses[name] > 1:
                raise Refusal.of("mutate_error.ID_EXISTS_IN_MULTIPLE_MUTATES", "Changed twice.")
            if index in clashing:
                raise Refusal.of(
                    "database_error.CONCURRENT_MODIFICATION", "Another is changing it."
                )
            assignments += updates.assignments(kind, operation)
            getattr(result, f"{kind}_result").resource_name = name
        except Refusal as refusal:
            if not refusal.failure.errors:
                raise
            (error,) = refusal.failure.errors
            error.location.field_path_elements.add(field_name="mutate_operations", index=index)
            failure.errors.append(error)
    if failure.errors:
        if not request.partial_failure:
            raise Refusal("INVALID_ARGUMENT", SOME_FAILED, failure.errors)
        status = response.partial_failure_error
        status.code, status.message = grpc.StatusCode.INVALID_ARGUMENT.value[0], SOME_FAILED
        status.details.add().Pack(failure)
    if request.validate_only:
        response.ClearField("mutate_operation_responses")
    else:
        for assignment in assignments:
            setattr(*assignment)
    return response


def _unwrapped(operation: Message) -> tuple[str, Message]:
    for kind in "campaign", "campaign_budget", "bidding_strategy", "ad_group":
        if (inner := getattr(operation, f"{kind}_operation")).HasField("update"):
            return kind, inner
    raise not_simulated("operations other than updates of campaigns, budgets and targets")
