"""Add export: a platform's results, the advertiser's own and idle days, and taking them back."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from pydantic import TypeAdapter

from streamlearn.accounts.exports import days_from
from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.accounts.imports.own import OwnChoices
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.reading import with_flags
from streamlearn.accounts.wording import list_days
from streamlearn.console.links import link
from streamlearn.console.offers import Offer
from streamlearn.console.pages import page
from streamlearn.console.refusals import Typed, keep_typed
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.dropping import NO_FILE, WithFiles, keep_files, uploads_of
from streamlearn.console.routes.requests import Acting, Here, Key
from streamlearn.console.wording.export_fields import FIELDS, reading_from, recording_with_fields
from streamlearn.errors import StreamlearnError
from streamlearn.service import imports
from streamlearn.service.service import Deed, NotFoundError, Service

router = APIRouter(include_in_schema=False)
PAGE = "/plan/import"
LONGEST_SPAN = 1100  # days, beyond which a year has been mistyped
IDLE_CAUTION = (
    "Confirm this only if no ads ran. The money held back for those days is released, so if they "
    "did cost something the plan can overspend."
)


@router.get(PAGE)
def ask_for_export(request: Request, here: Here, acting: Acting, key: Key) -> Response:
    """Show the forms. One that was refused, or is come back to from its preview, has its file."""
    stored, refused = here.plan(key), getattr(request.state, "refused", None)
    asked = Typed({name: [value] for name, value in request.query_params.items()})
    typed, upload = refused.typed if refused else asked, None
    with suppress(NotFoundError):
        upload = uploads_of(request).find(acting.actor.name, str(typed.get("upload")))
    return page(
        request,
        "import",
        stored=stored,
        accounts=list(here.setup(stored).campaigns.accounts),
        missing=imports.missing_days(acting, stored),
        last=imports.last_undoable(here.store, key),
        list_days=list_days,
        typed=typed,
        upload=upload,
        fields=FIELDS,
    )


@router.post(PAGE)
def add_export(request: Request, here: Here, key: Key, form: WithFiles, doing: Doing) -> Response:
    """Import the file that is sent, or else the one that the form's `upload` names."""
    stored = here.plan(key)
    setup, zone = here.setup(stored), Periods.of(stored.state.terms).time_zone
    given = {name: value for name, value in form.items() if isinstance(value, str)}
    uploads = keep_files(request, doing.service, form)
    if len(uploads) > 1:
        raise StreamlearnError("add one file at a time")
    if not (uploads or given.get("upload")):
        raise StreamlearnError(NO_FILE)
    given["upload"] = uploads[0].id if uploads else given["upload"]
    upload = uploads_of(request).find(doing.service.actor.name, given["upload"])
    doing = replace(doing, typed=keep_typed(request, given.items()))
    is_own, remembered = given.get("form") == "own", setup.reading
    what = f"Import {'own results from ' if is_own else ''}{upload.name}"
    account, exported = given.get("account") or None, given.get("exported", "")
    overwrite, force = "replace" in given, "force" in given

    def act(service: Service) -> Deed:
        with recording_with_fields(service, key, what) as deed:
            reading, plan = reading_from(given), service.plan(key)
            if is_own:
                export = upload.read_own(reading, exported, zone, force)
                own = OwnChoices(account, _covered(given), overwrite, force)
                imports.import_own_results(service, plan, export, upload.name, own)
            else:
                export = upload.read(with_flags(remembered, reading), exported, zone)
                choices = ImportChoices(account, overwrite, force=force)
                imports.import_results(service, plan, export, upload.name, choices)
            deed.notes += export.content.notes()
        return deed

    again = link(PAGE, key, **{k: x for k, x in given.items() if k not in ("once", "back")})
    back = {
        "Read it another way, or overrule what was held back": f"{again}#own" if is_own else again
    }
    offer = Offer(key, act, _then(doing), f"{what}?", "Import", alternatives=back)
    return doing.after_preview(offer)


@router.post(f"{PAGE}/idle")
def count_as_idle(
    here: Here,
    doing: Doing,
    key: Key,
    first: Annotated[date, Form()],
    last: Annotated[date | None, Form()] = None,
    account: Annotated[str, Form()] = "",
) -> Response:
    here.setup(here.plan(key))
    when = list_days(_span(first, last or first))
    what = f"Count {when} as idle{f' in {account}' if account else ''}"

    def act(service: Service) -> Deed:
        with recording_with_fields(service, key, what) as deed:
            imports.import_idle_days(service, key, _span(first, last or first), account or None)
        return deed

    return doing.after_preview(Offer(key, act, PAGE, f"{what}?", "No ads ran", [IDLE_CAUTION]))


@router.post(f"{PAGE}/undo")
def undo_export(
    here: Here, doing: Doing, key: Key, number: Annotated[int | None, Form()] = None
) -> Response:
    """Take back the import with this `number`, or for a program that gives none, the last."""
    last = imports.last_undoable(here.store, here.plan(key).key)
    if last and number in (None, last.number):
        number, what = last.number, f"Take back the import of {last.source}"
    else:
        what = "Take back an import"

    def act(service: Service) -> Deed:
        with recording_with_fields(service, key, what):
            return imports.undo_import(service, key, number)

    return doing.after_preview(Offer(key, act, _then(doing), f"{what}?", "Take it back"))


def _then(doing: Doing) -> str:
    """Choose the page that reports it. A person's has the way back."""
    return PAGE if doing.typed.get("once") else "/changes"


def _covered(given: Mapping[str, str]) -> list[date]:
    ends = [given[name] for name in ("first", "last") if given.get(name)]
    if len(ends) == 1:
        raise StreamlearnError("give both the first and the last whole day, or neither")
    return _span(*TypeAdapter(list[date]).validate_python(ends)) if ends else []


def _span(first: date, last: date) -> list[date]:
    if last < first:
        raise StreamlearnError("the last day is before the first")
    if (last - first).days > LONGEST_SPAN:
        raise StreamlearnError(f"{first} to {last} is too long; check the years")
    return days_from(first, last)
