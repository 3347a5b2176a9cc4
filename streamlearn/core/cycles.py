"""A recurring plan, cut into months or weeks that each have their own terms and ledger.

The guard and the learners see one cycle at a time, as a plan that runs from `first` to `horizon`.
"""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.calendar import Calendar
from streamlearn.core.ledger import Ledger
from streamlearn.core.money import from_micros, to_micros
from streamlearn.core.scopes import Worth
from streamlearn.core.standing import standings
from streamlearn.core.terms import ConstraintTerms, Recurrence, Terms
from streamlearn.events.plan import CycleLength

MAX_PAST_CYCLES = 60  # bounds the state of a plan that is never reported on
WEEK = timedelta(weeks=1)


class PastCycle(Struct, frozen=True, array_like=True):
    """A cycle that has ended, under the constraints and the worth that it ended with."""

    first: int
    last: int
    constraints: tuple[ConstraintTerms, ...]
    rolled_over: dict[str, float]  # by budget, the part of its total that the cycle before left
    ledger: Ledger
    worth: Worth | None = None

    def terms(self, plan: Terms) -> Terms:
        own = {"constraints": self.constraints, "worth": self.worth}
        return replace(plan, first=self.first, horizon=self.last, **own)

    def unspent(self, plan: Terms, budgets: Iterable[str]) -> dict[str, float]:
        """What these budgets have left for certain, with unreported periods at their worst."""
        rooms = {
            constraint.name: to_micros(balance) - to_micros(reserved)
            for constraint, balance, reserved, _ in standings(self.terms(plan), self.ledger)
        }
        spendable = {each.name for each in self.constraints if each.kind == "budget"}
        return {
            name: from_micros(max(0, rooms[name])) if name in spendable else 0.0 for name in budgets
        }


def cycle_days(calendar: Calendar, length: CycleLength, day: date) -> tuple[date, date]:
    """The first day of the cycle that holds this day, and of the next. Weeks count from the start.

    >>> cycle_days(Calendar(date(2026, 1, 20), 24, "UTC"), "month", date(2026, 2, 9))
    (datetime.date(2026, 2, 1), datetime.date(2026, 3, 1))
    """
    if length == "week":
        first = day - (day - calendar.start) % WEEK
        return first, first + WEEK
    first = day.replace(day=1)
    return first, (first + timedelta(days=31)).replace(day=1)


def cycle_terms(terms: Terms, first: int = 1, rolled_over: Mapping[str, float] = {}) -> Terms:
    """The terms of the cycle that begins with period `first`. A plan that does not recur is one."""
    calendar, recurrence = terms.calendar, terms.recurrence
    if calendar is None or recurrence is None:
        return terms
    begins = calendar.start_of(first).date()
    whole = cycle_days(calendar, recurrence.length, begins)
    last = min(terms.horizon, calendar.period_of(whole[1]) - 1)
    days = (calendar.start_of(last + 1).date() - begins).days
    constraints = tuple(
        _targeted(each, recurrence, whole[0])
        if each.is_return
        else _funded(each, _total(each, recurrence, whole, days), rolled_over)
        for each in terms.constraints
    )
    return replace(terms, first=first, horizon=last, constraints=constraints)


def restated(
    terms: Terms, cycles: tuple[PastCycle, ...], at: int, ledger: Ledger
) -> tuple[PastCycle, ...]:
    """With another ledger for one of them, and so with other amounts rolled over from then on."""
    result = [*cycles[:at], replace(cycles[at], ledger=ledger)]
    for cycle in cycles[at + 1 :]:
        rolled_over = result[-1].unspent(terms, cycle.rolled_over)
        constraints = tuple(
            _funded(each, each.total - cycle.rolled_over.get(each.name, 0.0), rolled_over)
            for each in cycle.constraints
        )
        result.append(replace(cycle, constraints=constraints, rolled_over=rolled_over))
    return tuple(result)


def still_open(cycles: tuple[PastCycle, ...], window: int) -> tuple[PastCycle, ...]:
    """Without the oldest ones, where no outcome is awaited and none can be restated."""
    cycles = cycles[-MAX_PAST_CYCLES:]
    later = sum([each.ledger.reported for each in cycles[1:]])
    while later >= window and not (cycles[0].ledger.unreported or cycles[0].ledger.partial):
        cycles = cycles[1:]
        later -= cycles[0].ledger.reported
    return cycles


def _targeted(target: ConstraintTerms, recurrence: Recurrence, begins: date) -> ConstraintTerms:
    """Return a CPA or ROAS as it is scheduled for the cycle that begins on this day."""
    for each in recurrence.scheduled:
        if (each.constraint, each.begins) == (target.name, begins):
            return target.with_limit(each.total)
    return target


def _total(
    constraint: ConstraintTerms, recurrence: Recurrence, whole: tuple[date, date], days: int
) -> float:
    """A part of a cycle gets its share, since the rest was or will be spent outside the plan."""
    usual = constraint.total
    for each in recurrence.scheduled:
        if each.constraint != constraint.name:
            continue
        if each.begins == whole[0] and not each.onward:
            return each.total
        if each.begins <= whole[0] and each.onward:
            usual = each.total
    return from_micros(to_micros(usual) * days // (whole[1] - whole[0]).days)


def _funded(
    constraint: ConstraintTerms, own: float, rolled_over: Mapping[str, float]
) -> ConstraintTerms:
    total = to_micros(own) + to_micros(rolled_over.get(constraint.name, 0.0))
    return replace(constraint, total=from_micros(total))
