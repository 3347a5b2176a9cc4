"""Days, as any locale writes them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import cache, lru_cache

from babel.dates import get_day_names, get_month_names

from streamlearn.platforms.exports.vocabulary import LANGUAGES, WORDS, fold, folded, plain

ORDERS = ("dmy", "mdy", "ymd")
# A date outside these years is a misread, or some other number.
YEARS = range(2000, 2100)
EXCEL_EPOCH = date(1899, 12, 30)
DAY_SECONDS = 86_400
# No date is longer, and the patterns below then stay quick.
LONGEST = 80

Candidates = dict[str, date]
"""The day that a text means under each order in which it means one."""

_TIME = re.compile(
    r"(?:(?<=\d)T|[\s,]+(?:(?:at|um|à|às|午前|午後|上午|下午|오전|오후)\s*)?)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?"
    r"\s*(?:[ap]\.? ?m\.?)?\s*(?:Z|UTC|GMT)?\s*(?:[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_HOUR = re.compile(r"\|\d{1,2}$")  # Microsoft's hourly rows: 2026-03-01|7.
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_EPOCH = re.compile(r"(\d{10})(?:\d{3}|\d{6}|\d{9})?(?:\.\d+)?")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::[\d.]+)? ?(?:([aApP])\.? ?[mM])?")
_OFFSET = re.compile(r"(?:Z|UTC|GMT|([-+])([01]\d):?(\d\d)?)$", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_MONTH_FIRST = re.compile(r"\d\d?[月월]")  # "4月 01, 2026": an English pattern, translated.
_WORD = re.compile(r"(?<=\d)日|[^\W\d_]+")  # A Japanese weekday follows 日 with no space.


@cache
def _names() -> tuple[dict[str, int], frozenset[str]]:
    """The months by name, and the other words that a date may hold."""
    months = {"sept": 9, "mrz": 3}  # Spellings of Excel's that Unicode's data lacks.
    others = set(folded(WORDS["date_fillers"]))
    for language in LANGUAGES:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    months[fold(name)] = month
                for name in get_day_names(width, context, language).values():
                    others.update(map(fold, _WORD.findall(name)))
    return months, frozenset(others)


def read_date(text: str) -> Candidates:
    """Every day that a cell may mean. A time of day is ignored; a week or a month means none.

    >>> read_date("seg., 2 de mar. de 2026")["dmy"]
    datetime.date(2026, 3, 2)
    >>> sorted(read_date("03/04/2026")), sorted(read_date("3/13/2026")), read_date("March 2026")
    (['dmy', 'mdy'], ['mdy'], {})
    """
    if len(text) > LONGEST:
        return {}
    text = _TIME.sub("", _HOUR.sub("", plain(text).removeprefix("'")))
    if serial := _SERIAL.fullmatch(text):
        day = EXCEL_EPOCH + timedelta(int(serial[1]))
        return dict.fromkeys(ORDERS, day) if day.year in YEARS else {}
    candidates = {}
    for order, (year, month, day_of_month) in _fields(text):
        full_year = int(year) + (YEARS.start if len(year) == 2 else 0)
        if full_year in YEARS and len(day_of_month) <= 2 and len(month) <= 2:
            with suppress(ValueError):
                candidates[order] = date(full_year, int(month), int(day_of_month))
    return candidates


@lru_cache(maxsize=2**10)
def read_moment(text: str) -> float:
    """A time in seconds since 1970, or NaN if it is none or its day is ambiguous.

    >>> read_moment("2026-03-05 04:00:00 UTC") == read_moment("1772683200000")
    True
    """
    text = plain(text)
    if epoch := _EPOCH.fullmatch(text):
        return float(epoch[1])
    with suppress(ValueError):
        moment = datetime.fromisoformat(re.sub(r" ?(UTC|Z)$| (?=[-+]\d)", "", text[:LONGEST]))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    days = {day for order, day in read_date(text).items() if order != "ymd"}
    if len(days) != 1:
        return math.nan
    seconds = 0.0
    if _SERIAL.fullmatch(text):
        seconds = float(text.replace(",", ".")) % 1 * DAY_SECONDS
    elif clock := _CLOCK.search(text):
        seconds = _hour(clock) * 3600 + int(clock[2]) * 60
    return (days.pop() - date(1970, 1, 1)).days * DAY_SECONDS + seconds


def read_time(text: str) -> time | None:
    """Return the time of day that follows a date, with its offset if it has one.

    >>> str(read_time("3/4/2026 9:15 PM")), str(read_time("2026-03-04 21:15:07 -0500"))
    ('21:15:00', '21:15:00-05:00')
    """
    found = _TIME.search(plain(text[:LONGEST]))
    if not (found and (clock := _CLOCK.search(found[0]))):
        return None
    zone = None
    if offset := _OFFSET.search(found[0]):
        ahead = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        zone = timezone(-ahead if offset[1] == "-" else ahead)
    with suppress(ValueError):
        return time(_hour(clock), int(clock[2]), tzinfo=zone)
    return None


def _hour(clock: re.Match[str]) -> int:
    return int(clock[1]) % 12 + 12 * (clock[3] in "pP") if clock[3] else int(clock[1])


def _fields(text: str) -> Iterator[tuple[str, tuple[str, str, str]]]:
    """Year, month and day under each order."""
    compact = _COMPACT.fullmatch(text)
    numbers = list(compact.groups()) if compact else re.findall(r"\d+", text)
    words = [fold(word) for word in _WORD.findall(text)]
    months, others = _names() if words else ({}, frozenset())
    if not all(word in months or word in others for word in words):
        return
    named = [str(months[word]) for word in words if word in months]
    if named and len(numbers) == 2:
        first, last = numbers
        month = named[-1]  # A "mar." before it is Tuesday in Spanish and French.
        year, day = (first, last) if len(first) == 4 else (last, first)
        yield from ((order, (year, month, day)) for order in ORDERS)
    elif len(numbers) == 3:
        first, middle, last = numbers
        if len(first) == 4 or "年" in text or "년" in text:
            yield from ((order, (first, middle, last)) for order in ORDERS)
        elif _MONTH_FIRST.match(text):
            yield from ((order, (last, first, middle)) for order in ORDERS)
        else:
            yield "dmy", (last, middle, first)
            yield "mdy", (last, first, middle)
            yield "ymd", (first, middle, last)
