"""Sending updates in batches: pauses first, and resumptions last."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from streamlearn.platforms.api.base import PlatformError, Setting, Snapshot, TransientError, Value
from streamlearn.platforms.api.retries import LONGEST_WAIT_SECONDS, retried
from streamlearn.platforms.meta.errors import (
    CredentialsError,
    TooMuchDataError,
    UnansweredError,
    read_answer,
)
from streamlearn.platforms.meta.graph import Graph
from streamlearn.platforms.meta.nodes import BatchAnswer, Receipt
from streamlearn.platforms.meta.updates import Update, update_of

BATCH_SIZE = 50  # the most that Meta takes
UNCONFIRMED = "Meta did not say whether it made the change; read the account again"


def write_values(
    graph: Graph, account: Snapshot, values: Mapping[Setting, Value], validate_only: bool = False
) -> dict[Setting, PlatformError]:
    campaigns = {setting: each for each in account.campaigns.values() for setting in each.settings}
    errors: dict[Setting, PlatformError] = {}
    pauses, others, resumptions = stages = list[Update](), list[Update](), list[Update]()
    for setting, value in values.items():
        try:
            update = update_of(account, campaigns.get(setting), setting, value, validate_only)
        except PlatformError as error:
            errors[setting] = error
        else:
            {"paused": pauses, "enabled": resumptions}.get(str(value), others).append(update)
    block: PlatformError | None = None
    for batch in (batch for stage in stages for batch in _batches(stage)):
        if block:  # more requests would fail too, and Meta prolongs a block for them
            errors |= {update.setting: block for update in batch}
        else:
            errors |= (failed := _deliver(graph, batch))
            block = next(filter(_blocks_all, failed.values()), None)
    return errors


def _batches(updates: Sequence[Update]) -> Iterator[list[Update]]:
    """Meta runs a batch's requests at once, and forbids two ad sets of one campaign in it."""
    by_campaign = defaultdict[str, deque[Update]](deque)
    for update in updates:
        by_campaign[update.campaign_id].append(update)
    queues = list(by_campaign.values())
    while queues := sorted(filter(None, queues), key=len, reverse=True):
        yield [queue.popleft() for queue in queues[:BATCH_SIZE]]


def _deliver(graph: Graph, batch: list[Update]) -> dict[Setting, PlatformError]:
    errors: dict[Setting, PlatformError] = {}
    unanswered: dict[Setting, PlatformError] = {}

    def attempt() -> None:
        nonlocal batch
        outcomes, batch, passing = zip(batch, _send(graph, batch), strict=True), [], []
        for update, error in outcomes:
            errors.pop(setting := update.setting, None)
            if isinstance(error, TransientError):
                errors[setting] = error
                if isinstance(error, UnansweredError):
                    unanswered[setting] = error
                # A budget that did land would use up a second of the hour's four changes.
                if not (setting.field == "budget" and setting in unanswered):
                    batch.append(update)
                    passing.append(error)
            elif error:  # a refusal does not show that an earlier try changed nothing
                errors[setting] = unanswered.get(setting, error)
        if passing:
            raise max(passing, key=lambda error: error.retry_after)

    with suppress(TransientError):
        retried(attempt, graph.backoff)
    return errors


def _send(graph: Graph, batch: Sequence[Update]) -> list[PlatformError | None]:
    params = {"batch": [update.request for update in batch]}
    try:
        answers = graph.send("POST", "", params, list[BatchAnswer | None])
    except TooMuchDataError:  # Meta gave up part of the way through
        answers = []
    except PlatformError as error:
        return [error] * len(batch)
    if len(answers) != len(batch):
        return [UnansweredError(UNCONFIRMED)] * len(batch)
    return [_error_in(answer) for answer in answers]


def _error_in(answer: BatchAnswer | None) -> PlatformError | None:
    """Meta gives null for a request that it did not finish in time."""
    try:
        if answer:
            headers = {each.name.lower(): each.value for each in answer.headers or ()}
            if read_answer(answer.code, headers, answer.body or "", Receipt).success:
                return None
    except TooMuchDataError:
        pass
    except PlatformError as error:
        return error
    return UnansweredError(UNCONFIRMED)


def _blocks_all(error: PlatformError) -> bool:
    if isinstance(error, TransientError):
        return error.retry_after > LONGEST_WAIT_SECONDS
    return isinstance(error, CredentialsError)
