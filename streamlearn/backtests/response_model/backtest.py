"""Play learners closed-loop against models of the past, beside what really happened."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import fsum, inf
from typing import Any

import numpy as np

from streamlearn.accounts.wording import counted
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.response_model import diagnostics
from streamlearn.backtests.response_model.curves import MEMBERS
from streamlearn.backtests.response_model.estimates import Ensemble
from streamlearn.backtests.response_model.findings import Findings
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.log import require_few_enough
from streamlearn.backtests.response_model.plans import (
    Past,
    as_one_stretch,
    hold_unvaried,
    platform_budgets,
    terms_of,
    with_bounds,
    with_learner,
    without_ended,
)
from streamlearn.backtests.response_model.rules import playable, without_channel_rules
from streamlearn.backtests.response_model.trials import run_member
from streamlearn.backtests.runs import Row, Run
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError

ROUNDING = 1e-6  # a balance is exact to the micro
EXHAUSTED = 0.999  # of a lifetime total, since a platform stops a little short of it
NO_BUDGET = (
    "The plan's only budgets are on groups, whose spend the history does not show. Add the "
    "figures by campaign, or try a budget for the whole plan."
)


def backtest_history(
    plan: Mapping[str, Any],
    past: Sequence[Mapping[str, Any]],
    learners: Sequence[str],
    bounds: Mapping[str, float] | None = None,
    notes: Sequence[str] = (),
    workers: int | None = None,
    hindsight: Collection[str] = (),
) -> Findings:
    """Estimate what each learner would have made of the plan's first `len(past)` periods.

    A past period holds `metrics` and, where they are known, `channels`, `levers` and `status`.
    `bounds` sets another `budget`, `cpa` or `roas`. `hindsight` names the constraints that the
    past did not run under.
    """
    require_few_enough(len(past))
    notes = list(notes)
    if plan.get("recurs"):
        plan = as_one_stretch(plan, len(past))
        notes.append("The plan recurs, but is tested as one stretch with the sum of its budgets.")
    exhausted_in = _exhausted_in(terms_of(plan), past)
    plan = with_bounds(plan, bounds or {})
    terms = terms_of(plan)
    if not 0 < len(past) <= terms.horizon:
        raise StreamlearnError(f"expected 1 to {terms.horizon} past periods, got {len(past)}")
    for metric in terms.metrics:
        if not any(metric in period["metrics"] for period in past):
            raise StreamlearnError(
                f"the outcomes do not report {metric}, which the plan needs. Add it to them, or "
                "leave out the target that uses it."
            )
    if bounds:
        notes.append("What happened ran under the original plan, but is judged by the changed one.")
    if len(past) < terms.horizon:
        notes.append(f"All runs cover the first {len(past)} of {terms.horizon} periods.")

    had_budget = _has_budget(plan)
    if terms.counts_channels and not _is_by_channel(plan, terms, past):
        plan, left_out = without_channel_rules(plan, terms)
        terms, notes = terms_of(plan), notes + left_out
    is_unlimited = had_budget and not _has_budget(plan)
    broken = _broken(ObservedPeriods(terms, past))
    plan, past, ended = without_ended(plan, terms, past)
    if ended:
        notes.append(
            f"Campaigns that have ended count in no run, and what they spent is taken off the "
            f"budget: {list_names(ended)}."
        )
    plan, left_out = playable(plan)
    notes += left_out
    history = ObservedPeriods(terms_of(plan), past, exhausted_in)
    excluded = frozenset((np.flatnonzero(~history.included) + 1).tolist())
    if excluded:
        notes.append(
            f"In {counted(len(excluded), 'excluded period')}, every run is given the reported "
            "results. They count against no target, and their spend counts in full."
        )
    name = "actual (original plan)" if bounds else "actual"
    broken = [each.name for each in history.terms.constraints if each.name in broken]
    unaware = [each for each in broken if each in hindsight]
    by_view = history.views.rows(_rows(history, past), history.by_view)
    actual = [Run(name, "actual", rows, broken, hindsight=unaware) for rows in by_view]
    found = Findings(plan, terms.objective, history.views.joined(actual), notes, excluded)
    if cause := NO_BUDGET if is_unlimited else diagnostics.insufficient(history):
        return replace(found, unsupported=cause)
    found = replace(found, held_out=diagnostics.hold_out(history))
    if cause := diagnostics.poor_fit(found.held_out):
        return replace(found, unsupported=cause)

    pinned, held = hold_unvaried(plan, history)
    if held:
        notes.append(f"Levers that never varied are held where they were: {list_names(held)}.")
    work = partial(run_member, history, [with_learner(pinned, name) for name in learners])
    ensemble = Ensemble(history, run_all(work, range(MEMBERS), "Backtesting", workers))
    samples = zip(actual, ensemble.logged_totals(), strict=True)
    return replace(
        found,
        actual=history.views.joined([replace(run, samples=totals) for run, totals in samples]),
        estimates={name: ensemble.estimate(name, at) for at, name in enumerate(learners)},
        spend=ensemble.by_name(history.by_channel["spend"]),
    )


def _has_budget(plan: Mapping[str, Any]) -> bool:
    return any(each["kind"] == "budget" for each in plan["constraints"])


def _is_by_channel(plan: Mapping[str, Any], terms: Terms, past: Past) -> bool:
    """Tell whether the channels that are played account for the history's totals."""
    _, remaining, _ = without_ended(plan, terms, past)
    return ObservedPeriods(terms, remaining).channels != [None]


def _exhausted_in(terms: Terms, past: Past) -> dict[str, float]:
    """Find the period in which each total that the platform holds was reached."""
    periods = {}
    for budget in platform_budgets(terms):
        history = ObservedPeriods(terms, past)
        spent = history.by_view["spend"][history.views.position(budget)].cumsum()
        reached = np.flatnonzero(spent >= EXHAUSTED * budget.spendable)
        periods[budget.name] = float(min(reached, default=inf) + 1)
    return periods


def _rows(history: ObservedPeriods, past: Sequence[Mapping[str, Any]]) -> list[Row]:
    return [
        Row(at, history.terms.by_name(levers), period.get("status", "learning"), period["metrics"])
        for at, (period, levers) in enumerate(zip(past, history.levers.tolist(), strict=True), 1)
    ]


def _broken(history: ObservedPeriods) -> list[str]:
    """The limits that were really exceeded. An aim is no limit."""
    terms, periods, broken = history.terms, len(history.levers), []
    levers = terms.by_name(tuple(history.levers.sum(0)))
    for each in terms.constraints:
        counts, view = history.included | (not each.is_return), history.views.position(each)
        totals = {metric: fsum(values[view, counts]) for metric, values in history.by_view.items()}
        balance = each.total + periods * each.constant + each.weigh(totals, levers)
        is_due = each.enforced_by and (each.is_money or periods == terms.horizon)
        if is_due and balance + each.allowance < -ROUNDING:
            broken.append(each.name)
    return broken
