"""From a file to an export: scan it, work out what its cells mean, check its rows, add them up."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamlearn.core.money import currency_digits
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.campaigns.entities import id_column, name_column
from streamlearn.platforms.exports.campaigns.entries import list_entries
from streamlearn.platforms.exports.columns.choice import TARGET_ROLES, choose_layout, recall_flags
from streamlearn.platforms.exports.columns.currency import choose_currency
from streamlearn.platforms.exports.columns.figures import MARKS
from streamlearn.platforms.exports.columns.headers import detect_language
from streamlearn.platforms.exports.columns.layout import FLAGGED_ROLES, Layout
from streamlearn.platforms.exports.columns.marks import resolve_marks
from streamlearn.platforms.exports.columns.results import (
    check_results,
    unread_columns,
    unread_conversions,
)
from streamlearn.platforms.exports.columns.title import Title, read_title
from streamlearn.platforms.exports.columns.units import Units
from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.files import open_table
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.form import Form
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.pulled import is_pulled, read_pulled
from streamlearn.platforms.exports.rows.days import NO_DAY, date_rows
from streamlearn.platforms.exports.rows.grid import Grid, list_rows
from streamlearn.platforms.exports.rows.lost_shares import read_lost_shares
from streamlearn.platforms.exports.rows.scan import Mask, Scan
from streamlearn.platforms.exports.rows.selection import choose_rows
from streamlearn.platforms.exports.rows.sums import Sums, add_up
from streamlearn.platforms.exports.vocabulary import fold, is_blank, quote, tidy_name
from streamlearn.platforms.missed_spend import MISSED_SPEND, missed_spend

# A later export nearly always has one of this many of the largest campaigns.
TELLING_CAMPAIGNS = 5
NO_OPTIONS = ReadOptions()


def read_export(path: Path, options: ReadOptions = NO_OPTIONS) -> Export:
    """Read a platform's export, or raise `StreamlearnError` with the cause and its fix."""
    with faults_in(path):
        if is_pulled(path):
            return read_pulled(path)
        with open_table(path, options) as table:
            title = read_title(table.title)
            options = recall_flags(table, title, options)
            layout = choose_layout(table, title, options)
            scan = Scan(table, layout)
        export, sums, labelled = _interpret(table, title, layout, scan, options)
    del scan  # The rows make room for the days, which may be as many.
    return replace(
        export, days=sums.by_day(), labelled_days=labelled.by_day() if labelled else None
    )


@contextmanager
def faults_in(path: Path) -> Iterator[None]:
    """Name the file in any error that reading it raises."""
    try:
        yield
    except OSError as error:
        raise StreamlearnError(f"{path}: {error.strerror or error}") from error
    except StreamlearnError as error:
        raise StreamlearnError(f"{path}: {error}") from error


