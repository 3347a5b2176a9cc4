"""Each row's impression share lost to budget."""

import numpy as np

from streamlearn.platforms.exports.cells.numbers import read_percent
from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.rows.grid import Grid
from streamlearn.platforms.exports.rows.scan import Mask, Scan
from streamlearn.platforms.exports.vocabulary import fold, is_blank, plain, quote


def read_lost_shares(
    grid: Grid, scan: Scan, layout: Layout, rows: Mask, remarks: list[str]
) -> Floats:
    """Return each row's share on Search, or else on Display, as a fraction. NaN is unknown."""
    shares = np.full(len(rows), np.nan)
    for role in layout.lost_share_roles:
        column, header = scan.texts[role], layout.name(role)
        found = _fractions(column.values, header)[column.codes]
        is_filled = ~np.array([is_blank(text) for text in column.values])[column.codes]
        if (unread := rows & is_filled & np.isnan(found)).any():
            remarks.append(f"Ignored {quote(header)} in {grid.where(unread)}: it is no share.")
        shares = np.where(np.isnan(shares), found, shares)
    return shares


def _fractions(cells: list[str], header: str) -> Floats:
    """Read a column's cells, where "< 10%" is 0 and "> 90%" is 0.9.

    Bare numbers are fractions, unless the header or one above 1 shows that they are percentages.
    """
    numbers = [read_percent(plain(cell)[1:] if _bound(cell) else cell) for cell in cells]
    # No share has thousands, so any mark is a decimal mark.
    values = np.array([number.value if number else np.nan for number in numbers])
    is_bare = np.array([not number or number.sign != "%" for number in numbers])
    bare = values[is_bare]
    in_percent = "%" in header or "percent" in fold(header) or ((bare > 1) & (bare <= 100)).any()
    values[~is_bare | in_percent] /= 100
    values[(values < 0) | (values > 1)] = np.nan
    values[[_bound(cell) == "<" for cell in cells]] = 0
    return values


def _bound(cell: str) -> str:
    """Return the < or > that a cell begins with, or ""."""
    return first if (first := plain(cell)[:1]) in ("<", ">") else ""
