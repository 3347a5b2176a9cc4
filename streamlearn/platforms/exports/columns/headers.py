"""What a header says: its role, its currency, and the language and platform behind it."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from streamlearn.platforms.exports.cells.signs import Currencies, currencies_of
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import (
    LANGUAGES,
    WORDS,
    fold,
    folded,
    header_ranks,
    headers_of,
    plain,
)

ROLES = tuple(WORDS["columns"])
# No header is longer, and the pattern below then stays quick.
LONGEST = 120

_PREFIXES = folded(WORDS["header_prefixes"])
# "Spend (USD)", "Kosten in €", "spend_usd" and "costInUsd".
_UNIT = re.compile(r"(.+?)(?:\s*[(\[](?:[ie]n )?([^()\[\]]+)[)\]]|(?: [ie]n |[ _]|In)([^ _]{1,3}))")


class Header(NamedTuple):
    name: str
    """Folded, without its currency or an API's prefix."""
    currencies: Currencies | None = None


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    """Read a header.

    >>> read_header("Amount spent (USD)"), read_header("metrics.cost_micros").name
    (Header(name='amountspent', currencies=frozenset({'USD'})), 'costmicros')
    """
    text = plain(text[:LONGEST])
    currencies = None
    if (unit := _UNIT.fullmatch(text)) and (currencies := currencies_of(unit[2] or unit[3])):
        text = unit[1]
    name = fold(text)
    for prefix in _PREFIXES:
        name = name.removeprefix(prefix)
    return Header(name, currencies)


def roles_named(cells: list[str], options: ReadOptions) -> set[str]:
    """The roles for which a row, taken as the header, has a column."""
    names = {read_header(cell).name for cell in cells}
    roles = {role for role in ROLES if not names.isdisjoint(header_ranks(role))}
    for role in ROLES:
        given = options.column(role)
        if given and not given.isdecimal() and read_header(given).name in names:
            roles.add(role)
    return roles


def detect_language(header: list[str]) -> str | None:
    """The language that knows the most of these headers. English wins a tie; no other does."""
    names = {read_header(cell).name for cell in header}
    known = {language: len(names & headers_of(language)) for language in LANGUAGES}
    best = [language for language in LANGUAGES if known[language] == max(known.values())]
    return best[0] if known[best[0]] and (len(best) == 1 or best[0] == "en") else None


def detect_platform(texts: Iterable[str]) -> str | None:
    names = {read_header(text).name for text in texts}
    for platform, signatures in WORDS["platforms"].items():
        if any(folded(signature.split("+")) <= names for signature in signatures):
            return str(platform)
    return None
