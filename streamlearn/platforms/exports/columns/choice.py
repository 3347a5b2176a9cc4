"""Choosing the columns: by flag, then as the plan remembers them, then by their headers."""

from dataclasses import replace

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.cells.numbers import read_number
from streamlearn.platforms.exports.columns.headers import detect_platform, match_names
from streamlearn.platforms.exports.columns.layout import (
    FLAGGED_ROLES,
    LOST_SHARE_ROLES,
    OR_OWN,
    Layout,
)
from streamlearn.platforms.exports.columns.outcomes import meaning_of, pair_outcomes
from streamlearn.platforms.exports.columns.remembered import forms_like, recall_columns, same_figure
from streamlearn.platforms.exports.columns.title import Title
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.form import common_ground
from streamlearn.platforms.exports.options import ReadOptions, parse_flags
from streamlearn.platforms.exports.vocabulary import WORDS, fold, quote

RANGES = (("start", "end"), ("bare_start", "bare_end"), ("start_time", "end_time"))
# The field of `Campaign` that each column of targets fills.
TARGET_ROLES = {
    "target_cpa": "target_cpa",
    "maximize_cpa": "target_cpa",
    "target_roas": "target_roas",
    "maximize_roas": "target_roas",
}
SETTING_ROLES = (
    *("status", "ad_set_status", "row_status", "budget", "ad_set_budget", "row_budget"),
    *("budget_type", "ad_set_budget_type", "row_budget_type", "ad_set_lifetime_budget"),
    *("budget_name", "budget_id", "budget_shared"),
    *("bid_strategy", "ad_set_bid_strategy", "portfolio", "optimization_goal", *TARGET_ROLES),
)


def recall_flags(table: Table, title: Title, options: ReadOptions) -> ReadOptions:
    """Add the flags that the plan remembers for this form of export, unless they are given."""
    form = common_ground(forms_like(_bare_layout(table, title), table, options))
    flags = parse_flags(form.flags)
    return replace(options, **{k: x for k, x in flags.items() if getattr(options, k) is None})


def choose_layout(table: Table, title: Title, options: ReadOptions) -> Layout:
    layout = _bare_layout(table, title)
    for role in FLAGGED_ROLES:
        given = options.column(role)
        if given is not None and given.lower() != "none":
            layout.columns[role] = find_column(layout, role, given, options)
    recall_columns(layout, table, options)
    open_roles = [
        role
        for role in FLAGGED_ROLES
        if options.column(role) is None and role not in layout.columns
    ]
    taken = set(layout.columns.values())
    candidates = {role: _candidates(layout, role, table, taken) for role in open_roles}
    for role, tiers in pair_outcomes(layout, candidates).items():
        take_column(layout, role, tiers)
    if "spend" not in layout.columns:
        raise StreamlearnError(
            f"has no spend column among {layout.listing()}; name it with --spend-column{OR_OWN}"
        )
    _choose_range(layout, options)
    if options.conversions_column is None:
        if "conversions" not in layout.columns:
            layout.assign("conversions", "results")
        if layout.columns.get("conversions") in layout.places("results"):
            layout.columns["results"] = layout.columns["conversions"]
            layout.assign("result_kind")
    for role in ("group", "action", "deleted", "current", *LOST_SHARE_ROLES):
        layout.assign(role)
    if synced := [at for at in layout.places("synced") if at != layout.columns.get("date")]:
        layout.columns["synced"] = synced[0]
    layout.segments = layout.places("segment", "ad_set", "ad_set_id")
    _choose_settings(layout, options)
    return layout


def _bare_layout(table: Table, title: Title) -> Layout:
    names = ["" if at in table.lists else one for at, one in enumerate(match_names(table.header))]
    return Layout(table.header, names, detect_platform([*names, *title.keys]))


