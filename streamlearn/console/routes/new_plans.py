"""New plan: from exports or connected accounts, through a proposal, to a plan that has started."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from io import BytesIO
from zoneinfo import available_timezones

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from streamlearn.accounts.pulls import HISTORY_DAYS, connected_platforms, pausing_faults, pull_days
from streamlearn.console import drafts
from streamlearn.console.drafts import Source, asked_in, draft_of, options_from
from streamlearn.console.links import link
from streamlearn.console.offers import Offer
from streamlearn.console.pages import page
from streamlearn.console.reach import Reach
from streamlearn.console.refusals import keep_typed
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.dropping import NO_FILE, WithFiles, keep_files, uploads_of
from streamlearn.console.routes.requests import AS_AGENCY, Acting, Fields, Here, Who
from streamlearn.console.views.proposal import tried_start
from streamlearn.console.wording.export_fields import FIELDS, naming_fields
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.connectors import Connectors
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.api.secrets import read_variables
from streamlearn.service.service import Deed, Service
from streamlearn.service.starts import start_plan
from streamlearn.store.actions import CONSOLE
from streamlearn.store.directory import paused_by_autopilot

router = APIRouter(include_in_schema=False)


@router.get("/new")
def new(request: Request) -> Response:
    return page(request, "new")


@router.post("/new")
def drop(request: Request, acting: Acting, who: Who, form: WithFiles) -> Response:
    """Add any files to the proposal that the form asks for, and show it."""
    keep_typed(request, form.multi_items())
    added = [upload.id for upload in keep_files(request, acting, form)]
    if not (added or form.get("upload")):
        raise StreamlearnError(NO_FILE)
    asked = asked_in(form.multi_items())
    if own := next(filter(None, who.rights.advertisers("editor")), None):
        asked.setdefault("advertiser_id", own)
    return _to_proposal(asked, added)


@router.get("/new/accounts", dependencies=[AS_AGENCY])
def choose_accounts(request: Request) -> Response:
    """List the ad accounts that the console's credentials reach."""
    variables, accounts, faults = read_variables(), dict[Address, str](), []
    with Connectors(variables) as connectors:
        for platform in connected_platforms(variables):
            try:
                named = connectors(platform).accounts().items()
                accounts |= {Address(platform, number): name for number, name in named}
            except StreamlearnError as error:
                faults.append(f"{platform.capitalize()} cannot be read: {error}")
    asked = asked_in(request.query_params.multi_items())
    return page(request, "accounts", accounts=accounts, faults=faults, asked=asked)


@router.post("/new/accounts", dependencies=[AS_AGENCY])
def pull_accounts(request: Request, acting: Acting, fields: Fields) -> Response:
    """Read the chosen accounts, and add each to the proposal as if it had been uploaded."""
    chosen = keep_typed(request, fields.multi_items()).fields.get("address", [])
    if not 0 < len(chosen) <= drafts.MOST_SOURCES:
        raise StreamlearnError(f"tick from 1 to {drafts.MOST_SOURCES} accounts")
    asked, added, now = asked_in(fields.multi_items()), [], acting.clock()
    resumed = paused_by_autopilot(acting.store)  # for an earlier plan, so this one takes them over
    with Connectors(read_variables()) as connectors:
        for address in map(Address.parse, chosen):
            connector = connectors(address.platform)
            report = pull_days(connector, address, now, HISTORY_DAYS, resumed=resumed)
            report.notes.extend(pausing_faults(connector, address))
            name = f"{report.name} ({address.platform.capitalize()} {address.account_id})"
            content = BytesIO(report.to_json().encode())
            added.append(uploads_of(request).keep(acting.actor.name, name, content, now).id)
            asked.setdefault("advertiser_id", report.name)
    return _to_proposal(asked, added)


@router.get("/new/proposal")
def proposal(request: Request, here: Here, acting: Acting, who: Who, upload: str) -> Response:
    """Show what would start, or the refusal beside the fields that settle it."""
    asked = asked_in(request.query_params.multi_items())
    sources, read = _sources(request, acting, asked), {}
    draft = tried = started = error = None
    try:
        options = options_from(asked)
        for source in sources:
            read[source.upload.id] = source.read(options.time_zone or "UTC").content
        draft = draft_of(sources, options, acting.clock())
        Reach(who, "editor").require(draft.plan.key[0])
        if all(source.upload.started == draft.plan.key for source in sources):
            started = draft.plan.key
        else:
            tried = tried_start(acting, draft)
    except StreamlearnError as refusal:
        error = naming_fields(str(refusal))
    known = {*who.rights.advertisers("editor"), *(plan.advertiser_id for plan in here.plans())}
    return page(
        request,
        "proposal",
        422 if error else 200,
        asked=asked,
        sources=sources,
        read=read,
        draft=draft,
        tried=tried,
        started=started,
        error=error,
        left_out=drafts.left_out(asked),
        prefix_of=drafts.prefix_of,
        advertisers=sorted(x for x in known if x and who.rights.allow("editor", x)),
        zones=_zones(),
        fields=FIELDS,
    )


@router.post("/new/start")
def start(request: Request, here: Here, doing: Doing, fields: Fields) -> Response:
    """Start the plan that was shown. It keeps its accounts' ids only for the console's own token.

    With an id, an autopilot would steer that account with the agency's credentials.
    """
    has_token = "authorization" in request.headers and doing.service.actor.name == CONSOLE
    return _start(request, here, doing, fields, connects=has_token)


@router.post("/new/start/connected", dependencies=[AS_AGENCY])
def start_connected(request: Request, here: Here, doing: Doing, fields: Fields) -> Response:
    return _start(request, here, doing, fields, connects=True)


def _start(request: Request, here: Here, doing: Doing, fields: Fields, connects: bool) -> Response:
    """Start the plan that was shown. If it would now be another, show that."""
    asked, is_shadow = asked_in(fields.multi_items()), "live" not in fields
    sources, now, shown = _sources(request, doing.service, asked), doing.service.clock(), None
    with suppress(StreamlearnError):  # the proposal's page tells of it
        shown = draft_of(sources, options_from(asked), now)
    if shown is None or shown.mark != fields.get("shadow" if is_shadow else "live"):
        return RedirectResponse(link("/new/proposal", updated=1, **asked) + "#start", 303)
    key, options = shown.plan.key, replace(options_from(asked), shadow=is_shadow)

    def act(service: Service) -> Deed:
        draft = draft_of(sources, options, now, connects)  # anew, so that no offer holds exports
        names = ", ".join(source.upload.name for source in sources)
        deed = start_plan(
            service, draft.plan, draft.exports, names, lambda: here.folder.add(key, draft.text)
        )
        for source in sources:
            source.upload.started = key
        return deed

    return doing.at_once(Offer(key, act, then="/changes"))


def _sources(request: Request, service: Service, asked: Mapping[str, str]) -> list[Source]:
    uploads, ids = uploads_of(request), asked.get("upload", "").split(",")
    return [drafts.source_of(uploads.find(service.actor.name, each), asked) for each in ids]


def _to_proposal(asked: Mapping[str, str], added: list[str]) -> Response:
    usual = [] if "upload" in asked else [("recurs", "month")]
    query = asked_in([*usual, *asked.items(), *(("upload", each) for each in added)])
    return RedirectResponse(link("/new/proposal", **query), 303)


@cache
def _zones() -> list[str]:
    return sorted(each for each in available_timezones() if each[0].isupper())
