from datetime import date

import pytest
from babel.dates import format_date
from babel.numbers import format_currency
from hypothesis import given, settings
from hypothesis import strategies as st

from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.cells.numbers import read_number
from streamlearn.platforms.exports.cells.signs import currencies_of

LOCALES = ["en_US", "en_GB", "en_IN", "es_ES", "es_MX", "pt_BR", "de_DE", "de_CH", "fr_FR"]
LOCALES += ["ja_JP", "ko_KR"]
seeded = settings(derandomize=True, deadline=None, max_examples=200)


@seeded
@given(
    st.integers(-(10**11), 10**11),
    st.sampled_from(LOCALES),
    st.sampled_from(["EUR", "USD", "BRL", "INR", "CHF", "GBP"]),
)
def test_money_reads_back_as_any_locale_writes_it(cents, locale, currency):
    number = read_number(format_currency(cents / 100, currency, locale=locale))
    assert (number.value, number.unsure) == (cents / 100, False)
    assert currency in currencies_of(number.sign)


@seeded
@given(
    st.dates(date(2015, 1, 1), date(2040, 1, 1)),
    st.sampled_from(LOCALES),
    st.sampled_from(["short", "medium", "long", "full"]),
)
def test_dates_read_back_as_any_locale_writes_them(day, locale, length):
    candidates = read_date(format_date(day, length, locale))
    assert day in candidates.values()
    if length in ("long", "full"):
        assert set(candidates.values()) == {day}


@pytest.mark.parametrize(
    "text",
    ["12%", "1.2K", "<10", "about 5", "#DIV/0!", "NaN", "inf", "1e999", "1,23,4", "1.2.3", "1 2"],
)
def test_what_is_not_plainly_a_number_is_none(text):
    assert read_number(text) is None


@pytest.mark.parametrize(
    "text", ["46126", "20260414", "2026-04-14T23:30:00-08:00", "14-Apr-26", "2026/4/14 9:05 PM"]
)
def test_other_spellings_of_a_day(text):
    assert set(read_date(text).values()) == {date(2026, 4, 14)}


@pytest.mark.parametrize(
    "text", ["Week of 13 April 2026", "April 2026", "2026-04", "2026-W16", "2026-02-30", "14"]
)
def test_what_is_not_one_day_has_no_reading(text):
    assert read_date(text) == {}