def find_column(layout: Layout, role: str, given: str, options: ReadOptions) -> int:
    """Return the column that a flag names, by its header or its position."""
    numbered = list(enumerate(layout.header))
    found = (
        [at for at, text in numbered if text == given]
        or [at for at, _ in numbered if str(at + 1) == given]
        or [at for at, text in numbered if fold(text) == fold(given)]
        or [at for at, name in enumerate(layout.names) if name == fold(given)]
    )
    if not found and role in METRICS and any(form.column(role) == given for form in options.forms):
        found = same_figure(layout, role, given)
    if not found:
        raise StreamlearnError(
            f"has no column {given!r} for --{role}-column among {layout.listing()}"
        )
    layout.alternates += [(role, at) for at in found[1:]]
    return found[0]


def _candidates(layout: Layout, role: str, table: Table, taken: set[int]) -> list[list[int]]:
    tiers = layout.matches(role) + (layout.matches("campaign_id") if role == "campaign" else [])
    tiers = [[at for at in tier if at not in taken] for tier in tiers]
    if role == "date":
        # "Day" may hold weekdays, "Time" hours, and "Tag" is an English word too.
        dated = [[at for at in tier if _holds_dates(table, at)] for tier in tiers]
        if layout.matches("start"):
            synced = layout.places("synced")
            tiers = [[at for at in tier if at not in synced] for tier in dated]
        elif any(dated):
            tiers = dated
    if role == "conversions":
        used = [[at for at in tier if not _is_idle(layout, table, at)] for tier in tiers]
        tiers = used if any(used) or layout.matches("results") else tiers
    return [tier for tier in tiers if tier]


def _is_idle(layout: Layout, table: Table, at: int) -> bool:
    if meaning_of("conversions", layout.names[at]).counts not in WORDS["side_channels"]:
        return False
    numbers = (read_number(cells[at]) for cells in table.sample if at < len(cells))
    return not any(number and number.value > 0 for number in numbers)


def take_column(layout: Layout, role: str, tiers: list[list[int]]) -> None:
    """Give a role to the best of these columns. Any that is as good must agree with it."""
    if not tiers:
        return
    # Of costInUsd and costInLocalCurrency, the second is what the account is billed in.
    billed = [at for at in tiers[0] if "localcurrency" in fold(layout.header[at])]
    layout.columns[role], *alternates = billed or tiers[0]
    layout.alternates += [(role, at) for at in alternates]
    others = [at for at in layout.places(role) if at not in (*layout.columns.values(), *alternates)]
    if others and role in METRICS:
        passed = ", ".join(quote(layout.header[at]) for at in others)
        layout.remarks.append(f"Did not use {passed} for {role}; to do so, pass --{role}-column.")


def _holds_dates(table: Table, at: int) -> bool:
    return any(read_date(cells[at]) for cells in table.sample if at < len(cells))


def _choose_range(layout: Layout, options: ReadOptions) -> None:
    """Where rows are dated by one end of a range, find the other, which must be the same day."""
    for start, end in RANGES:
        usable = start == "start" or (layout.matches(end) and options.day is None)
        if usable and "date" not in layout.columns and options.date_column is None:
            layout.assign("date", start)
        for own, other in (start, end), (end, start):
            if layout.columns.get("date") in layout.places(own):
                layout.assign("end", other)


def _choose_settings(layout: Layout, options: ReadOptions) -> None:
    """Ids and settings are the campaigns', so they are not read if rows are named otherwise."""
    campaign = layout.columns.get("campaign")
    is_campaign = campaign in layout.places("campaign", "campaign_id")
    if options.campaign_column is not None and not is_campaign:
        others = layout.places("campaign", "segment", "ad_set", "ad_set_id", "group")
        if campaign is None or layout.matches("campaign") or campaign in others:
            return
    roles = [role for role in SETTING_ROLES if layout.matches(role)]
    ad_sets = ("ad_set", "ad_set_id") if roles else ()
    for role in ("campaign_id", *roles, *ad_sets):
        layout.assign(role)
    if "optimization_goal" not in roles:
        layout.assign("optimization_goal", "result_kind")
    if "portfolio" not in roles and len(strategies := layout.matches("bid_strategy")) > 1:
        layout.columns["portfolio"] = strategies[1][0]
