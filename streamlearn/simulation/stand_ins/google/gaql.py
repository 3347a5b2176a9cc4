"""Selecting and filtering in the Google Ads Query Language, checked against the protos."""

import re
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from google.ads.googleads.v26 import services

from streamlearn.platforms.google.protos import Message
from streamlearn.simulation.stand_ins.google.refusals import Refusal, not_simulated

ROW = services.GoogleAdsRow.pb().DESCRIPTOR
DATE = "segments.date"
# What may be selected beside each resource's own fields.
JOINED = {
    "account_budget": (),
    "ad_group": ("campaign",),
    "bidding_strategy": (),
    "campaign": ("campaign_budget", "customer", "metrics", "segments"),
    "campaign_simulation": (),
    "currency_constant": (),
    "customer": ("metrics", "segments"),
    "customer_client": (),
}

QUERY = re.compile(r"SELECT (.+?) FROM (\w+)(?: WHERE (.+))?", re.IGNORECASE)
LITERAL = r"('[^']*'|\w+)"
CONDITION = re.compile(
    rf"([\w.]+) ?(?:(!?=) ?{LITERAL}|BETWEEN {LITERAL} AND {LITERAL})(?: AND (?=.)|$)",
    re.IGNORECASE,
)

Record = Mapping[str, Any]  # by field, with enums by name


class Query(NamedTuple):
    resource: str
    fields: tuple[str, ...]
    comparisons: tuple[tuple[str, str, str], ...]  # field, operator and value
    days: tuple[date, date] | None

    @property
    def metrics(self) -> list[str]:
        return [field for field in self.fields if field.startswith("metrics.")]

    def matches(self, record: Record) -> bool:
        return all(
            (str(record.get(field)) == value) == (operator == "=")
            for field, operator, value in self.comparisons
        )


@lru_cache(maxsize=256)
def parse(text: str) -> Query:
    if not (parts := QUERY.fullmatch(" ".join(text.split()))):
        raise _invalid("UNEXPECTED_INPUT", "Expected SELECT, FROM and perhaps WHERE.")
    selection, resource, conditions = parts.groups("")
    if resource not in ROW.fields_by_name:
        raise _invalid("BAD_RESOURCE_TYPE_IN_FROM_CLAUSE", f"There is no resource {resource}.")
    if resource not in JOINED:
        raise not_simulated(resource)
    fields = tuple(field.strip() for field in selection.split(","))
    for field in fields:
        _selectable(field, resource)
    query, position = Query(resource, fields, (), None), 0
    while position < len(conditions):
        if not (condition := CONDITION.match(conditions, position)):
            raise _invalid("UNEXPECTED_INPUT", f"Cannot read {conditions[position:]}.")
        literals = (each.strip("'") for each in condition.groups(""))
        query, position = _filtered(query, *literals), condition.end()
    if DATE in fields and not query.days:
        raise _invalid("EXPECTED_FILTERS_ON_DATE_RANGE", f"{DATE} needs a finite range.")
    if bool(query.metrics) != (DATE in fields) or (query.days and not query.metrics):
        raise not_simulated("metrics without dates, or dates without metrics")
    return query


def descriptor_at(message: Message, path: str) -> Message:
    """That of the field at a dotted path under a message's descriptor, or None."""
    field = None
    for name in path.split("."):
        field = message and message.fields_by_name.get(name)
        if not field:
            return None
        message = field.message_type
    return field


def _selectable(field: str, resource: str) -> Message:
    descriptor = descriptor_at(ROW, field)
    if not descriptor or (descriptor.message_type and not descriptor.is_repeated):
        raise _invalid("UNRECOGNIZED_FIELD", f"There is no field {field}.")
    if field.partition(".")[0] not in (resource, *JOINED[resource]):
        code = "PROHIBITED_RESOURCE_TYPE_IN_SELECT_CLAUSE"
        raise _invalid(code, f"{field} cannot be selected from {resource}.")
    return descriptor


def _filtered(query: Query, *condition: str) -> Query:
    field, operator, value, low, high = condition
    enum = _selectable(field, query.resource).enum_type
    if enum and value not in enum.values_by_name:
        raise _invalid("BAD_ENUM_CONSTANT", f"{field} cannot be {value}.")
    if operator:
        return query._replace(comparisons=(*query.comparisons, (field, operator, value)))
    if field != DATE:
        raise not_simulated(f"a range of {field}")
    try:
        first, last = date.fromisoformat(low), date.fromisoformat(high)
    except ValueError:
        raise _invalid("INVALID_DATE_FORMAT", "A date is written YYYY-MM-DD.") from None
    if first > last:
        raise _invalid("INVALID_VALUE_WITH_BETWEEN_OPERATOR", "The range ends before it starts.")
    return query._replace(days=(first, last))


def _invalid(code: str, message: str) -> Refusal:
    return Refusal.of(f"query_error.{code}", message)
