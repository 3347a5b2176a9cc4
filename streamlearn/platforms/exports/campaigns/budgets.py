"""Daily budgets in whole units of the currency, and the budgets that campaigns share."""

from collections import Counter
from dataclasses import dataclass
from statistics import median

import numpy as np

from streamlearn.platforms.exports.campaigns.entities import Entities
from streamlearn.platforms.exports.campaigns.latest import Latest
from streamlearn.platforms.exports.cells.numbers import settle_marks
from streamlearn.platforms.exports.cells.settings import is_daily, read_budget, read_flag, read_ids
from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.columns.headers import CENTS, MICROS, says_micros
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.export import DIGITS
from streamlearn.platforms.exports.rows.scan import Integers
from streamlearn.platforms.exports.vocabulary import fold, tidy_name

# A budget this many times the busiest day's spend is in micros, whatever its header says.
IN_MICROS = 30_000
# No platform takes a daily budget under a cent, so less under "micros" was divided already.
LEAST_MICROS = 10_000
# Meta's API gives cents, which some connectors convert. Between these multiples, it is unclear.
IN_UNITS, IN_CENTS = 5, 20


@dataclass
class BudgetReader:
    layout: Layout
    decimal: str | None
    """The file's decimal mark, if it is known."""
    days: Integers
    spend: Floats

    def daily(self, latest: Latest, entities: Entities, role: str | None) -> list[float | None]:
        """Each one's daily budget in a column."""
        if role not in self.layout.columns or role is None:
            return [None] * latest.count
        budgets = latest.read(role, read_budget)
        values = settle_marks([one.amount if one else None for one in budgets], self.decimal)
        lifetimes = self.lifetimes(latest, role)
        amounts = [0 if long else value for value, long in zip(values, lifetimes, strict=True)]
        unit = self._unit(self.layout.name(role), amounts, entities) if any(amounts) else None
        return [round(amount / unit, DIGITS) if amount and unit else None for amount in amounts]

    def lifetimes(self, latest: Latest, role: str | None) -> list[bool]:
        """Whether each one's budget in a column is for a longer time than a day."""
        budgets, kinds = latest.read(role, read_budget), latest.texts(self._kind(role))
        return [
            one is not None and not (one.is_daily and all(map(is_daily, kind)))
            for one, kind in zip(budgets, kinds, strict=True)
        ]

    def _kind(self, role: str | None) -> str | None:
        """The column that says what period a budget is for."""
        roles = f"{role}_type", "row_budget_type", "budget_type" * (role == "row_budget")
        return next((one for one in roles if one in self.layout.columns), None)

    def _unit(self, header: str, amounts: list[float], entities: Entities) -> int | None:
        least = min(filter(None, amounts))
        if says_micros(header):
            return MICROS if least >= LEAST_MICROS else 1
        pairs = zip(amounts, self._peaks(entities).tolist(), strict=True)
        ratios = [amount / peak for amount, peak in pairs if amount and peak > 0]
        ratio = median(ratios) if ratios else None
        if least >= MICROS and (ratio is None or ratio >= IN_MICROS):
            return MICROS if ratio else None
        is_api = self.layout.platform == "meta" and header.islower() and "_" in header
        if not is_api or any(amount % 1 for amount in amounts) or (ratio and ratio <= IN_UNITS):
            return 1
        return CENTS if ratio and ratio >= IN_CENTS else None

    def _peaks(self, entities: Entities) -> Floats:
        """Each one's spend on its busiest day."""
        count = len(entities.members)
        keys = self.days.astype(np.int64) * count + entities.codes
        distinct, inverse = np.unique(keys, return_inverse=True)
        peaks = np.zeros(count)
        np.maximum.at(peaks, distinct % count, np.bincount(inverse, np.nan_to_num(self.spend)))
        return peaks


def shared_budgets(latest: Latest, campaigns: Entities, platform: str | None) -> list[str | None]:
    """Every budget of Google's has an id and a name, so those alone show no sharing."""
    names = latest.read("budget_name", tidy_name)
    ids = read_ids(text or "" for text in latest.read("budget_id", str))
    flags = latest.read("budget_shared", read_flag)
    users = Counter(one or name for one, name in zip(ids, names, strict=True))
    namesakes = Counter(name for name, _ in set(zip(names, ids, strict=True)))
    is_told = any(map(latest.has, ("budget_name", "budget_id", "budget_shared")))
    found: list[str | None] = []
    for campaign, name, one, is_shared in zip(campaigns.members, names, ids, flags, strict=True):
        if is_shared is None:
            own = {fold(text) for text in (campaign.name, *campaign.former_names)}
            is_named = fold(name) not in own if name else platform == "microsoft"
            is_shared = bool(one or name) and (is_named or users[one or name] > 1)
        label = f"{name} ({one})" if name and one and namesakes[name] > 1 else name or one
        found.append((label or campaign.name) if is_shared else "" if is_told else None)
    return found
