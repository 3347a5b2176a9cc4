"""The columns that may hold conversions without saying so."""

import math
from typing import NamedTuple

import numpy as np

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.cells.numbers import BLANK, read_number
from streamlearn.platforms.exports.columns.headers import is_bookkeeping
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.rows.scan import Scan
from streamlearn.platforms.exports.vocabulary import (
    WORDS,
    fold,
    folded,
    has_stem,
    quote,
    tidy_name,
)

# Enough kinds of result to show that they differ.
LISTED_KINDS = 3
NAME_STEMS = ["campaign", "id", "name"]

_STEMS = WORDS["stems"]
_SHALLOW = folded(WORDS["shallow_results"])
_OUTCOME_ROLES = ("conversions", "revenue", "results")
_OTHER_ROLES = [
    role for role in (*WORDS["columns"], *WORDS["details"]) if role not in _OUTCOME_ROLES
]


class Results(NamedTuple):
    kind: str | None = None
    """The one kind that was counted."""
    shallow: int | None = None
    """The column, if it is known to count no conversions."""


def check_results(scan: Scan, layout: Layout) -> Results:
    """Keep "Results" as conversions only if they are all of one kind, and that a conversion."""
    if "results" not in layout.columns:
        return Results()
    column = scan.texts.get("result_kind")
    counted = np.asarray(scan.figures["conversions"].values) > 0
    texts = column.among(counted).values() if column else ()
    kinds = sorted({tidy_name(text) for text in texts} - {""})
    shallow = list(filter(is_shallow, kinds))
    name = quote(layout.name("results"))
    counts = " and ".join(map(quote, kinds[:LISTED_KINDS])) or "whatever each campaign aims at"
    usable = column is not None and len(kinds) <= 1 and not shallow
    before = layout.remembered.result_kind
    if before and not (usable and all(fold(kind) == fold(before) for kind in kinds)):
        raise StreamlearnError(
            f"{name} counts {counts}, but counted {quote(before)} for the plan; export a column "
            "that counts only the same, and name it with --conversions-column"
        )
    if usable:
        return Results(kinds[0] if kinds else None)
    del layout.columns["conversions"], scan.figures["conversions"]
    fix = f"If that is one kind of conversion, pass --conversions-column {name}."
    layout.remarks.append(f"Did not use {name}: it counts {counts}." + f" {fix}" * (not kinds))
    at = layout.columns.pop("results")
    return Results(shallow=at if kinds and shallow == kinds and kinds != ["mixed"] else None)


def is_shallow(kind: str) -> bool:
    """Say whether a kind of result is no conversion, as clicks and views are not."""
    name = fold(kind)
    return any(word in name for word in _SHALLOW)


def unread_conversions(scan: Scan, layout: Layout, results: Results) -> tuple[str, ...]:
    """The headers of unread columns that may hold conversions or revenue."""
    known = {*layout.columns.values(), *layout.places(*_OTHER_ROLES), results.shallow}
    known.update(at for _, at in layout.alternates)
    outcomes = layout.places(*_OUTCOME_ROLES)
    return tuple(
        header
        for at, header in enumerate(layout.header)
        if at not in known
        and layout.names[at]
        and (at in outcomes or _may_count(header, [row[at] for row in scan.sample.values()]))
    )


def unread_columns(scan: Scan, layout: Layout) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the headers of the unread columns of names or ids, and of those of figures."""
    names, figures = [], []
    for at, header in enumerate(layout.header):
        if at in layout.columns.values() or not layout.names[at] or is_bookkeeping(header):
            continue
        cells = [row[at].removesuffix("%") for row in scan.sample.values()]
        texts = [cell for cell in cells if read_number(cell) is None]
        if has_stem(header, NAME_STEMS) or not all(map(read_date, texts)):
            names.append(header)
        elif not texts:
            figures.append(header)
    return tuple(names), tuple(figures)


def _may_count(header: str, cells: list[str]) -> bool:
    # Whole words, since "registration" holds a ratio, and "custom" a Portuguese cost.
    is_ratio = has_stem(header, _STEMS["ratios"], long=math.inf)
    if is_ratio or is_bookkeeping(header) or has_stem(header, _STEMS["false_friends"]):
        return False
    filled = [cell for cell in cells if read_number(cell) is not BLANK]
    numbers = [cell for cell in filled if read_number(cell) or cell.startswith(("[", "{"))]
    if 2 * len(numbers) < len(filled):
        return False
    if has_stem(header, _STEMS["outcomes"]):
        return True
    numbers = [cell for cell in numbers if read_number(cell)]
    return not (all(map(read_date, numbers)) or has_stem(header, _STEMS["others"]))
