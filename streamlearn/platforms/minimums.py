"""The least daily budget that each platform accepts. See docs/reference/platforms.md."""

from math import ceil

from babel.numbers import get_currency_precision

from streamlearn.core.money import MICROS, to_micros


def _by_currency(groups: dict[float, str]) -> dict[str, float]:
    return {code: figure for figure, codes in groups.items() for code in codes.split()}


# No minimum is known for the other platforms.
_DOLLARS = {
    "amazon": 1,
    "linkedin": 10,
    "meta": 1,
    "microsoft": 0.05,
    "reddit": 5,
    "snap": 20,
    "tiktok": 50,
}
_AD_SET_DOLLARS = _DOLLARS | {"snap": 5, "tiktok": 20}

_PUBLISHED = {
    "amazon": _by_currency(
        {
            1: "CAD CNY EUR GBP MXN",
            1.32: "BRL",
            1.39: "SGD",
            1.4: "AUD",
            2: "PLN TRY",
            4: "AED SAR",
            7: "EGP",
            9: "SEK",
            20: "ZAR",
            50: "INR",
            100: "JPY",
        }
    ),
    "microsoft": _by_currency(
        {
            0.03: "PEN",
            0.05: "ARS AUD CAD CHF EUR GBP NZD PLN TRY",
            0.06: "DKK NOK",
            0.07: "SEK",
            0.1: "BRL ZAR",
            0.11: "SGD",
            0.14: "MXN",
            0.15: "MYR",
            0.82: "INR",
            1: "HKD",
            2: "PHP THB",
            5.1: "CLP",
            18.05: "COP",
            100: "TWD",
            480: "IDR",
        }
    ),
}

# Microsoft also has a least monthly budget, which in most currencies is the higher of the two.
_MICROSOFT_MONTHLY = _by_currency(
    {
        1: "PEN PLN ZAR",
        2: "ARS DKK NOK SEK",
        4: "MXN",
        5: "AUD CAD CHF EUR GBP SGD USD",
        6: "NZD",
        10: "BRL",
        15: "MYR",
        25: "INR",
        40: "HKD",
        100: "TRY",
        150: "THB",
        156: "CLP",
        210: "PHP",
        551: "COP",
        3_000: "TWD",
        48_000: "IDR",
    }
)
_MONTH_DAYS = 30

# TikTok multiplies its dollar figures by these, whatever the exchange rate.
_TIKTOK_RATIOS = _by_currency(
    {
        1: "AED ARS AUD BRL CAD CHF EUR GBP HUF ILS MYR NZD PEN QAR RON SAR SGD",
        4: "PLN",
        10: "BOB CNY CZK DKK EGP GTQ HKD HNL MOP MXN NIO NOK SEK THB TRY TWD UAH UYU ZAR",
        50: "PHP",
        100: "BDT DZD INR ISK JPY KES NGN PKR RUB",
        1_000: "CLP COP CRC KRW",
        10_000: "IDR PYG VND",
    }
)

# Rounded well up: a minimum that is too low has the platform refuse a cut and keep the old budget.
_UNITS_PER_DOLLAR = _by_currency(
    {
        2: "AUD CAD NZD SGD",
        5: "AED GEL ILS PEN PLN QAR SAR TND",
        10: "BOB BRL CNY DKK GTQ HKD MOP MYR RON",
        20: "GHS MAD NOK SEK",
        50: "CZK HNL MXN NIO THB TWD UAH UYU ZAR",
        100: "DOP EGP INR PHP RUB TRY",
        200: "BDT DZD ISK JPY KES NPR RSD",
        500: "HUF KZT LKR PKR",
        1_000: "CRC XAF XOF",
        2_000: "CLP IQD KRW NGN",
        5_000: "ARS COP TZS UGX",
        10_000: "PYG",
        20_000: "IDR UZS",
        50_000: "VND",
    }
)


def minimum_budget(platform: str | None, currency: str | None, *, ad_set: bool = False) -> float:
    """The least daily budget of a campaign, or of an ad set. With no currency, in dollars.

    >>> minimum_budget("tiktok", "JPY", ad_set=True), minimum_budget("google", "EUR")
    (2000.0, 0.01)
    """
    currency = (currency or "USD").upper()
    least = to_micros(_stated_minimum(platform or "", currency, ad_set))
    if platform == "microsoft":
        converted = _MICROSOFT_MONTHLY["USD"] * _UNITS_PER_DOLLAR.get(currency, 1)
        least = max(least, to_micros(_MICROSOFT_MONTHLY.get(currency, converted) / _MONTH_DAYS))
    minor_units: int = 10 ** get_currency_precision(currency)
    return max(ceil(least * minor_units / MICROS), 1) / minor_units


def _stated_minimum(platform: str, currency: str, ad_set: bool) -> float:
    dollars = (_AD_SET_DOLLARS if ad_set else _DOLLARS).get(platform, 0)
    if currency in _PUBLISHED.get(platform, ()):
        return _PUBLISHED[platform][currency]
    if platform == "tiktok" and currency in _TIKTOK_RATIOS:
        return dollars * _TIKTOK_RATIOS[currency]
    if platform == "snap":  # It asks the same number in every currency.
        return dollars
    return dollars * _UNITS_PER_DOLLAR.get(currency, 1)
