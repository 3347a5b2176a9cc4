"""The words of exports, as kept in the TOML files here, and how text is compared with them."""

import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any

LANGUAGES = ("en", "es", "pt", "de", "fr", "pl", "ja", "ko", "zh", "zh_Hant")
# Enough of a cell to recognise it in a message.
QUOTED_LENGTH = 60
# A stem in Latin letters this long seldom turns up inside another word by chance.
LONG_STEM = 5

_TOKEN = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def _load() -> dict[str, Any]:
    words: dict[str, Any] = {"columns": {}, "details": {}}
    for name in ("columns", "metrics", "details", "bidding", "cells", "platforms", "own"):
        part = tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))
        words |= part | {key: words[key] | part.get(key, {}) for key in ("columns", "details")}
    return words


WORDS = _load()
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


def has_stem(text: str, stems: list[str], long: float = LONG_STEM) -> bool:
    """Whether a text holds one of these. One in Latin letters, unless `long`, must be a word of it.

    >>> has_stem("adId", ["id"]), has_stem("Paid", ["id"]), has_stem("Websitekäufe", ["käufe"])
    (True, False, True)
    """
    whole = fold(text)
    letters = unicodedata.normalize("NFKD", text)
    bare = "".join(one for one in letters if not unicodedata.combining(one))
    words = {word.lower() for word in _TOKEN.findall(bare)}
    return any(
        stem in words or f"{stem}s" in words
        if stem.isascii() and stem.isalpha() and len(stem) < long
        else stem in whole
        for stem in map(_fold_stem, stems)
    )


_fold_stem = cache(fold)


def tiers_of(role: str) -> list[dict[str, Any]]:
    """A role's tables of headers, best first."""
    part = next(WORDS[x] for x in ("columns", "details", "own_columns") if role in WORDS[x])
    tiers: list[dict[str, Any]] = part[role]
    return tiers


@cache
def header_ranks(role: str) -> dict[str, int]:
    """Each folded header of a role, with its rank: 0 is the best."""
    return {
        fold(name): rank
        for rank, tier in reversed(list(enumerate(tiers_of(role))))
        for language in (*LANGUAGES, "api")
        for name in tier.get(language, [])
    }


@cache
def headers_of(language: str) -> frozenset[str]:
    tiers = (tier for role in WORDS["columns"].values() for tier in role)
    return folded([name for tier in tiers for name in tier.get(language, [])])
