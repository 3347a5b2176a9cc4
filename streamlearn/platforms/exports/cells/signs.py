"""Currency codes, names and signs."""

from functools import cache, lru_cache

from babel import Locale

from streamlearn.platforms.exports.vocabulary import WORDS, plain

Currencies = frozenset[str]
"""The ISO codes that a sign may stand for."""

# Albania's lek is spelled like the qualifier in "Clicks (all)", and XXX is no currency.
NOT_CODES = ("ALL", "XXX")


@cache
def _signs() -> dict[str, Currencies]:
    english = Locale("en")
    signs = {name: [code] for code, name in english.currencies.items() if code not in NOT_CODES}
    signs |= {sign: [code] for code, sign in english.currency_symbols.items()}
    signs |= {code: [code] for code in english.currencies if code not in NOT_CODES}
    signs |= WORDS["signs"]
    return {_key(sign): frozenset(codes) for sign, codes in signs.items()}


def _key(text: str) -> str:
    return plain(text).replace(" ", "").rstrip(".").casefold()


@lru_cache(maxsize=1024)
def currencies_of(text: str) -> Currencies | None:
    """What a code, an English name or a sign may stand for, or None if it is none of them.

    >>> currencies_of("R$"), sorted(currencies_of("¥"))
    (frozenset({'BRL'}), ['CNY', 'JPY'])
    """
    return frozenset({"ALL"}) if text == "ALL" else _signs().get(_key(text))
