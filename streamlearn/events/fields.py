"""Field types and limits shared by the events that come in."""

from datetime import date, datetime
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from babel.numbers import list_currencies
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_AMOUNT = 1e15  # keeps every sum far from overflow
MAX_HORIZON = 10_000_000
MAX_LEVERS = 4096  # a budget and a bid for 1,000 campaigns, and as many again that have ended
MAX_METRICS = 16
FIRST_YEAR, LAST_YEAR = 1970, 2999


def _whole(value: object) -> object:
    """JSON has one number type, so some producers write period 3 as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _moment(value: object) -> date | datetime:
    """Only ISO 8601: pydantic would take a number for a timestamp, and midnight for a date."""
    if isinstance(value, str):
        text, kind = value, date if len(value) <= len("2026-03-01") else datetime
        try:
            value = kind.fromisoformat(text)
        except ValueError:
            raise ValueError(f"expected a date such as 2026-03-01, got {text[:40]!r}") from None
    if not isinstance(value, date):
        raise ValueError("expected a date as text, such as 2026-03-01")
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise ValueError(f"expected a year from {FIRST_YEAR} to {LAST_YEAR}, got {value.year}")
    return value


def _day(value: object) -> date:
    if isinstance(day := _moment(value), datetime):
        raise ValueError("expected a date without a time")
    return day


def _period_or_moment(value: object) -> int | date | datetime:
    if isinstance(value, str | date):
        return _moment(value)
    if type(period := _whole(value)) is not int or abs(period) > MAX_HORIZON:
        raise ValueError("expected a period's number, or a date such as 2026-03-01")
    return period


_time_zones, _currencies = cache(available_timezones), cache(list_currencies)


def _time_zone(name: str) -> str:
    # "localtime" differs between machines, and decisions may not.
    if name not in _time_zones() or name == "localtime":
        raise ValueError(f"expected an IANA time zone such as Europe/Berlin, got {name[:40]!r}")
    return name


def _currency(code: str) -> str:
    if code.upper() not in _currencies():
        raise ValueError(f"expected an ISO 4217 code such as EUR, got {code[:40]!r}")
    return code.upper()


Name = Annotated[str, Field(strict=True, min_length=1, max_length=256)]
Flag = Annotated[bool, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=MAX_AMOUNT)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-9, le=MAX_AMOUNT)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63), BeforeValidator(_whole)]
Period = Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON + 1), BeforeValidator(_whole)]
Day = Annotated[date, BeforeValidator(_day)]
Moment = Annotated[date | datetime, BeforeValidator(_moment)]
PeriodOrMoment = Annotated[int | date | datetime, BeforeValidator(_period_or_moment)]
TimeZone = Annotated[Name, AfterValidator(_time_zone)]
Currency = Annotated[Name, AfterValidator(_currency)]


class Closed(BaseModel):
    """Refuses unknown fields: a misspelt limit must never pass for an absent one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )


class Addressed(Closed):
    advertiser_id: Name
    """Whose event this is. It is the Kafka key, and events of one advertiser apply in order."""
    plan_id: Name
    """Which of the advertiser's plans."""
