"""Keeping the book's record of an account's campaigns up to date from an export."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport, Figures
from streamlearn.accounts.identity import identify
from streamlearn.accounts.imports.likeness import require_likeness, unlike
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.store.book import Book


def record_campaigns(
    book: Book,
    plan: PlanSetup,
    campaigns: Campaigns,
    account: str,
    export: DatedExport,
    is_newest: bool,
    force: bool,
) -> tuple[DatedExport, list[str]]:
    """Update the book's campaigns from an export, and return it with figures by their keys.

    One that does not look like the account's is refused, unless by `force`.
    """
    roster, listed = campaigns.rosters[account], plan.campaigns.accounts[account]

    def may_be_one(old: str, new: str) -> bool:
        """Tell whether two keys may be one campaign: not if the plan lists them apart."""
        return len({listed[key] for key in (old, new) if key in listed}) < 2

    past, known = _past_by_campaign(plan, campaigns, account), book.days(account)
    earlier = past | {day: each.figures for day, each in known.items()}
    export = identify(export, roster, earlier, may_be_one)
    shown, seen = export.content.campaigns, book.rosters().get(account, {})
    if not campaigns.are_listed:
        _require_every_channel(campaigns, account, {*shown, *seen})
    pulled_from, address = export.content.address, plan.addresses.get(account)
    if not force and pulled_from != str(address):
        if pulled_from and address:
            raise unlike(f"the report is of {pulled_from}, but the plan's account is {address}")
        require_likeness(export, campaigns, account, past, known)
    spent = {key for rows in export.content.figures.values() for key in rows if rows[key]["spend"]}
    news = {
        k: x
        for k, x in shown.items()
        if (k in spent or k in roster) and (is_newest or k not in seen)
    }
    if is_newest:  # a filter may hide a campaign that was removed, so old news of it must lapse
        news |= {
            key: replace(each, status=None, budget=None)
            for key, each in seen.items()
            if key not in shown and each.status == "enabled"
        }
    book.put_campaigns(account, news)
    renamed = {k: x.name for k, x in news.items() if k in roster and roster[k].name != x.name}
    if not renamed:
        return export, []
    note = f"Treated {list_names(renamed)} as renamed to {list_names([*renamed.values()])}."
    if not all(shown[key].id for key in renamed):
        note += " If these exports hold different campaigns, give each a [campaigns.ACCOUNT] table."
    return export, [note]


def _require_every_channel(campaigns: Campaigns, account: str, known: Collection[str]) -> None:
    """Refuse an export that lacks a channel, since it may be only one platform's part of a day."""
    terms = campaigns.terms  # a campaign with dates may not have begun, or be long over
    excused = {*known, *(terms.levers[at].channel for at in terms.dated_positions)}
    if absent := [key for key in campaigns.rosters[account] if key not in excused]:
        raise StreamlearnError(
            f"the export has no campaign named {list_names(absent)}; list each channel's "
            "campaigns in a [campaigns.ACCOUNT] table of the plan file"
        )


def _past_by_campaign(plan: PlanSetup, campaigns: Campaigns, account: str) -> dict[date, Figures]:
    """Return the plan's history, for the channels that are one campaign."""
    alone = {name: key for name, (key, *more) in campaigns.members(account).items() if not more}
    return {
        day: {alone[name]: row for name, row in rows.items() if name in alone}
        for day, rows in plan.past_days.items()
    }
