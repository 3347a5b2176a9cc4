"""Matching an export's campaigns to known ones, though names change and repeat.

A campaign is known by a key that never changes: its label in the first export that showed it.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from math import fsum

import numpy as np

from streamlearn.accounts.exports import DatedExport, Figures
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.settings import Status
from streamlearn.platforms.exports.export import DIGITS, Campaign, Export

Roster = Mapping[str, Campaign]  # of one account, by key
NOT_RUNNING = "paused", "removed"
TARGET_FIELDS = frozenset({"target_cpa", "target_roas"})

# Platforms restate a day's spend by a few percent, for invalid clicks.
SAME_SPEND = 0.1
# Two campaigns may cost alike on some days; a renamed one comes back on nearly all of them.
RETURNED_SHARE = 0.9


def identify(
    export: DatedExport,
    roster: Roster,
    earlier: Mapping[date, Figures],
    may_be_one: Callable[[str, str], bool] = lambda old, new: True,
) -> DatedExport:
    """Return the export with each campaign's label replaced by its lasting key.

    Campaigns are matched by id, then by name, and last by their spend on the `earlier` days that
    are already on record. `may_be_one` can veto a match by spend, given the old and the new key.
    """
    content = export.content
    labels = dict.fromkeys(label for rows in content.figures.values() for label in rows)
    shown = {label: content.campaign(label) for label in labels}
    keys = _match_by_id_or_name(shown, roster)
    superseded = _match_moved_budgets(shown, roster, keys, content.shows_ad_set_budgets)
    taken = {*roster, *keys.values()}

    def fresh_key(label: str) -> str:
        key = label
        while key in taken or (key != label and key in shown):
            key += "+"
        taken.add(key)
        return key

    keys |= {label: fresh_key(label) for label in shown if label not in keys}
    on_record = {key for rows in earlier.values() for key in rows}
    for label, old in list(_match_by_spend(content, keys, earlier)):
        if not (
            may_be_same(roster.get(old, Campaign(old)), shown[label])
            and may_be_one(old, keys[label])
        ):
            continue
        if keys[label] in on_record:  # the rename went unnoticed, and it now has two keys
            superseded.add(old)
        else:  # a campaign that has taken over the old name is a new one
            keys |= {other: fresh_key(other) for other in keys if keys[other] == old}
            keys[label] = old

    members: dict[str, list[Campaign]] = defaultdict(list)
    for label, campaign in shown.items():
        members[keys[label]].append(campaign)
    unseen = () if content.address else TARGET_FIELDS - content.shown_targets  # a pull shows all
    campaigns = {
        key: _merge_records(roster.get(key), records, unseen) for key, records in members.items()
    }
    days = content.figures
    if superseded or any(label != key for label, key in keys.items()):
        # Their spend is under other keys now, so what is on record for these days must go.
        zeros = {key: dict.fromkeys(content.metrics, 0.0) for key in sorted(superseded)}
        days = {day: zeros | _sum_by_key(rows, keys) for day, rows in days.items()}
        gone = {key: replace(roster.get(key, Campaign(key)), status="removed") for key in zeros}
        campaigns = gone | campaigns
    return replace(export, content=replace(content, labelled_days=days, campaigns=campaigns))


def id_of(campaign: Campaign) -> tuple[str | None, ...] | None:
    """Return what identifies a campaign or an ad set on its platform, if the export showed it."""
    if campaign.ad_set_id:
        return (campaign.ad_set_id,)
    return (campaign.id, campaign.ad_set) if campaign.id else None


def may_be_same(one: Campaign, other: Campaign) -> bool:
    """Tell whether two records could be of one campaign, since none of their ids differ."""
    pairs = (one.id, other.id), (one.ad_set_id, other.ad_set_id)
    return all(first == second or not (first and second) for first, second in pairs)


def label_of(campaign: Campaign) -> str:
    return f"{campaign.name} / {campaign.ad_set}" if campaign.ad_set else campaign.name


def _match_by_id_or_name(shown: Roster, roster: Roster) -> dict[str, str]:
    """Find the known key of each label: by id, then by present name, then by a former name."""
    ids = {id_of(campaign): key for key, campaign in roster.items() if id_of(campaign)}
    keys = {label: ids[id_of(record)] for label, record in shown.items() if id_of(record) in ids}
    named: dict[str, list[str]] = defaultdict(list)
    formerly: dict[str, list[str]] = defaultdict(list)
    for key, campaign in roster.items():
        named[label_of(campaign)].append(key)
        formerly[key].append(key)
        for name in campaign.former_names:
            formerly[label_of(replace(campaign, name=name))].append(key)

    def match(label: str, known: Mapping[str, list[str]], taken: set[str]) -> None:
        campaign = shown[label]
        for name in campaign.name, *campaign.former_names:
            found = dict.fromkeys(known.get(label_of(replace(campaign, name=name)), ()))
            free = [key for key in found if key not in taken and may_be_same(roster[key], campaign)]
            free = [key for key in free if roster[key].status != "removed"] or free
            if len(free) > 1:
                raise StreamlearnError(
                    f"{len(free)} campaigns are called {name!r}; add the Campaign ID column to "
                    "the export"
                )
            if free:
                keys[label] = free[0]
                return

    # Namesakes that the plan has so far known as one campaign stay one.
    for known in named, formerly:
        taken = set(keys.values())
        for label in [label for label in shown if label not in keys]:
            match(label, known, taken)
    return keys


def _match_moved_budgets(
    shown: Roster, roster: Roster, keys: dict[str, str], is_by_ad_set: bool
) -> set[str]:
    """Return the keys whose budgets have moved between a campaign and its ad sets.

    If no budget was ever known for the campaign, its ad sets are added to `keys` under its key.
    """
    families: dict[tuple[str, str], list[str]] = defaultdict(list)
    for key in roster.keys() - keys.values():
        if roster[key].status != "removed":
            families["id", roster[key].id or ""].append(key)
            families["name", roster[key].name].append(key)
    moved = set()
    for label, campaign in shown.items():
        family = families.get(("id", campaign.id or "?")) or families.get(("name", campaign.name))
        for key in family or ():
            known = roster[key]
            if bool(known.ad_set) == bool(campaign.ad_set) or not may_be_same(known, campaign):
                continue
            if campaign.ad_set and not known.budget and label not in keys:
                keys[label] = key
            elif (
                is_by_ad_set or campaign.ad_set or campaign.budget or not campaign.has_daily_budget
            ):
                moved.add(key)
            else:
                raise StreamlearnError(
                    f"the budgets of {campaign.name!r} are on its ad sets, which the export does "
                    "not show; export by ad set, with the ad sets' budgets"
                )
    return moved


def _match_by_spend(
    content: Export, keys: Mapping[str, str], earlier: Mapping[date, Figures]
) -> Iterator[tuple[str, str]]:
    """Yield the label and old key of each campaign that seems to have been renamed.

    The sign is that the spend recorded under the key has gone from this export, and about the same
    amounts now appear under the label.
    """
    lost: dict[str, dict[date, float]] = defaultdict(dict)
    found: dict[str, dict[date, float]] = defaultdict(dict)
    days = [day for day in content.figures if day in earlier]
    for day in days:
        before, after = (
            {name: abs(row["spend"]) for name, row in figures[day].items() if row.get("spend")}
            for figures in (earlier, content.figures)
        )
        for key in before.keys() - {keys[label] for label in after}:
            lost[key][day] = before[key]
        for label in after:
            if keys[label] not in before:
                found[label][day] = after[label]
    if not (lost and found):
        return

    new, pairs = sorted(found), []
    spends = np.array([[found[label].get(day, 0.0) for day in days] for label in new])
    for key, amounts in lost.items():
        old_spend = np.array([amounts.get(day, 0.0) for day in days])
        gaps = np.abs(spends - old_spend)
        returned = (gaps <= SAME_SPEND * np.maximum(spends, old_spend)) @ old_spend
        on_record = fsum(abs(earlier[day].get(key, {}).get("spend", 0.0)) for day in days)
        whole = np.maximum(spends.sum(axis=1) * (1 - SAME_SPEND), on_record)
        for position in np.flatnonzero(returned >= RETURNED_SHARE * whole):
            pairs.append((float(gaps[position].sum() / on_record), new[position], key))
    labels, matched = set(), set()
    for _, label, key in sorted(pairs):
        if label not in labels and key not in matched:
            labels.add(label)
            matched.add(key)
            yield label, key


def _merge_records(
    known: Campaign | None, shown: list[Campaign], unseen: Collection[str]
) -> Campaign:
    """Merge what an export shows of a campaign into what was known of it.

    `shown` has several records if they share a key. Ids, former names and the `unseen` target
    fields are kept where the export has no column for them.
    """
    latest = shown[0]
    if known is None:
        return latest
    if len(shown) > 1 or (latest.ad_set and not known.ad_set):
        statuses = [record.status for record in shown]
        status: Status | None = "enabled" if "enabled" in statuses else None
        is_sole_survivor = statuses.count("removed") == len(shown) - 1 and not latest.ad_set
        return replace(known, status=status, budget=None, has_daily_budget=is_sole_survivor)
    if not (latest.target_cpa or latest.target_roas):
        latest = replace(latest, **{field: getattr(known, field) for field in unseen})
    names = dict.fromkeys([known.name, *known.former_names, *latest.former_names])
    return replace(
        latest,
        id=latest.id or known.id,
        ad_set_id=latest.ad_set_id or known.ad_set_id,
        shared_budget=known.shared_budget if latest.shared_budget is None else latest.shared_budget,
        former_names=tuple(name for name in names if name != latest.name),
    )


def _sum_by_key(rows: Figures, keys: Mapping[str, str]) -> Figures:
    """Add up one day's figures under each campaign's key."""
    parts: dict[str, list[dict[str, float]]] = defaultdict(list)
    for label, metrics in rows.items():
        parts[keys[label]].append(metrics)
    return {
        key: {name: round(fsum(part[name] for part in group), DIGITS) for name in group[0]}
        for key, group in parts.items()
    }
