"""The one place where feasibility is decided: learners propose, the guard disposes."""

from collections.abc import Iterator, Sequence
from math import floor
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.exposure import worst_spend
from streamlearn.core.grants import Allowed, Grants, allowed_over
from streamlearn.core.ledger import Ledger
from streamlearn.core.levers import outside_dates
from streamlearn.core.limits import Limit, floors, set_aside
from streamlearn.core.money import to_micros
from streamlearn.core.period_set import PeriodSet
from streamlearn.core.standing import Standing
from streamlearn.core.standing import standings as standings_of
from streamlearn.core.stops import Stop, linear_margin, plan_stop, stop_reason
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.core.throttle import Claims, fit_budgets
from streamlearn.events.outputs import Status


class Verdict(Struct, frozen=True, array_like=True):
    status: Status
    levers: LeverValues
    valid_through: int
    stop: Stop | None = None
    throttled_by: str | None = None  # of several, the plan's own constraint
    other_cuts: dict[int, str] = {}  # by position, the budgets that another constraint cut
    group_stops: dict[str, str] = {}  # by a group's constraint, why all its budgets are 0
    is_set_aside: bool = False  # `throttled_by` has the room, but keeps it for later periods
    # Where only some budgets end with `valid_through`: when the rest do, and those that end sooner.
    outlasting: int = 0
    sooner: dict[int, int] = {}

    def through(self, at: int) -> int:
        """Return the last period in which the lever at this position may stay in force."""
        return self.sooner.get(at, self.outlasting or self.valid_through)

    def levers_in(self, period: int, safe: LeverValues) -> LeverValues:
        """Return what is to be in force in a later period, if no other decision comes."""
        if period > (self.outlasting or self.valid_through):
            return safe
        return _without(self.levers, [at for at, last in self.sooner.items() if last < period])

    def cut_by(self, at: int) -> str | None:
        """Return the name of the constraint that cut the budget at this position."""
        return self.other_cuts.get(at, self.throttled_by)


class Request(NamedTuple):
    """A proposal put to the guard."""

    period: int
    wanted: LeverValues  # already within the lever set
    worth: Sequence[float]  # by lever, or empty
    peak: LeverValues  # the highest values in this period's own decisions
    grants: Grants
    stop: Stop | None  # the stop in force until now
    learner_fault: str | None


class Expiry(NamedTuple):
    """The last period in which some budgets may stay as they are."""

    through: int
    budgets: Sequence[int] = ()  # empty if it is the whole plan's


def review(
    terms: Terms, standings: Sequence[Standing], limits: Sequence[Limit], request: Request
) -> Verdict:
    """The levers nearest to those wanted under which no constraint can break."""
    period = request.period
    final_stop = request.stop if request.stop and request.stop.final else None
    if period > terms.horizon:
        return Verdict("completed", terms.safe_levers, period, final_stop)

    since = request.stop.since_period if request.stop else period
    stop = final_stop or plan_stop(terms, standings, limits, period, since)
    if request.learner_fault and not stop:
        stop = Stop(None, since, request.learner_fault)
    if stop or terms.paused:
        status: Status = "paused" if terms.paused else "hard_stop"
        return Verdict(status, terms.safe_levers, terms.horizon, stop)

    verdict = _within_limits(terms, limits, request)
    # The current period needs no room where its budgets are within what was granted.
    expiries = _expiries(terms, standings, request.grants, verdict.levers, period)
    return _until(verdict, [Expiry(max(period, through), x) for through, x in expiries])


def extended(verdict: Verdict, following: Terms, grants: Grants) -> Verdict:
    """Levers that last to a cycle's end go on into the next, as far as its own room allows.

    Otherwise the ads would stop at midnight, until an event had begun the new cycle.
    """
    standings = standings_of(following, Ledger())
    expiries = _expiries(following, standings, grants, verdict.levers, following.first)
    return _until(verdict, list(expiries))


