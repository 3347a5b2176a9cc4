"""From a file to a report: scan it, settle what its cells mean, check its rows, add them up."""

from datetime import date
from pathlib import Path

import numpy as np
from babel.numbers import get_currency_precision

from streamlearn.errors import StreamlearnError
from streamlearn.reports.currency import choose_currency
from streamlearn.reports.dating import NO_DAY, date_rows
from streamlearn.reports.figures import Floats, grouping_mark, marks_in_sample
from streamlearn.reports.files import open_table
from streamlearn.reports.files.table import Table
from streamlearn.reports.grid import Grid, list_rows
from streamlearn.reports.headers import language_of, platform_of
from streamlearn.reports.layout import FLAGGED_ROLES, Layout, choose_layout
from streamlearn.reports.options import ReadOptions
from streamlearn.reports.repeats import count_cost_once, exact_repeats, overlap_of_tables
from streamlearn.reports.report import DIGITS, Report
from streamlearn.reports.scan import Integers, Mask, Scan
from streamlearn.reports.subtotals import split_subtotals
from streamlearn.reports.title import read_title
from streamlearn.reports.totals import check_totals
from streamlearn.reports.vocabulary import WORDS, fold, folded, is_blank, quote, tidy_name

MICROS = 1_000_000
NO_OPTIONS = ReadOptions()


def read_report(path: Path, options: ReadOptions = NO_OPTIONS) -> Report:
    """Read a platform's export, or raise `StreamlearnError` with the cause and what settles it."""
    try:
        with open_table(path, options) as table:
            layout = choose_layout(table, options)
            scan = Scan(table, layout)
        return _interpret(table, layout, scan, options)
    except OSError as error:
        raise StreamlearnError(f"{path}: {error.strerror or error}") from error
    except StreamlearnError as error:
        raise StreamlearnError(f"{path}: {error}") from error


def _interpret(table: Table, layout: Layout, scan: Scan, options: ReadOptions) -> Report:
    if not scan.lines:
        raise StreamlearnError("has no rows below its header")
    if np.isnan(scan.figures["spend"].values).all():
        raise StreamlearnError(
            f"has no figures under {quote(layout.name('spend'))}: the cells are blank, formulas "
            "never calculated, or split by conversion action; or choose with --spend-column"
        )
    title, language = read_title(table.title), language_of(table.header)
    remarks = [*table.remarks, *layout.remarks, *_vet_results(scan, layout)]
    dating = date_rows(scan, layout, title, language, options)
    remarks += dating.remarks
    money = choose_currency(scan, dating.days > NO_DAY, layout, title, language, options.currency)
    digits = get_currency_precision(money.currency) if money.currency else 2
    figures = _settle_figures(table, scan, language, digits, options)
    grid = Grid(np.asarray(scan.lines), dating.days, *_campaigns(scan), figures, 10.0**-digits)

    if table.title:
        remarks.append(f"Left out the title: {len(table.title)} of the rows above the header.")
    if scan.skipped:
        remarks.append(f"Left out {list_rows(scan.skipped)}: no date and no figures.")
    data = _choose_rows(grid, scan, layout, options, remarks)
    if (foreign := data & money.foreign).any():
        remarks.append(f"Left out {grid.where(foreign)}: not in {money.currency}.")
        data &= ~foreign
    if not data.any():
        raise StreamlearnError("has only totals below its header")
    if (negative := data & (figures["spend"] < 0)).any():
        remarks.append(f"Spend is negative in {grid.where(negative)}.")
    if title.incomplete:
        remarks.append("The platform marks this report as possibly incomplete.")
    return Report(
        days=_add_up(grid, data),
        metrics=layout.metrics,
        currency=money.currency,
        platform=options.platform or platform_of([*table.header, *title.keys]),
        groups=_groups(grid, scan, data),
        span=dating.span,
        columns={role: layout.name(role) for role in FLAGGED_ROLES if role in layout.columns},
        rows=int(data.sum()),
        remarks=tuple(remarks),
    )


