"""Finding the campaign that a shop or a CRM means by an id, a name or a UTM value."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple
from urllib.parse import unquote_plus

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.identity import NOT_RUNNING, label_of
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.own.reader import BETWEEN_VALUES
from streamlearn.platforms.exports.vocabulary import WORDS, fold, folded, tidy_name

NO_CAMPAIGN = folded(WORDS["no_campaign"])

Place = tuple[str, str]  # a campaign's account and key


class Match(NamedTuple):
    kind: Literal["found", "several", "unknown", "no campaign"]
    places: Collection[Place] = ()  # that share the results, or the several of which one has them


class Matcher:
    """Matches values to the campaigns of these `accounts`.

    `stated` is the plan's word on some values, and `active` are the campaigns known to have run.
    """

    def __init__(
        self,
        campaigns: Campaigns,
        accounts: Collection[str],
        stated: Mapping[str, str | bool],
        active: Collection[Place],
    ) -> None:
        self._campaigns, self._accounts, self._active = campaigns, accounts, active
        self._exact: dict[str, set[Place]] = defaultdict(set)
        self._alike: dict[str, set[Place]] = defaultdict(set)
        self._former: dict[str, set[Place]] = defaultdict(set)
        for account in campaigns.accounts:
            for key, each in campaigns.rosters[account].items():
                for text in filter(None, (each.id, each.ad_set_id, each.name, label_of(each))):
                    self._exact[text].add((account, key))
                    self._alike[fold(text)].add((account, key))
                for text in key, *each.former_names:
                    self._former[fold(text)].add((account, key))
        self._stated = {_simplified(value): self._named(value, x) for value, x in stated.items()}

    def match(self, label: str) -> Match:
        """Match the first of a row's values that is known."""
        values = label.split(BETWEEN_VALUES)
        for simple in map(_simplified, values):
            if simple in self._stated:
                places = self._within(self._stated[simple])
                return Match("found", places) if places else Match("no campaign")
        for value in values:
            if places := self._candidates(value):
                return Match("found" if self._are_one(places) else "several", places)
        is_none = not label or all(fold(value) in NO_CAMPAIGN for value in values)
        return Match("no campaign" if is_none else "unknown")

    def _candidates(self, value: str) -> list[Place]:
        """List the campaigns that a value fits best, less any idle namesake of one that ran."""
        simple = _simplified(value)
        for index, text in (self._exact, value), (self._alike, simple), (self._former, simple):
            if text and (places := self._within(index.get(text, ()))):
                return [place for place in places if self._may_have_run(place)] or places
        return []

    def _within(self, places: Collection[Place]) -> list[Place]:
        return sorted(place for place in places if place[0] in self._accounts)

    def _may_have_run(self, place: Place) -> bool:
        status = self._campaigns.rosters[place[0]][place[1]].status
        return status not in NOT_RUNNING or place in self._active

    def _are_one(self, places: Collection[Place]) -> bool:
        """Tell whether these are one campaign's ad sets, or else all in one channel."""
        rosters = self._campaigns.rosters
        parents = {(x, rosters[x][key].id or rosters[x][key].name) for x, key in places}
        channels = {(x, self._campaigns.assignment(x, key)) for x, key in places}
        return len(parents) == 1 or len(channels) == 1

    def _named(self, value: str, name: str | bool) -> Collection[Place]:
        """Return the campaigns of the channel, or else the campaign, that the plan names."""
        if not isinstance(name, str):
            return ()
        members = [
            (account, key)
            for account in self._campaigns.accounts
            for key in self._campaigns.members(account).get(name, ())
        ]
        places = members or self._exact.get(tidy_name(name)) or self._former.get(fold(name))
        if not places:
            raise StreamlearnError(
                f"own_campaigns.{value}: the plan has no channel or campaign named {name!r}"
            )
        if not self._are_one(places):
            raise StreamlearnError(
                f"own_campaigns.{value}: {name!r} may be several campaigns; give the id of one"
            )
        return places


def _simplified(value: str) -> str:
    """Return a value without what a link does to it.

    >>> _simplified("Spring%20Sale+UK"), _simplified("spring_sale-uk")
    ('springsaleuk', 'springsaleuk')
    """
    return fold(unquote_plus(value)) or value
