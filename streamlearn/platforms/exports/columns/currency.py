"""The one currency of an export."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.signs import Currencies, currencies_of
from streamlearn.platforms.exports.columns.headers import read_header
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.columns.title import Title
from streamlearn.platforms.exports.rows.scan import Mask, Scan
from streamlearn.platforms.exports.vocabulary import fold, is_blank, quote

# A sign that several currencies share is settled by these languages alone.
HOME_CURRENCIES = {"ja": "JPY", "ko": "KRW", "zh": "CNY"}


class CurrencyChoice(NamedTuple):
    currency: str | None
    foreign: Mask
    """The rows in another currency than the one asked for."""


def choose_currency(
    scan: Scan, rows: Mask, layout: Layout, title: Title, language: str | None, given: str | None
) -> CurrencyChoice:
    """The currency on which the headers, the currency column and the signs of `rows` agree."""
    stated = [
        currencies
        for metric in ("spend", "revenue")
        if metric in layout.columns and (currencies := read_header(layout.name(metric)).currencies)
    ]
    if stated and not frozenset.intersection(*stated):
        raise StreamlearnError(
            f"{quote(layout.name('spend'))} and {quote(layout.name('revenue'))} are in different "
            "currencies; choose two in one currency with --spend-column and --revenue-column, "
            "or pass --revenue-column none"
        )
    claims = _claims(scan, rows, layout)
    if stated and not (claims or given) and (local := _in_local_currency(layout)):
        raise StreamlearnError(
            f"{quote(local)} may not be in {_name(stated[0])}; pass --currency if it is, "
            "or choose with --spend-column and --revenue-column"
        )
    if title.currencies and not claims and not stated:
        stated = [title.currencies]
    everything = [*stated, *(currencies for currencies, _ in claims)]
    shared = frozenset.intersection(*everything) if everything else frozenset()
    named = ", ".join(sorted({_name(currencies) for currencies in everything}))
    foreign = np.zeros_like(rows)
    if everything and not shared:
        _require_separable(scan, layout, stated, claims, named)

    if given is None:
        if everything and not shared:
            raise StreamlearnError(
                f"mixes currencies ({named}), which are not converted; export each account by "
                "itself, or pass --currency CODE to read only the rows in that one"
            )
        home = HOME_CURRENCIES.get(language or "")
        chosen = min(shared) if len(shared) == 1 else home if home in shared else None
        return CurrencyChoice(chosen, foreign)

    code = given.upper()
    if currencies_of(code) != frozenset([code]):
        raise StreamlearnError(f"--currency must be an ISO code such as USD, not {given!r}")
    claimed = np.zeros_like(rows)
    for currencies, where in claims:
        claimed |= where
        if code not in currencies:
            foreign |= where
    if any(code not in currencies for currencies in stated) or not (rows & ~foreign).any():
        raise StreamlearnError(f"its currency is {named}, not {code}; correct or drop --currency")
    if foreign.any() and (unclaimed := rows & ~claimed & _has_money(scan)).any():
        line = scan.lines[int(unclaimed.argmax())]
        raise StreamlearnError(f"mixes currencies ({named}), and row {line} names none; fill it in")
    return CurrencyChoice(code, foreign)


def _require_separable(
    scan: Scan,
    layout: Layout,
    stated: list[Currencies],
    claims: list[tuple[Currencies, Mask]],
    named: str,
) -> None:
    """--currency picks out rows, so it is no fix where one row is said to be in two currencies."""
    everywhere = np.ones(len(scan.lines), dtype=bool)
    said = [*((currencies, everywhere) for currencies in stated), *claims]
    for (one, rows), (other, other_rows) in combinations(said, 2):
        if one.isdisjoint(other) and (both := rows & other_rows).any():
            fix = "export its spend and revenue in one"
            if stated and "currency" in layout.columns and not any(scan.signs.values):
                fix = f"pass --currency-column none if all its amounts are in {_name(stated[0])}"
            line = scan.lines[int(both.argmax())]
            raise StreamlearnError(f"mixes currencies ({named}) within row {line}; {fix}")


def _in_local_currency(layout: Layout) -> str | None:
    """LinkedIn's API gives cost in dollars too, but value only in the account's currency."""
    names = (layout.name(metric) for metric in layout.metrics)
    return next((name for name in names if "localcurrency" in fold(name)), None)


def _claims(scan: Scan, rows: Mask, layout: Layout) -> list[tuple[Currencies, Mask]]:
    """Each currency that rows are said to be in, with those rows."""
    claims: dict[Currencies, Mask] = {}

    def claim(text: str, where: Mask) -> None:
        currencies = currencies_of(text)
        if currencies is None:
            others = {
                one for one in scan.texts["currency"].among(rows).values() if not is_blank(one)
            }
            waiver = ", or pass --currency-column none and --currency CODE" * (len(others) == 1)
            raise StreamlearnError(
                f"row {scan.lines[int(where.argmax())]} has {quote(text)} under "
                f"{quote(layout.name('currency'))}, which is not a currency; "
                f"write it as an ISO code{waiver}"
            )
        claims[currencies] = claims.get(currencies, where) | where

    if column := scan.texts.get("currency"):
        for code, text in column.among(rows).items():
            if not is_blank(text):
                claim(text, rows & (column.codes == code))
    for code, signs in scan.signs.among(rows).items():
        for sign in signs:
            claim(sign, rows & (scan.signs.codes == code))
    return list(claims.items())


def _has_money(scan: Scan) -> Mask:
    money = scan.figures.get("spend") or scan.figures["revenue"]
    has_money: Mask = np.abs(np.asarray(money.values)) > 0
    return has_money


def _name(currencies: Currencies) -> str:
    return min(currencies) if len(currencies) == 1 else f"one of {'/'.join(sorted(currencies))}"
