"""A plan file's accounts: where each is, and its campaigns with their channels and ids."""

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from streamlearn.accounts.campaigns import Assignment
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.exports.export import Campaign
from streamlearn.platforms.exports.vocabulary import tidy_name


class _CampaignEntry(msgspec.Struct, forbid_unknown_fields=True):
    """A campaign written as a table, and not only as its channel.

    `name` defaults to the key. The budget and the targets are those from before the plan.
    """

    channel: str | bool
    former_channel: str | None = None  # of one that was left out, for when it is brought back
    name: str | None = None
    id: str | int | None = None
    ad_set: str | None = None
    ad_set_id: str | int | None = None
    shared_budget: str | None = None
    budget: float | None = None  # daily
    has_daily_budget: bool = True
    target_cpa: float | None = None
    target_roas: float | None = None
    spelling: str | None = None


def parse_listing(
    table: object,
) -> tuple[dict[str, dict[str, Assignment]], dict[str, dict[str, Campaign]]]:
    """Read the `campaigns` table: by account, each campaign's channel and its details."""
    if not isinstance(table, dict):
        raise StreamlearnError("campaigns: expected a table for each account: [campaigns.google]")
    accounts: dict[str, dict[str, Assignment]] = {account: {} for account in table}
    rosters: dict[str, dict[str, Campaign]] = {account: {} for account in table}
    for account, listed in table.items():
        if not isinstance(listed, dict):
            raise StreamlearnError(
                f"campaigns.{account}: expected a table of campaigns, such as [campaigns.google]"
            )
        for key, given in listed.items():
            field = f"campaigns.{account}.{key}"
            if isinstance(given, dict):
                accounts[account][key], rosters[account][key] = _parse_entry(field, key, given)
            elif isinstance(given, str | bool):
                accounts[account][key] = given
            else:
                raise StreamlearnError(f"{field}: expected a channel's name, true or false")
    return accounts, rosters


def former_channels(table: Mapping[str, Any]) -> dict[tuple[str, str], str]:
    """Return the channel that each campaign had before it was left out, by account and key."""
    return {
        (account, tidy_name(key)): entry["former_channel"]
        for account, listed in table.items()
        for key, entry in listed.items()
        if isinstance(entry, dict) and entry["channel"] is False and entry.get("former_channel")
    }


def reassigned(
    listed: Mapping[str, Any], key: str, channel: Assignment | None, former: str | None = None
) -> dict[str, Any]:
    """Return an account's table with one campaign given another channel, or with None unlisted."""
    key = next((spelt for spelt in listed if tidy_name(spelt) == key), key)
    if channel is None:
        return {other: entry for other, entry in listed.items() if other != key}
    details = listed[key] if isinstance(listed.get(key), dict) else {}
    entry = details | {"channel": channel, "former_channel": former}
    entry = {field: value for field, value in entry.items() if value is not None}
    return {**listed, key: entry if len(entry) > 1 else channel}


def parse_addresses(table: object, accounts: Collection[str]) -> dict[str, Address]:
    """Read the `accounts` table, which gives each account's platform and id."""
    if not isinstance(table, dict):
        raise StreamlearnError('accounts: expected a table, with lines like google = "google:123"')
    addresses = {}
    for account, given in table.items():
        if account not in accounts:
            raise StreamlearnError(f"accounts.{account}: expected one of {list_names(accounts)}")
        try:
            addresses[account] = Address.parse(str(given))
        except StreamlearnError as error:
            raise StreamlearnError(f"accounts.{account}: {error}") from None
    if len(set(addresses.values())) < len(addresses):
        raise StreamlearnError("accounts: one is given twice, so its spend would count twice")
    return addresses


def parse_own_campaigns(table: object) -> dict[str, str | bool]:
    """Read the `own_campaigns` table: what each value in a shop's or a CRM's export stands for."""
    if not isinstance(table, dict):
        raise StreamlearnError('own_campaigns: expected a table, with lines like spring = "Brand"')
    for value, given in table.items():
        if not (isinstance(given, str) or given is False):
            raise StreamlearnError(
                f"own_campaigns.{value}: expected a channel's or a campaign's name, or false"
            )
    return table


def described(key: str, campaign: Campaign | None) -> dict[str, Any]:
    """Return the details to write beside a campaign's channel, without the defaults."""
    plain = Campaign(key)
    fields = {
        name: getattr(campaign or plain, name) for name in _CampaignEntry.__struct_fields__[2:]
    }
    return {
        name: value for name, value in fields.items() if value not in (getattr(plain, name), "")
    }


def _parse_entry(field: str, key: str, given: object) -> tuple[Assignment, Campaign]:
    try:
        entry = msgspec.convert(given, _CampaignEntry)
    except msgspec.ValidationError as error:
        raise StreamlearnError(f"{field}: {error}".replace("$.", "")) from None
    name = entry.name or key
    return entry.channel, Campaign(
        tidy_name(name),
        id=str(entry.id) if entry.id else None,
        ad_set=tidy_name(entry.ad_set) if entry.ad_set else None,
        ad_set_id=str(entry.ad_set_id) if entry.ad_set_id else None,
        budget=entry.budget,
        shared_budget=entry.shared_budget,
        has_daily_budget=entry.has_daily_budget,
        target_cpa=entry.target_cpa,
        target_roas=entry.target_roas,
        spelling=entry.spelling or (name if name != tidy_name(name) else None),
    )
