"""Which columns of a warehouse's table say what a row is of."""

from streamlearn.platforms.exports.cells.numbers import read_number
from streamlearn.platforms.exports.columns.headers import is_bookkeeping
from streamlearn.platforms.exports.columns.layout import LOST_SHARE_ROLES, Layout
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.vocabulary import WORDS, folded, has_stem

_ROW_KEYS = folded(WORDS["warehouse"]["row_keys"])


def content_columns(layout: Layout) -> list[int]:
    """The columns that are the same in two copies of a row."""
    synced = layout.places("synced")
    return [
        at
        for at, header in enumerate(layout.header)
        if not (at in synced or is_bookkeeping(header))
        or layout.names[at] in _ROW_KEYS
        or at == layout.columns.get("date")
    ]


def subject_columns(layout: Layout, table: Table) -> list[int]:
    """The columns that stay the same when a row's figures are stated again."""
    sure = {*layout.segments, *layout.places("date", "campaign", "campaign_id", "ad", "action")}
    sure.update(layout.columns[role] for role in ("date", "campaign") if role in layout.columns)
    figures = {layout.columns[metric] for metric in layout.metrics}
    figures.update(layout.places(*METRICS, *LOST_SHARE_ROLES))
    subjects = []
    for at in content_columns(layout):
        header, name = layout.header[at], layout.names[at]
        # A name may change, where its id does not.
        if not name or at in figures or f"{name.removesuffix('name')}id" in layout.names:
            continue
        cells = [row[at] for row in table.sample if at < len(row)]
        is_text = any(_is_text(cell) for cell in cells)
        is_key = at in sure or has_stem(header, WORDS["warehouse"]["keys"])
        if is_key or (is_text and not has_stem(header, WORDS["warehouse"]["changing"])):
            subjects.append(at)
    return subjects


def _is_text(cell: str) -> bool:
    return read_number(cell.removesuffix("%")) is None and not cell.startswith(("[", "{"))
