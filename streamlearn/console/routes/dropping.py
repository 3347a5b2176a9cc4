"""What a route takes from a form that has files."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import FormData, UploadFile

from streamlearn.console.drafts import MOST_SOURCES
from streamlearn.console.uploads import Upload, Uploads
from streamlearn.events.fields import MAX_LEVERS
from streamlearn.service.service import Service

NO_FILE = "choose a file first"


async def _with_files(request: Request) -> AsyncIterator[FormData]:
    async with request.form(max_files=MOST_SOURCES, max_fields=2 * MAX_LEVERS) as form:
        yield form


# A request's form is parsed once, so this must come before any parameter that takes no files.
WithFiles = Annotated[FormData, Depends(_with_files)]


def uploads_of(request: Request) -> Uploads:
    uploads: Uploads = request.app.state.uploads
    return uploads


def keep_files(request: Request, service: Service, form: FormData) -> list[Upload]:
    """Keep the files that were chosen, for the person who sent them."""
    return [
        uploads_of(request).keep(service.actor.name, file.filename, file.file, service.clock())
        for file in form.getlist("export")
        if isinstance(file, UploadFile) and file.filename
    ]
