"""A campaign's sheet: the ranges of its levers, its worth and its dates."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from streamlearn.accounts.plans.statement import period_name
from streamlearn.console.settings.fields import Choice, Field, Money, Number, Percent, yes_or_no
from streamlearn.console.settings.sheets import PlanItems, Sheet
from streamlearn.core.levers import range_after
from streamlearn.core.money import show
from streamlearn.events.fields import MAX_AMOUNT
from streamlearn.events.plan import MAX_LIFT
from streamlearn.service.settings import fixed_range

WORTH = "What its reported results count for: 30 if only 30% of its sales are extra."
ESSENTIAL = "Its lowest budget is set aside, and funded before any other campaign."
FOLLOWS = "A range that you write stays as written."


def campaign_sheet(plan: PlanItems, name: str) -> Sheet:
    if name not in plan.campaigns:
        raise plan.lacking(name)
    terms, sheet, kinds = plan.terms, Sheet("campaign", name, []), Counter[str]()
    for at in plan.campaigns[name]:
        kinds[kind := terms.levers[at].kind] += 1
        number = str(kinds[kind]) if kinds[kind] > 1 else ""
        sheet.fields += _lever_fields(plan, at, number)
    levers = [plan.document["levers"][terms.names[at]] for at in plan.campaigns[name]]
    if any(lever.get("channel") for lever in levers):
        sheet.fields.append(worth_field(plan, name))
    if budgets := [lever for lever in levers if lever["kind"] == "budget"]:
        path, value = ("levers", budgets[0]["name"], "essential"), "essential" in budgets[0]
        sheet.fields.append(yes_or_no("essential", "Essential", path, value, ESSENTIAL))
        dated = next((x for x in levers if "first" in x or "last" in x), budgets[0])
        hint = "Outside its dates it is paused."
        sheet.fields += plan.dates(("levers", dated["name"]), dated, hint=hint)
    sheet.notes += [
        f"Its {x['kind']} is held at {show(x['held'])}, whatever its range, until that hold ends."
        for x in levers
        if x.get("held")
    ]
    return sheet


def worth_field(plan: PlanItems, name: str) -> Field:
    """Return the worth of a channel or a pattern. A channel with none may fit a pattern."""
    value = plan.document["worth"].get(name)
    usual = f"{show(100 * plan.terms.worth_of((name,))[0])}%" if value is None else "its usual"
    return Percent(
        "worth", "Worth", ("worth", name), value, most=100 * MAX_LIFT, usual=usual, hint=WORTH
    )


def _lever_fields(plan: PlanItems, at: int, number: str) -> Iterator[Field]:
    """Yield a lever's range and its limit on changes. `number` tells two of one kind apart."""
    terms, lever = plan.terms, plan.terms.levers[at]
    given, prefix = plan.document["levers"][lever.name], f"{lever.kind}{number}"
    noun = {"target": f"target {'ROAS' if lever.is_roas else 'CPA'}", "other": "value"}.get(
        lever.kind, lever.kind
    ) + f" {number}".rstrip()
    amount: Callable[..., Number] = partial(Money, currency=terms.currency)
    if lever.is_roas:
        amount = partial(Number, least=lever.step, hint="4.5 is 450%.")
    elif lever.kind == "other":
        amount = partial(Number, least=-MAX_AMOUNT)
    each = f" per {period_name(terms)}" if lever.kind == "budget" else ""
    path = "levers", lever.name
    ends = [
        amount(f"{prefix}_{x}", f"{word} {noun}{each}", (*path, x), given[x], is_required=True)
        for x, word in (("min", "Lowest"), ("max", "Highest"))
    ]
    yield from ends
    if lever.is_low_open or lever.is_high_open:
        low, high = map(ends[0].say, range_after(lever, plan.state.previous[at]))
        yield Choice(
            f"{prefix}_follows",
            f"Range widens with the {noun}",
            (*path, "proposed"),
            given["proposed"],
            options={
                "yes": ("Yes, until it is edited", given["proposed"]),
                "no": ("No", fixed_range(given)),
            },
            hint=f"Today it is {low} to {high}. {FOLLOWS}",
        )
    yield Percent(
        f"{prefix}_change",
        f"Largest change of the {noun}",
        (*path, "max_change_share"),
        given.get("max_change_share"),
        least=0.1,
        usual="no limit",
        hint=f"From one {period_name(terms)} to the next. A safety cut can be larger.",
    )
