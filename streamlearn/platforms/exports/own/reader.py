"""From a shop's or a CRM's file to its conversions and revenue by day and campaign."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.campaigns.entities import id_column, name_column
from streamlearn.platforms.exports.columns.currency import choose_currency
from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.columns.headers import MICROS, detect_language
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.columns.marks import resolve_marks
from streamlearn.platforms.exports.columns.title import read_title
from streamlearn.platforms.exports.export import DIGITS, Days, Export
from streamlearn.platforms.exports.files import open_table
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.own.columns import (
    EACH_ROW,
    FLAGGED_ROLES,
    RESULTS,
    choose_own_layout,
)
from streamlearn.platforms.exports.own.orders import first_rows, net_revenue, void_rows
from streamlearn.platforms.exports.own.times import local_days, row_times, whole_days
from streamlearn.platforms.exports.reader import NO_OPTIONS, faults_in
from streamlearn.platforms.exports.rows.days import NO_DAY, date_rows
from streamlearn.platforms.exports.rows.grid import Keys, list_rows
from streamlearn.platforms.exports.rows.scan import Integers, Mask, Scan
from streamlearn.platforms.exports.vocabulary import quote

BETWEEN_VALUES = "\t"  # which no tidied name holds
COUNT_ROWS = f"if each row is one sale or lead, pass --conversions-column {EACH_ROW}"


def read_own(
    path: Path, options: ReadOptions = NO_OPTIONS, time_zone: str = "UTC", force: bool = False
) -> Export:
    """Read the advertiser's own results, or raise `StreamlearnError` with the cause and its fix.

    A row's campaign is its values in the campaigns' columns, the id first, or "" if it has none.
    The `span` is the days that the file holds in full. `force` takes a file that shows spend.
    """
    options = replace(options, is_own=True)
    with faults_in(path), open_table(path, options) as table:
        layout = choose_own_layout(table, options, force)
        return _interpret(table, layout, Scan(table, layout), options, ZoneInfo(time_zone))


def _interpret(
    table: Table, layout: Layout, scan: Scan, options: ReadOptions, zone: ZoneInfo
) -> Export:
    if not scan.lines:
        raise StreamlearnError("has no dated rows below its header; check the dates you exported")
    title, language, times = read_title(table.title), detect_language(table.header), row_times(scan)
    counts_rows = _counts_rows(scan, layout, options, has_times=any(times))
    if counts_rows:  # single orders may well lie a week apart
        options = replace(options, date_column=options.date_column or "")
    dated = date_rows(scan, layout, title, language, options)
    remarks, lines = [*table.remarks, *layout.remarks, *dated.remarks], np.asarray(scan.lines)
    heads = first_rows(scan, layout, dated.days)
    days = local_days(dated.days, times, zone)
    days = np.where(days > NO_DAY, days, days[heads])
    kept = days > NO_DAY
    empty = () if "order" in layout.columns else scan.skipped  # or else an order's further items
    if undated := sorted([*empty, *lines[~kept].tolist()]):
        remarks.append(f"Left out {list_rows(undated)}: no date.")

    currency = None
    if "revenue" in layout.columns:
        currency, foreign = choose_currency(scan, kept, layout, title, language, options.currency)
        if (foreign := foreign[heads] & kept).any():
            remarks.append(f"Left out {list_rows(lines[foreign].tolist())}: not in {currency}.")
            kept &= ~foreign
    marks = resolve_marks(table, scan, layout, language, currency, options)
    figures = {metric: np.nan_to_num(values) for metric, values in marks.figures.items()}
    for metric in [x for x in figures if not (figures[x].any() or options.column(x))]:
        del figures[metric]  # it is not tracked, and would wipe out the platforms' figures
        remarks.append(f"Did not use {quote(layout.name(metric))}, which is always blank or 0.")
    revenue = figures.get("revenue", np.zeros(len(lines)))
    kept &= ~void_rows(scan, heads, revenue, remarks)
    if not kept.any():
        raise StreamlearnError("has only rows that are cancelled, refunded or not won")
    if "revenue" in figures:
        net = net_revenue(scan, heads, revenue, marks.decimal, options.duplicates, remarks)
        figures["revenue"] = net / MICROS if options.revenue_micros else net
    if counts_rows:
        figures["conversions"] = ((heads == np.arange(len(heads))) & (revenue >= 0)).astype(float)
        remarks.append("Counted each order or lead as one conversion.")
    elif not figures:
        raise StreamlearnError(
            f"has no conversions or revenue among {layout.listing()}; name them with "
            f"--conversions-column or --revenue-column or, {COUNT_ROWS}"
        )
    elif "conversions" not in figures and options.conversions_column is None:
        remarks.append(f"Read no conversions; {COUNT_ROWS}.")
    if not (counts_rows or "order" in layout.columns or any(times)):
        kept &= ~_copies(scan, kept, figures, options, remarks)

    figures = {metric: figures[metric] for metric in RESULTS if metric in figures}
    has_offsets = any(clock.tzinfo for clock in times if clock)
    span = whole_days(dated.days, times, kept & (dated.days > NO_DAY), zone)
    return Export(
        _add_up(days, _campaigns(scan, heads), figures, kept),
        metrics=tuple(figures),
        currency=currency,
        span=span if has_offsets else dated.span or span,
        columns={role: layout.name(role) for role in FLAGGED_ROLES if role in layout.columns},
        rows=int(kept.sum()),
        remarks=tuple(remarks),
    )


def _counts_rows(scan: Scan, layout: Layout, options: ReadOptions, has_times: bool) -> bool:
    """Tell whether conversions are to be counted from rows for single orders or leads."""
    if options.conversions_column is not None or "conversions" in layout.columns:
        return (options.conversions_column or "").lower() == EACH_ROW
    # A report by day never has two rows that differ in nothing but their revenue.
    at = layout.columns.get("revenue", len(layout.header))
    distinct = {(*cells[:at], *cells[at + 1 :]) for cells in scan.sample.values()}
    return has_times or "order" in layout.columns or len(distinct) < len(scan.sample)


def _copies(
    scan: Scan, rows: Mask, figures: dict[str, Floats], options: ReadOptions, remarks: list[str]
) -> Mask:
    """Find the rows to leave out as copies of earlier ones, as when two reports were joined."""
    copies: Mask = rows & np.any(list(figures.values()), axis=0) & (options.duplicates != "add")
    copies[np.unique(scan.hashes, return_index=True)[1]] = False
    if copies.any():
        where = list_rows(np.asarray(scan.lines)[copies].tolist())
        if options.duplicates is None:
            raise StreamlearnError(
                f"repeats earlier rows in {where}; pass --duplicates add or --duplicates drop"
            )
        remarks.append(f"Left out {where}: the same as earlier rows.")
    return copies


def _campaigns(scan: Scan, heads: Keys) -> list[str]:
    """Return each row's campaign. A row that names none has that of its order's first row."""
    names = (name_column(scan, role) for role in ("campaign", "other_campaign"))
    columns = id_column(scan, "campaign_id")[0], *names
    values = zip(*([x.texts[code] for code in x.codes.tolist()] for x in columns), strict=True)
    own = [BETWEEN_VALUES.join(filter(None, row)) for row in values]
    return [campaign or own[head] for campaign, head in zip(own, heads.tolist(), strict=True)]


def _add_up(days: Integers, campaigns: list[str], figures: dict[str, Floats], rows: Mask) -> Days:
    sums: Days = {}
    for at in np.flatnonzero(rows).tolist():
        row = sums.setdefault(date.fromordinal(days[at]), {}).setdefault(campaigns[at], {})
        for metric, values in figures.items():
            row[metric] = round(row.get(metric, 0.0) + float(values[at]), DIGITS)
    return dict(sorted(sums.items()))
