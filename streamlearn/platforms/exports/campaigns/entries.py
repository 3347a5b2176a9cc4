"""An export's entries: its campaigns, and those of their ad sets that hold budgets."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamlearn.platforms.exports.campaigns.budgets import BudgetReader, shared_budgets
from streamlearn.platforms.exports.campaigns.entities import (
    Coded,
    Entities,
    find_entities,
    id_column,
    name_column,
)
from streamlearn.platforms.exports.campaigns.latest import Latest
from streamlearn.platforms.exports.campaigns.targets import TargetReader
from streamlearn.platforms.exports.cells.settings import read_budget, read_status
from streamlearn.platforms.exports.columns.choice import TARGET_ROLES
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.export import Campaign
from streamlearn.platforms.exports.rows.grid import Grid, Keys
from streamlearn.platforms.exports.rows.scan import Mask, Scan
from streamlearn.platforms.exports.vocabulary import WORDS, has_stem, quote, tidy_name


class Entries(NamedTuple):
    campaigns: dict[str, Campaign]
    labelled: Grid | None
    """The grid with labels for its names, unless they are the same."""
    remarks: list[str]


def list_entries(
    grid: Grid, scan: Scan, layout: Layout, rows: Mask, decimal: str | None
) -> Entries:
    return _Lister(grid, scan, layout, rows, decimal).entries()


class _Lister:
    def __init__(
        self, grid: Grid, scan: Scan, layout: Layout, rows: Mask, decimal: str | None
    ) -> None:
        self._grid, self._scan, self._layout, self._rows = grid, scan, layout, rows
        self._days, self._decimal = grid.days[rows], decimal
        self._budgets = BudgetReader(layout, decimal, self._days, grid.figures["spend"][rows])
        self._by_ad_set = bool(layout.places("ad_set", "ad_set_id"))
        self._remarks: list[str] = []

    def entries(self) -> Entries:
        grid, rows = self._grid, self._rows
        no_parents = np.zeros(len(self._days), dtype=np.int64)
        campaigns, latest = self._find(Coded(grid.campaigns, grid.names), "campaign_id", no_parents)
        budget = self._campaign_budget_role(latest)
        status_role = self._first("status", self._bare_status(not self._by_ad_set))
        entries = [
            Campaign(
                one.name, one.id, one.former_names, None, None, status, amount, shared, not lifetime
            )
            for one, status, amount, shared, lifetime in zip(
                campaigns.members,
                latest.read(status_role, read_status),
                self._budgets.daily(latest, campaigns, budget),
                shared_budgets(latest, campaigns, self._layout.platform),
                self._budgets.lifetimes(latest, budget),
                strict=True,
            )
        ]
        entries = list(map(_with_spelling, entries, latest.texts("campaign")))
        labels = _tell_apart([(one.name, one.id) for one in entries])
        codes = campaigns.codes
        if self._first("ad_set", "ad_set_id"):
            codes = self._add_ad_sets(campaigns, latest, budget, entries, labels)
        labels = _make_unique(labels)
        used = np.flatnonzero(np.bincount(codes)).tolist()
        entries = self._with_targets(entries, labels, codes)
        found = {labels[code]: entries[code] for code in used if labels[code]}
        places = {name: at for at, name in enumerate(grid.names)}
        as_names = np.array([places.get(label, -1) for label in labels])
        if np.array_equal(as_names[codes], grid.campaigns[rows]):
            return Entries(found, None, self._remarks)
        by_row = np.zeros_like(grid.campaigns)
        by_row[rows] = codes
        return Entries(found, replace(grid, campaigns=by_row, names=labels), self._remarks)

    def _with_targets(
        self, entries: list[Campaign], labels: list[str], codes: Keys
    ) -> list[Campaign]:
        if not self._first(*TARGET_ROLES):
            return entries
        totals = {
            metric: np.bincount(codes, np.nan_to_num(values[self._rows])).astype(np.float64)
            for metric, values in self._grid.figures.items()
        }
        latest = Latest(self._scan, codes, self._rows, self._days)
        reader = TargetReader(self._layout, latest, labels, totals, self._decimal, self._remarks)
        return reader.with_targets(entries)

    def _find(self, names: Coded, id_role: str, parents: Keys) -> tuple[Entities, Latest]:
        ids, damaged = id_column(self._scan, id_role)
        if (damaged := damaged & self._rows).any():
            self._remarks.append(
                f"Ignored {quote(self._layout.name(id_role))} in {self._grid.where(damaged)}: "
                "a spreadsheet seems to have rounded it. Use the export as it was downloaded."
            )
        found = find_entities(names, ids, self._rows, self._days, parents)
        return found, Latest(self._scan, found.codes, self._rows, self._days)

    def _first(self, *roles: str | None) -> str | None:
        return next((role for role in roles if role in self._layout.columns), None)

    def _bare_status(self, is_own_level: bool) -> str | None:
        return "row_status" if is_own_level and not self._layout.matches("ad") else None

    def _campaign_budget_role(self, latest: Latest) -> str | None:
        if not self._by_ad_set:
            # Meta's table of campaigns heads their own budgets "Ad set budget".
            return self._first("budget", "row_budget", "ad_set_budget")
        may_be_ad_sets = self._layout.platform in WORDS["budgets"]["ad_set_platforms"] or any(
            len(set(map(read_budget, texts))) > 1 for texts in latest.texts("row_budget")
        )
        is_campaigns = self._first("ad_set_budget") or not may_be_ad_sets
        return self._first("budget", "row_budget" if is_campaigns else None)

    def _add_ad_sets(
        self,
        campaigns: Entities,
        of_campaigns: Latest,
        campaign_budget: str | None,
        entries: list[Campaign],
        labels: list[str],
    ) -> Keys:
        """Append the ad sets that hold budgets, and return each row's entry."""
        role = self._first(
            "ad_set_budget", None if campaign_budget == "row_budget" else "row_budget"
        )
        delegates = [
            any(has_stem(text, WORDS["budgets"]["with_ad_sets"]) for text in texts)
            for texts in of_campaigns.texts(campaign_budget)
        ]
        if not (role or any(delegates) or self._first("ad_set_lifetime_budget")):
            return campaigns.codes
        ad_sets, latest = self._find(
            name_column(self._scan, "ad_set"), "ad_set_id", campaigns.codes
        )
        amounts = zip(latest.texts(role), latest.texts("ad_set_lifetime_budget"), strict=True)
        holds = [any(map(read_budget, daily | lifetime)) for daily, lifetime in amounts]
        statuses = latest.read(self._first("ad_set_status", self._bare_status(True)), read_status)
        budgets = self._budgets.daily(latest, ad_sets, role)
        codes, names = [], []
        totals = latest.read("ad_set_lifetime_budget", read_budget)
        lifetimes = zip(self._budgets.lifetimes(latest, role), totals, strict=True)
        for one, has_budget, status, budget, lifetime in zip(
            ad_sets.members, holds, statuses, budgets, map(any, lifetimes), strict=True
        ):
            name = one.name or one.id
            if not name or not (has_budget or delegates[one.parent]):
                codes.append(one.parent)
                continue
            codes.append(len(entries))
            own = replace(entries[one.parent], status=status, budget=budget, shared_budget=None)
            entries.append(
                replace(own, ad_set=name, ad_set_id=one.id, has_daily_budget=not lifetime)
            )
            names.append((" / ".join(filter(None, (labels[one.parent], name))), one.id))
        labels += _tell_apart(names)
        found: Keys = np.array(codes)[ad_sets.codes]
        return found


def _with_spelling(campaign: Campaign, cells: set[str]) -> Campaign:
    """Add the name as the campaign's latest rows spell it, if that differs."""
    spellings = {cell for cell in cells if tidy_name(cell) == campaign.name}
    if not spellings or campaign.name in spellings:
        return campaign
    return replace(campaign, spelling=min(spellings))


def _tell_apart(named: list[tuple[str, str | None]]) -> list[str]:
    counts = Counter(name for name, _ in named)
    return [
        f"{name} ({own_id})" if name and own_id and counts[name] > 1 else name or own_id or ""
        for name, own_id in named
    ]


def _make_unique(labels: list[str]) -> list[str]:
    """A campaign may itself be named "Brand / North", or "Brand (7)"."""
    seen: dict[str, None] = {}
    for label in labels:
        unique, copy = label, 1
        while unique in seen:
            copy += 1
            unique = f"{label} #{copy}"
        seen[unique] = None
    return list(seen)
