"""What an action would do, found by running it through the engine on a copy of the plan."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from datetime import datetime

from streamlearn.accounts.plans.statement import present_worst_case
from streamlearn.backtests.scorecard import MISSING, number
from streamlearn.console.offers import Offer
from streamlearn.console.views.base import View
from streamlearn.console.views.cautions import cautions
from streamlearn.console.views.changes import Steering, steering_of
from streamlearn.console.views.in_force import down_since
from streamlearn.console.wording.changes import changes_in_words, lever_value
from streamlearn.console.wording.notices import reworded
from streamlearn.console.workspace import Kept, UnavailableError, kept_of
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.limit_words import limit_name, limit_value
from streamlearn.core.money import MONEY_METRICS, format_money
from streamlearn.core.terms import LeverTerms, Terms
from streamlearn.engine import PlanState
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.status import due_levers, idle_targets, plan_status
from streamlearn.service.edits import in_present_cycle
from streamlearn.service.service import Service
from streamlearn.service.trials import on_copies

AUTOPILOT_DOWN = (
    "The autopilot is down, so none of this reaches the platform until it runs again. To stop the "
    "ads now, pause them there."
)


class Row(View):
    """A figure before the action and after it, as a page writes them."""

    name: str
    old: str
    new: str


class Effect(View):
    """What an action does to the plan itself."""

    is_new: bool
    was_shadow: bool
    is_shadow: bool
    steering: Steering | None  # None if a program of the user's applies the decisions
    status: str
    cautions: list[str]
    moves: list[Row]  # of today's levers, the largest first
    budgets: Row | None  # their sum, if several move
    so_far: list[Row]  # only those that change
    cycle: str  # "month", "week" or "plan"
    at_end: list[Row]
    later: list[str]
    warnings: list[str]  # only new ones
    worst_before: list[str]
    worst_after: list[str]


class Preview(View):
    title: str | None = None  # if the plan has been renamed
    notes: list[str] = []
    edits: list[str] = []
    effect: Effect | None = None  # None if the plan is left as it is, or cannot be reached

    @property
    def mark(self) -> str:
        """Name what a person agrees to, so that it is not done if it would now be otherwise."""
        agreed = self.effect and self.effect.model_dump(exclude={"at_end", "warnings"})
        return hashlib.sha256(ascii([self.edits, agreed]).encode()).hexdigest()[:16]


def preview_of(service: Service, offer: Offer) -> Preview:
    """Try an offer. Raises what the action itself would."""
    try:
        with on_copies(service, offer.key, offer.is_urgent) as trial:
            before, was_kept = _read(trial, offer.key)
            deed = offer.act(trial)
            after, kept = _read(trial, offer.key)
    except UnavailableError as error:
        if offer.is_urgent:
            return Preview(notes=[f"Its effect cannot be shown: {error}."])
        raise
    effect, now = None, service.clock()
    if after and not (before and before.state.sequence == after.state.sequence):
        before, after = before and in_present_cycle(before, now), in_present_cycle(after, now)
        effect = _effect(before, after, now, kept, was_kept.left_out)
    terms = after.state.terms if after else None
    edits = list(map(str, changes_in_words(deed.changes, terms)))
    return Preview(title=kept.chosen.title, notes=deed.notes, edits=edits, effect=effect)


def _read(trial: Service, key: PlanKey) -> tuple[StoredPlan | None, Kept]:
    if (stored := trial.find(key)) is None:
        return None, Kept()
    with trial.store.read(key) as records:
        return stored, kept_of(records, stored)


def _effect(
    before: StoredPlan | None,
    after: StoredPlan,
    now: datetime,
    kept: Kept,
    was_left_out: frozenset[str],
) -> Effect:
    """Compare the plan before and after."""
    was, plan = before.state if before else None, after.state
    terms, is_over = plan.terms, plan.verdict.status == "completed"
    old, new = due_levers(before, now) if before else {}, due_levers(after, now)
    if was and was.terms.shadow and not terms.shadow:  # its advice was never in force
        found = {name: x for name, x in kept.found_levers.items() if x is not None}
        old = was.terms.by_name(was.previous) | found
    for lever in terms.levers:  # the 0 of a campaign that is left out is no pause
        if lever.channel in kept.left_out | was_left_out:
            old.pop(lever.name, None)
        if lever.channel in kept.left_out:
            del new[lever.name]
    moves, is_down = _moves(plan, old, new), down_since(kept.piloted, now) and not terms.shadow
    return Effect(
        is_new=was is None,
        was_shadow=bool(was and was.terms.shadow),
        is_shadow=terms.shadow,
        steering=steering_of(after, kept.piloted) if kept.has_setup else None,
        status=plan.verdict.status,
        cautions=[*([AUTOPILOT_DOWN] if is_down else []), *cautions(was, plan, old, new)],
        moves=moves,
        budgets=_budgets(terms, old, new) if moves[1:] else None,
        so_far=[row for row in _figures(before, after, "totals") if was and row.old != row.new],
        cycle=terms.recurrence.length if terms.recurrence else "plan",
        at_end=[] if is_over else list(_figures(before, after, "projection")),
        later=[] if is_over else list(_later(was, plan)),
        warnings=_new_warnings(before, after, now),
        worst_before=list(present_worst_case(was)) if was and not was.terms.shadow else [],
        worst_after=[] if is_over else list(present_worst_case(plan)),
    )


def _moves(plan: PlanState, old: Mapping[str, float], new: Mapping[str, float]) -> list[Row]:
    idle, currency = idle_targets(plan), plan.terms.currency
    moved = [
        x for x in plan.terms.levers if old.get(x.name) != new.get(x.name) and x.name not in idle
    ]
    moved.sort(key=lambda x: (x.kind != "budget", -abs(new[x.name] - old.get(x.name, 0.0))))
    return [
        Row(
            name=lever.name,
            old=_setting(old.get(lever.name), lever, currency),
            new=_setting(new[lever.name], lever, currency),
        )
        for lever in moved
    ]


def _setting(value: float | None, lever: LeverTerms, currency: str | None) -> str:
    if value is None:
        return MISSING
    return "Paused" if lever.kind == "budget" and not value else lever_value(value, lever, currency)


def _budgets(terms: Terms, old: Mapping[str, float], new: Mapping[str, float]) -> Row | None:
    names = [terms.names[at] for at in terms.budget_positions]
    was, will_be = (
        format_money(sum(values.get(name, 0.0) for name in names), terms.currency)
        for values in (old, new)
    )
    return Row(name="All budgets", old=was, new=will_be) if names[1:] else None


def _figures(before: StoredPlan | None, after: StoredPlan, part: str) -> Iterator[Row]:
    """Compare spend and results in one part of the decisions: as reported, and at their worth."""
    terms = after.state.terms
    sides = [before.decision if before else {}, after.decision]
    valued = [side.get("valued", side) for side in sides]
    for metric in dict.fromkeys(["spend", *terms.metrics]):
        rows = {metric.capitalize(): sides}
        if metric != "spend" and valued != sides:
            rows[f"{metric.capitalize()}, at true worth"] = valued
        currency = terms.currency if metric in MONEY_METRICS else None
        for name, decisions in rows.items():
            values = [each.get(part, {}).get(metric) for each in decisions]
            old, new = (_figure(value, currency, part == "totals") for value in values)
            if values[1] is not None:
                yield Row(name=name, old=old, new=new)


def _figure(value: float | None, currency: str | None, is_exact: bool) -> str:
    """Write an amount. A forecast has no cents."""
    if value is None or currency is None:
        return number(value)
    return format_money(value, currency) if is_exact else f"{value:,.0f} {currency}"


def _later(was: PlanState | None, plan: PlanState) -> Iterator[str]:
    """Say what the next month or week gets, of each limit that changes now or then."""
    terms, following = plan.terms, plan.cycle.horizon + 1
    if not (was and terms.recurrence and following <= terms.horizon):
        return
    cycle = terms.recurrence.length
    old, old_next, new, new_next = (
        {limit_name(x): limit_value(x, terms.currency) for x in each.constraints if x.is_money}
        for each in (
            was.cycle,
            cycle_terms(was.terms, following) if following <= was.terms.horizon else was.cycle,
            plan.cycle,
            cycle_terms(terms, following),
        )
    )
    for name, value in new_next.items():
        if name not in old_next:
            yield f"From next {cycle}, the {name} is {value}."
        elif old_next[name] != value:
            yield f"From next {cycle}, the {name} goes from {old_next[name]} to {value}."
        elif old[name] != new[name]:
            yield f"The {name} is {new[name]} for this {cycle} only. Next {cycle} it is {value}."


def _new_warnings(before: StoredPlan | None, after: StoredPlan, now: datetime) -> list[str]:
    """List the warnings that differ from earlier ones in more than their figures."""
    known = {
        re.sub(r"[\d,.]", "", x) for x in (plan_status(before, now).warnings if before else ())
    }
    status = plan_status(after, now)
    return [
        reworded(text, after.state.terms)
        for code, text in zip(status.warning_codes, status.warnings, strict=True)
        if re.sub(r"[\d,.]", "", text) not in known and code != "breached"  # which is a caution
    ]