def _within_limits(terms: Terms, limits: Sequence[Limit], request: Request) -> Verdict:
    """Cut the budgets under each limit in turn. A cut for one can never break another."""
    claims = Claims(request.period, request.worth, request.grants[0].levers, request.peak)
    levers = _without(request.wanted, outside_dates(terms, request.period))
    cuts, stops, name = dict[int, str](), dict[str, str](), None
    is_set_aside = False
    for limit in limits:
        before = levers
        if (
            limit.constraint.scope
            and limit.budgets
            and (cause := stop_reason(terms, limit, request.period))
        ):
            stops[limit.constraint.name], levers = cause, _without(levers, limit.budgets)
        else:
            levers = fit_budgets(terms, levers, claims, limit)
        if levers is not before and levers != before:
            name, highest = limit.constraint.name, map(max, before, claims.granted)
            is_set_aside = worst_spend(terms, tuple(highest), limit.budgets) <= limit.room
            cuts |= {at: name for at in limit.budgets if levers[at] != before[at]}
    others = {at: each for at, each in cuts.items() if each != name}
    status: Status = "throttled" if name else "learning"
    return Verdict(status, levers, request.period, None, name, others, stops, is_set_aside)


def _without(levers: LeverValues, budgets: Sequence[int]) -> LeverValues:
    values = list(levers)
    for at in budgets:
        values[at] = 0.0
    return tuple(values)


def _until(verdict: Verdict, expiries: Sequence[Expiry]) -> Verdict:
    """Make a verdict valid through the earliest of these."""
    whole = min(through for through, budgets in expiries if not budgets)
    earlier = sorted((x for x in expiries if x.through < whole), key=lambda x: -x.through)
    sooner = {at: through for through, budgets in earlier for at in budgets if verdict.levers[at]}
    through = min(sooner.values(), default=whole)
    return replace(verdict, valid_through=through, outlasting=whole if sooner else 0, sooner=sooner)


def _expiries(
    terms: Terms, standings: Sequence[Standing], grants: Grants, levers: LeverValues, period: int
) -> Iterator[Expiry]:
    """Yield how long the levers may stay in force, by the calendar and by each constraint."""
    yield Expiry(terms.horizon)
    for at in terms.dated_positions:
        if levers[at] and (days := terms.levers[at].dates):
            yield Expiry(days[1], [at])
    allowed = list(allowed_over(grants, levers, period, terms.horizon))
    for standing in standings:
        constraint = standing.constraint
        if constraint.kind == "linear":
            yield Expiry(_last_free_period(terms, standing, period))
        elif constraint.limits_budgets:
            budgets = terms.budgets_under(constraint)
            if any(levers[at] for at in budgets):
                through = _last_affordable_period(terms, standing, allowed, levers, period)
                yield Expiry(through, budgets if constraint.scope else ())


def _last_affordable_period(
    terms: Terms, standing: Standing, allowed: Sequence[Allowed], levers: LeverValues, period: int
) -> int:
    """The last period up to which the worst case fits in the constraint's room every time.

    Budgets above the essential ones' `min` must leave what is set aside for those, too.
    """
    constraint = standing.constraint
    budgets, excluded = terms.budgets_under(constraint), terms.excluded_for(constraint)
    own = budgets if constraint.scope else None
    costs = [(x.first, x.last, x.grant.worst_spend(terms, own)) for x in allowed]
    through = _last_paid_for(costs, standing.room, excluded)
    later, each = set_aside(terms, constraint, period)
    least = floors(terms, budgets, period)
    if later and any(to_micros(levers[at]) > least.get(at, 0) for at in budgets):
        costs = [(first, last, max(0, cost - each)) for first, last, cost in costs]
        through = min(through, _last_paid_for(costs, standing.room - later - each, excluded))
    return through


def _last_paid_for(costs: Sequence[tuple[int, int, int]], room: int, free: PeriodSet) -> int:
    """Spend a room on stretches of periods, each with its cost a period, until it is used up."""
    room = max(0, room)
    for begins, ends, cost in costs:
        for first, last in free.outside(begins, ends):
            if room < (last - first + 1) * cost:
                return first - 1 + room // cost
            room -= (last - first + 1) * cost
    return costs[-1][1]


def _last_free_period(terms: Terms, standing: Standing, period: int) -> int:
    """The last period that the stopping rule would allow, were every one from now the worst."""
    loss_per_period = standing.constraint.safe_gain - standing.constraint.worst
    margin = linear_margin(terms, standing, period, standing.reserved)
    if loss_per_period <= 0 or margin > loss_per_period * terms.horizon:
        return terms.horizon
    return period + floor(margin / loss_per_period)
