"""Dropping in an export: to start a plan, or to bring one up to date."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import TypeAdapter, ValidationError
from starlette.datastructures import FormData, UploadFile

from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.reading import with_flags
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.console.drafts import Draft, Upload, draft_of, reading_from
from streamlearn.console.pages import after, link, page
from streamlearn.console.routes.requests import Acting, Fields, Here, Key
from streamlearn.console.wording import OVERRIDES, in_page_words
from streamlearn.console.workspace import Workspace
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.options import CHOICES, FLAGS, SWITCHES
from streamlearn.service.files import GivenFile, submit
from streamlearn.service.found_levers import record_exported_levers
from streamlearn.service.imports import import_results, last_undoable, undo_import

router = APIRouter(include_in_schema=False)
PROPOSAL_FIELDS = (
    *("advertiser_id", "plan_id", "start", "end", "time_zone", "recurs", "budget", "objective"),
    *("max_cpa", "min_roas", "targets", "budget_allowance"),
)
READING_FIELDS = {name: ("yes", "no") if name in SWITCHES else CHOICES.get(name) for name in FLAGS}


async def _with_file(request: Request) -> Any:
    async with request.form(max_files=1, max_fields=len(FLAGS) + 8) as form:
        if not isinstance(form.get("export"), UploadFile):
            raise StreamlearnError("choose a file first")
        yield form


WithFile = Annotated[FormData, Depends(_with_file)]


@router.get("/new")
def new(request: Request) -> Response:
    return page(request, "new")


@router.post("/new")
def drop(request: Request, here: Here, form: WithFile) -> Response:
    file: Any = form["export"]
    upload = request.app.state.uploads.keep(file.filename, file.file, here.clock())
    return RedirectResponse(link("/new/proposal", upload=upload, recurs="month"), 303)


@router.get("/new/proposal")
def proposal(request: Request, here: Here, upload: str) -> Response:
    """Show the plan proposed from an upload, or the refusal beside the fields that settle it."""
    found: Upload = request.app.state.uploads.find(upload)
    fields, export, draft, error = request.query_params, None, None, None
    try:
        export = found.read(reading_from(fields)).content
        draft = _draft(here, found, fields)
    except StreamlearnError as refusal:
        error = in_page_words(str(refusal))
    return page(
        request,
        "proposal",
        422 if error else 200,
        upload=found,
        export=export,
        draft=draft,
        mark=draft and _mark(draft),
        error=error,
        reading_fields=READING_FIELDS,
        zones=sorted(each for each in available_timezones() if each[0].isupper()),
    )


@router.post("/new/start")
def start(request: Request, here: Here, acting: Acting, fields: Fields) -> Response:
    """Start the plan that was shown. If a field has changed since, show it again."""
    upload, is_shadow = request.app.state.uploads.find(fields.get("upload")), "live" not in fields
    draft = None
    with suppress(StreamlearnError, ValidationError):
        draft = _draft(here, upload, fields)
    if draft is None or _mark(draft) != fields.get("shadow" if is_shadow else "live"):
        given: dict[str, Any] = {
            name: fields.get(name) for name in ("upload", *PROPOSAL_FIELDS, *FLAGS)
        }
        return RedirectResponse(link("/new/proposal", updated=1, **given) + "#start", 303)
    draft = _draft(here, upload, fields, shadow=True) if is_shadow else draft
    key, what = draft.plan.key, f"Start the plan {'in shadow mode' if is_shadow else 'live'}"
    with acting.recording(key, f"{what}, from {upload.name}") as deed:
        if acting.find(key):
            raise StreamlearnError("there is already a plan by that name; choose another")
        if path := here.folder.add(key, draft.text):
            deed.notes.append(f"Its file is {path.name}.")
        submit(acting, GivenFile(draft.plan, path))
        record_exported_levers(here.store, here.plan(key))
    return after("/changes", key, deed.id)


@router.get("/plan/import")
def ask_for_export(request: Request, here: Here, key: Key) -> Response:
    stored = here.plan(key)
    accounts = list(here.setup(stored).campaigns.accounts)
    return page(
        request,
        "import",
        stored=stored,
        accounts=accounts,
        reading_fields=READING_FIELDS,
        overrides=OVERRIDES,
        last=last_undoable(here.store, key),
    )


@router.post("/plan/import")
def add_export(request: Request, here: Here, acting: Acting, key: Key, form: WithFile) -> Response:
    file: Any = form["export"]
    with (
        acting.recording(key, f"Import {file.filename}") as deed,
        request.app.state.uploads.briefly(file.filename, file.file, here.clock()) as upload,
    ):
        setup = here.setup(here.plan(key))
        exported = _moment(form.get("exported"), Periods.of(setup.campaigns.terms).time_zone)
        export = upload.read(with_flags(setup.reading, reading_from(form)), exported)
        account = str(form.get("account", "")) or None
        choices = ImportChoices(account, overwrite="replace" in form, force="force" in form)
        try:
            import_results(acting, acting.plan(key), export, upload.name, choices)
        except StreamlearnError as refusal:
            refusal.args = (in_page_words(str(refusal)),)
            raise
        deed.notes[:] = map(in_page_words, [*deed.notes, *export.content.notes()])
    return after("/changes", key, deed.id)


@router.post("/plan/import/undo")
def undo_export(acting: Acting, key: Key) -> Response:
    return after("/changes", key, undo_import(acting, key).id)


def _draft(
    here: Workspace, upload: Upload, fields: Mapping[str, Any], shadow: bool = False
) -> Draft:
    given = {name: fields[name] for name in PROPOSAL_FIELDS if fields.get(name)}
    options, reading = TypeAdapter(ProposalOptions).validate_python(given), reading_from(fields)
    draft = draft_of(upload.read(reading), reading, replace(options, shadow=shadow), here.clock())
    return draft._replace(notes=list(map(in_page_words, draft.notes)))


def _mark(draft: Draft) -> str:
    return hashlib.sha256(draft.text.encode()).hexdigest()


def _moment(text: object, time_zone: str) -> datetime | None:
    moment = TypeAdapter(datetime).validate_python(text) if text else None
    if moment and moment.year < 2000:
        raise StreamlearnError(f"exported at: check the year {moment.year}")
    return moment and moment.replace(tzinfo=moment.tzinfo or ZoneInfo(time_zone))
