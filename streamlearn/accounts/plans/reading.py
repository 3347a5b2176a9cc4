"""A plan file's `reading` table: how its exports are read, so that every import reads alike.

It holds the flags that were given, and under `forms` what was worked out for each form of export.
"""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import msgspec

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.form import Form
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import fold

# These describe one file, or waive a check of it, so they must be given each time.
ONE_OFF = "day", "encoding", "delimiter", "duplicates", "ignore_totals"
FLAGS = tuple(field.name for field in fields(ReadOptions) if field.name != "forms")
LASTING = tuple(name for name in FLAGS if name not in ONE_OFF)
FORM_FIELDS = tuple(field.name for field in fields(Form))


def to_remember(
    options: ReadOptions, exports: Sequence[Export], needs_revenue: bool = True
) -> dict[str, Any]:
    """Make the `reading` table from the flags given and the forms of these exports.

    A column given by position is kept by its header, since a later export may move it.
    """
    table = {name: value for name in LASTING if (value := getattr(options, name)) is not None}
    for name, given in table.items():
        if name.endswith("_column") and given.isdigit():
            headers = {export.columns.get(name.removesuffix("_column")) for export in exports}
            table[name] = (headers.pop() if len(headers) == 1 else None) or given
    forms: dict[str, Any] = {}
    for form in dict.fromkeys(
        (*options.forms, *(export.form for export in exports if export.form))
    ):
        name = form.platform or "export"
        form = form if needs_revenue else replace(form, revenue_column=None)  # exports may omit it
        forms[f"{name}-{len(forms) + 1}" if name in forms else name] = _form_table(form)
    return table | {"forms": forms} if forms else table


def _form_table(form: Form) -> dict[str, Any]:
    values = {name: getattr(form, name) for name in FORM_FIELDS}
    for name in "headers", "campaigns":  # Folding takes Korean syllables apart.
        values[name] = [unicodedata.normalize("NFC", text) for text in values[name]] or None
    return {name: value for name, value in values.items() if value is not None}


def parse_reading(table: object) -> ReadOptions:
    """Check the `reading` table, and return it as options for reading exports."""
    if not isinstance(table, Mapping):
        raise StreamlearnError("reading: expected a table, [reading]")
    flags = dict(table)
    forms = flags.pop("forms", {})
    for name, value in flags.items():
        if name not in LASTING:
            raise StreamlearnError(f"reading.{name}: expected one of {', '.join(LASTING)}, forms")
        is_switch = name.endswith("micros")
        if not isinstance(value, bool if is_switch else str):
            kind = "true or false" if is_switch else "text in quotes"
            raise StreamlearnError(f"reading.{name}: expected {kind}")
    if not isinstance(forms, Mapping):
        raise StreamlearnError("reading.forms: expected a table for each form of export")
    parsed = tuple(_parse_form(f"reading.forms.{name}", form) for name, form in forms.items())
    try:
        return ReadOptions(**flags, forms=parsed)
    except StreamlearnError as error:
        raise StreamlearnError(f"reading: {error}") from None


def _parse_form(place: str, table: object) -> Form:
    for name in table if isinstance(table, Mapping) else ():
        if name not in FORM_FIELDS:
            raise StreamlearnError(f"{place}.{name}: expected one of {', '.join(FORM_FIELDS)}")
    try:
        form = msgspec.convert(table, Form)
        ReadOptions(decimal=form.decimal, date_order=form.date_order)  # Checks their words.
    except (msgspec.ValidationError, StreamlearnError) as error:
        raise StreamlearnError(f"{place}: {error}") from None
    headers, campaigns = (tuple(map(fold, texts)) for texts in (form.headers, form.campaigns))
    return replace(form, headers=headers, campaigns=campaigns)


def with_flags(remembered: ReadOptions, flags: ReadOptions) -> ReadOptions:
    """Return the remembered options, overridden by each flag that was given."""
    given = {name: value for name in FLAGS if (value := getattr(flags, name)) is not None}
    return replace(remembered, **given, forms=flags.forms or remembered.forms)
