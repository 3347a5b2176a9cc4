"""From a file to an export: scan it, work out what its cells mean, check its rows, add them up."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from babel.numbers import get_currency_precision

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.columns.currency import HOME_CURRENCIES, choose_currency
from streamlearn.platforms.exports.columns.figures import (
    Floats,
    api_marks,
    grouping_mark,
    marks_in_sample,
)
from streamlearn.platforms.exports.columns.headers import detect_language, detect_platform
from streamlearn.platforms.exports.columns.layout import FLAGGED_ROLES, Layout, choose_layout
from streamlearn.platforms.exports.columns.title import Title, read_title
from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.files import open_table
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.rows.days import NO_DAY, date_rows
from streamlearn.platforms.exports.rows.grid import Grid, list_rows
from streamlearn.platforms.exports.rows.scan import Integers, Mask, Scan
from streamlearn.platforms.exports.rows.selection import choose_rows
from streamlearn.platforms.exports.rows.sums import Sums, add_up
from streamlearn.platforms.exports.vocabulary import WORDS, fold, folded, is_blank, quote, tidy_name

MICROS = 1_000_000
NO_OPTIONS = ReadOptions()


def read_export(path: Path, options: ReadOptions = NO_OPTIONS) -> Export:
    """Read a platform's export, or raise `StreamlearnError` with the cause and its fix."""
    try:
        with open_table(path, options) as table:
            layout = choose_layout(table, options)
            scan = Scan(table, layout)
        export, sums = _interpret(table, layout, scan, options)
    except OSError as error:
        raise StreamlearnError(f"{path}: {error.strerror or error}") from error
    except StreamlearnError as error:
        raise StreamlearnError(f"{path}: {error}") from error
    del scan  # The rows make room for the days, which may be as many.
    return replace(export, days=sums.by_day())


def _interpret(
    table: Table, layout: Layout, scan: Scan, options: ReadOptions
) -> tuple[Export, Sums]:
    """The export without its days, and the sums to fill them with."""
    if not scan.lines:
        raise StreamlearnError("has no rows below its header; check the dates that you exported")
    if np.isnan(scan.figures["spend"].values).all():
        raise StreamlearnError(
            f"has no figures under {quote(layout.name('spend'))}: the cells are blank, formulas "
            "never calculated, or split by conversion action; or choose with --spend-column"
        )
    title, language = read_title(table.title), detect_language(table.header)
    remarks = [*table.remarks, *layout.remarks, *_check_results(scan, layout)]
    remarks += _check_length(scan, title, options)
    row_days = date_rows(scan, layout, title, language, options)
    remarks += row_days.remarks
    money = choose_currency(scan, row_days.days > NO_DAY, layout, title, language, options.currency)
    digits = get_currency_precision(money.currency) if money.currency else 2
    figures = _resolve_figures(table, scan, language, money.currency, digits, options)
    grid = Grid(np.asarray(scan.lines), row_days.days, *_campaigns(scan), figures, 10.0**-digits)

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
    if "action" not in layout.columns and (blank := data & np.isnan(figures["spend"])).any():
        remarks.append(f"Spend is blank in {grid.where(blank)}, and was counted as 0.")
    if (negative := data & (figures["spend"] < 0)).any():
        remarks.append(f"Spend is negative in {grid.where(negative)}.")
    if title.incomplete:
        remarks.append("The platform marks this as possibly incomplete; export it again later.")
    export = Export(
        days={},
        metrics=layout.metrics,
        currency=money.currency,
        platform=options.platform or detect_platform([*table.header, *title.keys]),
        groups=_groups(grid, scan, data),
        span=row_days.span,
        columns={role: layout.name(role) for role in FLAGGED_ROLES if role in layout.columns},
        rows=int(data.sum()),
        remarks=tuple(remarks),
    )
    return export, add_up(grid, data)


def _check_length(scan: Scan, title: Title, options: ReadOptions) -> list[str]:
    """Microsoft counts its rows, and ends with a footer that a broken download lacks."""
    if len(scan.lines) >= title.rows:
        return []
    fault = f"has {len(scan.lines):,} of the {title.rows:,} rows that its title states"
    has_footer = scan.skipped and scan.skipped[-1] > scan.lines[-1]
    if not (has_footer or options.ignore_totals):
        raise StreamlearnError(
            f"{fault}, so may be cut short; download it again, or pass --ignore-totals"
        )
    return [f"The export {fault}."]


def _check_results(scan: Scan, layout: Layout) -> list[str]:
    """Keep "Results" as conversions only if they are all of one kind, and that a conversion."""
    if "results" not in layout.columns:
        return []
    column = scan.texts.get("result_kind")
    counted = np.asarray(scan.figures["conversions"].values) > 0
    texts = column.among(counted).values() if column else ()
    kinds = sorted({tidy_name(text) for text in texts} - {""})
    shallow = folded(WORDS["shallow_results"])
    if column and len(kinds) <= 1 and not any(word in fold("".join(kinds)) for word in shallow):
        return []
    name = quote(layout.name("results"))
    del layout.columns["conversions"], scan.figures["conversions"]
    counts = " and ".join(map(quote, kinds[:3])) or "whatever each campaign aims at"
    return [f"Did not use {name}: it counts {counts}. To use it, pass --conversions-column {name}."]


def _resolve_figures(
    table: Table,
    scan: Scan,
    language: str | None,
    currency: str | None,
    money_digits: int,
    options: ReadOptions,
) -> dict[str, Floats]:
    proved = {mark for column in scan.figures.values() for mark in column.proofs}
    elsewhere = proved or marks_in_sample(table)
    grouping = grouping_mark(language, table.delimiter)
    # Exports round yen and won, but APIs give fractions, and neither country groups with a point.
    doubtful = currency in HOME_CURRENCIES.values() and grouping != "."
    figures = {}
    for metric, column in scan.figures.items():
        micros = "micros" in fold(column.header)
        if metric == "spend" and options.micros is not None:
            micros = options.micros
        shown = elsewhere or api_marks(column.header, table.delimiter)
        no_cents = metric == "spend" and money_digits == 0 and not (shown or doubtful)
        whole = micros or metric == "clicks" or no_cents
        thousands = "," if doubtful and metric == "spend" else grouping
        figures[metric] = column.resolve(options.decimal, shown, whole, thousands)
        if micros:
            figures[metric] /= MICROS
    return figures


def _campaigns(scan: Scan) -> tuple[Integers, list[str]]:
    column = scan.texts.get("campaign")
    if column is None:
        return np.zeros(len(scan.lines), dtype=np.int32), [""]
    names = {"": 0}
    codes = [names.setdefault(tidy_name(text), len(names)) for text in column.values]
    return np.array(codes, dtype=np.int32)[column.codes], list(names)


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
