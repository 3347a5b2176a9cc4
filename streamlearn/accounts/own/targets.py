"""Telling the advertiser what their own results have done to a hard CPA or ROAS."""

from collections.abc import Iterator

from streamlearn.accounts.periods import Periods
from streamlearn.core.money import format_money
from streamlearn.core.standing import Standing, standings
from streamlearn.engine import PlanState


def target_notes(before: PlanState, after: PlanState) -> Iterator[str]:
    """Say which targets restated results have left short, and whether that holds the ads back."""
    old, verdict, currency = _hard_targets(before), after.verdict, after.terms.currency
    for (first, name), (constraint, balance, *_) in _hard_targets(after).items():
        if (first, name) not in old or balance >= old[first, name].balance:
            continue
        if balance < 0:
            yield (
                f"By these results, the spend from {Periods.of(after.terms).first_day(first)} is "
                f"{format_money(-balance, currency)} more than the target {name!r} allows. Its "
                f"allowance is {format_money(constraint.allowance, currency)}."
            )
        if first != after.cycle.first:
            continue
        if (verdict.stop and verdict.stop.constraint == name) or name in verdict.group_stops:
            yield (
                f"The target {name!r} now stops its ads. If it was set by the platforms' figures, "
                "loosen it to fit your own. If the file was wrong, take the import back."
            )
        elif name in (verdict.throttled_by, *verdict.other_cuts.values()):
            yield f"The target {name!r} now holds the budgets down."


def _hard_targets(plan: PlanState) -> dict[tuple[int, str], Standing]:
    """Return where each hard CPA and ROAS stands, by its cycle's first period and its name."""
    cycles = [(cycle.terms(plan.terms), cycle.ledger) for cycle in plan.past_cycles]
    return {
        (terms.first, standing.constraint.name): standing
        for terms, ledger in (*cycles, (plan.cycle, plan.ledger))
        for standing in standings(terms, ledger)
        if standing.constraint.is_return and standing.constraint.enforced_by
    }
