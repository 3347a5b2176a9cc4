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
MICROS = 1_000_000
CENTS = 100

_PREFIXES = folded(WORDS["header_prefixes"])
_BOOKKEEPING = tuple(folded(WORDS["warehouse"]["prefixes"]))
# "Spend (USD)", "Kosten in €", "spend_usd" and "costInUsd".
_UNIT = re.compile(r"(.+?)(?:\s*[(\[](?:[ie]n )?([^()\[\]]+)[)\]]|(?: [ie]n |[ _]|In)([^ _]{1,3}))")
# Funnel ends a field with its source: Clicks__Facebook_Ads.
_SOURCE = re.compile(r"(.*[^_])__([A-Z]\w*)")
_MICROS = re.compile("micro(?!soft|conv)")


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


def match_names(header: list[str]) -> list[str]:
    """The names by which columns are matched. Where all have one source, it is dropped."""
    names = [read_header(text).name for text in header]
    sourced = {at: found for at, text in enumerate(header) if (found := _SOURCE.fullmatch(text))}
    if len({found[2] for found in sourced.values()}) == 1:
        for at, found in sourced.items():
            if (name := read_header(found[1]).name) not in names:
                names[at] = name
    return names


def says_micros(header: str) -> bool:
    """
    >>> says_micros("billed_charge_local_micro"), says_micros("Microsoft spend")
    (True, False)
    """
    return bool(_MICROS.search(fold(header)))


def is_bookkeeping(header: str) -> bool:
    return fold(header).startswith(_BOOKKEEPING)


def roles_named(cells: list[str], options: ReadOptions) -> set[str]:
    """The roles for which a row, taken as the header, has a column."""
    names = {read_header(cell).name for cell in cells}
    roles = {role for role in ROLES if not names.isdisjoint(header_ranks(role))}
    for role in ROLES:
        given = options.column(role)
        if given and not given.isdecimal() and read_header(given).name in names:
            roles.add(role)
    for role in WORDS["own_columns"] if options.is_own else ():
        if not names.isdisjoint(header_ranks(role)):
            roles.add(role.removeprefix("own_"))
    return roles


def detect_language(header: list[str]) -> str | None:
    """The language that knows the most of these headers. English wins a tie; no other does.

    Chinese shares headers with Japanese, and must know more than any other language.
    """
    names = {read_header(cell).name for cell in header}
    known = {language: len(names & headers_of(language)) for language in LANGUAGES}
    best = [language for language in LANGUAGES if known[language] == max(known.values())]
    best = [language for language in best if not language.startswith("zh")] or best[:1]
    return best[0] if known[best[0]] and (len(best) == 1 or best[0] == "en") else None


def detect_platform(texts: Iterable[str]) -> str | None:
    names = {read_header(text).name for text in texts}
    for platform, signatures in WORDS["platforms"].items():
        if any(folded(signature.split("+")) <= names for signature in signatures):
            return str(platform)
    return None
