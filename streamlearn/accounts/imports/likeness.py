"""Refusing an export that does not look like its account's, before it can reach the ledger."""

from collections.abc import Collection, Mapping
from datetime import date
from math import fsum
from statistics import median

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport, Figures
from streamlearn.accounts.identity import Roster, label_of
from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Export
from streamlearn.store.book import StoredDay

USUAL_DAYS = 14  # the latest on record, whose spend shows which campaigns make up the account
MOST = 0.5  # of spend
MOST_RISE = 1.5  # times the spend on record; platforms restate it by a few percent
SETTLED_AFTER = 2  # days from a day to its export, since yesterday's spend may be reported late


def require_likeness(
    export: DatedExport,
    campaigns: Campaigns,
    account: str,
    past: Mapping[date, Figures],
    known: Mapping[date, StoredDay],
) -> None:
    """Refuse an export that is split another way, has other campaigns, or is far off in spend.

    Its figures are by key. `past` has the days before the plan, and `known` those in the book.
    """
    content, roster = export.content, campaigns.rosters[account]
    earlier = {**past, **{day: each.figures for day, each in known.items()}}
    finding = (
        _other_split(content, roster)
        or _other_campaigns(content, campaigns, account, earlier)
        or _hidden_campaigns(content, campaigns, account, known)
        or _other_spend(content, campaigns, account, past, known)
    )
    if finding:
        raise unlike(finding)


def unlike(finding: str) -> StreamlearnError:
    return StreamlearnError(
        f"{finding}. Nothing was imported; if this is the right file, give --force"
    )


def _other_split(export: Export, roster: Roster) -> str | None:
    names = {name for rows in export.days.values() for name in rows}
    if names == {""} and any(each.name for each in roster.values()):
        return "the export names no campaigns, but the plan counts spend by campaign"
    if any(names) and list(roster) == [""]:
        return "the export is split by campaign, but the plan has the account's totals"
    return None


def _other_campaigns(
    export: Export, campaigns: Campaigns, account: str, earlier: Mapping[date, Figures]
) -> str | None:
    """Find whether most of the usual campaigns are gone, and new ones have most of the spend."""
    roster, spent = campaigns.rosters[account], _spend_by_campaign(export.figures.values())
    recent = [rows for _, rows in sorted(earlier.items()) if rows][-USUAL_DAYS:]
    usual = {  # by the median, so that the end of a short sale is no news
        key: typical
        for key in _spend_by_campaign(recent)
        if campaigns.assignment(account, key) is not False
        and (typical := median(rows.get(key, {}).get("spend", 0.0) for rows in recent)) > 0
    } or dict.fromkeys(roster, 1.0)
    # A campaign whose budget has moved to its ad sets, or back, is shown as removed.
    moved = {k for k, x in export.campaigns.items() if x.status == "removed" and k not in spent}
    shown = {key for rows in export.figures.values() for key in rows} - moved
    gone, new = [key for key in usual if key not in shown], [k for k in spent if k not in roster]
    if _share(gone, usual) <= MOST or _share(new, spent) <= MOST:
        return None
    if len(new) == 1 and any(label_of(export.campaign(new[0])) == key for key in gone):
        return None  # one campaign was made anew
    has_ad_sets = any(export.campaign(key).ad_set for key in new)
    if has_ad_sets != any(roster[key].ad_set for key in gone if key in roster):
        given, wanted = ("ad set", "campaign") if has_ad_sets else ("campaign", "ad set")
        return f"the export's budgets are by {given}, but the plan's are by {wanted}"
    return (
        f"the export does not look like the plan's account: it has {list_names(new)}, and lacks "
        f"{list_names(gone)}"
    )


def _hidden_campaigns(
    export: Export, campaigns: Campaigns, account: str, known: Mapping[date, StoredDay]
) -> str | None:
    """Find whether a filter hides most of the spend, so that new days would be booked too low."""
    last = max((day for day in known if known[day].figures), default=None)
    if last not in export.figures or last == max(export.figures):
        return None
    spent = _spend_by_campaign([known[last].figures])
    spent = {k: x for k, x in spent.items() if k and campaigns.assignment(account, k) is not False}
    shown = {key for rows in export.figures.values() for key in rows}
    if _share(hidden := [key for key in spent if key not in shown], spent) <= MOST:
        return None
    return (
        f"the export lacks {list_names(hidden)}, which had most of the spend on {last}: export "
        "all campaigns, removed ones too"
    )


def _other_spend(
    export: Export,
    campaigns: Campaigns,
    account: str,
    past: Mapping[date, Figures],
    known: Mapping[date, StoredDay],
) -> str | None:
    """Find whether the export shows much more spend than is on record for the same days."""
    roster, before, after = campaigns.rosters[account], 0.0, 0.0
    for day, rows in export.figures.items():
        old = known[day].figures if day in known else past.get(day, {})
        if day not in known:  # the plan's history holds only some of the campaigns
            rows = {key: rows[key] for key in rows if key in old}
        elif (known[day].recency.exported.date() - day).days < SETTLED_AFTER:
            rows = {key: rows[key] for key in rows if key not in roster}
        else:  # a filter may have hidden one of the account's own campaigns
            rows = {key: rows[key] for key in rows if key in old or key not in roster}
        if spend := campaigns.counted_spend(account, old):
            before += spend
            after += campaigns.counted_spend(account, old | rows)
    if after <= MOST_RISE * before:
        return None
    old_spend, new_spend = (format_money(x, campaigns.terms.currency) for x in (before, after))
    return (
        "the export does not look like the plan's account: it would raise the spend of days on "
        f"record from {old_spend} to {new_spend}"
    )


def _spend_by_campaign(days: Collection[Figures]) -> dict[str, float]:
    """Total the spend of each campaign that has any."""
    spent: dict[str, float] = {}
    for rows in days:
        for key, row in rows.items():
            if row.get("spend", 0) > 0:
                spent[key] = spent.get(key, 0.0) + row["spend"]
    return spent


def _share(keys: Collection[str], spent: Mapping[str, float]) -> float:
    return fsum(spent[key] for key in keys) / fsum(spent.values()) if keys else 0.0
