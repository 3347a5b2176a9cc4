"""Numbers, as any locale writes them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from babel import Locale
from babel.numbers import parse_decimal

from streamlearn.platforms.exports.cells.signs import currencies_of
from streamlearn.platforms.exports.vocabulary import BLANKS, plain

# Beyond any account's spend even in micros of dong, and safe to add up.
LARGEST = 1e20
# No number is longer, and the patterns below then stay quick.
LONGEST = 64
LOCALES = {".": Locale("en"), ",": Locale("de")}

_PARTS = re.compile(
    r"(?P<minus>[-+]?) ?(?P<before>[^\d.,+-]*(?:(?<=[A-Za-z/])\.)?) ?(?P<late_minus>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?P<exponent>[eE][-+]?\d{1,3})? ?(?P<after>\D*)",
    re.ASCII,
)
# Most cells of most exports, which need none of the care below.
_ORDINARY = re.compile(r"(?:\d{1,15}|[1-9]\d{0,2}(?:,\d{3}){1,4})\.(?:\d\d?|\d{4,20})", re.ASCII)
_UNSURE = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
# Groups are of three digits, or in India of two before the last.
_SHAPES = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{group}' ])(?:\d{{2,3}}\1)*\d{{3}})(?:[{mark}]\d+)?",
    )
    for mark, group in (".,", ",.")
}


class Number(NamedTuple):
    value: float
    """NaN for a blank cell."""
    mark: str = ""
    """The decimal mark that this value was read with, if the text tells of one."""
    unsure: bool = False
    """Whether the mark may separate thousands instead, as in 1.234."""
    sign: str = ""
    """The currency sign beside it."""


BLANK = Number(math.nan)


class StoredNumber(str):
    """A number that a workbook held as one, so that its point is surely a decimal point."""

    __slots__ = ()


class StoredPercent(StoredNumber):
    """A stored number that the workbook shows as a percentage, so 4.5 is 450%."""

    __slots__ = ()


def read_cell(cell: str) -> Number | None:
    """Read a cell of text or a workbook's number, or return None if it is no number."""
    if isinstance(cell, StoredNumber):
        return Number(value) if abs(value := float(cell)) <= LARGEST else None
    return read_number(cell)


def read_percent(cell: str) -> Number | None:
    """Read a cell that may be a percentage, in which case its sign is "%".

    >>> read_percent("12,5 %")
    Number(value=12.5, mark=',', unsure=False, sign='%')
    """
    if isinstance(cell, StoredPercent):
        return Number(float(cell) * 100, sign="%")
    if "%" not in (text := plain(cell)):
        return read_cell(cell)
    number = read_number(text.strip("%"))
    return number._replace(sign="%") if number else None


def settle_marks(numbers: Sequence[Number | None], decimal: str | None) -> list[float]:
    """Return a column's values, with 0 for each that is missing or ambiguous.

    The column's other numbers decide what 1.234 means, or else the file's `decimal` mark does.
    """
    proofs = {number.mark for number in numbers if number and not number.unsure} - {""}
    decimal = proofs.pop() if len(proofs) == 1 else decimal

    def settle(number: Number | None) -> float:
        if number is None or math.isnan(number.value):
            return 0
        if not number.unsure or number.mark == decimal:
            return number.value
        return round(number.value * 1000) if decimal else 0

    return list(map(settle, numbers))


@lru_cache(maxsize=2**14)
def read_number(text: str) -> Number | None:
    """Read a cell, or return None if it is no number.

    >>> read_number("R$ 1.020,40")
    Number(value=1020.4, mark=',', unsure=False, sign='R$')
    >>> read_number("1,234")
    Number(value=1.234, mark=',', unsure=True, sign='')
    """
    if _ORDINARY.fullmatch(text):
        return Number(float(text.replace(",", "")), ".")
    text = plain(text).replace("−", "-").replace("\u2019", "'")
    if len(text) > LONGEST:
        return None
    if text.lower() in BLANKS:
        return BLANK
    bracketed = text.startswith("(") and text.endswith(")")  # An accountant's minus.
    parts = _PARTS.fullmatch(text[1:-1] if bracketed else text.removeprefix("'"))
    if parts is None:
        # Excel's accounting format writes zero as a sign and a dash.
        return BLANK if "-" in text and currencies_of(text.replace("-", "")) else None
    signs = [sign for sign in (parts["before"].strip(), parts["after"].strip()) if sign]
    if not all(map(currencies_of, signs)):
        return None
    number = _read_digits(parts["digits"], parts["exponent"] or "")
    if number is None or number.value > LARGEST:
        return None
    negative = bracketed or "-" in (parts["minus"], parts["late_minus"])
    sign = max(signs, key=len, default="")  # Of "$12 CAD", the code.
    return Number(-number.value if negative else number.value, number.mark, number.unsure, sign)


def _read_digits(digits: str, exponent: str) -> Number | None:
    if digits.isdigit():
        return Number(float(digits + exponent))
    if not exponent and (unsure := _UNSURE.fullmatch(digits)):
        return Number(float(digits.replace(",", ".")), unsure[1], unsure=True)
    for mark, shape in _SHAPES.items():
        if shaped := shape.fullmatch(digits):
            if shaped[1] is None:
                return Number(float(digits.replace(",", ".") + exponent), mark)
            bare = digits.replace(" ", "").replace("'", "")
            value = float(parse_decimal(bare + exponent, LOCALES[mark]))
            return Number(value, "" if bare.isdigit() else mark)
    return None
