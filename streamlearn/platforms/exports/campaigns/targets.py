"""The target CPA or ROAS that each campaign's bid strategy follows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from streamlearn.core.text import list_names
from streamlearn.platforms.exports.campaigns.latest import Latest
from streamlearn.platforms.exports.cells.numbers import Number, read_percent, settle_marks
from streamlearn.platforms.exports.cells.settings import read_ids
from streamlearn.platforms.exports.columns.choice import TARGET_ROLES
from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.columns.headers import MICROS, says_micros
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.columns.results import is_shallow
from streamlearn.platforms.exports.export import DIGITS, Campaign
from streamlearn.platforms.exports.vocabulary import WORDS, fold, folded, header_ranks, plain, quote

# What the platforms accept: a CPA from a cent, and a ROAS from 1% to 100,000%.
LIMITS = {"target_cpa": (0.01, 1e9), "target_roas": (0.01, 1000.0)}
# What each target aims at, as one metric over another.
RATIOS = {"target_cpa": ("spend", "conversions"), "target_roas": ("revenue", "spend")}
# Results lie within this factor of their target. Units are 100 or more apart, so one fits at most.
NEAR = 5

_ELSEWHERE = folded(WORDS["strategies"]["elsewhere"])


@lru_cache(maxsize=1024)
def target_followed_by(strategy: str) -> str | None:
    """Return the kind of target that a bid strategy can follow, if it is known to follow one.

    >>> [target_followed_by(text) for text in ("Maximize conversions (Target CPA)", "Manual CPC")]
    ['target_cpa', None]
    """
    parts = folded(re.split(r"[()]", plain(strategy))) - {""}
    for kind in LIMITS:
        names = folded(WORDS["strategies"][kind]).union(header_ranks(kind))
        if parts and (parts <= names or fold(strategy) in names):
            return kind
    return None


@dataclass
class TargetReader:
    layout: Layout
    latest: Latest
    labels: Sequence[str]
    """Those of the entries, with "" for one that is not listed."""
    totals: dict[str, Floats]
    """Each entry's sum of each metric."""
    decimal: str | None
    remarks: list[str]

    def with_targets(self, entries: list[Campaign]) -> list[Campaign]:
        """Return the entries with their targets. A cell that is passed over gets a remark."""
        found: list[dict[str, Any]] = [{} for _ in entries]
        for role, kind in TARGET_ROLES.items():
            if role in self.layout.columns:
                for at, target in self._read_column(role, kind).items():
                    found[at][kind] = target
        return [
            replace(entry, **targets) if len(targets) == 1 else entry
            for entry, targets in zip(entries, found, strict=True)
        ]

    def _read_column(self, role: str, kind: str) -> dict[int, float]:
        """Return the targets in a column, by entry."""
        numbers = self.latest.read(role, read_percent)
        values = settle_marks(numbers, self.decimal)
        passed_over: dict[str, list[str]] = {}
        usable: dict[int, Number] = {}
        for at, (texts, number, obstacle) in enumerate(
            zip(self.latest.texts(role), numbers, self._obstacles(role, kind), strict=True)
        ):
            if not (texts and self.labels[at]) or (number and number.value == 0):
                continue
            if obstacle or not (number and values[at] > 0):
                cause = obstacle or "it is not one clear number on the last day"
                passed_over.setdefault(cause, []).append(self.labels[at])
            else:
                usable[at] = number._replace(value=values[at])
        targets = self._scale(role, kind, usable)
        for at in sorted(usable.keys() - targets.keys()):
            example = "450%" if kind == "target_roas" else "25.00"
            cause = f"its unit is unclear; write it as in {example}"
            passed_over.setdefault(cause, []).append(self.labels[at])
        self.remarks += [
            f"Read no target from {quote(self.layout.name(role))} for {list_names(names)}: {cause}."
            for cause, names in passed_over.items()
        ]
        return targets

    def _obstacles(self, role: str, kind: str) -> list[str | None]:
        """Return, for each entry, why a column would not hold its own target in force."""
        layout, latest = self.layout, self.latest
        may_be_ad_groups = (
            layout.places("ad_set", "ad_set_id")
            and layout.platform not in WORDS["budgets"]["ad_set_platforms"]
            and not layout.names[layout.columns[role]].startswith("campaign")
        )
        if may_be_ad_groups:
            return ["it may be an ad group's; export a campaign report"] * latest.count
        names_strategy = layout.tier(role).get("names_strategy")
        obstacles: list[str | None] = []
        for own, of_ad_sets, portfolios, goals in zip(
            *map(latest.texts, ("bid_strategy", "ad_set_bid_strategy")),
            *map(latest.texts, ("portfolio", "optimization_goal")),
            strict=True,
        ):
            strategies = {text for text in own | of_ad_sets if fold(text) not in _ELSEWHERE}
            if any(one != "" for one in read_ids(portfolios - strategies)):
                obstacles.append("it belongs to a portfolio bid strategy")
            elif not (strategies or names_strategy):
                obstacles.append("no bid strategy is shown; export the bid strategy type too")
            elif any(target_followed_by(text) != kind for text in strategies):
                obstacles.append("the bid strategy is not known to follow it")
            elif kind == "target_cpa" and any(map(is_shallow, goals)):
                obstacles.append("it is not the price of a conversion")
            else:
                obstacles.append(None)
        return obstacles

    def _scale(self, role: str, kind: str, numbers: dict[int, Number]) -> dict[int, float]:
        """Convert to money or a ratio, and leave out the numbers whose unit cannot be told.

        Numbers with no percent sign share one unit: the one that most of them point to.
        """
        least, most = LIMITS[kind]
        bare = {at: number.value for at, number in numbers.items() if number.sign != "%"}
        hints = {at: self._unit_of(role, kind, at, value) for at, value in bare.items()}
        votes = Counter(filter(None, hints.values()))
        unit = next((unit for unit, count in votes.items() if 2 * count > votes.total()), None)
        targets = {at: bare[at] / unit for at in bare if unit and hints[at] in (None, unit)}
        if kind == "target_roas":
            targets |= {at: number.value / 100 for at, number in numbers.items() if at not in bare}
        return {at: round(value, DIGITS) for at, value in targets.items() if least <= value <= most}

    def _unit_of(self, role: str, kind: str, at: int, value: float) -> int | None:
        """Return the only unit in which a value is valid, or else is near the entry's results."""
        least, most = LIMITS[kind]
        units = [unit for unit in self.layout.tier(role)["units"] if least <= value / unit <= most]
        if MICROS in units and says_micros(self.layout.name(role)):
            return MICROS
        if value < MICROS:  # A CPA of 20,000 is far likelier to be in won than two cents in micros.
            units = [unit for unit in units if unit != MICROS]
        if len(units) > 1:
            nothing = np.zeros(self.latest.count)
            above, below = (self.totals.get(metric, nothing)[at] for metric in RATIOS[kind])
            units = [unit for unit in units if above / NEAR < below * value / unit < above * NEAR]
        return units[0] if units else None
