"""Meta's units of money and of ROAS, and its times."""

from datetime import datetime
from zoneinfo import ZoneInfo

from streamlearn.platforms.api.base import PlatformError
from streamlearn.platforms.meta.errors import quoted

ROAS_SCALE = 10_000

# Meta's own, which differ from ISO 4217.
_OFFSETS = {
    1: "CLP COP CRC HUF IDR ISK JPY KRW PYG TWD VND",
    100: """AED ARS AUD BDT BGN BHD BOB BRL CAD CHF CNY CZK DKK DZD EGP EUR GBP GTQ HKD HNL HRK ILS
        INR JOD KES LKR LTL LVL MOP MXN MYR NGN NIO NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK
        SGD SKK THB TRY UAH USD UYU VEF VES ZAR""",
}
OFFSETS = {code: offset for offset, codes in _OFFSETS.items() for code in codes.split()}


def offset_of(currency: str) -> int:
    """How many of a budget's units make one of the currency. A wrong guess would be 100 times out.

    >>> offset_of("USD"), offset_of("HUF")
    (100, 1)
    """
    if currency not in OFFSETS:
        raise PlatformError(
            f"the unit of Meta's budgets in {quoted(currency)!r} is not known; use exports instead"
        )
    return OFFSETS[currency]


def zone_of(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        pass
    raise PlatformError(f"the account's time zone {quoted(name)!r} is not known; upgrade tzdata")


def read_end(end_time: str | int | None, zone: ZoneInfo) -> datetime | None:
    """Meta may give it in another zone, or as a Unix time. One that was cleared may read as 0.

    >>> read_end("2027-03-14T20:59:59-0700", ZoneInfo("America/New_York")).isoformat()
    '2027-03-14T23:59:59-04:00'
    """
    text = str(end_time or 0)
    try:
        end = datetime.fromtimestamp(int(text), zone) if text.isdigit() else None
        end = end or datetime.fromisoformat(text)
        end = end.astimezone(zone) if end.tzinfo else end.replace(tzinfo=zone)
        return end if end.year > 1970 else None
    except (OSError, OverflowError, ValueError):
        pass
    raise PlatformError(f"Meta gave {quoted(text)!r} as an end time; set that ad set's end again")
