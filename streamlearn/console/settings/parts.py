"""The parts of a plan that have a sheet, by the names that addresses give them."""

from collections.abc import Iterator

from streamlearn.console.refusals import Typed
from streamlearn.console.settings import rules
from streamlearn.console.settings.campaigns import campaign_sheet
from streamlearn.console.settings.fields import Field
from streamlearn.console.settings.sheets import PlanItems, Sheet
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.limit_words import KINDS
from streamlearn.service.service import NotFoundError

TARGETS = KINDS
GROUPS = {
    "group-budget": "group budget",
    "group-cpa": "group CPA",
    "group-roas": "group ROAS",
    "share": "share of spend",
    "worth": "group worth",
}
RULES = GROUPS | {"sale": "sale"}
NOUNS = TARGETS | RULES | {"campaign": "campaign", "quiet": "quiet days"}


def noun_of(part: str) -> str:
    if part not in NOUNS:
        raise NotFoundError("there is no such setting")
    return NOUNS[part]


def title_of(part: str, name: str) -> str:
    """Name a part within a sentence, such as: the CPA target 'brand'."""
    noun = noun_of(part)
    return f"the {noun}" if name in ("", noun, part) else f"the {noun} {name!r}"


def is_addition(part: str, name: str) -> bool:
    """Tell whether an address asks for a new item, which it does by naming none."""
    return not name and part in TARGETS | RULES


def sheet_for(plan: PlanItems, part: str, name: str, is_new: bool = False) -> Sheet:
    noun_of(part)
    match part:
        case "campaign":
            return campaign_sheet(plan, name)
        case "quiet":
            return rules.quiet_sheet(plan)
        case "sale":
            return rules.sale_sheet(plan, name, is_new)
        case "worth":
            return rules.worth_sheet(plan, name, is_new)
    return rules.constraint_sheet(plan, part, name, is_new)


def name_field(part: str) -> Field:
    """Return the field that names a new item."""
    if part == "worth":
        hint = rules.HINTS["pattern"]
        return Field("name", "Name pattern", (), None, is_required=True, hint=hint)
    return Field("name", "Name", (), None, is_required=True)


def new_sheet(plan: PlanItems, part: str, typed: Typed) -> Sheet:
    """Return the sheet of the item that a form adds, under the name that was typed."""
    field = name_field(part)
    if not (name := field.value_in(typed)):
        raise field.refusal("cannot be empty")
    sheet = sheet_for(plan, part, name, is_new=True)
    if name in plan.document[sheet.item[0]]:
        raise field.refusal(f"is taken: the plan has {name!r} already. Edit that, or give another")
    return sheet


def listed_sheets(plan: PlanItems) -> Iterator[Sheet]:
    """Yield the sheet of every target and rule, but for sales of earlier months or weeks."""
    document, terms = plan.document, plan.terms
    for name, constraint in document["constraints"].items():
        if (part := rules.part_of(constraint)) in NOUNS:
            yield rules.constraint_sheet(plan, part, name)
    for pattern in terms.worth.patterns if terms.worth else ():
        yield rules.worth_sheet(plan, pattern)
    for name, sale in zip(document["adjustments"], terms.adjustments, strict=True):
        if sale.last >= terms.first:
            yield rules.sale_sheet(plan, name)
    if terms.calendar and terms.calendar.hours <= DAY_HOURS:
        yield rules.quiet_sheet(plan)