def _vet_results(scan: Scan, layout: Layout) -> list[str]:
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
    return [f"{name} counts {counts}, so is not read; --conversions-column {name} reads it."]


def _settle_figures(
    table: Table, scan: Scan, language: str | None, money_digits: int, options: ReadOptions
) -> dict[str, Floats]:
    proved = {mark for column in scan.figures.values() for mark in column.proofs}
    elsewhere = proved or marks_in_sample(table)
    grouping = grouping_mark(language, table.delimiter)
    figures = {}
    for metric, column in scan.figures.items():
        micros = "micros" in fold(column.header)
        if metric == "spend" and options.micros is not None:
            micros = options.micros
        # Yen have no fractions, though the value credited to a conversion may.
        whole = micros or metric == "clicks" or (metric == "spend" and money_digits == 0)
        figures[metric] = column.settle(options.decimal, elsewhere, whole, grouping)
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


def _choose_rows(
    grid: Grid, scan: Scan, layout: Layout, options: ReadOptions, remarks: list[str]
) -> Mask:
    """The rows to add up: all but totals and repeats, checked against the totals."""
    repeats = exact_repeats(scan, grid.has_figures() & (grid.days > NO_DAY))
    data, proved, found = split_subtotals(grid, scan.marks, layout, options)
    totals = ~data
    remarks += found
    if totals.any():
        remarks.append(f"Left out {grid.where(totals)}: totals.")
    remarks += count_cost_once(grid, scan, data)
    repeats &= data
    if (
        options.duplicates != "add"
        and (late := overlap_of_tables(grid, scan, data & ~repeats)).any()
    ):
        raise StreamlearnError(
            f"holds several tables, and a campaign's day comes again in {grid.where(late)}; "
            "import each report by itself, or pass --duplicates add to add them up"
        )

    drop = options.duplicates == "drop"
    check = check_totals(grid, scan.marks, data & ~repeats if drop else data, totals & ~proved)
    if repeats.any() and options.duplicates is None and not check.note:
        drop, check = True, check_totals(grid, scan.marks, data & ~repeats, totals & ~proved)
        if not check.note:
            raise StreamlearnError(
                f"repeats earlier rows exactly in {grid.where(repeats)}; pass --duplicates drop "
                "if they are copies, or --duplicates add if they are further spend"
            )
    if repeats.any():
        verb = "Left out" if drop else "Counted"
        remarks.append(f"{verb} {grid.where(repeats)}: the same as earlier rows.")
    if check.fault and not options.ignore_totals:
        raise StreamlearnError(
            f"{check.fault}; if the report is filtered or edited on purpose, "
            "pass --ignore-totals to read the dated rows as they are"
        )
    if proved.any():
        remarks.append(f"The rows add up to the subtotals in {grid.where(proved)}.")
    if check.fault:
        remarks.append(f"Ignored a failed check: {check.fault}.")
    elif check.note or not proved.any():
        remarks.append(check.note or "There is no total to check the rows against.")
    return data & ~repeats if drop else data


def _add_up(grid: Grid, data: Mask) -> dict[date, dict[str, dict[str, float]]]:
    keys = grid.keys()
    wanted = np.unique(keys[data])
    sums = [grid.sums(metric, data, keys, wanted).round(DIGITS) for metric in grid.figures]
    ordinals, starts = np.unique(wanted // len(grid.names), return_index=True)
    days = {}
    for ordinal, start, end in zip(ordinals, starts, [*starts[1:], len(wanted)], strict=True):
        campaigns = (wanted[start:end] % len(grid.names)).tolist()
        columns = (column[start:end].tolist() for column in sums)
        days[date.fromordinal(ordinal)] = {
            grid.names[campaign]: dict(zip(grid.figures, values, strict=True))
            for campaign, *values in zip(campaigns, *columns, strict=True)
        }
    return days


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
