"""Play learners closed-loop against models of the past, beside what really happened."""

from collections.abc import Mapping, Sequence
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
    as_one_stretch,
    hold_unvaried,
    platform_total,
    terms_of,
    with_bounds,
    with_learner,
    without_ended,
)
from streamlearn.backtests.response_model.trials import run_member
from streamlearn.backtests.runs import Row, Run
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError

ROUNDING = 1e-6  # a balance is exact to the micro
EXHAUSTED = 0.999  # of a lifetime total, since a platform stops a little short of it


def backtest_history(
    plan: Mapping[str, Any],
    past: Sequence[Mapping[str, Any]],
    learners: Sequence[str],
    bounds: Mapping[str, float] | None = None,
    notes: Sequence[str] = (),
    workers: int | None = None,
) -> Findings:
    """Estimate what each learner would have made of the plan's first `len(past)` periods.

    A past period holds `metrics` and, where they are known, `channels`, `levers` and `status`.
    `bounds` sets another `budget`, `cpa` or `roas`.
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

    history = ObservedPeriods(terms, past, exhausted_in)
    broken = _broken(history)
    plan, past, ended = without_ended(plan, terms, past)
    if ended:
        history = ObservedPeriods(terms_of(plan), past, exhausted_in)
        notes.append(
            f"Campaigns that have ended count in no run, and what they spent is taken off the "
            f"budget: {list_names(ended)}."
        )
    excluded = frozenset((np.flatnonzero(~history.included) + 1).tolist())
    if excluded:
        notes.append(
            f"In {counted(len(excluded), 'excluded period')}, every run is given the reported "
            "results. They count against no target, and their spend counts in full."
        )
    name = "actual (original plan)" if bounds else "actual"
    actual = Run(name, "actual", _rows(history, past), broken)
    found = Findings(plan, terms.objective, actual, notes, excluded)
    if cause := diagnostics.insufficient(history):
        return replace(found, unsupported=cause)
    found = replace(found, held_out=diagnostics.hold_out(history))
    if cause := diagnostics.poor_fit(found.held_out):
        return replace(found, unsupported=cause)

    playable, held = hold_unvaried(plan, history)
    if held:
        notes.append(f"Levers that never varied are held where they were: {list_names(held)}.")
    work = partial(run_member, history, [with_learner(playable, name) for name in learners])
    ensemble = Ensemble(history, run_all(work, range(MEMBERS), "Backtesting", workers))
    return replace(
        found,
        actual=replace(actual, samples=ensemble.logged_totals()),
        estimates={name: ensemble.estimate(name, at) for at, name in enumerate(learners)},
        spend=ensemble.by_name(history.by_channel["spend"]),
    )


def _exhausted_in(terms: Terms, past: Sequence[Mapping[str, Any]]) -> float:
    spent = np.cumsum([period["metrics"].get("spend", 0) for period in past])
    return float(min(np.flatnonzero(spent >= EXHAUSTED * platform_total(terms)), default=inf) + 1)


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
        counts = history.included | (not each.is_return)
        totals = {metric: fsum(values[counts]) for metric, values in history.totals.items()}
        balance = each.total + periods * each.constant + each.weigh(totals, levers)
        is_due = each.enforced_by and (each.is_money or periods == terms.horizon)
        if is_due and balance + each.allowance < -ROUNDING:
            broken.append(each.name)
    return broken
