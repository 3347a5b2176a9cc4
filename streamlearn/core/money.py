"""Counting money in whole micros, so that sums are exact, and writing it for people."""

from babel.numbers import format_currency, get_currency_precision

MICROS = 1_000_000
MONEY_METRICS = frozenset({"spend", "revenue"})


def to_micros(amount: float) -> int:
    return round(amount * MICROS)


def from_micros(micros: float) -> float:
    return micros / MICROS


def format_money(amount: float, currency: str | None, *, with_code: bool = True) -> str:
    """Write an amount for a person to read, with its currency's code and decimal places.

    >>> format_money(1234.5, "USD"), format_money(1234.6, "JPY"), format_money(-0.001, None)
    ('1,234.50 USD', '1,235 JPY', '0.00')
    """
    rounded = round(amount, currency_digits(currency)) + 0.0  # adding 0 turns -0.0 into 0.0
    pattern = "#,##0.00 ¤¤" if currency and with_code else "#,##0.00"
    return format_currency(rounded, currency or "", pattern, locale="en")


def currency_digits(currency: str | None) -> int:
    """Return the currency's number of decimal places, or two if it is not known."""
    return get_currency_precision(currency or "")


def show(amount: float) -> str:
    """Write a number exactly, to the micro: a lever's value, a step or a ratio.

    >>> show(1250.0), show(0.000125)
    ('1,250', '0.000125')
    """
    return f"{amount:,.6f}".rstrip("0").rstrip(".")
