"""Rows of insights for a span of days: at once if Meta allows, or else in parts or by a job."""

from datetime import date, timedelta
from time import sleep
from typing import TypeVar

from streamlearn.platforms.api.base import TransientError
from streamlearn.platforms.api.retries import retried
from streamlearn.platforms.meta.errors import (
    NoSuchObjectError,
    TimedOutError,
    TooMuchDataError,
    unless_refused,
)
from streamlearn.platforms.meta.graph import PAGE_SIZES, Graph, Params
from streamlearn.platforms.meta.nodes import (
    AdSetInsight,
    CampaignInsight,
    Insight,
    ReportRun,
    Submission,
    fields_of,
)

Row = TypeVar("Row", bound=Insight)

LEVELS = {Insight: "account", CampaignInsight: "campaign", AdSetInsight: "adset"}
# Archived and deleted objects are left out unless a filter names their status.
_STATUSES = ["ACTIVE", "PAUSED", "IN_PROCESS", "WITH_ISSUES", "ARCHIVED", "DELETED"]
STATUSES = {"campaign": _STATUSES, "adset": [*_STATUSES, "CAMPAIGN_PAUSED"]}
ROWS_IN_A_PAGE = 5000, *PAGE_SIZES
SUBMISSIONS, POLLS = 3, 30  # of one job
EARLY_POLLS = 4  # in which Meta may not know of the job yet
LONGEST_POLL_GAP = 30  # times the backoff


class JobError(TransientError):
    """Meta failed or skipped every submission of a job."""


def read_insights(
    graph: Graph, account_id: str, row: type[Row], first: date, last: date
) -> list[Row]:
    path, level = f"act_{account_id}/insights", LEVELS[row]
    params = {"level": level, "fields": fields_of(row), "time_increment": 1}
    if level in STATUSES:
        every = {"field": f"{level}.effective_status", "operator": "IN", "value": STATUSES[level]}
        with unless_refused():  # what is then left out still shows in the account's total
            return _in_parts(graph, path, params | {"filtering": [every]}, row, first, last)
    return _in_parts(graph, path, params, row, first, last)


def _in_parts(
    graph: Graph, path: str, params: Params, row: type[Row], first: date, last: date
) -> list[Row]:
    """Halves the span while it is too large. If one day still is, starts over with jobs."""
    rows: list[Row] = []
    days, by_job = (last - first).days + 1, False
    while first <= last:
        days = min(days, (last - first).days + 1)
        until = first + timedelta(days=days - 1)
        query = {**params, "time_range": {"since": str(first), "until": str(until)}}
        try:
            source = (f"{_run_job(graph, path, query)}/insights", {}) if by_job else (path, query)
            part = graph.pages(*source, row, ROWS_IN_A_PAGE)
        except (JobError, TimedOutError, TooMuchDataError) as error:
            if not by_job and (days == 1 or isinstance(error, TimedOutError)):
                days, by_job = (last - first).days + 1, True
            elif days > 1:
                days = (days + 1) // 2
            else:
                raise
            continue
        if any(each.date_stop not in (None, each.date_start) for each in part):
            raise TransientError("Meta's figures are not by day, as was asked; try again later")
        rows += (each for each in part if first <= each.date_start <= until)
        first = until + timedelta(days=1)
    return rows


def _run_job(graph: Graph, path: str, query: Params) -> str:
    """Gives the id of a job that is complete."""
    for _ in range(SUBMISSIONS):
        submission = retried(lambda: graph.send("POST", path, query, Submission), graph.backoff)
        if _completes(graph, job := str(submission.report_run_id)):
            return job
    raise JobError(f"Meta failed {SUBMISSIONS} times to make the report; try again later")


def _completes(graph: Graph, job: str) -> bool:
    for poll in range(POLLS):
        sleep(graph.backoff * min(2**poll, LONGEST_POLL_GAP))
        try:
            run = graph.node(job, ReportRun)
        except NoSuchObjectError:
            if poll < EARLY_POLLS:
                continue
            return False
        if run.async_status in ("Job Failed", "Job Skipped"):
            return False
        if run.async_status == "Job Completed" and run.async_percent_completion == 100:
            return True
    raise TransientError("Meta has not finished the report; try again later, or with fewer days")