def _interpret(
    table: Table, title: Title, layout: Layout, scan: Scan, options: ReadOptions
) -> tuple[Export, Sums, Sums | None]:
    """The export without its days, and the sums to fill them with, by name and by label."""
    if not scan.lines:
        raise StreamlearnError(
            "has no rows below its header; check the dates that you exported. If no ads ran, "
            "import with --idle and no file"
        )
    if np.isnan(scan.figures["spend"].values).all():
        raise StreamlearnError(
            f"has no figures under {quote(layout.name('spend'))}: the cells are blank, formulas "
            "never calculated, or split by conversion action; or choose with --spend-column"
        )
    language, semicolons = detect_language(table.header), table.delimiter == ";"
    layout.remembered = layout.remembered.in_locale(language, semicolons)
    results = check_results(scan, layout)
    remarks = [*table.remarks, *layout.remarks, *_check_length(scan, title, options)]
    row_days = date_rows(scan, layout, title, language, options)
    remarks += row_days.remarks
    dated = row_days.days > NO_DAY
    money = choose_currency(scan, dated, layout, title, language, options.currency)
    digits = currency_digits(money.currency)
    marks = resolve_marks(table, scan, layout, language, money.currency, options)
    units = Units(scan, layout, marks.figures, dated & ~money.foreign, money.currency)
    spend, revenue = units.settle("spend", options), units.settle("revenue", options)
    remarks += units.remarks
    names, ids = name_column(scan, "campaign"), id_column(scan, "campaign_id")[0]
    grid = Grid(
        np.asarray(scan.lines), row_days.days, *names, marks.figures, 10.0**-digits, ids.codes
    )

    if table.title:
        remarks.append(f"Left out the title: {len(table.title)} of the rows above the header.")
    if scan.skipped:
        remarks.append(f"Left out {list_rows(scan.skipped)}: no date and no figures.")
    data = choose_rows(grid, scan, layout, options, remarks)
    if (foreign := data & money.foreign).any():
        remarks.append(f"Left out {grid.where(foreign)}: not in {money.currency}.")
        data &= ~foreign
    if not data.any():
        raise StreamlearnError("has only totals below its header; export it by campaign and day")
    unread: tuple[str, ...] = ()
    counted = grid.figures.get("conversions")
    if options.conversions_column is None and (counted is None or not (counted[data] > 0).any()):
        unread = unread_conversions(scan, layout, results)
    entries = list_entries(grid, scan, layout, data, marks.decimal or marks.customary)
    remarks += [*entries.remarks, *_warnings(grid, data, layout, title, unread)]

    columns = {role: layout.name(role) for role in FLAGGED_ROLES if role in layout.columns}
    if layout.lost_share_roles:  # Only now, since a total's share does not sum its rows' shares.
        shares = read_lost_shares(grid, scan, layout, data, remarks)
        grid.figures[MISSED_SPEND] = missed_spend(grid.figures["spend"], shares)
        columns[MISSED_SPEND] = " and ".join(map(layout.name, layout.lost_share_roles))
    form = Form(
        platform=layout.platform,
        headers=tuple(sorted(set(layout.names) - {""})),
        campaigns=_largest_campaigns(grid, data),
        language=language,
        semicolons=semicolons or None,
        spend_column=columns["spend"],
        conversions_column=columns.get("conversions"),
        revenue_column=columns.get("revenue"),
        clicks_column=columns.get("clicks"),
        result_kind=results.kind,
        decimal=next((name for name, mark in MARKS.items() if mark == marks.decimal), None),
        date_order=row_days.order,
        spend_micros=spend.micros,
        spend_size=spend.size,
        revenue_micros=revenue.micros,
        revenue_size=revenue.size,
    )
    unread_names, unread_figures = unread_columns(scan, layout)
    export = Export(
        days={},
        metrics=tuple(grid.figures),
        currency=money.currency,
        platform=options.platform or layout.platform,
        groups=_groups(grid, scan, data),
        span=row_days.span,
        columns=columns,
        rows=int(data.sum()),
        remarks=tuple(remarks),
        campaigns=entries.campaigns,
        form=form,
        unread_conversions=unread,
        unread_names=unread_names,
        unread_figures=unread_figures,
        shown_targets=frozenset(x for role, x in TARGET_ROLES.items() if role in layout.columns),
        shows_ad_set_budgets=bool(
            layout.places("ad_set", "ad_set_id") and layout.places("ad_set_budget")
        ),
    )
    return export, add_up(grid, data), add_up(entries.labelled, data) if entries.labelled else None


def _warnings(
    grid: Grid, data: Mask, layout: Layout, title: Title, unread: tuple[str, ...]
) -> Iterator[str]:
    spend = grid.figures["spend"]
    if "action" not in layout.columns and (blank := data & np.isnan(spend)).any():
        yield f"Spend is blank in {grid.where(blank)}, and was counted as 0."
    if (negative := data & (spend < 0)).any():
        yield f"Spend is negative in {grid.where(negative)}."
    if title.incomplete:
        yield "The platform marks this as possibly incomplete; export it again later."
    if unread and "conversions" not in layout.columns:
        yield (
            f"Read no conversions, but {', '.join(map(quote, unread))} may hold them or their "
            "value. If one counts a single kind of conversion, name it with --conversions-column; "
            "if none does, pass --conversions-column none."
        )


def _check_length(scan: Scan, title: Title, options: ReadOptions) -> list[str]:
    """Microsoft counts its rows, and ends with a footer that a broken download lacks."""
    if len(scan.lines) >= title.rows:
        return []
    fault = f"has {len(scan.lines):,} of the {title.rows:,} rows that its title states"
    has_footer = scan.skipped and scan.skipped[-1] > scan.lines[-1]
    if not (has_footer or options.ignore_totals):
        raise StreamlearnError(f"{fault}, so may be cut short; download it again")
    return [f"The export {fault}."]


def _largest_campaigns(grid: Grid, data: Mask) -> tuple[str, ...]:
    spend = np.bincount(grid.campaigns[data], np.nan_to_num(grid.figures["spend"][data]))
    names = (fold(grid.names[at]) for at in np.argsort(-spend)[:TELLING_CAMPAIGNS] if spend[at] > 0)
    return tuple(sorted(filter(None, names)))


def _groups(grid: Grid, scan: Scan, data: Mask) -> dict[str, str]:
    column = scan.texts.get("group")
    if column is None:
        return {}
    rows = data & (grid.campaigns > 0)
    rows &= ~np.array([is_blank(text) for text in column.values])[column.codes]
    campaigns, firsts = np.unique(grid.campaigns[rows], return_index=True)
    kinds = [tidy_name(text) for text in column.values]
    pairs = zip(campaigns, column.codes[rows][firsts], strict=True)
    return {grid.names[campaign]: kinds[code] for campaign, code in pairs}
