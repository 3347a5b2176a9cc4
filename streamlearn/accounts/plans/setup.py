"""A plan's setup: all that its file says beyond its terms, which the engine has no use for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

from streamlearn.accounts.adoption import adopted_channels
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import Figures
from streamlearn.accounts.plans.file import SETUP_FIELDS, PlanFile
from streamlearn.accounts.plans.listing import parse_addresses, parse_listing, parse_own_campaigns
from streamlearn.accounts.plans.reading import parse_reading
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.exports import ReadOptions


@dataclass(frozen=True)
class PlanSetup:
    campaigns: Campaigns
    reading: ReadOptions
    addresses: Mapping[str, Address]
    adopts_targets: bool
    past_days: Mapping[date, Figures]
    own_campaigns: Mapping[str, str | bool]

    @classmethod
    def of_file(cls, file: PlanFile) -> Self:
        own = file.document.get("own_campaigns", {})
        return cls(
            file.campaigns, file.reading, file.addresses, file.adopts_targets, file.past_days, own
        )

    @classmethod
    def of_running(
        cls, running: PlanState, tables: Mapping[str, Any], past_days: Mapping[date, Figures]
    ) -> Self:
        """Read a stored setup under the running plan's terms, whatever these have become."""
        accounts, rosters = parse_listing(tables.get("campaigns", {}))
        campaigns = Campaigns.under(running.terms, accounts, rosters, adopted_channels(running))
        addresses = parse_addresses(tables.get("accounts", {}), campaigns.accounts)
        reading = parse_reading(tables.get("reading", {}))
        adopts_targets = tables.get("adopt_targets", False)
        own = parse_own_campaigns(tables.get("own_campaigns", {}))
        return cls(campaigns, reading, addresses, adopts_targets, past_days, own)

    def require_addresses(self) -> dict[str, Address]:
        """Return where each account is, or refuse a setup that does not say."""
        for account in self.campaigns.accounts.keys() - self.addresses.keys():
            raise StreamlearnError(
                "the autopilot needs each account's id: add a table [accounts], with a line such "
                f'as {account} = "google:1234567890"'
            )
        return dict(self.addresses)

    def counting(self, account: str, names: Collection[str]) -> Self:
        """Return a setup that counts these campaigns' spend, even if it ignores unlisted ones."""
        listed = self.campaigns
        ignored = {name: True for name in names if listed.assignment(account, name) is False}
        accounts = {**listed.accounts, account: {**listed.accounts[account], **ignored}}
        return replace(self, campaigns=replace(listed, accounts=accounts))


def setup_tables(file: PlanFile) -> dict[str, Any]:
    """Return the fields of a plan file that make its setup, as they were written."""
    return {field: file.document[field] for field in SETUP_FIELDS if field in file.document}
