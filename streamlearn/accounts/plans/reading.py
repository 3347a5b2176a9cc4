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
from streamlearn.platforms.exports.options import FLAGS, ReadOptions, parse_flags
from streamlearn.platforms.exports.vocabulary import fold

# These describe one file, or waive a check of it, so they must be given each time.
ONE_OFF = "day", "encoding", "delimiter", "duplicates", "ignore_totals"
LASTING = tuple(name for name in FLAGS if name not in ONE_OFF)
FORM_FIELDS = tuple(field.name for field in fields(Form))


def to_remember(
    options: ReadOptions | Sequence[ReadOptions],
    exports: Sequence[Export],
    needs_revenue: bool = True,
) -> dict[str, Any]:
    """Make the `reading` table from the forms of these exports, and the flags for all or for each.

    A flag that was not the same for all is kept with the form that it was given for.
    """
    readings = [options] * len(exports) if isinstance(options, ReadOptions) else options
    given = list(map(_lasting_flags, readings, exports))
    table = {k: x for k, x in given[0].items() if all(flags.get(k) == x for flags in given)}
    found = [
        replace(
            export.form, flags=tuple(_written(k, x) for k, x in flags.items() if k not in table)
        )
        for export, flags in zip(exports, given, strict=True)
        if export.form
    ]
    forms: dict[str, Any] = {}
    for form in dict.fromkeys((*readings[0].forms, *found)):
        name = form.platform or "export"
        form = form if needs_revenue else replace(form, revenue_column=None)  # exports may omit it
        forms[f"{name}-{len(forms) + 1}" if name in forms else name] = _form_table(form)
    return table | {"forms": forms} if forms else table


def _lasting_flags(options: ReadOptions, export: Export) -> dict[str, Any]:
    """Return the flags to remember, with a header for a position, since a column may move."""
    flags = {name: value for name in LASTING if (value := getattr(options, name)) is not None}
    for role, header in export.columns.items():
        if flags.get(f"{role}_column", "").isdigit() and header:
            flags[f"{role}_column"] = header
    return flags


def _written(name: str, value: str | bool) -> str:
    text = {True: "yes", False: "no"}[value] if isinstance(value, bool) else value
    return f"{name.replace('_', '-')}={text}"


def _form_table(form: Form) -> dict[str, Any]:
    values = {name: getattr(form, name) for name in FORM_FIELDS}
    for name in "headers", "campaigns":  # Folding takes Korean syllables apart.
        values[name] = [unicodedata.normalize("NFC", text) for text in values[name]] or None
    values["flags"] = list(form.flags) or None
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
        ReadOptions(**parse_flags(form.flags))
    except (msgspec.ValidationError, StreamlearnError) as error:
        raise StreamlearnError(f"{place}: {error}") from None
    headers, campaigns = (tuple(map(fold, texts)) for texts in (form.headers, form.campaigns))
    return replace(form, headers=headers, campaigns=campaigns)


def with_flags(remembered: ReadOptions, flags: ReadOptions) -> ReadOptions:
    """Return the remembered options, overridden by each flag that was given."""
    given = {name: value for name in FLAGS if (value := getattr(flags, name)) is not None}
    return replace(remembered, **given, forms=flags.forms or remembered.forms)
