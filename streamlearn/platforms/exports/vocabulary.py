"""The words that exports use, as kept in vocabulary.toml, and how text is compared with them."""

import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any

LANGUAGES = ("en", "es", "pt", "de", "fr", "ja", "ko")
# Enough of a cell to recognise it in a message.
QUOTED_LENGTH = 60

WORDS: dict[str, Any] = tomllib.loads(
    files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8")
)
BLANKS = frozenset(WORDS["blanks"])


def fold(text: str) -> str:
    """Text without the differences that never change a word's meaning.

    >>> fold(" Conv.-Wert"), fold("Coût / conv.")
    ('convwert', 'cout/conv')
    """
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(one for one in letters if one.isalnum() or one in "/%")


def folded(words: list[str]) -> frozenset[str]:
    return frozenset(map(fold, words))


def plain(text: str) -> str:
    """Text with full-width forms and special spaces made ordinary, and invisible marks gone."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(one for one in text if unicodedata.category(one) != "Cf")
    return text.strip(" \t\r\n\0")


def is_blank(text: str) -> bool:
    return plain(text).lower() in BLANKS


def tidy_name(text: str) -> str:
    """A name on one line, the same however its accents and spaces were stored."""
    letters = unicodedata.normalize("NFC", text)
    spaced = "".join(" " if unicodedata.category(one) == "Cc" else one for one in letters)
    name = " ".join(spaced.split())
    return "" if is_blank(name) and name not in WORDS["blanks_that_are_names"] else name


def quote(text: str) -> str:
    """A cell's text, made short and safe for a terminal."""
    text = text.strip()
    return repr(text if len(text) <= QUOTED_LENGTH else text[:QUOTED_LENGTH] + "…")


@cache
def header_ranks(role: str) -> dict[str, int]:
    """Each folded header of a role, with its rank: 0 is the best."""
    tiers = reversed(list(enumerate(WORDS["columns"][role])))
    return {fold(name): rank for rank, tier in tiers for names in tier.values() for name in names}


@cache
def headers_of(language: str) -> frozenset[str]:
    tiers = (tier for role in WORDS["columns"].values() for tier in role)
    return folded([name for tier in tiers for name in tier.get(language, [])])
