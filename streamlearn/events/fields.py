"""Field types and limits shared by the events that come in."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_AMOUNT = 1e15  # keeps every sum far from overflow
MAX_HORIZON = 10_000_000
MAX_LEVERS = 64
MAX_METRICS = 16


def _whole(value: object) -> object:
    """JSON has one number type, so some producers write period 3 as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Name = Annotated[str, Field(strict=True, min_length=1, max_length=256)]
Flag = Annotated[bool, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=MAX_AMOUNT)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1e-9, le=MAX_AMOUNT)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63), BeforeValidator(_whole)]
Period = Annotated[int, Field(strict=True, ge=1, le=MAX_HORIZON + 1), BeforeValidator(_whole)]


class Closed(BaseModel):
    """Refuses unknown fields: a misspelt limit must never pass for an absent one."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Addressed(Closed):
    advertiser_id: Name
    """Whose event this is. It is the Kafka key, and events of one advertiser apply in order."""
    plan_id: Name
    """Which of the advertiser's plans."""
