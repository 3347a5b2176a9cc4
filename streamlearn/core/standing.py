"""Where each constraint stands, given the ledger."""

from collections.abc import Mapping
from math import fsum
from operator import mul
from typing import NamedTuple

from streamlearn.core.breakdown import FIGURES
from streamlearn.core.exposure import worst_spend
from streamlearn.core.ledger import Ledger, Unreported
from streamlearn.core.money import MICROS, from_micros, to_micros
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.core.scopes import Scope
from streamlearn.core.terms import ConstraintTerms, Terms

LINEAR_DIGITS = 9  # so that float error cannot tip a balance that is exactly zero


class Standing(NamedTuple):
    """For a CPA or ROAS, the figures leave excluded periods out."""

    constraint: ConstraintTerms
    balance: float
    reserved: float  # the worst that unknown spend can take from the balance
    breached: bool  # never, for a mere aim

    @property
    def room(self) -> int:
        """For a money constraint, the micros that can still be spent for nothing in return."""
        amounts = self.balance, self.constraint.allowance, -self.reserved
        return sum(map(to_micros, amounts)) * MICROS // to_micros(self.constraint.invoiced)


def standings(terms: Terms, ledger: Ledger) -> list[Standing]:
    return [_STANDINGS.get(x.kind, _money)(terms, ledger, x) for x in terms.constraints]


def reported_totals(
    ledger: Ledger, scope: Scope | None, without: PeriodSet = NO_PERIODS
) -> Mapping[str, float]:
    """Add up a group's figures as they were reported, or with no scope the plan's."""
    if scope is None:
        return ledger.totals(without)
    sums, members = ledger.breakdown.sums(without), scope.among(ledger.breakdown.channels)
    return {name: round(fsum([sums[name][at] for at in members]), 6) for name in FIGURES}


def valued_totals(
    terms: Terms, ledger: Ledger, scope: Scope | None = None, without: PeriodSet = NO_PERIODS
) -> Mapping[str, float]:
    """Add up the same with results at their worth. Those of no known channel count at worst."""
    if not (scope or terms.worth):
        return ledger.totals(without)
    totals, channels = ledger.totals(without), ledger.breakdown.channels
    weights = terms.worth_of(channels)
    possible = [1.0, *(terms.worth.factors.values() if terms.worth else ())]
    if scope:
        members = set(scope.among(channels))
        weights = [x * (at in members) for at, x in enumerate(weights)]
        possible = [0.0, *possible]
    valued = dict(reported_totals(ledger, scope, without))
    for name, parts in ledger.breakdown.sums(without).items():
        if name != "spend" and name in totals:
            rest = totals[name] - fsum(parts)
            worst = min(rest * min(possible), rest * max(possible))
            valued[name] = round(fsum(map(mul, weights, parts)) + worst, LINEAR_DIGITS)
    return valued


def withheld_spend(terms: Terms, ledger: Ledger, constraint: ConstraintTerms) -> float:
    """Return the most micros that reported periods may have cost it beyond what they show."""
    excluded, scope, breakdown = terms.excluded_for(constraint), constraint.scope, ledger.breakdown
    withheld = fsum(
        reserve
        for period, reserve in ledger.partial.items()
        if period not in excluded and (scope is None or breakdown.may_lack(period, scope))
    )
    if scope:
        attributed = fsum(breakdown.sums(excluded)["spend"])
        withheld += max(0, to_micros(ledger.totals(excluded).get("spend", 0.0) - attributed))
    return withheld


def _money(terms: Terms, ledger: Ledger, constraint: ConstraintTerms) -> Standing:
    excluded, scope = terms.excluded_for(constraint), constraint.scope
    if constraint.is_return:
        totals = valued_totals(terms, ledger, scope, excluded)
    else:
        totals = reported_totals(ledger, scope)
    micros = to_micros(constraint.total) + to_micros(constraint.weigh(totals, {}))
    reserved = withheld_spend(terms, ledger, constraint)
    for run in ledger.unreported:
        reserved += excluded.count_outside(run.first, run.last) * _worst(terms, run, constraint)
    breached = bool(constraint.enforced_by) and micros < -to_micros(constraint.allowance)
    return Standing(
        constraint, from_micros(micros), from_micros(reserved * constraint.invoiced), breached
    )


def _worst(terms: Terms, run: Unreported, constraint: ConstraintTerms) -> float:
    """Return the most micros that its channels can have spent in each period of a run."""
    if constraint.scope is None:
        return run.worst_spend
    levers = run.highest or run.levers
    own = worst_spend(terms, levers, terms.budgets_under(constraint))
    # What the plan's present levers do not explain, such as one since retired, may be the group's.
    return min(run.worst_spend, own + max(0, run.worst_spend - worst_spend(terms, levers)))


def _share(terms: Terms, ledger: Ledger, constraint: ConstraintTerms) -> Standing:
    own = reported_totals(ledger, constraint.scope)["spend"]
    whole = fsum(ledger.breakdown.sums(NO_PERIODS)["spend"])
    return Standing(constraint, round(constraint.share_balance(own, whole), 6), 0.0, False)


def _linear(terms: Terms, ledger: Ledger, constraint: ConstraintTerms) -> Standing:
    weighed = constraint.weigh(ledger.totals(), ledger.lever_totals())
    balance = round(constraint.constant * ledger.reported + weighed, LINEAR_DIGITS)
    unknown = sum([run.count for run in ledger.unreported]) + len(ledger.partial)
    reserved = unknown * max(0.0, -constraint.worst)
    breached = ledger.reported == terms.horizon and balance <= 0
    return Standing(constraint, balance, reserved, breached)


_STANDINGS = {"share": _share, "linear": _linear}
