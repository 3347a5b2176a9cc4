"""Rows for single orders, leads or deals: which belong together, and which of them count."""

import re
from collections.abc import Callable

import numpy as np

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.numbers import read_cell, settle_marks
from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.rows.grid import Keys, list_rows
from streamlearn.platforms.exports.rows.scan import Integers, Mask, Scan
from streamlearn.platforms.exports.vocabulary import WORDS, fold, folded, is_blank, quote

VOID, WON, LOST = (folded(WORDS[x]) for x in ("void_statuses", "won_stages", "lost_stages"))
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d+")  # as a spreadsheet saves a long number


def first_rows(scan: Scan, layout: Layout, days: Integers) -> Keys:
    """Return, for each row, the index of its order's earliest row. One with no id is its own."""
    indexes = np.arange(len(days))
    if "order" not in scan.texts:
        return indexes
    if rounded := next(filter(_ROUNDED.fullmatch, scan.texts["order"].values), None):
        raise StreamlearnError(
            f"has {quote(rounded)} under {quote(layout.name('order'))}, so a spreadsheet has "
            "rounded the orders' numbers; use the original export"
        )
    orders = np.where(_where(scan, "order", is_blank), -1 - indexes, scan.texts["order"].codes)
    by_day = np.lexsort((days, days <= 0))  # undated rows last
    _, firsts, places = np.unique(orders[by_day], return_index=True, return_inverse=True)
    heads = np.empty_like(indexes)
    heads[by_day] = by_day[firsts][places]
    return heads


def void_rows(scan: Scan, heads: Keys, revenue: Floats, remarks: list[str]) -> Mask:
    """Find the rows of orders that were cancelled or refunded, and of deals that are not won."""
    void = _where(scan, "order_status", lambda text: fold(text).removeprefix("wc") in VOID)
    void |= _where(scan, "cancelled", lambda text: not is_blank(text))
    if _where(scan, "stage", lambda text: fold(text) in WON | LOST).any():
        void |= _where(scan, "stage", lambda text: fold(text) not in WON)
    void = (void & (revenue >= 0))[heads]  # a refund that stands alone still counts
    if void.any():
        rows = list_rows(np.asarray(scan.lines)[void].tolist())
        remarks.append(f"Left out {rows}: cancelled, refunded or not won.")
    return void


def net_revenue(
    scan: Scan,
    heads: Keys,
    revenue: Floats,
    decimal: str | None,
    duplicates: str | None,
    remarks: list[str],
) -> Floats:
    """Return each row's revenue less its refunds, with an order's repeated total counted once."""
    is_later = heads != np.arange(len(heads))
    further = is_later & (revenue > 0)
    repeats = further & (revenue == revenue[heads])
    if column := scan.texts.get("refund"):
        refunds = np.abs(settle_marks(list(map(read_cell, column.values)), decimal))
        revenue = revenue - refunds[column.codes] * ~is_later
    # Line items have their own amounts, so these seldom agree in every order.
    if repeats.any() and (duplicates == "drop" or not (duplicates or (further & ~repeats).any())):
        rows = list_rows(np.asarray(scan.lines)[repeats].tolist())
        remarks.append(
            f"Counted each order's amount once, though it is repeated in {rows}. If those are "
            "the amounts of its items, pass --duplicates add."
        )
        return np.where(repeats, 0.0, revenue)
    return revenue


def _where(scan: Scan, role: str, holds: Callable[[str], bool]) -> Mask:
    """Find the rows whose cell of a role passes a test. Without that column there are none."""
    if (column := scan.texts.get(role)) is None:
        return np.zeros(len(scan.lines), dtype=bool)
    return np.array(list(map(holds, column.values)))[column.codes]
