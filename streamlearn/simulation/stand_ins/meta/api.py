"""One request's way through the Graph API: its account, its credentials, a fault, its answer."""

import hmac
import json
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC
from email.utils import format_datetime

from streamlearn.simulation.stand_ins.faults import Fault
from streamlearn.simulation.stand_ins.meta.ad_account import AdAccount
from streamlearn.simulation.stand_ins.meta.batches import parts_of, run_batch, target_of, update
from streamlearn.simulation.stand_ins.meta.insights import Job, Query
from streamlearn.simulation.stand_ins.meta.messages import (
    GraphError,
    Node,
    Reply,
    Request,
    invalid,
    selected,
    unavailable,
    unknown,
)
from streamlearn.simulation.stand_ins.meta.paging import listed
from streamlearn.simulation.stand_ins.meta.reads import (
    page_of_rows,
    read_accounts,
    read_edge,
    read_node,
)

VERSION = "v26.0"
TOKEN, APP_SECRET = "EAAStandInTokenThatOpensNothingElse", "stand-in-app-secret"
FIRST_JOB_ID = 900_000_000_000_001
QUOTA_MINUTES = 60


class GraphApi:
    def __init__(self, accounts: Sequence[AdAccount]) -> None:
        self._accounts = list(accounts)
        self._jobs: dict[str, Job] = {}

    def answer(self, request: Request) -> Reply:
        """A request that names no account is counted for the first, and gets its faults."""
        version, _, path = request.path.strip("/").partition("/")
        request, fault = replace(request, path=path), None
        with ExitStack() as locks:
            for each in self._accounts:
                locks.enter_context(each.live.lock)
            account = self._account_of(request)
            counted = account or next(iter(self._accounts), None)
            if counted:
                is_change = _is_write(request) and not _only_validates(request)
                counted.live.writes += is_change
                counted.live.reads += not is_change
                fault = counted.live.faults.draw()
            try:
                _admit(request, version, fault)
                reply = self._route(account, request, fault)
            except GraphError as error:
                reply = error.reply
            if counted:
                reply.headers |= _headers(counted, request, fault)
        if fault == "unanswered":
            reply.delivery = "none"
        elif fault == "partial" and not _is_write(request):
            reply.delivery = "half"
        return reply

    def _account_of(self, request: Request) -> AdAccount | None:
        node_id = request.path.partition("/")[0]
        if not node_id:
            with suppress(GraphError):
                node_id = parts_of(request)[0].path
        if node_id in self._jobs:
            return self._jobs[node_id].account
        for each in self._accounts:
            if node_id == f"act_{each.live.id}" or node_id in each.parent_ids:
                return each
        target = target_of(self._accounts, node_id)
        return target.account if target else None

    def _route(self, account: AdAccount | None, request: Request, fault: Fault | None) -> Reply:
        node_id, _, edge = request.path.partition("/")
        if not _is_write(request):
            return Reply(200, self._read(account, request, node_id, edge))
        if not node_id:
            return Reply(200, run_batch(self._accounts, parts_of(request), fault == "partial"))
        if fault == "partial":
            raise unavailable()
        return update(target_of(self._accounts, request.path), request)

    def _read(self, account: AdAccount | None, request: Request, node_id: str, edge: str) -> Node:
        if request.path == "me/adaccounts":
            return read_accounts(self._accounts, request)
        if account and node_id.startswith("act_") and edge:
            if request.method == "POST":
                return self._submit(account, request)
            return read_edge(account, request, edge)
        if job := self._jobs.get(node_id):
            if job.unseen_polls:
                job.unseen_polls -= 1
                raise unknown(request, node_id)
            if not edge:
                return selected(job.poll(), [*request.fields(Job.FIELDS, Job.FIELDS), "id"])
            if not job.is_complete:
                raise GraphError(2601, "Error accessing the report, which is not complete")
            return page_of_rows(job.account, request, listed(job.rows))
        if account and not edge:
            return read_node(account, request, node_id)
        raise unknown(request, node_id)

    def _submit(self, account: AdAccount, request: Request) -> Node:
        query = Query(account, request)
        query.require_at_most(account.limits.rows_in_a_job)
        ending = account.job_endings.popleft() if account.job_endings else "Job Completed"
        job_id = str(FIRST_JOB_ID + len(self._jobs))
        rows = [row for _, row in query.rows()]
        self._jobs[job_id] = Job(job_id, account, rows, ending, account.polls_before_a_job_shows)
        return {"report_run_id": job_id}


def _is_write(request: Request) -> bool:
    return request.method == "POST" and not request.path.endswith("/insights")


def _only_validates(request: Request) -> bool:
    with suppress(GraphError):
        return all(x.only_validates for x in ([request] if request.path else parts_of(request)))
    return False


def _admit(request: Request, version: str, fault: Fault | None) -> None:
    if not request.token:
        raise GraphError(104, "An access token is required to request this resource.")
    if request.token != TOKEN:
        raise GraphError(190, f"Malformed access token {request.token}")
    proof = hmac.new(APP_SECRET.encode(), TOKEN.encode(), "sha256").hexdigest()
    if request.params.get("appsecret_proof", proof) != proof:
        raise GraphError(100, "Invalid appsecret_proof provided in the API argument")
    if version != VERSION:
        raise invalid(f"The stand-in serves only {VERSION}")
    match fault:
        case "unavailable":
            raise unavailable()
        case "throttled":
            raise GraphError(613, "(#613) Calls to this api have exceeded the rate limit.")
        case "out_of_quota":
            code = 80000 if _use_case(request) == "ads_insights" else 80004
            raise GraphError(code, "There have been too many calls to this ad-account.", 2446079)
        case "expired":
            raise GraphError(190, "Error validating access token: Session has expired.", 463)


def _headers(account: AdAccount, request: Request, fault: Fault | None) -> dict[str, str]:
    is_spent = fault == "out_of_quota"
    usage = dict.fromkeys(("call_count", "total_cputime", "total_time"), 100 if is_spent else 1)
    usage["estimated_time_to_regain_access"] = QUOTA_MINUTES * is_spent
    cases = {account.live.id: [{"type": _use_case(request), **usage}]}
    return {
        "Date": format_datetime(account.live.now.astimezone(UTC), usegmt=True),
        "X-Business-Use-Case-Usage": json.dumps(cases),
    }


def _use_case(request: Request) -> str:
    return "ads_insights" if request.path.endswith("/insights") else "ads_management"
