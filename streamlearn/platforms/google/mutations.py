"""Sending a batch of operations, and telling what became of each."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

from streamlearn.platforms.api.base import PlatformError, Setting, TransientError
from streamlearn.platforms.api.retries import retried
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.failures import LATER, error_of, guarded
from streamlearn.platforms.google.protos import GoogleAdsFailure, Message

Errors = dict[Setting, PlatformError]


def mutate(
    customers: Customers,
    account_id: str,
    operations: Mapping[Setting, Message],
    validate_only: bool,
) -> Errors:
    """Those that fail for a passing reason are sent again, which is safe for an update."""
    pending, errors = dict(operations), Errors()

    def send() -> Errors:
        response = customers.mutate(account_id, list(pending.values()), validate_only)
        return _failed(list(pending), response, validate_only)

    def attempt() -> None:
        try:
            failed = guarded(send)
        except PlatformError as error:
            # A refusal of this request says nothing of an earlier one whose answer was lost.
            is_in_doubt = bool(errors) and not isinstance(error, TransientError)
            errors.update(
                dict.fromkeys(pending, TransientError(str(error)) if is_in_doubt else error)
            )
            raise
        for setting in list(pending):
            errors.pop(setting, None)
            if not isinstance(failed.get(setting), TransientError):
                del pending[setting]
        errors.update(failed)
        if passing := [each for each in failed.values() if isinstance(each, TransientError)]:
            raise max(passing, key=lambda each: each.retry_after)

    with suppress(PlatformError):  # it is in `errors`
        retried(attempt, customers.backoff)
    return errors


def _failed(settings: list[Setting], response: Message, validate_only: bool) -> Errors:
    """An operation has succeeded only if it has a result, which a validated one never has."""
    located = defaultdict[int | None, list[Message]](list)
    for detail in response.partial_failure_error.details:
        for error in GoogleAdsFailure.FromString(detail.value).errors:
            path = error.location.field_path_elements
            located[path[0].index if path and path[0].HasField("index") else None].append(error)
    results = response.mutate_operation_responses
    done = {index for index, each in enumerate(results) if _has_result(each)}
    if validate_only and None not in located:
        done = set(range(len(settings)))
    failed = Errors()
    for index, setting in enumerate(settings):
        if index in located:
            failed[setting] = error_of(located[index])
        elif index not in done:
            cause = error_of(located[None]) if None in located else None
            failed[setting] = TransientError(
                str(cause or f"Google Ads did not confirm the change. {LATER}")
            )
    return failed


def _has_result(response: Message) -> bool:
    return any(result.resource_name for _, result in response.ListFields())
