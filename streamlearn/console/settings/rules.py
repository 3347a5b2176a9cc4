"""The sheets of a plan's targets and rules."""

from collections.abc import Iterator
from typing import get_args

from streamlearn.accounts.plans.limits import FIELDS
from streamlearn.console.settings.campaigns import worth_field
from streamlearn.console.settings.fields import Field, Money, Number, Percent, Ticks, yes_or_no
from streamlearn.console.settings.sheets import Item, PlanItems, Sheet
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.money import format_money
from streamlearn.core.scopes import Scope
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.engine.what_if import limit_of
from streamlearn.events.plan import MAX_LIFT, Weekday

SMALLEST_TARGET = 0.01
LIMITS = {"budget": "Budget", "cpa": "Highest CPA", "roas": "Lowest ROAS"}
HINTS = {
    "fees": "What the invoice adds to reported spend. The budget covers it.",
    "over": "How far over the budget the worst case may go. Two days' spend keeps the ads on.",
    "short": "How much more than a hard target allows may be spent before the ads are paused.",
    "hard": "A hard target can pause the ads. Any other is only an aim.",
    "rollover": "What is left unspent is added to the next budget.",
    "reserve": "Kept back until the sale, and spent on its days.",
    "demand": "3 if the market should take three times the usual spend.",
    "quiet": "Budgets and targets stay as they are on these days. A safety cut is still made.",
    "pattern": "* stands for any text, so *kits also fits a later “Cake kits”.",
}


def part_of(constraint: Item) -> str:
    is_group = constraint.get("channels") and constraint["kind"] != "share"
    return f"group-{constraint['kind']}" if is_group else str(constraint["kind"])


def constraint_sheet(plan: PlanItems, part: str, name: str, is_new: bool = False) -> Sheet:
    kind, path = part.removeprefix("group-"), ("constraints", name)
    given = {} if is_new else plan.find(*path)
    if given and part_of(given) != part:
        raise plan.lacking(name)
    sheet = Sheet(part, name, [], item=path, blank={"kind": kind} if is_new else None)
    rule = None if is_new else next(x for x in plan.terms.constraints if x.name == name)
    if kind == "share":
        sheet.notes.append("A share of all spend is an aim: no ads are paused for it.")
        for end, label in ("min", "Least share"), ("max", "Greatest share"):
            sheet.fields.append(Percent(end, label, (*path, end), given.get(end)))
    else:
        sheet.fields += _limit_fields(plan.terms, kind, name, given, rule)
    if part not in LIMITS:
        sheet.fields.append(_group_field(plan.terms, name, given))
    if rule and rule.scope:
        sheet.covered = _covered(plan.terms, rule.scope)
    if rule and rule.enforced_by == "platform":
        sheet.notes.append("The platform holds this budget, so set the same total there.")
    if rule and rule.is_money and plan.terms.recurrence:
        _add_cycles(plan, sheet, rule)
    elif recurrence := plan.terms.recurrence:
        sheet.notes.append(f"It holds for this {recurrence.length} and each later one.")
    return sheet


def sale_sheet(plan: PlanItems, name: str, is_new: bool = False) -> Sheet:
    path = "adjustments", name
    given = {} if is_new else plan.find(*path)
    reserve = Money(
        "reserve",
        "Money set aside",
        (*path, "reserve"),
        given.get("reserve"),
        currency=plan.terms.currency,
        is_required=is_new,
        hint=HINTS["reserve"],
    )
    demand = Number(
        "demand",
        "Demand, times the usual",
        (*path, "demand"),
        given.get("demand"),
        least=1 / MAX_LIFT,
        most=MAX_LIFT,
        usual="1",
        hint=HINTS["demand"],
    )
    fields = [*plan.dates(path, given, is_required=True), reserve, demand]
    return Sheet("sale", name, fields, item=path, blank={"added": True} if is_new else None)


def worth_sheet(plan: PlanItems, name: str, is_new: bool = False) -> Sheet:
    """Make the sheet of a pattern's worth. A single campaign's is on its own sheet."""
    if not is_new:
        plan.find("worth", name)
    field = worth_field(plan, name)
    field.is_required, covered = True, _covered(plan.terms, Scope.of([name], plan.terms.channels))
    return Sheet("worth", name, [field], item=field.path, covered=covered if name else None)


def quiet_sheet(plan: PlanItems) -> Sheet:
    days = {day: day.capitalize() for day in get_args(Weekday)}
    value = plan.document.get("quiet_days")
    field = Ticks(
        "days", "Days with no changes", ("quiet_days",), value, labels=days, hint=HINTS["quiet"]
    )
    return Sheet("quiet", "", [field])


def _limit_fields(
    terms: Terms, kind: str, name: str, given: Item, rule: ConstraintTerms | None
) -> Iterator[Field]:
    path, currency = ("constraints", name), terms.currency
    head = "limit", LIMITS[kind], (*path, FIELDS[kind]), rule and limit_of(rule)
    least = 0 if kind == "budget" else SMALLEST_TARGET
    if kind == "roas":
        yield Number(*head, least=least, is_required=True, hint="4.5 is 450%.")
    else:
        yield Money(*head, least=least, is_required=True, currency=currency)
    yield Money(
        "allowance",
        "Allowance",
        (*path, "allowance"),
        given.get("allowance"),
        currency=currency,
        usual="" if kind == "budget" else "5% of the budget",
        hint=HINTS["over" if kind == "budget" else "short"],
    )
    if kind != "budget":
        yield yes_or_no("hard", "Hard", (*path, "hard"), given.get("hard", True), HINTS["hard"])
        return
    yield Percent("fees", "Fees", (*path, "fees"), given.get("fees"), most=99, hint=HINTS["fees"])
    if terms.recurrence:
        place, value = (*path, "rollover"), "rollover" in given
        yield yes_or_no("rollover", "Roll over", place, value, HINTS["rollover"])


def _group_field(terms: Terms, name: str, given: Item) -> Field:
    return Ticks(
        "channels",
        "Campaigns",
        ("constraints", name, "channels"),
        given.get("channels"),
        labels={channel: channel for channel in terms.channels},
        others="Name pattern",
        hint=HINTS["pattern"],
        is_required=True,
    )


def _add_cycles(plan: PlanItems, sheet: Sheet, rule: ConstraintTerms) -> None:
    """Say for which months or weeks a limit holds, and offer the choice."""
    terms = plan.state.terms
    assert terms.recurrence
    cycle, field = terms.recurrence.length, sheet.fields[0]
    sheet.cycle, field.label = cycle, f"{field.label} this {cycle}"
    if rolled := plan.state.rolled_over.get(rule.name):
        amount = format_money(rolled, terms.currency)
        sheet.notes.append(f"This {cycle}'s budget includes {amount} left from last {cycle}.")
    if plan.terms.horizon < terms.horizon:
        following = cycle_terms(terms, plan.terms.horizon + 1).constraints
        later = next(limit_of(each) for each in following if each.name == rule.name)
        noun = "target" if rule.is_return else "budget"
        sheet.notes.append(f"Next {cycle}'s {noun} is {field.words(later)}.")


def _covered(terms: Terms, scope: Scope) -> list[str]:
    return [terms.channels[at] for at in scope.among(terms.channels)]
